//! The rules for what people type. Each function takes the field's JSON Pointer, for its error.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use url::{Host, Url};

use crate::{Reach, TenantError};

/// The one spelling of an e-mail address or subdomain, whatever its letter case and the spaces around it.
pub(crate) fn fold(text: &str) -> String {
    text.trim().to_lowercase()
}

/// The name of an organisation, user or wallet, trimmed.
pub(crate) fn name(path: &'static str, text: &str) -> Result<String, TenantError> {
    let name = text.trim();
    require((1..=200).contains(&name.chars().count()), path, "a name needs 1 to 200 characters")?;
    require(!name.contains(char::is_control), path, "a name must be one line, with no control characters")?;
    Ok(name.to_owned())
}

/// An e-mail address, folded.
pub(crate) fn email(path: &'static str, text: &str) -> Result<String, TenantError> {
    let email = fold(text);
    require(email.len() <= 254, path, "an e-mail address is limited to 254 bytes")?;
    let is_atom = |part: &str| {
        !part.is_empty()
            && !part.contains(|c: char| c.is_whitespace() || c.is_control() || "@<>()[],;:\\\"".contains(c))
    };
    let is_valid = email.split_once('@').is_some_and(|(user, domain)| is_atom(user) && domain.split('.').all(is_atom));
    require(is_valid, path, "expected an e-mail address, such as ada@example.org")?;
    Ok(email)
}

/// A subdomain, folded: one label of a host name.
pub(crate) fn subdomain(path: &'static str, text: &str) -> Result<String, TenantError> {
    let label = fold(text);
    let is_valid = (1..=63).contains(&label.len())
        && label.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        && label.trim_matches('-') == label;
    require(is_valid, path, "a subdomain needs 1 to 63 letters (a to z), digits or hyphens, with no hyphen at an end")?;
    Ok(label)
}

/// A domain name of two labels or more, folded, and in ASCII.
pub(crate) fn domain(path: &'static str, text: &str) -> Result<String, TenantError> {
    let name =
        if let Ok(Host::Domain(name)) = Host::parse(text.trim().trim_end_matches('.')) { name } else { String::new() };
    let is_valid =
        name.len() <= 253 && name.contains('.') && name.split('.').all(|label| subdomain(path, label).is_ok());
    require(is_valid, path, "expected a domain name, such as example.org").map(|()| name)
}

pub(crate) fn url(path: &'static str, text: &str) -> Result<Url, TenantError> {
    let url = Url::parse(text.trim()).ok().filter(|url| url.as_str().len() <= 2_048);
    url.ok_or(TenantError::Invalid { path, message: "expected a URL of up to 2,048 bytes" })
}

/// A URL that the node will call. Where its name leads is checked at each call.
pub(crate) fn outside_url(path: &'static str, text: &str, reach: Reach) -> Result<Url, TenantError> {
    let message = "expected an https URL at a public address, with no user name; the operator can set identity.allow_private_addresses";
    url(path, text).and_then(|url| require(reach.check_secure_url(&url).is_ok(), path, message).map(|()| url))
}

/// Base64 in either alphabet, with or without padding.
pub(crate) fn base64(text: &str) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(text.trim().trim_end_matches('=').replace('+', "-").replace('/', "_")).ok()
}

/// Hexadecimal, or else Base64.
pub(crate) fn bytes(text: &str) -> Option<Vec<u8>> {
    hex::decode(text.trim()).ok().or_else(|| base64(text))
}

/// A new password. It is taken exactly as typed.
pub(crate) fn password(path: &'static str, text: &str) -> Result<(), TenantError> {
    let length = text.chars().count();
    require(length >= 12, path, "a password needs at least 12 characters")?;
    require(length <= 256, path, "a password is limited to 256 characters")
}

pub(crate) fn require(holds: bool, path: &'static str, message: &'static str) -> Result<(), TenantError> {
    if holds { Ok(()) } else { Err(TenantError::Invalid { path, message }) }
}
