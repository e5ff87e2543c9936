//! What can be known about an expression without running it.

use std::collections::BTreeSet;

use serde_json::Value;

use super::Logic;
use super::expr::{Eager, Expr, Iteration, Operator};

/// A value that a routing condition can have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outcome<'a> {
    /// `null` or `false`.
    Nothing,
    True,
    Number(f64),
    Text(&'a str),
    /// It depends on the data.
    Unknown,
    /// Some falsy value, of which 0 is the only one that can name an action.
    MaybeZero,
}

impl Logic {
    /// Every value that the expression can have, and perhaps some that it cannot.
    pub(crate) fn outcomes(&self) -> Vec<Outcome<'_>> {
        let mut outcomes = Vec::new();
        self.0.outcomes(&mut outcomes);
        outcomes
    }

    /// The top-level fields that the expression reads by name.
    pub(crate) fn variables(&self) -> BTreeSet<&str> {
        let mut names = BTreeSet::new();
        self.0.variables(&mut names);
        names
    }
}

impl Expr {
    fn outcomes<'a>(&'a self, out: &mut Vec<Outcome<'a>>) {
        match self {
            Self::Number(number) => out.push(Outcome::Number(*number)),
            Self::Literal(value) => out.push(match &**value {
                Value::Null | Value::Bool(false) => Outcome::Nothing,
                Value::Bool(true) => Outcome::True,
                Value::String(text) => Outcome::Text(text),
                _ => Outcome::Unknown,
            }),
            Self::Call(Operator::If, arguments) => {
                let mut rest = arguments.as_slice();
                while let [condition, then, others @ ..] = rest {
                    let constant = if let Self::Literal(value) = condition { value.as_bool() } else { None };
                    match constant {
                        Some(true) => return then.outcomes(out),
                        Some(false) => {}
                        None => then.outcomes(out),
                    }
                    rest = others;
                }
                match rest.first() {
                    Some(otherwise) => otherwise.outcomes(out),
                    None => out.push(Outcome::Nothing),
                }
            }
            // An earlier argument is the result only when it is falsy.
            Self::Call(Operator::And, arguments) => {
                out.push(Outcome::Nothing);
                let mut earlier = Vec::new();
                arguments.iter().rev().skip(1).for_each(|argument| argument.outcomes(&mut earlier));
                if earlier
                    .iter()
                    .any(|outcome| matches!(outcome, Outcome::Unknown | Outcome::MaybeZero | Outcome::Number(0.0)))
                {
                    out.push(Outcome::MaybeZero);
                }
                arguments.iter().rev().take(1).for_each(|last| last.outcomes(out));
            }
            Self::Call(Operator::Or | Operator::Coalesce | Operator::Try, arguments) => {
                arguments.iter().for_each(|argument| argument.outcomes(out));
            }
            Self::Call(
                Operator::Compare(_)
                | Operator::Iterate(Iteration::All | Iteration::Some | Iteration::None)
                | Operator::Eager(Eager::Not | Eager::Truthy | Eager::In | Eager::Exists),
                _,
            ) => out.extend([Outcome::True, Outcome::Nothing]),
            Self::Call(Operator::Eager(Eager::Throw), _) => {}
            Self::Call(..) | Self::Spread(..) | Self::List(_) => out.push(Outcome::Unknown),
        }
    }

    fn variables<'a>(&'a self, out: &mut BTreeSet<&'a str>) {
        let (operator, arguments) = match self {
            Self::Number(_) | Self::Literal(_) => return,
            Self::Spread(_, argument) => return argument.variables(out),
            Self::List(items) => return items.iter().for_each(|item| item.variables(out)),
            Self::Call(operator, arguments) => (*operator, arguments),
        };
        let name = if let Some(Self::Literal(value)) = arguments.first() { value.as_str() } else { None };
        match operator {
            Operator::Eager(Eager::Var) => {
                out.extend(name.and_then(|path| path.split('.').next()).filter(|name| !name.is_empty()))
            }
            Operator::Eager(Eager::Val) => out.extend(name),
            _ => {}
        }
        for (index, argument) in arguments.iter().enumerate() {
            // The body of a loop reads its item, and a fallback reads the error.
            let own_scope = match operator {
                Operator::Iterate(_) | Operator::Reduce => index == 1,
                Operator::Try => index > 0,
                _ => false,
            };
            if !own_scope {
                argument.variables(out);
            }
        }
    }
}
