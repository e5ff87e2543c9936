//! Keywords that judge a value by themselves, with no subschema.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use serde_json::{Number, Value};

use super::format::Format;
use super::pattern::{Pattern, Scratch};
use crate::meter::{Exhausted, Meter};
use crate::number::{Decimal, Divisor};

pub(super) const TYPES: [&str; 7] = ["null", "boolean", "integer", "number", "string", "array", "object"];

#[derive(Debug)]
pub(super) enum Assertion {
    /// The schema `false`.
    Never,
    Type(Vec<&'static str>),
    /// `enum` and `const`, by fingerprint.
    Among {
        allowed: BTreeSet<String>,
        shown: String,
    },
    /// A number must lie to this `side` of the limit, or on it if `inclusive`.
    Bound {
        limit: Box<Decimal>,
        side: Ordering,
        inclusive: bool,
        shown: Number,
    },
    MultipleOf {
        divisor: Box<Divisor>,
        shown: Number,
    },
    AtLeast(u64, Unit),
    AtMost(u64, Unit),
    Pattern(Arc<Pattern>),
    Format(&'static Format),
    UniqueItems,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Unit {
    Characters,
    Items,
    Properties,
}

impl Assertion {
    pub(super) fn holds(&self, value: &Value, scratch: &mut Scratch, meter: &mut Meter) -> Result<bool, Exhausted> {
        Ok(match (self, value) {
            (Self::Never, _) => false,
            (Self::Type(types), _) => has_type(value, types, meter)?,
            (Self::Among { allowed, .. }, _) => allowed.contains(&fingerprint(value, meter)?),
            (Self::Bound { limit, side, inclusive, .. }, Value::Number(number)) => {
                let order = decimal(number, meter)?.cmp(limit);
                order == *side || (*inclusive && order.is_eq())
            }
            (Self::MultipleOf { divisor, .. }, Value::Number(number)) => {
                meter.spend(48 + number.as_str().len())?;
                decimal(number, meter)?.is_multiple_of(divisor)
            }
            (Self::AtLeast(min, unit), _) => unit.count(value, meter)?.is_none_or(|count| count >= *min),
            (Self::AtMost(max, unit), _) => unit.count(value, meter)?.is_none_or(|count| count <= *max),
            (Self::Pattern(pattern), Value::String(text)) => pattern.is_match(text, scratch, meter)?,
            (Self::Format(format), Value::String(_)) => format.accepts(value, meter)?,
            (Self::UniqueItems, Value::Array(items)) => {
                meter.spend(8 * items.len())?;
                let distinct: Result<BTreeSet<_>, _> = items.iter().map(|item| fingerprint(item, meter)).collect();
                distinct?.len() == items.len()
            }
            _ => true,
        })
    }
}

/// What the value must be. It shows the schema only, never the value.
impl fmt::Display for Assertion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Never => f.write_str("is not allowed here"),
            Self::Type(types) => write!(f, "must be of type {}", types.join(" or ")),
            Self::Among { shown, .. } => write!(f, "must be {shown}"),
            Self::Bound { side, inclusive, shown, .. } => match (side.is_gt(), inclusive) {
                (true, true) => write!(f, "must be at least {shown}"),
                (true, false) => write!(f, "must be more than {shown}"),
                (false, true) => write!(f, "must be at most {shown}"),
                (false, false) => write!(f, "must be less than {shown}"),
            },
            Self::MultipleOf { shown, .. } => write!(f, "must be a multiple of {shown}"),
            Self::AtLeast(min, unit) => write!(f, "must have at least {min} {}", unit.name(*min)),
            Self::AtMost(max, unit) => write!(f, "must have at most {max} {}", unit.name(*max)),
            Self::Pattern(pattern) => write!(f, "must match the pattern {}", pattern.shown),
            Self::Format(format) => write!(f, "must be a valid {}", format.name),
            Self::UniqueItems => f.write_str("must not repeat an item"),
        }
    }
}

impl Unit {
    fn count(self, value: &Value, meter: &mut Meter) -> Result<Option<u64>, Exhausted> {
        Ok(Some(match (self, value) {
            (Self::Characters, Value::String(text)) => {
                meter.spend(text.len() / 64)?;
                text.chars().count() as u64
            }
            (Self::Items, Value::Array(items)) => items.len() as u64,
            (Self::Properties, Value::Object(object)) => object.len() as u64,
            _ => return Ok(None),
        }))
    }

    fn name(self, count: u64) -> &'static str {
        let (one, many) = match self {
            Self::Characters => ("character", "characters"),
            Self::Items => ("item", "items"),
            Self::Properties => ("property", "properties"),
        };
        if count == 1 { one } else { many }
    }
}

fn has_type(value: &Value, types: &[&str], meter: &mut Meter) -> Result<bool, Exhausted> {
    let name = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(number) if !types.contains(&"number") && decimal(number, meter)?.is_integer() => "integer",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    };
    Ok(types.contains(&name))
}

fn decimal(number: &Number, meter: &mut Meter) -> Result<Decimal, Exhausted> {
    meter.spend(4 + number.as_str().len() / 8)?;
    Ok(Decimal::new(number))
}

/// Text that two values share exactly when JSON Schema calls them equal.
pub(super) fn fingerprint(value: &Value, meter: &mut Meter) -> Result<String, Exhausted> {
    let mut out = String::new();
    write_fingerprint(value, &mut out, meter)?;
    Ok(out)
}

fn write_fingerprint(value: &Value, out: &mut String, meter: &mut Meter) -> Result<(), Exhausted> {
    meter.spend(4)?;
    match value {
        Value::Null => out.push('n'),
        Value::Bool(value) => out.push(if *value { 't' } else { 'f' }),
        Value::Number(number) => {
            meter.spend(2)?;
            out.extend(["#", &decimal(number, meter)?.to_string(), ";"]);
        }
        Value::String(text) => write_text(text, out, meter)?,
        Value::Array(items) => {
            out.push('[');
            items.iter().try_for_each(|item| write_fingerprint(item, out, meter))?;
            out.push(']');
        }
        Value::Object(object) => {
            meter.spend(4 * object.len())?;
            let mut entries: Vec<_> = object.iter().collect();
            entries.sort_unstable_by_key(|(key, _)| *key);
            out.push('{');
            for (key, value) in entries {
                write_text(key, out, meter)?;
                write_fingerprint(value, out, meter)?;
            }
            out.push('}');
        }
    }
    Ok(())
}

fn write_text(text: &str, out: &mut String, meter: &mut Meter) -> Result<(), Exhausted> {
    meter.spend(text.len() / 16)?;
    out.extend(["\"", &text.len().to_string(), ":", text]);
    Ok(())
}
