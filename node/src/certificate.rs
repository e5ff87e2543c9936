//! The API's TLS certificate: the operator's or a self-signed one, read again when its files change.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use docketd_api::Tls;
use zeroize::Zeroizing;

use crate::config::Api;
use crate::home::{Home, make_private_folder, replace};

const LOOK_INTERVAL: Duration = Duration::from_secs(2);

pub(crate) struct Certificate {
    chain: PathBuf,
    key: PathBuf,
    /// The files as they were last read.
    seen: Pem,
    pub(crate) tls: Tls,
}

type Pem = (Vec<u8>, Zeroizing<Vec<u8>>);

impl Certificate {
    /// None if the API is to speak plain HTTP.
    pub(crate) fn load(home: &Home, api: &Api) -> anyhow::Result<Option<Self>> {
        let (chain, key) = match (&api.tls_certificate, &api.tls_key, api.tls_self_signed) {
            (None, None, false) => return Ok(None),
            (Some(chain), Some(key), false) => (home.path().join(chain), home.path().join(key)),
            (None, None, true) => self_signed(&home.tls(), api)?,
            (_, _, true) => bail!("api.tls_self_signed cannot go with api.tls_certificate or api.tls_key: choose one"),
            (_, _, false) => bail!("HTTPS needs both api.tls_certificate and api.tls_key"),
        };
        let seen = read(&chain, &key)?;
        let tls = Tls::new(&seen.0, &seen.1)
            .with_context(|| format!("cannot serve {} with {}", chain.display(), key.display()))?;
        Ok(Some(Self { chain, key, seen, tls }))
    }

    pub(crate) async fn keep_fresh(mut self) {
        let mut last_complaint = None;
        loop {
            tokio::time::sleep(LOOK_INTERVAL).await;
            let complaint = tokio::task::block_in_place(|| self.refresh()).err().map(|error| format!("{error:#}"));
            if let Some(cause) = complaint.as_ref().filter(|_| complaint != last_complaint) {
                tracing::warn!("still serving the earlier TLS certificate: {cause}");
            }
            last_complaint = complaint;
        }
    }

    fn refresh(&mut self) -> anyhow::Result<()> {
        let now = read(&self.chain, &self.key)?;
        if now != self.seen {
            self.tls.replace(&now.0, &now.1)?;
            self.seen = now;
            tracing::info!(file = %self.chain.display(), "serving a new TLS certificate");
        }
        Ok(())
    }
}

fn read(chain: &Path, key: &Path) -> anyhow::Result<Pem> {
    let read = |path: &Path| fs::read(path).with_context(|| format!("cannot read {}", path.display()));
    Ok((read(chain)?, read(key)?.into()))
}

/// Clients may have pinned it, so it is made anew only when its names change.
fn self_signed(folder: &Path, api: &Api) -> anyhow::Result<(PathBuf, PathBuf)> {
    let [chain, key, made_for] = ["certificate.pem", "key.pem", "names"].map(|name| folder.join(name));
    let own = Some(api.listen().ip()).filter(|ip| !ip.is_unspecified()).map(|ip| ip.to_string());
    let given = api.tls_names.iter().map(|name| name.0.to_lowercase());
    let mut names: Vec<_> =
        ["localhost", "127.0.0.1", "::1"].map(str::to_owned).into_iter().chain(own).chain(given).collect();
    names.sort();
    names.dedup();
    let listed = names.join("\n");
    if !chain.exists() || fs::read_to_string(&made_for).ok().as_ref() != Some(&listed) {
        if !folder.exists() {
            make_private_folder(folder)?;
        }
        if !made_for.exists() {
            let is_free = !chain.exists() && !key.exists();
            ensure!(
                is_free,
                "{} holds a certificate or key that the node did not make. Move it away",
                folder.display()
            );
            replace(&made_for, &[])?;
        }
        let made = rcgen::generate_simple_self_signed(names).context("cannot make a certificate for api.tls_names")?;
        replace(&key, Zeroizing::new(made.key_pair.serialize_pem()).as_bytes())?;
        replace(&chain, made.cert.pem().as_bytes())?;
        replace(&made_for, listed.as_bytes())?;
        tracing::info!(file = %chain.display(), "made a self-signed TLS certificate");
    }
    Ok((chain, key))
}
