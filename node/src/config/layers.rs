//! Settings from the environment and from flags, which go over those of the file.

use anyhow::{Context, anyhow, bail};
use toml::{Table, Value};

use super::{Config, without_keys};

const PREFIX: &str = "DOCKETD_";
/// It looks like a setting, and is not one.
const SIGNER_MASTER_KEY: &str = "DOCKETD_SIGNER_MASTER_KEY";

/// How a key's value is written outside the file.
#[derive(Clone, Copy)]
enum Form {
    Text,
    /// With commas between the items.
    List,
    /// A number, `true` or `false`.
    Literal,
}

use Form::{List, Literal, Text};

const KEYS: &[(&str, Form)] = &[
    ("api.listen", Text),
    ("api.tls_certificate", Text),
    ("api.tls_key", Text),
    ("api.tls_self_signed", Literal),
    ("api.tls_names", List),
    ("api.allowed_ips", List),
    ("api.trusted_proxies", List),
    ("api.cors_origins", List),
    ("network.name", Text),
    ("network.listen", List),
    ("network.bootstrap", List),
    ("network.allowed_peers", List),
    ("network.external_addresses", List),
    ("network.relay_server", Literal),
    ("network.relays", List),
    ("network.gossip_fanout", Literal),
    ("network.shed_strangers_above_mib", Literal),
    ("network.mdns", Literal),
    ("network.trusted_peers", List),
    ("network.duplicate_false_positive_rate", Literal),
    ("identity.public_url", Text),
    ("identity.return_origins", List),
    ("identity.access_token_minutes", Literal),
    ("identity.refresh_token_minutes", Literal),
    ("identity.rate_limits", Literal),
    ("identity.breach_check", Literal),
    ("identity.breach_url", Text),
    ("identity.allow_private_addresses", Literal),
    ("identity.dns_server", Text),
    ("identity.public_organization", Literal),
    ("mail.host", Text),
    ("mail.port", Literal),
    ("mail.security", Text),
    ("mail.ca_file", Text),
    ("mail.user", Text),
    ("mail.password", Text),
    ("mail.from", Text),
    ("mail.reply_to", Text),
    ("social.google_client_id", Text),
    ("social.google_client_secret", Text),
    ("social.google_url", Text),
    ("social.microsoft_client_id", Text),
    ("social.microsoft_client_secret", Text),
    ("social.microsoft_url", Text),
    ("social.github_client_id", Text),
    ("social.github_client_secret", Text),
    ("social.github_url", Text),
    ("social.github_api_url", Text),
    ("social.apple_client_id", Text),
    ("social.apple_team_id", Text),
    ("social.apple_key_id", Text),
    ("social.apple_key_file", Text),
    ("social.apple_url", Text),
    ("addresses.postcodes_io", Literal),
    ("addresses.postcodes_io_url", Text),
    ("addresses.os_places_key", Text),
    ("addresses.os_places_url", Text),
    ("addresses.cache_minutes", Literal),
    ("library.max_items", Literal),
    ("library.max_mib", Literal),
    ("library.allow_private_imports", Literal),
    ("files.max_unclaimed_mib", Literal),
    ("files.max_member_unclaimed_mib", Literal),
    ("files.keep_unclaimed_seconds", Literal),
    ("storage.low_disk_mib", Literal),
    ("keys.master_file", Text),
    ("signer.socket", Text),
    ("log.level", Text),
    ("log.format", Text),
    ("log.requests", Literal),
    ("telemetry.otlp_endpoint", Text),
    ("telemetry.sample_ratio", Literal),
];

/// One key's value, and where it was given.
pub(crate) struct Setting {
    key: String,
    text: String,
    source: String,
}

impl Setting {
    pub(crate) fn from_flag(flag: &str, key: &str, text: &str) -> Self {
        Self { key: key.to_owned(), text: text.to_owned(), source: flag.to_owned() }
    }

