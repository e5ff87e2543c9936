//! The credentials that an action issues and requires.

use jiff::tz::TimeZone;
use jiff::{Span, Timestamp};
use serde_json::{Number, Value};

use crate::{ActionId, Blueprint, View, pointer};

/// An action's `credentialIssuanceConfig`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Issuance {
    /// The credential's type.
    pub credential_type: String,
    /// The id of the participant that gets it.
    pub recipient: String,
    /// How long it holds, as an ISO 8601 duration.
    pub validity: Option<String>,
    /// The names of the claims that its holder is meant to show to others. With none given, all are.
    pub disclosable: Option<Vec<String>>,
    /// Each claim's name, and the pointer to its value in the state.
    pub(crate) claims: Vec<(String, String)>,
}

/// An entry of an action's `credentialRequirements`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Requirement {
    /// The credential's type.
    pub credential_type: String,
    /// The `acceptedIssuers` as written. They may be made up.
    pub accepted_issuers: Vec<String>,
    /// The claims that it must have, some with the value that they must have.
    pub(crate) claims: Vec<(String, Option<Value>)>,
}

impl Blueprint {
    /// The credential that taking an action issues.
    pub fn issuance(&self, action: ActionId) -> Option<&Issuance> {
        self.action(action)?.issuance.as_ref()
    }

    /// The credentials that the sender of an action must present.
    pub fn requirements(&self, action: ActionId) -> &[Requirement] {
        self.action(action).map_or(&[], |action| &action.requirements)
    }
}

impl Requirement {
    /// The name of the first required claim that a credential lacks, or has with another value.
    pub fn unmet_claim(&self, claims: &View) -> Option<&str> {
        let is_met = |name: &str, expected: &Option<Value>| {
            let found = claims.get(&pointer::to_key(name)).filter(|value| !value.is_null());
            found.is_some_and(|value| expected.as_ref().is_none_or(|expected| is_same(value, expected)))
        };
        self.claims.iter().find(|(name, expected)| !is_met(name, expected)).map(|(name, _)| name.as_str())
    }
}

/// `5` is `5.0`, but numbers are never rounded: two long serial numbers that share a double are not the same.
fn is_same(value: &Value, expected: &Value) -> bool {
    fn digits(number: &Number) -> &str {
        let text = number.as_str();
        if text.contains('.') && !text.contains('e') { text.trim_end_matches('0').trim_end_matches('.') } else { text }
    }
    match (value, expected) {
        (Value::Number(value), Value::Number(expected)) => digits(value) == digits(expected),
        _ => value == expected,
    }
}

/// When a credential that was issued at `issued_ms` expires. Months and years count by the calendar, in UTC.
///
/// There is no such time if `validity` is not a positive ISO 8601 duration.
pub fn expiry_ms(issued_ms: u64, validity: &str) -> Option<u64> {
    let span = validity.parse::<Span>().ok().filter(|span| validity.starts_with(['P', 'p']) && span.is_positive())?;
    let issued = Timestamp::from_millisecond(issued_ms.try_into().ok()?).ok()?.to_zoned_datetime(TimeZone::UTC);
    issued.saturating_add(span).timestamp().as_millisecond().try_into().ok()
}
