//! JSON Logic, with a budget of steps and of memory.

mod analysis;
mod datum;
mod evaluator;
mod expr;
mod operators;
mod scope;

use serde_json::Value;

pub(crate) use self::analysis::Outcome;
pub(crate) use self::evaluator::Budget;
use self::evaluator::{Evaluator, Fault};
use self::expr::Expr;
use self::scope::Scope;
use crate::engine::Fields;
use crate::finding::Finding;
use crate::limits::{LOGIC_BYTES, LOGIC_STEPS, MAX_NESTING};
use crate::pointer::Path;

/// A checked JSON Logic expression.
#[derive(Debug)]
pub struct Logic(Expr);

/// Why an expression has no value. The message never repeats data.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum LogicError {
    /// Arithmetic or a comparison met something that is not a number, or gave no finite result.
    #[error("an operand is not a number, or the result is not finite")]
    NotANumber,
    /// An operator got the wrong kind or number of arguments.
    #[error("an operator got arguments that it cannot use")]
    InvalidArguments,
    /// The expression threw this value.
    #[error("it threw an error")]
    Thrown(Box<Value>),
    /// The expression read a calculation that had failed.
    #[error("it reads a calculation that failed")]
    FailedInput,
    /// The budget ran out.
    #[error(
        "the logic of one action is limited to {LOGIC_STEPS} steps, {LOGIC_BYTES} bytes and {MAX_NESTING} levels of nesting"
    )]
    OverBudget,
}

impl Logic {
    /// Checks that every operator is known and has arguments that it can use.
    pub fn compile(rule: &Value) -> Result<Self, Finding> {
        Self::compile_at(rule, &Path::ROOT)
    }

    /// Evaluates on `data`, with the budget of one action.
    pub fn evaluate(&self, data: &Value) -> Result<Value, LogicError> {
        let budget = &mut Budget::new();
        let data = budget.read(data).map_err(|_| LogicError::OverBudget)?;
        Evaluator::new(Scope::Datum(data), budget).value_of(&self.0)
    }

    pub(crate) fn compile_at(rule: &Value, path: &Path<'_>) -> Result<Self, Finding> {
        Expr::compile(rule, path).map(Self)
    }

    pub(crate) fn value(&self, fields: &Fields, budget: &mut Budget) -> Result<Value, LogicError> {
        Evaluator::new(Scope::Fields(fields), budget).value_of(&self.0)
    }

    pub(crate) fn holds(&self, fields: &Fields, budget: &mut Budget) -> Result<bool, LogicError> {
        let mut evaluator = Evaluator::new(Scope::Fields(fields), budget);
        let result: Result<_, Fault<'_>> = evaluator.evaluate(&self.0);
        result.map(|datum| datum.is_truthy()).map_err(|fault| evaluator.explain(fault))
    }
}
