//! The built-in functions of JSON-e, but for those that read a clock.

use serde_json::Value;

use super::Fault;
use super::evaluator::Context;
use crate::meter::Meter;
use crate::{json, number};

pub(super) fn call(name: &str, arguments: &[Value], context: &Context<'_>, meter: &mut Meter) -> Result<Value, Fault> {
    let misused = || Fault::needs(name, "to be a built-in function, with arguments of the right type");
    let numbers = || arguments.iter().map(Value::as_f64).collect::<Option<Vec<_>>>().ok_or_else(misused);
    let finite =
        |result: Option<f64>| result.filter(|result| result.is_finite()).map(number::to_json).ok_or_else(misused);
    match (name, arguments) {
        ("min", _) => finite(numbers()?.into_iter().reduce(f64::min)),
        ("max", _) => finite(numbers()?.into_iter().reduce(f64::max)),
        ("abs", [value]) => finite(value.as_f64().map(f64::abs)),
        ("ceil", [value]) => finite(value.as_f64().map(f64::ceil)),
        ("floor", [value]) => finite(value.as_f64().map(f64::floor)),
        ("sqrt", [value]) => finite(value.as_f64().map(f64::sqrt)),
        ("number", [Value::String(text)]) => finite(number::parse(text.trim())),
        ("str", [value]) => print(name, value).map(Value::String),
        ("len", [Value::Array(items)]) => Ok(items.len().into()),
        ("len", [Value::String(text)]) => Ok(text.chars().count().into()),
        ("lowercase", [Value::String(text)]) => Ok(text.to_lowercase().into()),
        ("uppercase", [Value::String(text)]) => Ok(text.to_uppercase().into()),
        ("strip", [Value::String(text)]) => Ok(text.trim().into()),
        ("lstrip", [Value::String(text)]) => Ok(text.trim_start().into()),
        ("rstrip", [Value::String(text)]) => Ok(text.trim_end().into()),
        ("defined", [Value::String(name)]) => {
            Ok(context.get(name, meter)?.is_some_and(|value| !value.is_null()).into())
        }
        ("typeof", [value]) => Ok(type_name(value).into()),
        ("join", [Value::Array(items), separator]) => {
            let separator = print(name, separator)?;
            meter.spend(separator.len().saturating_mul(items.len()))?;
            Ok(items.iter().map(|item| print(name, item)).collect::<Result<Vec<_>, _>>()?.join(&separator).into())
        }
        ("split", [Value::String(text), Value::String(separator)]) => {
            let parts = || text.split(separator.as_str()).filter(|part| !separator.is_empty() || !part.is_empty());
            meter.spend(parts().count().saturating_mul(json::VALUE_WEIGHT))?;
            Ok(parts().collect())
        }
        ("range", _) => match *numbers()?.into_iter().map(number::whole).collect::<Vec<_>>() {
            [Some(start), Some(end)] => range(start, end, 1, meter),
            [Some(start), Some(end), Some(step)] if step != 0 => range(start, end, step, meter),
            _ => Err(misused()),
        },
        _ => Err(misused()),
    }
}

/// A scalar as text.
pub(super) fn print(user: &str, value: &Value) -> Result<String, Fault> {
    match value {
        Value::String(text) => Ok(text.clone()),
        Value::Array(_) | Value::Object(_) => Err(Fault::needs(user, "a string, a number or a boolean")),
        _ => Ok(value.to_string()),
    }
}

fn range(start: i64, end: i64, step: i64, meter: &mut Meter) -> Result<Value, Fault> {
    let count = ((end - start + step - step.signum()) / step).max(0);
    meter.spend(usize::try_from(count).unwrap_or(usize::MAX).saturating_mul(json::VALUE_WEIGHT))?;
    Ok((0..count).map(|index| start + index * step).collect())
}

fn type_name(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    }
}
