//! Reads and checks the keywords of one subschema. Those that its draft does not know are ignored.

use std::cmp::Ordering;

use serde_json::{Map, Number, Value};

use super::assertion::{Assertion, TYPES, Unit, fingerprint};
use super::compiler::{Compiler, invalid, over_budget};
use super::format::Format;
use super::node::{Keyword, NodeId, Properties};
use super::reference::{Draft, Place};
use crate::finding::{Finding, Quoted};
use crate::number::Decimal;
use crate::pointer::Path;

type Object = Map<String, Value>;

/// The most values of an `enum` that a message lists.
const MAX_SHOWN_CHOICES: usize = 10;

impl<'v> Compiler<'v, '_> {
    pub(super) fn keywords(
        &mut self,
        id: NodeId,
        object: &'v Object,
        place: Place,
        path: &Path<'_>,
    ) -> Result<Vec<Keyword>, Finding> {
        let mut keywords = Vec::new();
        for (name, value) in object.iter().filter(|(name, _)| place.draft >= introduced_in(name)) {
            let path = &path.key(name);
            match name.as_str() {
                "$ref" | "$dynamicRef" | "$recursiveRef" => {
                    self.refer(id, text(value, path)?, name != "$ref", place, path)?
                }
                "$defs" | "definitions" => drop(self.named_schemas(value, place, path)?),
                "allOf" => keywords.push(Keyword::AllOf(self.schemas(value, place, path)?)),
                "anyOf" => keywords.push(Keyword::AnyOf(self.schemas(value, place, path)?)),
                "oneOf" => keywords.push(Keyword::OneOf(self.schemas(value, place, path)?)),
                "not" => keywords.push(Keyword::Not(self.node(value, place, path)?)),
                "propertyNames" => keywords.push(Keyword::PropertyNames(self.node(value, place, path)?)),
                "required" => keywords.push(Keyword::Required { given: None, keys: self.names(value, path)? }),
                "dependencies" | "dependentRequired" | "dependentSchemas" => {
                    for (given, value) in members(value, path)? {
                        let (path, given) = (&path.key(given), given.clone());
                        keywords.push(
                            match name == "dependentRequired" || (name == "dependencies" && value.is_array()) {
                                true => Keyword::Required { given: Some(given), keys: self.names(value, path)? },
                                false => Keyword::Dependent { given, schema: self.node(value, place, path)? },
                            },
                        );
                    }
                }
                _ => keywords.extend(self.assertion(name, value, object, place.draft, path)?.map(Keyword::Assert)),
            }
        }
        keywords.extend(self.properties(object, place, path)?);
        keywords.extend(self.items(object, place, path)?);
        keywords.extend(self.contains(object, place, path)?);
        let (then, otherwise) = (self.child(object, "then", place, path)?, self.child(object, "else", place, path)?);
        keywords.extend(self.child(object, "if", place, path)?.map(|condition| Keyword::If {
            condition,
            then,
            otherwise,
        }));
        let before_unevaluated = keywords.len();
        keywords.extend(self.child(object, "unevaluatedProperties", place, path)?.map(Keyword::UnevaluatedProperties));
        keywords.extend(self.child(object, "unevaluatedItems", place, path)?.map(Keyword::UnevaluatedItems));
        self.schema.has_unevaluated |= keywords.len() > before_unevaluated;
        if place.draft <= Draft::V7 && object.contains_key("$ref") {
            keywords.clear();
        }
        Ok(keywords)
    }

    fn assertion(
        &mut self,
        name: &str,
        value: &Value,
        object: &Object,
        draft: Draft,
        path: &Path<'_>,
    ) -> Result<Option<Assertion>, Finding> {
        // In draft 4, `exclusiveMinimum` is a flag on `minimum`.
        let flagged = |flag: &str| draft == Draft::V4 && object.get(flag) == Some(&Value::Bool(true));
        let bound = |side, inclusive| {
            let shown = number(value, path)?.clone();
            Ok::<_, Finding>(Assertion::Bound { limit: Box::new(Decimal::new(&shown)), side, inclusive, shown })
        };
        Ok(Some(match name {
            "type" => Assertion::Type(types(value, path)?),
            "enum" => self.among(value.as_array().ok_or_else(|| invalid(path, "must be a list"))?, path)?,
            "const" => self.among(std::slice::from_ref(value), path)?,
            "minimum" => bound(Ordering::Greater, !flagged("exclusiveMinimum"))?,
            "maximum" => bound(Ordering::Less, !flagged("exclusiveMaximum"))?,
            "exclusiveMinimum" => bound(Ordering::Greater, false)?,
            "exclusiveMaximum" => bound(Ordering::Less, false)?,
            "multipleOf" => {
                let shown = number(value, path)?.clone();
                let divisor = Decimal::new(&shown).divisor().map(Box::new);
                let divisor =
                    divisor.ok_or_else(|| invalid(path, "must be above 0, with at most 36 significant digits"))?;
                Assertion::MultipleOf { divisor, shown }
            }
            "minLength" => Assertion::AtLeast(count(value, path)?, Unit::Characters),
            "maxLength" => Assertion::AtMost(count(value, path)?, Unit::Characters),
            "minItems" => Assertion::AtLeast(count(value, path)?, Unit::Items),
            "maxItems" => Assertion::AtMost(count(value, path)?, Unit::Items),
            "minProperties" => Assertion::AtLeast(count(value, path)?, Unit::Properties),
            "maxProperties" => Assertion::AtMost(count(value, path)?, Unit::Properties),
            "pattern" => Assertion::Pattern(self.pattern(text(value, path)?, path)?),
            "format" => return Ok(Format::named(text(value, path)?).map(Assertion::Format)),
            "uniqueItems" if value.as_bool().ok_or_else(|| invalid(path, "must be true or false"))? => {
                Assertion::UniqueItems
            }
            _ => return Ok(None),
        }))
    }

    fn among(&mut self, choices: &[Value], path: &Path<'_>) -> Result<Assertion, Finding> {
        self.spend(4 * choices.len(), path)?;
        let allowed: Result<_, _> =
            choices.iter().map(|choice| fingerprint(choice, &mut self.workshop.meter)).collect();
        let allowed = allowed.map_err(|_| over_budget(path))?;
        let show =
            |choice: &Value| Quoted(&choice.as_str().map_or_else(|| choice.to_string(), str::to_owned)).to_string();
        let shown = match choices {
            [only] => show(only),
            _ if choices.is_empty() || choices.len() > MAX_SHOWN_CHOICES => {
                format!("one of the {} listed values", choices.len())
            }
            _ => format!("one of {}", choices.iter().map(show).collect::<Vec<_>>().join(", ")),
        };
        Ok(Assertion::Among { allowed, shown })
    }

    fn properties(&mut self, object: &'v Object, place: Place, path: &Path<'_>) -> Result<Option<Keyword>, Finding> {
        let mut properties = Properties::default();
        if let Some(value) = object.get("properties") {
            let named = self.named_schemas(value, place, &path.key("properties"))?;
            properties.named = named.into_iter().map(|(name, schema)| (name.to_owned(), schema)).collect();
        }
        if let Some(value) = object.get("patternProperties") {
            let path = &path.key("patternProperties");
            for (source, schema) in self.named_schemas(value, place, path)? {
                properties.patterns.push((self.pattern(source, &path.key(source))?, schema));
            }
        }
        properties.additional = self.child(object, "additionalProperties", place, path)?;
        let is_empty = properties.named.is_empty() && properties.patterns.is_empty() && properties.additional.is_none();
        Ok((!is_empty).then(|| Keyword::Properties(Box::new(properties))))
    }

    fn items(&mut self, object: &'v Object, place: Place, path: &Path<'_>) -> Result<Option<Keyword>, Finding> {
        let (prefix_name, rest_name) = match object.get("items") {
            _ if place.draft == Draft::V2020 => (Some("prefixItems"), "items"),
            Some(Value::Array(_)) => (Some("items"), "additionalItems"),
            _ => (None, "items"),
        };
        let prefix = match prefix_name.and_then(|name| object.get_key_value(name)) {
            Some((name, value)) => self.schemas(value, place, &path.key(name))?,
            None => Vec::new(),
        };
        let rest = self.child(object, rest_name, place, path)?;
        Ok((!prefix.is_empty() || rest.is_some()).then_some(Keyword::Items { prefix, rest }))
    }

    fn contains(&mut self, object: &'v Object, place: Place, path: &Path<'_>) -> Result<Option<Keyword>, Finding> {
        let limit = |name, default| match object.get(name).filter(|_| place.draft >= Draft::V2019) {
            Some(value) => count(value, &path.key(name)),
            None => Ok(default),
        };
        let (min, max, evaluates) =
            (limit("minContains", 1)?, limit("maxContains", u64::MAX)?, place.draft == Draft::V2020);
        Ok(self.child(object, "contains", place, path)?.map(|schema| Keyword::Contains { schema, min, max, evaluates }))
    }

    fn child(
        &mut self,
        object: &'v Object,
        name: &str,
        place: Place,
        path: &Path<'_>,
    ) -> Result<Option<NodeId>, Finding> {
        let value = object.get(name).filter(|_| place.draft >= introduced_in(name));
        value.map(|value| self.node(value, place, &path.key(name))).transpose()
    }

    fn schemas(&mut self, value: &'v Value, place: Place, path: &Path<'_>) -> Result<Vec<NodeId>, Finding> {
        let schemas = value.as_array().filter(|schemas| !schemas.is_empty());
        let schemas = schemas.ok_or_else(|| invalid(path, "must be a list of one or more schemas"))?;
        schemas.iter().enumerate().map(|(index, schema)| self.node(schema, place, &path.index(index))).collect()
    }

    fn named_schemas(
        &mut self,
        value: &'v Value,
        place: Place,
        path: &Path<'_>,
    ) -> Result<Vec<(&'v str, NodeId)>, Finding> {
        let schemas = members(value, path)?.iter();
        schemas.map(|(name, schema)| Ok((name.as_str(), self.node(schema, place, &path.key(name))?))).collect()
    }

    fn names(&mut self, value: &Value, path: &Path<'_>) -> Result<Vec<String>, Finding> {
        let names = value.as_array().ok_or_else(|| invalid(path, "must be a list of property names"))?;
        self.spend(4 * names.len(), path)?;
        names.iter().enumerate().map(|(index, name)| text(name, &path.index(index)).map(str::to_owned)).collect()
    }
}

