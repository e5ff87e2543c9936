//! Evaluates JSON-e expressions. Whatever is copied or scanned is paid for by its weight.

use std::borrow::Cow;
use std::cmp::Ordering;

use serde_json::{Map, Value};

use super::syntax::Expression;
use super::{Fault, functions};
use crate::meter::Meter;
use crate::{json, number};

/// The names in scope.
pub(super) struct Context<'c> {
    names: &'c Map<String, Value>,
    outer: Option<&'c Self>,
}

impl<'c> Context<'c> {
    pub(super) fn new(names: &'c Map<String, Value>) -> Self {
        Self { names, outer: None }
    }

    pub(super) fn with(&'c self, names: &'c Map<String, Value>) -> Self {
        Self { names, outer: Some(self) }
    }

    pub(super) fn get(&self, name: &str, meter: &mut Meter) -> Result<Option<&'c Value>, Fault> {
        meter.spend(8 + name.len())?;
        match (self.names.get(name), self.outer) {
            (None, Some(outer)) => outer.get(name, meter),
            (found, _) => Ok(found),
        }
    }
}

pub(super) fn evaluate<'c>(
    expression: &'c Expression<'_>,
    context: &Context<'c>,
    meter: &mut Meter,
) -> Result<Cow<'c, Value>, Fault> {
    match expression {
        Expression::Literal(value) => Ok(Cow::Borrowed(value)),
        Expression::Name(name) => {
            context.get(name, meter)?.map(Cow::Borrowed).ok_or_else(|| Fault::Undefined((*name).to_owned()))
        }
        Expression::Property(of, key) => {
            let member = select(evaluate(of, context, meter)?, |of| of.get(*key));
            member.ok_or_else(|| Fault::Undefined((*key).to_owned()))
        }
        Expression::Index(of, index) => {
            let (of, index) = (evaluate(of, context, meter)?, evaluate(index, context, meter)?);
            item(of, &index, meter)
        }
        Expression::Binary(operator @ ("&&" | "||"), left, right) => {
            let left = is_truthy(&*evaluate(left, context, meter)?);
            let result = if left == (*operator == "||") { left } else { is_truthy(&*evaluate(right, context, meter)?) };
            Ok(Cow::Owned(result.into()))
        }
        Expression::Binary(operator, left, right) => {
            let (left, right) = (evaluate(left, context, meter)?, evaluate(right, context, meter)?);
            meter.spend(json::weight(&left) + json::weight(&right))?;
            binary(operator, &left, &right).map(Cow::Owned)
        }
        _ => build(expression, context, meter).map(Cow::Owned),
    }
}

/// The expressions that always make a new value.
fn build(expression: &Expression<'_>, context: &Context<'_>, meter: &mut Meter) -> Result<Value, Fault> {
    let mut owned = |expression: &Expression<'_>| own(evaluate(expression, context, meter)?, meter);
    match expression {
        Expression::Array(items) => items.iter().map(owned).collect(),
        Expression::Object(entries) => entries.iter().map(|(key, value)| Ok((*key, owned(value)?))).collect(),
        Expression::Unary("!", operand) => Ok((!is_truthy(&owned(operand)?)).into()),
        Expression::Unary(sign, operand) => binary(sign, &0.into(), &owned(operand)?),
        Expression::Slice(of, start, end) => {
            let (start, end) =
                (start.as_deref().map(&mut owned).transpose()?, end.as_deref().map(&mut owned).transpose()?);
            slice(owned(of)?, start.as_ref(), end.as_ref())
        }
        Expression::Call(name, arguments) => {
            let arguments: Vec<_> = arguments.iter().map(owned).collect::<Result<_, _>>()?;
            functions::call(name, &arguments, context, meter)
        }
        _ => owned(expression),
    }
}

pub(super) fn own(value: Cow<'_, Value>, meter: &mut Meter) -> Result<Value, Fault> {
    meter.spend(json::weight(&value))?;
    Ok(value.into_owned())
}

fn select<'c>(of: Cow<'c, Value>, pick: impl Fn(&Value) -> Option<&Value>) -> Option<Cow<'c, Value>> {
    match of {
        Cow::Borrowed(of) => pick(of).map(Cow::Borrowed),
        Cow::Owned(of) => pick(&of).cloned().map(Cow::Owned),
    }
}

