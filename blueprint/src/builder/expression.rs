//! Calculations and conditions.

use std::ops;

use serde_json::{Value, json};

/// A JSON Logic expression. Numbers, text and booleans convert to one, and `+ - * / % !` work on it.
///
/// ```
/// use docketd_blueprint::Logic;
/// use docketd_blueprint::builder::Expression;
/// use serde_json::json;
///
/// let total = Expression::sum("lines", Expression::var("current.count") * Expression::var("current.price"));
/// let postage = Expression::choose(total.at_least(50), 0, 4.5);
///
/// let logic = Logic::compile(&postage.into_json()).unwrap();
/// assert_eq!(logic.evaluate(&json!({ "lines": [{ "count": 2, "price": 10 }] })).unwrap(), 4.5);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Expression(pub(super) Value);

impl Expression {
    /// A field of the state. Dots go into it, as in `home.city`.
    pub fn var(path: &str) -> Self {
        Self(json!({ "var": path }))
    }

    /// Any operator.
    pub fn call(operator: &str, arguments: impl IntoIterator<Item = Self>) -> Self {
        Self(json!({ operator: Value::from_iter(arguments.into_iter().map(Self::into_json)) }))
    }

    /// `then` if the condition is truthy, and else `otherwise`.
    pub fn choose(condition: Self, then: impl Into<Self>, otherwise: impl Into<Self>) -> Self {
        Self::call("if", [condition, then.into(), otherwise.into()])
    }

    /// The sum of `term` over the list in a field. In `term`, the item is `current`.
    pub fn sum(list: &str, term: Self) -> Self {
        Self::call("reduce", [Self::var(list), Self::var("accumulator") + term, 0.into()])
    }

    /// Whether it is the same as `other`.
    pub fn equals(self, other: impl Into<Self>) -> Self {
        Self::call("===", [self, other.into()])
    }

    /// Whether it is not the same as `other`.
    pub fn differs_from(self, other: impl Into<Self>) -> Self {
        Self::call("!==", [self, other.into()])
    }

    /// Whether it is below `other`.
    pub fn less_than(self, other: impl Into<Self>) -> Self {
        Self::call("<", [self, other.into()])
    }

    /// Whether it is at most `other`.
    pub fn at_most(self, other: impl Into<Self>) -> Self {
        Self::call("<=", [self, other.into()])
    }

    /// Whether it is above `other`.
    pub fn greater_than(self, other: impl Into<Self>) -> Self {
        Self::call(">", [self, other.into()])
    }

    /// Whether it is at least `other`.
    pub fn at_least(self, other: impl Into<Self>) -> Self {
        Self::call(">=", [self, other.into()])
    }

    /// Whether it is an item of the list, or a part of the text, `other`.
    pub fn is_in(self, other: impl Into<Self>) -> Self {
        Self::call("in", [self, other.into()])
    }

    /// Whether both are truthy.
    pub fn and(self, other: impl Into<Self>) -> Self {
        Self::call("and", [self, other.into()])
    }

    /// Whether either is truthy.
    pub fn or(self, other: impl Into<Self>) -> Self {
        Self::call("or", [self, other.into()])
    }

    /// The expression as JSON Logic.
    pub fn into_json(self) -> Value {
        self.0
    }
}

/// A [`Value`] is taken as JSON Logic.
impl<T: Into<Value>> From<T> for Expression {
    fn from(value: T) -> Self {
        Self(value.into())
    }
}

impl ops::Not for Expression {
    type Output = Self;

    fn not(self) -> Self {
        Self::call("!", [self])
    }
}

macro_rules! arithmetic {
    ($($name:ident $method:ident $operator:literal),*) => {$(
        impl<T: Into<Expression>> ops::$name<T> for Expression {
            type Output = Self;

            fn $method(self, other: T) -> Self {
                Self::call($operator, [self, other.into()])
            }
        }
    )*};
}

arithmetic!(Add add "+", Sub sub "-", Mul mul "*", Div div "/", Rem rem "%");
