//! Reading the data: `var`, `val`, `exists` and `missing`.

use super::datum::Datum;
use super::evaluator::{Evaluated, Evaluator, Fault};
use crate::engine::Fields;
use crate::pointer;

/// The data at one level of iteration.
pub(super) struct Frame<'a> {
    pub(super) scope: Scope<'a>,
    pub(super) index: usize,
}

#[derive(Clone)]
pub(super) enum Scope<'a> {
    /// The state of an instance.
    Fields(&'a Fields),
    Datum(Datum<'a>),
    /// Inside `reduce`.
    Fold {
        current: Datum<'a>,
        accumulator: Datum<'a>,
    },
}

impl<'a> Evaluator<'a, '_> {
    /// Follows a dotted path, as `var` takes it.
    pub(super) fn read_dotted(&mut self, path: &Datum<'a>) -> Evaluated<'a, Option<Datum<'a>>> {
        let path = self.print(path)?;
        self.budget.steps.spend(path.len() / 32)?;
        let mut scope = self.scope(0)?;
        for key in path.split('.').filter(|_| !path.is_empty()) {
            let Some(child) = self.child(&scope, key)? else { return Ok(None) };
            scope = Scope::Datum(child);
        }
        self.whole(scope).map(Some)
    }

    /// Follows a list of keys, as `val` takes it. A leading `[n]` first climbs `n` levels.
    pub(super) fn read_keys(&mut self, keys: &[Datum<'a>]) -> Evaluated<'a, Option<Datum<'a>>> {
        let (levels, keys) = match keys {
            [climb, rest @ ..] if climb.item_count() == Some(1) => {
                let levels = self.item(climb, 0)?;
                (self.number(&levels)?.abs() as usize, rest)
            }
            _ => (0, keys),
        };
        let mut scope = self.scope(levels)?;
        for key in keys {
            let key = self.print(key)?;
            let Some(child) = self.child(&scope, &key)? else { return Ok(None) };
            scope = Scope::Datum(child);
        }
        self.whole(scope).map(Some)
    }

    /// Those of the dotted paths that lead to nothing, null or the empty string.
    pub(super) fn missing(&mut self, paths: &[Datum<'a>]) -> Evaluated<'a, Vec<Datum<'a>>> {
        let mut missing = Vec::new();
        for path in paths {
            if self.read_dotted(path)?.is_none_or(|found| found.is_null() || found.text() == Some("")) {
                missing.push(path.clone());
            }
        }
        Ok(missing)
    }

    /// Each iteration adds two levels: its item, and above that its `index`.
    fn scope(&mut self, levels_up: usize) -> Evaluated<'a, Scope<'a>> {
        match self.frames.iter().rev().nth(levels_up / 2) {
            Some(frame) if levels_up.is_multiple_of(2) => Ok(frame.scope.clone()),
            Some(frame) => self.object(vec![("index", Datum::Number(frame.index as f64))]).map(Scope::Datum),
            None => Ok(Scope::Datum(Datum::Null)),
        }
    }

    fn child(&mut self, scope: &Scope<'a>, key: &str) -> Evaluated<'a, Option<Datum<'a>>> {
        self.budget.scan(key)?;
        let value = match scope {
            Scope::Fields(fields) => {
                fields.get(key).map(|field| field.value().ok_or(Fault::FailedInput)).transpose()?
            }
            Scope::Fold { current, .. } if key == "current" => return Ok(Some(current.clone())),
            Scope::Fold { accumulator, .. } if key == "accumulator" => return Ok(Some(accumulator.clone())),
            Scope::Fold { .. } => None,
            Scope::Datum(Datum::Object(object)) => object.get(key),
            Scope::Datum(Datum::BuiltObject(object)) => {
                self.budget.steps.spend(object.members.len().saturating_mul(1 + key.len() / 64))?;
                return Ok(object.members.iter().find(|(name, _)| *name == key).map(|(_, value)| value.clone()));
            }
            Scope::Datum(list) => {
                let index = pointer::index(key).filter(|index| Some(*index) < list.item_count());
                return index.map(|index| self.item(list, index)).transpose();
            }
        };
        Ok(value.map(|value| self.budget.read(value)).transpose()?)
    }

    fn whole(&mut self, scope: Scope<'a>) -> Evaluated<'a> {
        match scope {
            Scope::Datum(datum) => Ok(datum),
            Scope::Fold { current, accumulator } => {
                self.object(vec![("current", current), ("accumulator", accumulator)])
            }
            Scope::Fields(fields) => {
                let mut entries = Vec::new();
                for (key, field) in fields {
                    self.budget.steps.spend(1)?;
                    entries.push((key.as_str(), self.budget.read(field.value().ok_or(Fault::FailedInput)?)?));
                }
                self.object(entries)
            }
        }
    }
}
