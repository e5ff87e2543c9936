//! The `format` keyword, which is always asserted.

use std::sync::LazyLock;

use jsonschema::{Draft, Validator};
use serde_json::{Value, json};

use crate::limits::MAX_PATTERN_BYTES;
use crate::meter::{Exhausted, Meter};

/// Formats whose check is one quick pass over the text.
const QUICK: [&str; 14] = [
    "date",
    "date-time",
    "duration",
    "ipv4",
    "ipv6",
    "iri",
    "iri-reference",
    "json-pointer",
    "relative-json-pointer",
    "time",
    "uri",
    "uri-reference",
    "uri-template",
    "uuid",
];
/// Formats whose check may decode Punycode or parse a pattern. They are never longer than a pattern may be.
const SLOW: [&str; 5] = ["email", "hostname", "idn-email", "idn-hostname", "regex"];

static FORMATS: LazyLock<Vec<Format>> = LazyLock::new(|| {
    let options = jsonschema::options().with_draft(Draft::Draft202012).offline().should_validate_formats(true);
    let format = |name| Some(Format { name, validator: options.build(&json!({ "format": name })).ok()? });
    QUICK.into_iter().chain(SLOW).filter_map(format).collect()
});

#[derive(Debug)]
pub(super) struct Format {
    pub(super) name: &'static str,
    validator: Validator,
}

impl Format {
    /// `None` for a format that no draft defines, which any text satisfies.
    pub(super) fn named(name: &str) -> Option<&'static Self> {
        FORMATS.iter().find(|format| format.name == name)
    }

    pub(super) fn accepts(&self, value: &Value, meter: &mut Meter) -> Result<bool, Exhausted> {
        let len = value.as_str().map_or(0, str::len);
        if !SLOW.contains(&self.name) {
            meter.spend(4 + len / 2)?;
        } else if len > MAX_PATTERN_BYTES {
            return Ok(false);
        } else {
            let steps_per_byte = if self.name.starts_with("idn-") { 16 } else { 2 };
            meter.spend(8 + len * (steps_per_byte + len / 32))?;
        }
        Ok(self.validator.is_valid(value))
    }
}
