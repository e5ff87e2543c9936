//! The JSON-e operators. Other keys that start with `$`, such as a schema's `$ref`, are data.

use serde_json::{Map, Value, json};

use super::evaluator::{Context, is_truthy, order};
use super::{Fault, Rendered, Renderer};
use crate::finding::Finding;
use crate::pointer::Path;

pub(super) const NAMES: [&str; 16] = [
    "$eval",
    "$find",
    "$flatten",
    "$flattenDeep",
    "$fromNow",
    "$if",
    "$json",
    "$let",
    "$map",
    "$match",
    "$merge",
    "$mergeDeep",
    "$reduce",
    "$reverse",
    "$sort",
    "$switch",
];

type Object = Map<String, Value>;

/// A member such as `"each(item, index)": body`.
struct Lambda<'t> {
    key: &'t str,
    names: Vec<&'t str>,
    body: &'t Value,
}

impl<'t> Lambda<'t> {
    fn find(object: &'t Object, function: &str) -> Option<Self> {
        object.iter().find_map(|(key, body)| {
            let names = key.strip_prefix(function)?.strip_prefix('(')?.strip_suffix(')')?;
            Some(Self { key, names: names.split(',').take(3).map(str::trim).collect(), body })
        })
    }

    fn bind(&self, values: impl IntoIterator<Item = Value>) -> Object {
        self.names.iter().map(|name| (*name).to_owned()).zip(values).collect()
    }
}

impl Renderer {
    pub(super) fn operate(
        &mut self,
        name: &str,
        argument: &Value,
        object: &Object,
        context: &Context<'_>,
        path: &Path<'_>,
    ) -> Rendered {
        let inner = &path.key(name);
        let needs = |what| Fault::needs(name, what).at(path);
        if !object.keys().all(|key| key == name || accompanies(name, key)) {
            return Err(needs("an object with no keys but its own"));
        }
        match (name, argument) {
            ("$eval", Value::String(source)) => self.evaluate(source, context, inner).map(Some),
            ("$if", Value::String(source)) => {
                let branch = if is_truthy(&self.evaluate(source, context, inner)?) { "then" } else { "else" };
                object.get(branch).map_or(Ok(None), |template| self.render(template, context, &path.key(branch)))
            }
            ("$eval" | "$if", _) => Err(needs("an expression in a string")),
            ("$match", Value::Object(cases)) => Ok(Some(Value::Array(self.matches(cases, context, inner)?))),
            ("$switch", Value::Object(cases)) => {
                match (self.matches(cases, context, inner)?.as_mut_slice(), cases.get("$default")) {
                    ([only], _) => Ok(Some(only.take())),
                    ([], Some(default)) => self.render(default, context, &inner.key("$default")),
                    ([], None) => Ok(None),
                    _ => Err(needs("at most one true case")),
                }
            }
            ("$match" | "$switch", _) => Err(needs("an object of cases")),
            ("$fromNow", _) => Err(needs("a clock, which templates do not have: pass the time as a parameter")),
            _ => {
                let argument = self.render(argument, context, inner)?.unwrap_or_default();
                self.transform(name, argument, object, context, path)
            }
        }
    }

    /// The operators whose argument is itself a template.
    fn transform(
        &mut self,
        name: &str,
        argument: Value,
        object: &Object,
        context: &Context<'_>,
        path: &Path<'_>,
    ) -> Rendered {
        let needs = |what| Fault::needs(name, what).at(path);
        let each = || Lambda::find(object, "each").ok_or_else(|| needs("an `each(name)` key"));
        Ok(Some(match (name, argument) {
            ("$let", Value::Object(bindings)) => {
                let body = object.get("in").ok_or_else(|| needs("an `in` key"))?;
                return self.render(body, &context.with(&bindings), &path.key("in"));
            }
            ("$let", _) => return Err(needs("an object of names and values")),
            ("$json", mut value) => {
                // Escaping a byte takes several times as long as copying it.
                self.spend(4 * crate::json::size(&value), path)?;
                value.sort_all_objects();
                Value::String(value.to_string())
            }
            ("$flatten" | "$flattenDeep", Value::Array(items)) => {
                let mut flat = Vec::new();
                flatten(items, if name == "$flatten" { 1 } else { usize::MAX }, &mut flat);
                Value::Array(flat)
            }
            ("$merge" | "$mergeDeep", Value::Array(items)) => {
                let mut merged = Object::new();
                for item in items {
                    let Value::Object(item) = item else { return Err(needs("a list of objects")) };
                    merge(&mut merged, item, name == "$mergeDeep");
                }
                Value::Object(merged)
            }
            ("$reverse", Value::Array(items)) => items.into_iter().rev().collect(),
            ("$sort", Value::Array(items)) => self.sort(items, Lambda::find(object, "by"), context, path)?,
            ("$map", Value::Array(items)) => {
                let (each, mut mapped) = (each()?, Vec::new());
                for (index, item) in items.into_iter().enumerate() {
                    mapped.extend(self.call(&each, [item, index.into()], context, path)?);
                }
                Value::Array(mapped)
            }
            ("$map", Value::Object(entries)) => self.map_entries(entries, &each()?, context, path)?,
            ("$reduce", Value::Array(items)) => {
                let (each, initial) = (each()?, object.get("initial").ok_or_else(|| needs("an `initial` key"))?);
                let mut accumulator = self.render(initial, context, &path.key("initial"))?.unwrap_or_default();
                for (index, item) in items.into_iter().enumerate() {
                    self.spend(crate::json::weight(&accumulator), path)?;
                    let next = self.call(&each, [accumulator.clone(), item, index.into()], context, path)?;
                    accumulator = next.unwrap_or(accumulator);
                }
                accumulator
            }
            ("$find", Value::Array(items)) => {
                let each = each()?;
                for (index, item) in items.into_iter().enumerate() {
                    if is_truthy(&self.ask(&each, [item.clone(), index.into()], context, path)?) {
                        return Ok(Some(item));
                    }
                }
                return Ok(None);
            }
            _ => return Err(needs("a list")),
        }))
    }

