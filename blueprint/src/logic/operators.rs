//! The operators that work on values, and the conversions between types.

use std::borrow::Cow;
use std::cmp::Ordering;

use super::datum::Datum;
use super::evaluator::{Evaluated, Evaluator, Fault};
use super::expr::{Arithmetic, Comparison, Eager};
use crate::number;

/// The steps that printing a double counts as, and a remainder, which is as slow for distant operands.
const SLOW_NUMBER_STEPS: usize = 16;

impl<'a> Evaluator<'a, '_> {
    pub(super) fn apply(&mut self, operator: Eager, arguments: &[Datum<'a>]) -> Evaluated<'a> {
        let argument = |index: usize| arguments.get(index).unwrap_or(&Datum::Null);
        match operator {
            Eager::Arithmetic(operator) => self.arithmetic(operator, arguments).map(Datum::Number),
            Eager::Var => Ok(self.read_dotted(argument(0))?.unwrap_or_else(|| argument(1).clone())),
            Eager::Val => Ok(self.read_keys(arguments)?.unwrap_or(Datum::Null)),
            Eager::Exists => Ok(Datum::Bool(self.read_keys(arguments)?.is_some())),
            Eager::Missing => {
                let paths = self.flatten(arguments)?;
                let missing = self.missing(&paths)?;
                self.array(missing)
            }
            Eager::MissingSome => {
                let needed = self.number(argument(0))?;
                let paths = self.flatten(std::slice::from_ref(argument(1)))?;
                let missing = self.missing(&paths)?;
                let enough = (paths.len() - missing.len()) as f64 >= needed;
                self.array(if enough { Vec::new() } else { missing })
            }
            Eager::Not => Ok(Datum::Bool(!argument(0).is_truthy())),
            Eager::Truthy => Ok(Datum::Bool(argument(0).is_truthy())),
            Eager::In => self.contains(argument(1), argument(0)).map(Datum::Bool),
            Eager::Cat => self.concatenate(arguments),
            Eager::Substr => self.substring(argument(0), argument(1), arguments.get(2)),
            Eager::Merge => {
                let items = self.flatten(arguments)?;
                self.array(items)
            }
            Eager::Log => Ok(argument(0).clone()),
            Eager::Throw => Err(Fault::Thrown(match argument(0) {
                error @ (Datum::Object(_) | Datum::BuiltObject(_)) => error.clone(),
                kind => self.object(vec![("type", kind.clone())])?,
            })),
        }
    }

    fn flatten(&mut self, arguments: &[Datum<'a>]) -> Evaluated<'a, Vec<Datum<'a>>> {
        let mut items = Vec::new();
        for argument in arguments {
            self.append_flat(&mut items, argument.clone())?;
        }
        Ok(items)
    }

    fn arithmetic(&mut self, operator: Arithmetic, operands: &[Datum<'a>]) -> Evaluated<'a, f64> {
        if operands.len() < operator.fewest_operands() {
            return Err(Fault::InvalidArguments);
        }
        let (mut result, rest) = match (operator, operands) {
            (Arithmetic::Multiply, []) | (Arithmetic::Divide, [_]) => (1.0, operands),
            (_, []) | (Arithmetic::Subtract, [_]) => (0.0, operands),
            (_, [first, rest @ ..]) => (self.number(first)?, rest),
        };
        for operand in rest {
            let operand = self.number(operand)?;
            result = match operator {
                Arithmetic::Add => result + operand,
                Arithmetic::Subtract => result - operand,
                Arithmetic::Multiply => result * operand,
                Arithmetic::Divide => result / operand,
                Arithmetic::Remainder => {
                    self.budget.steps.spend(SLOW_NUMBER_STEPS)?;
                    result % operand
                }
                Arithmetic::Min => result.min(operand),
                Arithmetic::Max => result.max(operand),
            };
            if !result.is_finite() {
                return Err(Fault::NotANumber);
            }
        }
        Ok(result)
    }

    pub(super) fn compare(
        &mut self,
        comparison: Comparison,
        left: &Datum<'a>,
        right: &Datum<'a>,
    ) -> Evaluated<'a, bool> {
        Ok(match comparison {
            Comparison::Same => self.same(left, right)?,
            Comparison::NotSame => !self.same(left, right)?,
            Comparison::Equal => self.equal(left, right)?,
            Comparison::NotEqual => !self.equal(left, right)?,
            Comparison::Less => self.order(left, right)?.is_some_and(Ordering::is_lt),
            Comparison::LessOrEqual => self.order(left, right)?.is_some_and(Ordering::is_le),
            Comparison::Greater => self.order(left, right)?.is_some_and(Ordering::is_gt),
            Comparison::GreaterOrEqual => self.order(left, right)?.is_some_and(Ordering::is_ge),
        })
    }

    /// As `===` in JavaScript, where no two arrays or objects are the same.
    fn same(&mut self, left: &Datum<'a>, right: &Datum<'a>) -> Evaluated<'a, bool> {
        Ok(match (left, right) {
            (Datum::Null, Datum::Null) => true,
            (Datum::Bool(left), Datum::Bool(right)) => left == right,
            (Datum::Number(left), Datum::Number(right)) => left == right,
            _ => left.text().is_some() && right.text().is_some() && self.order(left, right)? == Some(Ordering::Equal),
        })
    }

    fn equal(&mut self, left: &Datum<'a>, right: &Datum<'a>) -> Evaluated<'a, bool> {
        match (left, right) {
            // An absent field can be tested against anything without failing the action.
            (Datum::Null, other) | (other, Datum::Null) => Ok(matches!(other, Datum::Null | Datum::Number(0.0))),
            _ => Ok(self.order(left, right)? == Some(Ordering::Equal)),
        }
    }

    fn order(&mut self, left: &Datum<'a>, right: &Datum<'a>) -> Evaluated<'a, Option<Ordering>> {
        if let (Some(left), Some(right)) = (left.text(), right.text()) {
            self.budget.scan(if left.len() < right.len() { left } else { right })?;
            return Ok(Some(left.cmp(right)));
        }
        match (self.number(left), self.number(right)) {
            (Ok(left), Ok(right)) => Ok(left.partial_cmp(&right)),
            (Err(Fault::OverBudget), _) | (_, Err(Fault::OverBudget)) => Err(Fault::OverBudget),
            // An absent date is neither before nor after another.
            _ if (left.is_null() && right.text().is_some()) || (right.is_null() && left.text().is_some()) => Ok(None),
            _ => Err(Fault::NotANumber),
        }
    }

    fn contains(&mut self, haystack: &Datum<'a>, needle: &Datum<'a>) -> Evaluated<'a, bool> {
        if let Some(text) = haystack.text() {
            if needle.is_null() {
                return Ok(false);
            }
            let needle = self.print(needle)?;
            self.budget.scan(text)?;
            self.budget.scan(&needle)?;
            return Ok(text.contains(&*needle));
        }
        for index in 0..haystack.item_count().unwrap_or(0) {
            let item = self.item(haystack, index)?;
            if self.same(&item, needle)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn concatenate(&mut self, parts: &[Datum<'a>]) -> Evaluated<'a> {
        let mut text = String::new();
        self.budget.steps.spend(2)?;
        for part in parts {
            let part = self.print(part)?;
            self.budget.bytes.spend(part.len())?;
            text.push_str(&part);
        }
        Ok(Datum::BuiltText(text.into()))
    }

    /// Counts in characters. A negative start counts from the end, and a negative length stops short of it.
    fn substring(&mut self, text: &Datum<'a>, start: &Datum<'a>, length: Option<&Datum<'a>>) -> Evaluated<'a> {
        let text = self.print(text)?;
        self.budget.steps.spend(8 + text.len() / 4)?;
        let within = |offset: f64, count: usize| match offset.trunc() {
            ..0.0 => count.saturating_sub(-offset as usize),
            _ => count.min(offset as usize),
        };
        let count = text.chars().count();
        let start = within(self.number(start)?, count);
        let length = match length {
            Some(length) => within(self.number(length)?, count - start),
            None => count,
        };
        let part: String = text.chars().skip(start).take(length).collect();
        self.budget.bytes.spend(part.len())?;
        Ok(Datum::BuiltText(part.into()))
    }

    pub(super) fn number(&mut self, datum: &Datum<'a>) -> Evaluated<'a, f64> {
        match datum {
            Datum::Number(number) => Ok(*number),
            Datum::Null => Ok(0.0),
            Datum::Bool(value) => Ok(f64::from(u8::from(*value))),
            _ => {
                let text = datum.text().ok_or(Fault::NotANumber)?;
                self.budget.scan(text)?;
                match text.trim_ascii() {
                    "" => Ok(0.0),
                    text => self.budget.parse(text)?.ok_or(Fault::NotANumber),
                }
            }
        }
    }

    /// A scalar as text. Null is the empty string.
    pub(super) fn print<'d>(&mut self, datum: &'d Datum<'a>) -> Evaluated<'a, Cow<'d, str>> {
        Ok(match datum {
            Datum::Null => Cow::Borrowed(""),
            Datum::Bool(value) => Cow::Borrowed(if *value { "true" } else { "false" }),
            Datum::Number(double) => {
                self.budget.steps.spend(SLOW_NUMBER_STEPS)?;
                Cow::Owned(number::print(*double))
            }
            _ => Cow::Borrowed(datum.text().ok_or(Fault::InvalidArguments)?),
        })
    }
}
