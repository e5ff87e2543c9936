//! Control flow, and the budget that every step draws on.

use std::rc::Rc;

use serde_json::Value;

use super::LogicError;
use super::datum::{Built, Datum};
use super::expr::{Comparison, Expr, Iteration, Operator};
use super::scope::{Frame, Scope};
use crate::limits::{LOGIC_BYTES, LOGIC_STEPS, MAX_NESTING};
use crate::meter::{Exhausted, Meter};
use crate::{json, number};

/// What one member of a built array or object counts as.
const MEMBER_BYTES: usize = 48;

/// What the logic of one action may still use.
#[derive(Debug)]
pub(crate) struct Budget {
    pub(super) steps: Meter,
    pub(super) bytes: Meter,
}

impl Budget {
    pub(crate) fn new() -> Self {
        Self { steps: Meter::new(LOGIC_STEPS), bytes: Meter::new(LOGIC_BYTES) }
    }

    /// Steps, with one for every 16 bytes built.
    pub(crate) fn spent(&self) -> usize {
        self.steps.spent() + self.bytes.spent() / 16
    }

    pub(super) fn read<'a>(&mut self, value: &'a Value) -> Result<Datum<'a>, Exhausted> {
        Ok(match value {
            Value::Null => Datum::Null,
            Value::Bool(value) => Datum::Bool(*value),
            Value::Number(number) => self.parse(number.as_str())?.map_or(Datum::Null, Datum::Number),
            Value::String(text) => Datum::Text(text),
            Value::Array(items) => Datum::Array(items),
            Value::Object(object) => Datum::Object(object),
        })
    }

    pub(super) fn parse(&mut self, text: &str) -> Result<Option<f64>, Exhausted> {
        // Rounding a number with more digits than a double holds can take a far slower path.
        self.steps.spend(if text.len() > 24 { 200 + text.len() } else { 1 })?;
        Ok(number::parse(text))
    }

    /// Pays for one pass over a string.
    pub(super) fn scan(&mut self, text: &str) -> Result<(), Exhausted> {
        self.steps.spend(1 + text.len() / 8)
    }
}

#[derive(Debug)]
pub(super) enum Fault<'a> {
    NotANumber,
    InvalidArguments,
    Thrown(Datum<'a>),
    FailedInput,
    OverBudget,
}

impl From<Exhausted> for Fault<'_> {
    fn from(_: Exhausted) -> Self {
        Self::OverBudget
    }
}

pub(super) type Evaluated<'a, T = Datum<'a>> = Result<T, Fault<'a>>;

pub(super) struct Evaluator<'a, 'b> {
    pub(super) frames: Vec<Frame<'a>>,
    pub(super) budget: &'b mut Budget,
}

impl<'a, 'b> Evaluator<'a, 'b> {
    pub(super) fn new(scope: Scope<'a>, budget: &'b mut Budget) -> Self {
        Self { frames: vec![Frame { scope, index: 0 }], budget }
    }

    /// Evaluates to JSON that still fits the nesting limit as a field of the state.
    pub(super) fn value_of(&mut self, expr: &'a Expr) -> Result<Value, LogicError> {
        let value = self.evaluate(expr).and_then(|datum| self.export(&datum)).map_err(|fault| self.explain(fault))?;
        if json::nesting(&value) < MAX_NESTING { Ok(value) } else { Err(LogicError::OverBudget) }
    }

    pub(super) fn explain(&mut self, fault: Fault<'a>) -> LogicError {
        match fault {
            Fault::NotANumber => LogicError::NotANumber,
            Fault::InvalidArguments => LogicError::InvalidArguments,
            Fault::Thrown(datum) => {
                self.export(&datum).map(Box::new).map_or(LogicError::OverBudget, LogicError::Thrown)
            }
            Fault::FailedInput => LogicError::FailedInput,
            Fault::OverBudget => LogicError::OverBudget,
        }
    }

