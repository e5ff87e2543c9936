//! Templates: JSON-e with a budget and no clock. They are rendered once, before publishing.

mod evaluator;
mod file;
mod functions;
mod operators;
mod parameters;
mod syntax;

use serde_json::{Map, Value};

use self::evaluator::Context;
pub use self::file::{Example, Template};
pub(crate) use self::parameters::Renderable;
use crate::finding::{Finding, Quoted};
use crate::json;
use crate::limits::{MAX_NESTING, MAX_TEMPLATE_EXPRESSION_TOKENS, MAX_TEMPLATE_VALUES, TEMPLATE_BYTES};
use crate::meter::{Exhausted, Meter};
use crate::pointer::Path;

/// Why a part of a template has no value.
#[derive(Debug, thiserror::Error)]
enum Fault {
    #[error("{} has no value: give it as a parameter, or add it to `defaultParameters`", Quoted(.0))]
    Undefined(String),
    #[error("the expression is malformed: expected {0}")]
    Syntax(&'static str),
    #[error("{} needs {}", Quoted(.0), .1)]
    Needs(String, &'static str),
    #[error("rendering passes the limit of {TEMPLATE_BYTES} bytes of work, or of {MAX_NESTING} levels of nesting")]
    OverBudget,
    #[error("an expression is limited to {MAX_TEMPLATE_EXPRESSION_TOKENS} tokens and {MAX_NESTING} levels of nesting")]
    TooLong,
}

impl Fault {
    fn needs(what: &str, needs: &'static str) -> Self {
        Self::Needs(what.to_owned(), needs)
    }

    fn at(self, path: &Path<'_>) -> Finding {
        let code = match self {
            Self::Undefined(_) => MISSING_PARAMETER,
            Self::Syntax(_) | Self::Needs(..) => "invalid-template",
            Self::OverBudget | Self::TooLong => "limit",
        };
        Finding::new(code, path, self)
    }
}

impl From<Exhausted> for Fault {
    fn from(_: Exhausted) -> Self {
        Self::OverBudget
    }
}

const MISSING_PARAMETER: &str = "missing-parameter";

pub(crate) fn is_operator(key: &str) -> bool {
    operators::NAMES.contains(&key)
}

/// Refuses a template of too many values before it is parsed. A malformed text is left for the parser to report.
pub(crate) fn check_values(text: &str) -> Result<(), Finding> {
    // A value takes two bytes at least, with its comma or its brackets.
    if text.len() / 2 < MAX_TEMPLATE_VALUES {
        return Ok(());
    }
    let mut renders = false;
    let values = json::count_values(text, &mut |key, level| {
        renders |= is_operator(key) || (level == 1 && key.eq_ignore_ascii_case("template"));
    });
    if renders && values.is_ok_and(|values| values > MAX_TEMPLATE_VALUES) {
        return Err(Finding::new("limit", "", format_args!("a template is limited to {MAX_TEMPLATE_VALUES} values")));
    }
    Ok(())
}

/// `None` is the result of an `$if` with no branch to take. It vanishes from the array or object around it.
type Rendered = Result<Option<Value>, Finding>;

struct Renderer {
    meter: Meter,
    /// Whether `${…}` and `$$` mean anything. In a plain blueprint they are only text.
    interpolates: bool,
}

impl Renderer {
    fn run(
        template: &Value,
        parameters: &Map<String, Value>,
        interpolates: bool,
        path: &Path<'_>,
    ) -> Result<Value, Finding> {
        let mut renderer = Self { meter: Meter::new(TEMPLATE_BYTES + json::weight(template)), interpolates };
        let rendered = renderer.render(template, &Context::new(parameters), path)?.unwrap_or_default();
        if json::nesting(&rendered) > MAX_NESTING { Err(Fault::OverBudget.at(path)) } else { Ok(rendered) }
    }

    fn render(&mut self, template: &Value, context: &Context<'_>, path: &Path<'_>) -> Rendered {
        let own_weight =
            if template.is_array() || template.is_object() { json::VALUE_WEIGHT } else { json::weight(template) };
        self.spend(own_weight, path)?;
        match template {
            Value::String(text) => self.interpolate(text, context, path).map(|text| Some(Value::String(text))),
            Value::Array(items) => {
                let items =
                    items.iter().enumerate().map(|(index, item)| self.render(item, context, &path.index(index)));
                items.filter_map(Result::transpose).collect::<Result<_, _>>().map(Some)
            }
            Value::Object(object) => {
                self.spend(object.keys().map(|key| json::entry_weight(key)).sum(), path)?;
                match object.iter().find(|(key, _)| is_operator(key)) {
                    Some((name, argument)) => self.operate(name, argument, object, context, path),
                    None => self.object(object, context, path).map(|object| Some(Value::Object(object))),
                }
            }
            _ => Ok(Some(template.clone())),
        }
    }

    fn object(
        &mut self,
        object: &Map<String, Value>,
        context: &Context<'_>,
        path: &Path<'_>,
    ) -> Result<Map<String, Value>, Finding> {
        let mut rendered = Map::with_capacity(object.len());
        for (key, value) in object {
            let path = &path.key(key);
            let value = match self.render(value, context, path) {
                // Wallets are bound when an instance starts, so a file need not know them.
                Err(finding) if finding.code == MISSING_PARAMETER && key.eq_ignore_ascii_case("walletAddress") => None,
                value => value?,
            };
            let key = match key.strip_prefix('$') {
                Some(escaped) if self.interpolates && escaped.starts_with('$') && !escaped.starts_with("${") => {
                    escaped.to_owned()
                }
                _ => self.interpolate(key, context, path)?,
            };
            if value.is_some_and(|value| rendered.insert(key, value).is_some()) {
                return Err(Fault::needs("${…}", "to give a key that the object does not have yet").at(path));
            }
        }
        Ok(rendered)
    }

    fn interpolate(&mut self, mut text: &str, context: &Context<'_>, path: &Path<'_>) -> Result<String, Finding> {
        let mut out = String::new();
        while let Some((before, after)) = text.split_once("${").filter(|_| self.interpolates) {
            out.push_str(before);
            text = after;
            if before.ends_with('$') {
                out.push('{');
                continue;
            }
            let mut substitute = || {
                let (expression, rest) = syntax::parse_embedded(after, &mut self.meter)?;
                let value = evaluator::evaluate(&expression, context, &mut self.meter)?;
                let printed = if value.is_null() { String::new() } else { functions::print("${…}", &value)? };
                self.meter.spend(printed.len())?;
                out.push_str(&printed);
                Ok(rest)
            };
            text = substitute().map_err(|fault: Fault| fault.at(path))?;
        }
        Ok(out + text)
    }

    fn evaluate(&mut self, source: &str, context: &Context<'_>, path: &Path<'_>) -> Result<Value, Finding> {
        let mut evaluate = || {
            let expression = syntax::parse(source, &mut self.meter)?;
            let value = evaluator::evaluate(&expression, context, &mut self.meter)?;
            let value = evaluator::own(value, &mut self.meter)?;
            if json::nesting(&value) > MAX_NESTING { Err(Fault::OverBudget) } else { Ok(value) }
        };
        evaluate().map_err(|fault| fault.at(path))
    }

    fn spend(&mut self, bytes: usize, path: &Path<'_>) -> Result<(), Finding> {
        self.meter.spend(bytes).map_err(|_| Fault::OverBudget.at(path))
    }
}
