//! The rules for what people type. Each function takes the field's JSON Pointer, for its error.

use crate::TenantError;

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

/// A new password. It is taken exactly as typed.
pub(crate) fn password(path: &'static str, text: &str) -> Result<(), TenantError> {
    let length = text.chars().count();
    require(length >= 12, path, "a password needs at least 12 characters")?;
    require(length <= 256, path, "a password is limited to 256 characters")
}

pub(crate) fn require(holds: bool, path: &'static str, message: &'static str) -> Result<(), TenantError> {
    if holds { Ok(()) } else { Err(TenantError::Invalid { path, message }) }
}