fn introduced_in(keyword: &str) -> Draft {
    match keyword {
        "const" | "contains" | "exclusiveMaximum" | "exclusiveMinimum" | "propertyNames" => Draft::V6,
        "if" | "then" | "else" => Draft::V7,
        "$recursiveRef" | "dependentRequired" | "dependentSchemas" | "unevaluatedItems" | "unevaluatedProperties" => {
            Draft::V2019
        }
        "$dynamicRef" => Draft::V2020,
        _ => Draft::V4,
    }
}

fn types(value: &Value, path: &Path<'_>) -> Result<Vec<&'static str>, Finding> {
    let names = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    let types: Vec<_> = TYPES.into_iter().filter(|known| names.iter().any(|name| name == known)).collect();
    if types.is_empty() || types.len() < names.len() {
        return Err(invalid(path, format_args!("must be one of {}, or a list of different ones", TYPES.join(", "))));
    }
    Ok(types)
}

fn text<'v>(value: &'v Value, path: &Path<'_>) -> Result<&'v str, Finding> {
    value.as_str().ok_or_else(|| invalid(path, "must be a string"))
}

fn members<'v>(value: &'v Value, path: &Path<'_>) -> Result<&'v Object, Finding> {
    value.as_object().ok_or_else(|| invalid(path, "must be an object"))
}

fn number<'v>(value: &'v Value, path: &Path<'_>) -> Result<&'v Number, Finding> {
    value.as_number().ok_or_else(|| invalid(path, "must be a number"))
}

fn count(value: &Value, path: &Path<'_>) -> Result<u64, Finding> {
    let count = value.as_f64().filter(|count| *count >= 0.0 && count.fract() == 0.0);
    count.map(|count| count as u64).ok_or_else(|| invalid(path, "must be a whole number, 0 or more"))
}
