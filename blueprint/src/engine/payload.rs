//! Whether an action takes a payload.

use serde_json::Value;

use super::{Field, Fields, Refusal, RefusalKind};
use crate::finding::{Finding, Findings, Quoted};
use crate::json;
use crate::limits::MAX_PAYLOAD_BYTES;
use crate::model::{Action, Blueprint};
use crate::pointer::Path;
use crate::schema::Validation;

impl Blueprint {
    pub(super) fn accept_payload(
        &self,
        action: &Action,
        bytes: &[u8],
        validation: &mut Validation,
    ) -> Result<Fields, Refusal> {
        let payload = parse(bytes)?;
        for schema in action.schemas.iter().filter(|_| payload.is_object()) {
            let unfinished = |finding: Finding| Refusal::of(RefusalKind::TooLarge, vec![finding]);
            validation.check(schema, &payload).map_err(unfinished)?;
        }
        let Value::Object(payload) = payload else {
            return Err(not_an_object());
        };

        let mut findings = std::mem::replace(&mut validation.findings, Findings::up_to(0));
        for key in action.required_keys.iter().filter(|key| !payload.contains_key(*key)) {
            findings.add("required", &Path::ROOT.key(key), format_args!("{} is required", Quoted(key)));
        }
        for key in payload.keys().filter(|key| self.is_protected(action, key)) {
            let message = format_args!("{} is calculated or belongs to another action: leave it out", Quoted(key));
            findings.add("protected-field", &Path::ROOT.key(key), message);
        }
        findings.into_result().map_err(|findings| Refusal::of(RefusalKind::InvalidData, findings))?;
        Ok(payload.into_iter().map(|(key, value)| (key, Field::new(value))).collect())
    }

    /// Whether the key is calculated or belongs to another action, so that this one may not write it.
    pub(super) fn is_protected(&self, action: &Action, key: &str) -> bool {
        self.supplied.contains(key) && !action.declared_keys.contains(key)
    }
}

pub(super) fn parse(bytes: &[u8]) -> Result<Value, Refusal> {
    if bytes.len() > MAX_PAYLOAD_BYTES {
        return Err(Refusal::too_large(format_args!("a payload is limited to {MAX_PAYLOAD_BYTES} bytes")));
    }
    json::parse(bytes).map_err(|error| Refusal::of(RefusalKind::InvalidData, vec![error.into()]))
}

pub(super) fn not_an_object() -> Refusal {
    Refusal::new(RefusalKind::InvalidData, "schema", "", "a payload must be a JSON object")
}