    fn matches(&mut self, cases: &Object, context: &Context<'_>, path: &Path<'_>) -> Result<Vec<Value>, Finding> {
        let mut cases: Vec<_> = cases.iter().filter(|(condition, _)| *condition != "$default").collect();
        cases.sort_by_key(|(condition, _)| *condition);
        let mut results = Vec::new();
        for (condition, template) in cases {
            let path = &path.key(condition);
            if is_truthy(&self.evaluate(condition, context, path)?) {
                results.extend(self.render(template, context, path)?);
            }
        }
        Ok(results)
    }

    fn map_entries(
        &mut self,
        entries: Object,
        each: &Lambda<'_>,
        context: &Context<'_>,
        path: &Path<'_>,
    ) -> Result<Value, Finding> {
        let mut mapped = Object::new();
        for (key, value) in entries {
            let arguments =
                if each.names.len() > 1 { vec![value, key.into()] } else { vec![json!({ "key": key, "val": value })] };
            match self.call(each, arguments, context, path)? {
                Some(Value::Object(entries)) => mapped.extend(entries),
                Some(_) => return Err(Fault::needs("$map", "to turn each entry of an object into an object").at(path)),
                None => {}
            }
        }
        Ok(Value::Object(mapped))
    }

    fn sort(
        &mut self,
        items: Vec<Value>,
        by: Option<Lambda<'_>>,
        context: &Context<'_>,
        path: &Path<'_>,
    ) -> Result<Value, Finding> {
        let mut keyed = Vec::new();
        for item in items {
            self.spend(4 * crate::json::weight(&item), path)?;
            keyed.push((
                by.as_ref().map_or_else(|| Ok(item.clone()), |by| self.ask(by, [item.clone()], context, path))?,
                item,
            ));
        }
        if !keyed.iter().all(|(key, _)| key.is_number()) && !keyed.iter().all(|(key, _)| key.is_string()) {
            return Err(Fault::needs("$sort", "all numbers or all strings").at(path));
        }
        keyed.sort_by(|(left, _), (right, _)| order(left, right).unwrap_or(std::cmp::Ordering::Equal));
        Ok(keyed.into_iter().map(|(_, item)| item).collect())
    }

    /// Renders the body of a lambda.
    fn call(
        &mut self,
        lambda: &Lambda<'_>,
        values: impl IntoIterator<Item = Value>,
        context: &Context<'_>,
        path: &Path<'_>,
    ) -> Rendered {
        self.spend(crate::json::entry_weight(lambda.key), path)?;
        self.render(lambda.body, &context.with(&lambda.bind(values)), &path.key(lambda.key))
    }

    /// Evaluates a lambda whose body is an expression.
    fn ask(
        &mut self,
        lambda: &Lambda<'_>,
        values: impl IntoIterator<Item = Value>,
        context: &Context<'_>,
        path: &Path<'_>,
    ) -> Result<Value, Finding> {
        let path = &path.key(lambda.key);
        self.spend(crate::json::entry_weight(lambda.key), path)?;
        let source =
            lambda.body.as_str().ok_or_else(|| Fault::needs(lambda.key, "an expression in a string").at(path))?;
        self.evaluate(source, &context.with(&lambda.bind(values)), path)
    }
}

fn accompanies(operator: &str, key: &str) -> bool {
    match operator {
        "$if" => key == "then" || key == "else",
        "$let" => key == "in",
        "$map" | "$find" => key.starts_with("each("),
        "$reduce" => key.starts_with("each(") || key == "initial",
        "$sort" => key.starts_with("by("),
        "$fromNow" => key == "from",
        _ => false,
    }
}

fn flatten(items: Vec<Value>, levels: usize, out: &mut Vec<Value>) {
    for item in items {
        match item {
            Value::Array(inner) if levels > 0 => flatten(inner, levels - 1, out),
            item => out.push(item),
        }
    }
}

fn merge(into: &mut Object, from: Object, deep: bool) {
    for (key, value) in from {
        match (into.entry(key).or_insert(Value::Null), value) {
            (Value::Object(old), Value::Object(new)) if deep => merge(old, new, deep),
            (Value::Array(old), Value::Array(new)) if deep => old.extend(new),
            (old, new) => *old = new,
        }
    }
}
