//! Values while an expression runs. They borrow from the data or share what was built, so a copy costs nothing.

use std::rc::Rc;

use serde_json::{Map, Value};

#[derive(Clone, Debug)]
pub(super) enum Datum<'a> {
    Null,
    Bool(bool),
    Number(f64),
    Text(&'a str),
    Array(&'a [Value]),
    Object(&'a Map<String, Value>),
    BuiltText(Rc<str>),
    BuiltArray(Rc<Built<Datum<'a>>>),
    BuiltObject(Rc<Built<(&'a str, Datum<'a>)>>),
}

#[derive(Debug)]
pub(super) struct Built<T> {
    pub(super) members: Vec<T>,
    /// Levels of built values, this one included. Its limit bounds the stack that dropping them takes.
    pub(super) nesting: usize,
}

impl Datum<'_> {
    pub(super) fn is_truthy(&self) -> bool {
        match self {
            Self::Null => false,
            Self::Bool(value) => *value,
            Self::Number(number) => *number != 0.0,
            Self::Text(_) | Self::BuiltText(_) => self.text() != Some(""),
            Self::Array(_) | Self::BuiltArray(_) => self.item_count() != Some(0),
            Self::Object(_) | Self::BuiltObject(_) => true,
        }
    }

    pub(super) fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub(super) fn text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            Self::BuiltText(text) => Some(text),
            _ => None,
        }
    }

    /// The length, if this is an array.
    pub(super) fn item_count(&self) -> Option<usize> {
        match self {
            Self::Array(items) => Some(items.len()),
            Self::BuiltArray(array) => Some(array.members.len()),
            _ => None,
        }
    }

    pub(super) fn built_nesting(&self) -> usize {
        match self {
            Self::BuiltArray(array) => array.nesting,
            Self::BuiltObject(object) => object.nesting,
            _ => 0,
        }
    }
}