    /// An empty variable counts as unset.
    pub(super) fn from_environment() -> anyhow::Result<Vec<Self>> {
        let mut settings = Vec::new();
        for (name, value) in std::env::vars_os() {
            let is_in_a_section =
                |name: &&str| sections().any(|section| name.starts_with(&variable_of(&format!("{section}."))));
            let Some(name) = name.to_str().filter(is_in_a_section).filter(|name| *name != SIGNER_MASTER_KEY) else {
                continue;
            };
            let Some(key) = names().find(|key| variable_of(key) == name) else {
                bail!(
                    "the variable {name} is not a setting{}",
                    suggest(name, names().map(|key| (variable_of(key), variable_of(key))))
                );
            };
            let text = value.into_string().map_err(|_| anyhow!("{name} is not UTF-8"))?;
            if !text.is_empty() {
                settings.push(Self { key: key.to_owned(), text, source: name.to_owned() });
            }
        }
        Ok(settings)
    }

    /// Each setting is checked as it is laid on, so that an error can name its source.
    pub(super) fn lay_on(&self, table: &mut Table) -> anyhow::Result<Config> {
        let Self { key, text, source } = self;
        let known = KEYS.iter().find(|(known, _)| known == key).map(|(_, form)| form).zip(key.split_once('.'));
        let (form, (section, name)) =
            known.with_context(|| format!("{source}: `{key}` is not a setting{}", suggest_key(key)))?;
        let value = match form {
            Text => text.as_str().into(),
            List => Value::from(text.split(',').map(str::trim).filter(|item| !item.is_empty()).collect::<Vec<_>>()),
            Literal => text.trim().to_lowercase().parse().unwrap_or_else(|_| text.as_str().into()),
        };
        if let Value::Table(section) = table.entry(section).or_insert_with(|| Table::new().into()) {
            section.insert(name.to_owned(), value);
        }
        let config = table.clone().try_into();
        config.map_err(|error: toml::de::Error| {
            anyhow!("{source} cannot set {key}: {}", without_keys(error.message().trim()))
        })
    }
}

fn names() -> impl Iterator<Item = &'static str> {
    KEYS.iter().map(|(key, _)| *key)
}

fn sections() -> impl Iterator<Item = &'static str> {
    names().filter_map(|key| Some(key.split_once('.')?.0))
}

fn variable_of(key: &str) -> String {
    format!("{PREFIX}{}", key.replace('.', "_").to_uppercase())
}

/// For a key or a section that is misspelt, or is in the wrong section.
pub(super) fn suggest_key(wrong: &str) -> String {
    let whole = names().chain(sections()).map(|name| (name.to_owned(), name.to_owned()));
    let bare = names().filter_map(|key| Some((key.split_once('.')?.1.to_owned(), key.to_owned())));
    suggest(wrong, whole.chain(bare))
}

/// Each candidate is what to compare with, and what to suggest.
fn suggest(wrong: &str, candidates: impl Iterator<Item = (String, String)>) -> String {
    let wrong = wrong.to_lowercase();
    let likeness = |text: &str| {
        let [wrong, text] = [&wrong, &text.to_lowercase()].map(|name| name.trim_start_matches("docketd_").to_owned());
        strsim::jaro_winkler(&wrong, &text)
    };
    let scored = candidates.map(|(text, suggestion)| (likeness(&text), suggestion)).filter(|(score, _)| *score > 0.8);
    let best = scored.reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.map(|(_, suggestion)| format!(". Did you mean `{suggestion}`?")).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The parser lists the keys that it expects, which is the only way to learn a struct's fields.
    #[test]
    fn every_key_of_the_file_has_a_variable_and_is_documented() {
        let expected_in = |text: &str| {
            let error = toml::from_str::<Config>(text).err().unwrap();
            error.message().split('`').skip(3).step_by(2).map(str::to_owned).collect::<Vec<_>>()
        };
        let keys_of = |section: String| {
            expected_in(&format!("[{section}]\nnone = 0")).into_iter().map(move |key| format!("{section}.{key}"))
        };
        let mut in_file: Vec<_> = expected_in("none = 0").into_iter().flat_map(keys_of).collect();
        let mut listed: Vec<_> = names().collect();
        in_file.sort();
        listed.sort_unstable();
        assert_eq!(in_file, listed);
        let docs = [include_str!("../../../docs/configuration.md"), include_str!("../../../docs/network.md")].concat();
        for key in listed {
            let mut spellings = [Some(key), key.strip_prefix("network.")].into_iter().flatten();
            assert!(spellings.any(|key| docs.contains(&format!("`{key}`"))), "{key} is not in the docs");
        }
    }
}