    pub(super) fn evaluate(&mut self, expr: &'a Expr) -> Evaluated<'a> {
        self.budget.steps.spend(1)?;
        match expr {
            Expr::Number(number) => Ok(Datum::Number(*number)),
            Expr::Literal(value) => Ok(self.budget.read(value)?),
            Expr::List(items) => {
                let items = self.evaluate_all(items)?;
                self.array(items)
            }
            Expr::Spread(operator, argument) => {
                let argument = self.evaluate(argument)?;
                let mut arguments = Vec::new();
                self.append_flat(&mut arguments, argument)?;
                self.apply(*operator, &arguments)
            }
            Expr::Call(operator, arguments) => self.call(*operator, arguments),
        }
    }

    fn evaluate_all(&mut self, exprs: &'a [Expr]) -> Evaluated<'a, Vec<Datum<'a>>> {
        exprs.iter().map(|expr| self.evaluate(expr)).collect()
    }

    fn call(&mut self, operator: Operator, arguments: &'a [Expr]) -> Evaluated<'a> {
        match (operator, arguments) {
            (Operator::Eager(operator), [only]) => {
                let only = self.evaluate(only)?;
                self.apply(operator, &[only])
            }
            (Operator::Eager(operator), _) => {
                let arguments = self.evaluate_all(arguments)?;
                self.apply(operator, &arguments)
            }
            (Operator::Compare(comparison), [first, rest @ ..]) => self.chain(comparison, first, rest),
            (Operator::Iterate(iteration), [list, body]) => self.iterate(iteration, list, body),
            (Operator::Reduce, [list, body, initial @ ..]) => self.reduce(list, body, initial.first()),
            (Operator::If, _) => self.choose(arguments),
            (Operator::And, _) => self.first_that(arguments, Datum::Bool(false), |datum| !datum.is_truthy()),
            (Operator::Or, _) => self.first_that(arguments, Datum::Bool(false), Datum::is_truthy),
            (Operator::Coalesce, _) => self.first_that(arguments, Datum::Null, |datum| !datum.is_null()),
            (Operator::Try, [first, rest @ ..]) => self.attempt(first, rest),
            _ => Err(Fault::InvalidArguments),
        }
    }

    fn chain(&mut self, comparison: Comparison, first: &'a Expr, rest: &'a [Expr]) -> Evaluated<'a> {
        let mut left = self.evaluate(first)?;
        for expr in rest {
            let right = self.evaluate(expr)?;
            if !self.compare(comparison, &left, &right)? {
                return Ok(Datum::Bool(false));
            }
            left = right;
        }
        Ok(Datum::Bool(true))
    }

    fn choose(&mut self, mut arguments: &'a [Expr]) -> Evaluated<'a> {
        while let [condition, then, rest @ ..] = arguments {
            if self.evaluate(condition)?.is_truthy() {
                return self.evaluate(then);
            }
            arguments = rest;
        }
        arguments.first().map_or(Ok(Datum::Null), |otherwise| self.evaluate(otherwise))
    }

    /// The first argument that `stops`, or else the last.
    fn first_that(&mut self, arguments: &'a [Expr], empty: Datum<'a>, stops: fn(&Datum<'a>) -> bool) -> Evaluated<'a> {
        let mut last = empty;
        for argument in arguments {
            last = self.evaluate(argument)?;
            if stops(&last) {
                break;
            }
        }
        Ok(last)
    }

    fn attempt(&mut self, first: &'a Expr, fallbacks: &'a [Expr]) -> Evaluated<'a> {
        let mut result = self.evaluate(first);
        for fallback in fallbacks {
            let error = match result {
                Ok(_) | Err(Fault::OverBudget) => break,
                Err(Fault::Thrown(error)) => error,
                Err(Fault::NotANumber) => self.object(vec![("type", Datum::Text("NaN"))])?,
                Err(Fault::InvalidArguments) => self.object(vec![("type", Datum::Text("Invalid Arguments"))])?,
                Err(Fault::FailedInput) => self.object(vec![("type", Datum::Text("Failed Input"))])?,
            };
            result = self.within(Scope::Datum(error), 0, fallback);
        }
        result
    }

    fn iterate(&mut self, iteration: Iteration, list: &'a Expr, body: &'a Expr) -> Evaluated<'a> {
        let list = self.evaluate(list)?;
        let builds = matches!(iteration, Iteration::Map | Iteration::Filter);
        let count = list.item_count().or((builds && list.is_null()).then_some(0)).ok_or(Fault::InvalidArguments)?;
        let mut kept = Vec::new();
        for index in 0..count {
            let item = self.item(&list, index)?;
            let result = self.within(Scope::Datum(item.clone()), index, body)?;
            match (iteration, result.is_truthy()) {
                (Iteration::Map, _) => kept.push(result),
                (Iteration::Filter, true) => kept.push(item),
                (Iteration::All, false) | (Iteration::None, true) => return Ok(Datum::Bool(false)),
                (Iteration::Some, true) => return Ok(Datum::Bool(true)),
                _ => {}
            }
        }
        match iteration {
            Iteration::Map | Iteration::Filter => self.array(kept),
            Iteration::All => Ok(Datum::Bool(count > 0)),
            Iteration::Some => Ok(Datum::Bool(false)),
            Iteration::None => Ok(Datum::Bool(true)),
        }
    }

    fn reduce(&mut self, list: &'a Expr, body: &'a Expr, initial: Option<&'a Expr>) -> Evaluated<'a> {
        let list = self.evaluate(list)?;
        let count = list.item_count().or(list.is_null().then_some(0)).ok_or(Fault::InvalidArguments)?;
        let (mut accumulator, start) = match initial {
            Some(initial) => (self.evaluate(initial)?, 0),
            None => (self.item(&list, 0)?, 1),
        };
        for index in start..count {
            let current = self.item(&list, index)?;
            accumulator = self.within(Scope::Fold { current, accumulator }, index, body)?;
        }
        Ok(accumulator)
    }

    fn within(&mut self, scope: Scope<'a>, index: usize, expr: &'a Expr) -> Evaluated<'a> {
        self.frames.push(Frame { scope, index });
        let result = self.evaluate(expr);
        self.frames.pop();
        result
    }

    /// An item of an array, or null.
    pub(super) fn item(&mut self, list: &Datum<'a>, index: usize) -> Evaluated<'a> {
        self.budget.steps.spend(1)?;
        Ok(match list {
            Datum::Array(items) => self.budget.read(items.get(index).unwrap_or(&Value::Null))?,
            Datum::BuiltArray(array) => array.members.get(index).cloned().unwrap_or(Datum::Null),
            _ => Datum::Null,
        })
    }

    /// Appends the items of an array, or anything else as it is.
    pub(super) fn append_flat(&mut self, out: &mut Vec<Datum<'a>>, datum: Datum<'a>) -> Evaluated<'a, ()> {
        let Some(count) = datum.item_count() else {
            out.push(datum);
            return Ok(());
        };
        for index in 0..count {
            out.push(self.item(&datum, index)?);
        }
        Ok(())
    }

    pub(super) fn array(&mut self, items: Vec<Datum<'a>>) -> Evaluated<'a> {
        self.build(items, Datum::built_nesting).map(Datum::BuiltArray)
    }

    pub(super) fn object(&mut self, entries: Vec<(&'a str, Datum<'a>)>) -> Evaluated<'a> {
        self.build(entries, |(_, value)| value.built_nesting()).map(Datum::BuiltObject)
    }

    fn build<T>(&mut self, members: Vec<T>, nesting: fn(&T) -> usize) -> Evaluated<'a, Rc<Built<T>>> {
        self.budget.bytes.spend((2 + members.len()) * MEMBER_BYTES)?;
        let nesting = 1 + members.iter().map(nesting).max().unwrap_or(0);
        if nesting > MAX_NESTING { Err(Fault::OverBudget) } else { Ok(Rc::new(Built { members, nesting })) }
    }

    fn export(&mut self, datum: &Datum<'a>) -> Evaluated<'a, Value> {
        self.budget.bytes.spend(json::VALUE_WEIGHT + datum.text().map_or(0, str::len))?;
        Ok(match datum {
            Datum::Null => Value::Null,
            Datum::Bool(value) => Value::Bool(*value),
            Datum::Number(double) => number::to_json(*double),
            Datum::Text(text) => Value::from(*text),
            Datum::BuiltText(text) => Value::from(&**text),
            Datum::Array(items) => {
                self.budget.bytes.spend(items.iter().map(json::weight).sum())?;
                Value::Array(items.to_vec())
            }
            Datum::Object(object) => {
                let weights = object.iter().map(|(key, value)| json::entry_weight(key) + json::weight(value));
                self.budget.bytes.spend(weights.sum())?;
                Value::Object((*object).clone())
            }
            Datum::BuiltArray(array) => array.members.iter().map(|item| self.export(item)).collect::<Result<_, _>>()?,
            Datum::BuiltObject(object) => {
                self.budget.bytes.spend(object.members.iter().map(|(key, _)| json::entry_weight(key)).sum())?;
                let entries = object.members.iter().map(|(key, value)| Ok((*key, self.export(value)?)));
                entries.collect::<Evaluated<'a, Value>>()?
            }
        })
    }
}
