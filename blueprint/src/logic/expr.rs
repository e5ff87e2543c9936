//! From JSON to a checked expression.

use std::ops::RangeInclusive;

use serde_json::Value;

use crate::finding::{Finding, Quoted};
use crate::pointer::Path;

#[derive(Debug)]
pub(super) enum Expr {
    Number(f64),
    Literal(Box<Value>),
    List(Vec<Expr>),
    Call(Operator, Vec<Expr>),
    /// A call whose arguments are the items of one computed list, as in `{"max": {"var": "prices"}}`.
    Spread(Eager, Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operator {
    Eager(Eager),
    Compare(Comparison),
    Iterate(Iteration),
    Reduce,
    If,
    And,
    Or,
    Coalesce,
    Try,
}

/// Operators that take the values of all their arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Eager {
    Arithmetic(Arithmetic),
    Var,
    Val,
    Exists,
    Missing,
    MissingSome,
    Not,
    Truthy,
    In,
    Cat,
    Substr,
    Merge,
    Log,
    Throw,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Min,
    Max,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparison {
    Equal,
    NotEqual,
    Same,
    NotSame,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Iteration {
    Map,
    Filter,
    All,
    Some,
    None,
}

impl Expr {
    pub(super) fn compile(rule: &Value, path: &Path<'_>) -> Result<Self, Finding> {
        if let Some(double) = rule.as_f64() {
            return Ok(Self::Number(double));
        }
        match rule {
            Value::Array(items) if items.iter().any(|item| item.is_object() || item.is_array()) => {
                Self::compile_all(items, path).map(Self::List)
            }
            Value::Object(object) => match object.iter().next() {
                Some((name, arguments)) if object.len() == 1 => Self::call(name, arguments, path),
                _ if object.keys().any(|key| Operator::named(key).is_some()) => {
                    let advice = "an operation has one key: join operations with `and`, or wrap data in `preserve`";
                    Err(Finding::new("invalid-expression", path, advice))
                }
                _ => Ok(Self::Literal(Box::new(rule.clone()))),
            },
            _ => Ok(Self::Literal(Box::new(rule.clone()))),
        }
    }

    fn compile_all(rules: &[Value], path: &Path<'_>) -> Result<Vec<Self>, Finding> {
        rules.iter().enumerate().map(|(index, rule)| Self::compile(rule, &path.index(index))).collect()
    }

    fn call(name: &str, arguments: &Value, path: &Path<'_>) -> Result<Self, Finding> {
        if name == "preserve" {
            return Ok(Self::Literal(Box::new(arguments.clone())));
        }
        let Some(operator) = Operator::named(name) else {
            let message =
                format!("{} is not a JSON Logic operator: correct it, or wrap data in `preserve`", Quoted(name));
            return Err(Finding::new("unknown-operator", path, message));
        };
        let path = path.key(name);
        let invalid = |needs: &str| Finding::new("invalid-expression", path, format!("`{name}` needs {needs}"));
        let arguments = match (arguments, operator) {
            (Value::Array(items), _) => Self::compile_all(items, &path)?,
            (Value::Object(_), Operator::Eager(eager)) if eager.spreads() => {
                return Ok(Self::Spread(eager, Box::new(Self::compile(arguments, &path)?)));
            }
            (_, Operator::Eager(_) | Operator::Try | Operator::Coalesce) => vec![Self::compile(arguments, &path)?],
            _ => return Err(invalid("a list of arguments")),
        };
        let arity = operator.arity();
        if arguments.len() < *arity.start() {
            return Err(invalid(&format!("at least {} argument(s)", arity.start())));
        }
        if arguments.len() > *arity.end() {
            return Err(invalid(&format!("at most {} arguments", arity.end())));
        }
        let is_null = |argument: &Self| matches!(argument, Self::Literal(value) if value.is_null());
        if matches!(operator, Operator::Iterate(Iteration::Map | Iteration::Filter)) && arguments.iter().any(is_null) {
            return Err(invalid("a list and an expression, not null"));
        }
        Ok(Self::Call(operator, arguments))
    }
}

impl Operator {
    fn named(name: &str) -> Option<Self> {
        let arithmetic = |operator| Self::Eager(Eager::Arithmetic(operator));
        Some(match name {
            "+" => arithmetic(Arithmetic::Add),
            "-" => arithmetic(Arithmetic::Subtract),
            "*" => arithmetic(Arithmetic::Multiply),
            "/" => arithmetic(Arithmetic::Divide),
            "%" => arithmetic(Arithmetic::Remainder),
            "min" => arithmetic(Arithmetic::Min),
            "max" => arithmetic(Arithmetic::Max),
            "var" => Self::Eager(Eager::Var),
            "val" => Self::Eager(Eager::Val),
            "exists" => Self::Eager(Eager::Exists),
            "missing" => Self::Eager(Eager::Missing),
            "missing_some" => Self::Eager(Eager::MissingSome),
            "!" => Self::Eager(Eager::Not),
            "!!" => Self::Eager(Eager::Truthy),
            "in" => Self::Eager(Eager::In),
            "cat" => Self::Eager(Eager::Cat),
            "substr" => Self::Eager(Eager::Substr),
            "merge" => Self::Eager(Eager::Merge),
            "log" => Self::Eager(Eager::Log),
            "throw" => Self::Eager(Eager::Throw),
            "==" => Self::Compare(Comparison::Equal),
            "!=" => Self::Compare(Comparison::NotEqual),
            "===" => Self::Compare(Comparison::Same),
            "!==" => Self::Compare(Comparison::NotSame),
            "<" => Self::Compare(Comparison::Less),
            "<=" => Self::Compare(Comparison::LessOrEqual),
            ">" => Self::Compare(Comparison::Greater),
            ">=" => Self::Compare(Comparison::GreaterOrEqual),
            "map" => Self::Iterate(Iteration::Map),
            "filter" => Self::Iterate(Iteration::Filter),
            "all" => Self::Iterate(Iteration::All),
            "some" => Self::Iterate(Iteration::Some),
            "none" => Self::Iterate(Iteration::None),
            "reduce" => Self::Reduce,
            "if" | "?:" => Self::If,
            "and" => Self::And,
            "or" => Self::Or,
            "??" => Self::Coalesce,
            "try" => Self::Try,
            _ => return None,
        })
    }

    fn arity(self) -> RangeInclusive<usize> {
        match self {
            Self::Eager(Eager::Arithmetic(operator)) => operator.fewest_operands()..=usize::MAX,
            Self::Compare(_) => 2..=usize::MAX,
            Self::Iterate(_) | Self::Eager(Eager::In | Eager::MissingSome) => 2..=2,
            Self::Reduce | Self::Eager(Eager::Substr) => 2..=3,
            _ => 0..=usize::MAX,
        }
    }
}

impl Eager {
    fn spreads(self) -> bool {
        matches!(self, Self::Arithmetic(_) | Self::Cat | Self::Merge | Self::Missing | Self::Val | Self::Exists)
    }
}

impl Arithmetic {
    pub(super) fn fewest_operands(self) -> usize {
        match self {
            Self::Add | Self::Multiply => 0,
            Self::Subtract | Self::Divide | Self::Min | Self::Max => 1,
            Self::Remainder => 2,
        }
    }
}