fn item<'c>(of: Cow<'c, Value>, index: &Value, meter: &mut Meter) -> Result<Cow<'c, Value>, Fault> {
    meter.spend(json::weight(index) + of.as_str().map_or(0, str::len))?;
    let position = |len: usize| {
        let index = number::whole(index.as_f64()?)?;
        usize::try_from(if index < 0 { index + len as i64 } else { index }).ok()
    };
    let found = match (&*of, index) {
        (Value::Object(_), Value::String(key)) => Some(select(of, |of| of.get(key)).unwrap_or_default()),
        (Value::Array(items), _) => position(items.len()).and_then(|position| select(of, |of| of.get(position))),
        (Value::String(text), _) => position(text.chars().count())
            .and_then(|position| text.chars().nth(position))
            .map(|c| Cow::Owned(c.to_string().into())),
        _ => None,
    };
    found.ok_or_else(|| Fault::needs("[…]", "an object and a key, or a list or string and an index within it"))
}

fn slice(of: Value, start: Option<&Value>, end: Option<&Value>) -> Result<Value, Fault> {
    let misused = || Fault::needs("[…:…]", "a list or string, and whole numbers");
    let position = |bound: Option<&Value>, default: usize, len: usize| {
        let Some(bound) = bound else { return Ok(default) };
        let bound = bound.as_f64().and_then(number::whole).ok_or_else(misused)?;
        Ok::<_, Fault>((if bound < 0 { bound + len as i64 } else { bound }).clamp(0, len as i64) as usize)
    };
    let range = |len| Ok::<_, Fault>(position(start, 0, len)?..position(end, len, len)?);
    match of {
        Value::Array(items) => {
            range(items.len()).map(|range| items.into_iter().take(range.end).skip(range.start).collect())
        }
        Value::String(text) => range(text.chars().count())
            .map(|range| text.chars().take(range.end).skip(range.start).collect::<String>().into()),
        _ => Err(misused()),
    }
}

fn binary(operator: &str, left: &Value, right: &Value) -> Result<Value, Fault> {
    let ordered = |test: fn(Ordering) -> bool| {
        order(left, right)
            .map(|order| test(order).into())
            .ok_or_else(|| Fault::needs(operator, "two numbers or two strings"))
    };
    let arithmetic = |operation: fn(f64, f64) -> f64| {
        let result = left.as_f64().zip(right.as_f64()).map(|(left, right)| operation(left, right));
        let result = result.filter(|result| result.is_finite()).map(number::to_json);
        result.ok_or_else(|| Fault::needs(operator, "numbers that give a finite result"))
    };
    match (operator, left, right) {
        ("==", ..) => Ok(equal(left, right).into()),
        ("!=", ..) => Ok((!equal(left, right)).into()),
        ("<", ..) => ordered(Ordering::is_lt),
        ("<=", ..) => ordered(Ordering::is_le),
        (">", ..) => ordered(Ordering::is_gt),
        (">=", ..) => ordered(Ordering::is_ge),
        ("in", _, Value::Array(items)) => Ok(items.iter().any(|item| equal(item, left)).into()),
        ("in", Value::String(key), Value::Object(object)) => Ok(object.contains_key(key).into()),
        ("in", Value::String(part), Value::String(text)) => Ok(text.contains(part).into()),
        ("in", ..) => Err(Fault::needs("in", "a list on its right, or a string and then a string or an object")),
        ("+", Value::String(left), Value::String(right)) => Ok(format!("{left}{right}").into()),
        ("+", ..) => arithmetic(|left, right| left + right),
        ("-", ..) => arithmetic(|left, right| left - right),
        ("*", ..) => arithmetic(|left, right| left * right),
        ("/", ..) => arithmetic(|left, right| left / right),
        _ => arithmetic(f64::powf),
    }
}

pub(super) fn is_truthy(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::Bool(value) => *value,
        Value::Number(number) => number.as_f64() != Some(0.0),
        Value::String(text) => !text.is_empty(),
        Value::Array(items) => !items.is_empty(),
        Value::Object(object) => !object.is_empty(),
    }
}

pub(super) fn order(left: &Value, right: &Value) -> Option<Ordering> {
    match (left, right) {
        (Value::String(left), Value::String(right)) => Some(left.cmp(right)),
        _ => left.as_f64()?.partial_cmp(&right.as_f64()?),
    }
}

fn equal(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Number(left), Value::Number(right)) => left.as_f64() == right.as_f64(),
        (Value::Array(left), Value::Array(right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(l, r)| equal(l, r))
        }
        (Value::Object(left), Value::Object(right)) => {
            left.len() == right.len() && left.iter().all(|(key, l)| right.get(key).is_some_and(|r| equal(l, r)))
        }
        _ => left == right,
    }
}
