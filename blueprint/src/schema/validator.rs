//! Applies compiled schemas to a value.

use std::fmt::Display;

use serde_json::{Map, Value};

use super::Schema;
use super::node::{Keyword, NodeId, Properties};
use super::pattern::Scratch;
use crate::finding::{Finding, Findings, Quoted};
use crate::limits::{MAX_SCHEMA_DEPTH, MAX_STEP_FINDINGS, SCHEMA_STEPS};
use crate::meter::{Exhausted, Meter};
use crate::pointer::Path;

/// The checking of one payload: a budget for all its schemas, and what they found.
pub(crate) struct Validation {
    pub(crate) findings: Findings,
    meter: Meter,
    scratch: Scratch,
}

impl Validation {
    pub(crate) fn new() -> Self {
        Self {
            findings: Findings::up_to(MAX_STEP_FINDINGS),
            meter: Meter::new(SCHEMA_STEPS),
            scratch: Scratch::default(),
        }
    }

    pub(crate) fn spent(&self) -> usize {
        self.meter.spent()
    }

    /// Adds to the findings. It fails only when the budget runs out, which leaves no verdict.
    pub(crate) fn check(&mut self, schema: &Schema, value: &Value) -> Result<(), Finding> {
        let mut walk = Walk { schema, validation: self, scopes: Vec::new(), evaluated: Vec::new(), quiet: false };
        walk.apply(0, value, &Path::ROOT).map(drop).map_err(|Exhausted| {
            let message = format!(
                "checking the data passes the limit of {SCHEMA_STEPS} steps, or of {MAX_SCHEMA_DEPTH} nested subschemas"
            );
            Finding::new("limit", "", message)
        })
    }
}

type Verdict = Result<bool, Exhausted>;

struct Walk<'a> {
    schema: &'a Schema,
    validation: &'a mut Validation,
    /// The resource of each subschema in use, outermost first.
    scopes: Vec<usize>,
    /// Positions of the properties or items that the subschemas in use have evaluated.
    evaluated: Vec<usize>,
    /// Whether a failure is only a test, as under `not`, and so no finding.
    quiet: bool,
}

impl Walk<'_> {
    fn apply(&mut self, id: NodeId, value: &Value, path: &Path<'_>) -> Verdict {
        self.spend(1)?;
        let node = self.schema.nodes.get(id).filter(|_| self.scopes.len() < MAX_SCHEMA_DEPTH).ok_or(Exhausted)?;
        let first_evaluated = self.evaluated.len();
        self.scopes.push(node.resource);
        let valid = self.all(&node.keywords, |walk, keyword| walk.keyword(keyword, value, path, first_evaluated))?;
        self.scopes.pop();
        if !valid && self.quiet {
            self.evaluated.truncate(first_evaluated);
        }
        Ok(valid)
    }

    /// Goes on past a failure only while that can add a finding.
    fn all<T>(
        &mut self,
        parts: impl IntoIterator<Item = T>,
        mut check: impl FnMut(&mut Self, T) -> Verdict,
    ) -> Verdict {
        let mut valid = true;
        for part in parts {
            self.spend(1)?;
            valid &= check(self, part)?;
            if !valid && (self.quiet || self.validation.findings.is_full()) {
                break;
            }
        }
        Ok(valid)
    }

    fn quietly(&mut self, check: impl FnOnce(&mut Self) -> Verdict) -> Verdict {
        let quiet = std::mem::replace(&mut self.quiet, true);
        let verdict = check(self);
        self.quiet = quiet;
        verdict
    }

    /// Applies a subschema to another value, whose evaluated members are of no concern to this one.
    fn apart(&mut self, id: NodeId, value: &Value, path: &Path<'_>) -> Verdict {
        let evaluated = self.evaluated.len();
        let valid = self.apply(id, value, path)?;
        self.evaluated.truncate(evaluated);
        Ok(valid)
    }

    fn member(&mut self, id: NodeId, position: usize, value: &Value, path: &Path<'_>) -> Verdict {
        if self.schema.has_unevaluated {
            self.evaluated.push(position);
        }
        self.apart(id, value, path)
    }

    fn keyword(&mut self, keyword: &Keyword, value: &Value, path: &Path<'_>, first_evaluated: usize) -> Verdict {
        match (keyword, value) {
            (Keyword::Assert(assertion), _) => {
                let holds = assertion.holds(value, &mut self.validation.scratch, &mut self.validation.meter)?;
                Ok(self.require(holds, path, assertion))
            }
            (Keyword::Ref { target, dynamic_anchor }, _) => {
                let target = self.dynamic_target(dynamic_anchor.as_deref())?.unwrap_or(*target);
                self.apply(target, value, path)
            }
            (Keyword::AllOf(schemas), _) => self.all(schemas, |walk, id| walk.apply(*id, value, path)),
            (Keyword::AnyOf(schemas), _) => {
                let enough = if self.schema.has_unevaluated { usize::MAX } else { 1 };
                let matches = self.count_matches(schemas, enough, value, path)?;
                Ok(self.require(matches > 0, path, "must match at least one of the schemas in `anyOf`"))
            }
            (Keyword::OneOf(schemas), _) => {
                let matches = self.count_matches(schemas, 2, value, path)?;
                Ok(self.require(matches == 1, path, "must match exactly one of the schemas in `oneOf`"))
            }
            (Keyword::Not(id), _) => {
                let matches = self.quietly(|walk| walk.apart(*id, value, path))?;
                Ok(self.require(!matches, path, "must not match the schema in `not`"))
            }
            (Keyword::If { condition, then, otherwise }, _) => {
                let branch = if self.quietly(|walk| walk.apply(*condition, value, path))? { then } else { otherwise };
                branch.map_or(Ok(true), |id| self.apply(id, value, path))
            }
            (Keyword::Dependent { given, schema }, Value::Object(object)) => {
                if self.has(object, given)? {
                    self.apply(*schema, value, path)
                } else {
                    Ok(true)
                }
            }
            (_, Value::Object(object)) => self.object_keyword(keyword, object, path, first_evaluated),
            (_, Value::Array(items)) => self.array_keyword(keyword, items, path, first_evaluated),
            _ => Ok(true),
        }
    }

    fn object_keyword(
        &mut self,
        keyword: &Keyword,
        object: &Map<String, Value>,
        path: &Path<'_>,
        first_evaluated: usize,
    ) -> Verdict {
        match keyword {
            Keyword::Required { given, keys } => {
                if !given.as_ref().map_or(Ok(true), |given| self.has(object, given))? {
                    return Ok(true);
                }
                self.all(keys, |walk, key| {
                    let present = walk.has(object, key)?;
                    if !present && !walk.quiet {
                        walk.validation.findings.add(
                            "required",
                            &path.key(key),
                            format_args!("{} is required", Quoted(key)),
                        );
                    }
                    Ok(present)
                })
            }
            Keyword::Properties(properties) => self.all(object.iter().enumerate(), |walk, (position, (key, value))| {
                walk.property(properties, position, key, value, &path.key(key))
            }),
            Keyword::PropertyNames(id) => self.all(object.keys(), |walk, key| {
                walk.spend(2 + key.len() / 64)?;
                let allowed = walk.quietly(|walk| walk.apart(*id, &Value::from(key.as_str()), path))?;
                Ok(walk.require(allowed, &path.key(key), "has a name that `propertyNames` does not allow"))
            }),
            Keyword::UnevaluatedProperties(id) => {
                let unevaluated = self.unevaluated(object.iter(), first_evaluated)?;
                self.all(unevaluated, |walk, (position, (key, value))| {
                    walk.member(*id, position, value, &path.key(key))
                })
            }
            _ => Ok(true),
        }
    }

    fn property(
        &mut self,
        properties: &Properties,
        position: usize,
        key: &str,
        value: &Value,
        path: &Path<'_>,
    ) -> Verdict {
        self.spend(1 + key.len() / 16)?;
        let named = properties.named.get(key).copied();
        let mut matched = Vec::new();
        for (pattern, id) in &properties.patterns {
            if pattern.is_match(key, &mut self.validation.scratch, &mut self.validation.meter)? {
                matched.push(*id);
            }
        }
        let additional = properties.additional.filter(|_| named.is_none() && matched.is_empty());
        self.all(named.into_iter().chain(matched).chain(additional), |walk, id| walk.member(id, position, value, path))
    }

    fn array_keyword(
        &mut self,
        keyword: &Keyword,
        items: &[Value],
        path: &Path<'_>,
        first_evaluated: usize,
    ) -> Verdict {
        match keyword {
            Keyword::Items { prefix, rest } => {
                let pairs = prefix.iter().chain(rest.iter().cycle()).zip(items.iter().enumerate());
                self.all(pairs, |walk, (id, (index, item))| walk.member(*id, index, item, &path.index(index)))
            }
            Keyword::Contains { schema, min, max, evaluates } => {
                let mut matches = 0;
                for (index, item) in items.iter().enumerate() {
                    if self.quietly(|walk| walk.apart(*schema, item, path))? {
                        matches += 1;
                        self.evaluated.extend((*evaluates && self.schema.has_unevaluated).then_some(index));
                    }
                }
                Ok(self.require(
                    matches >= *min,
                    path,
                    format_args!("must have at least {min} item(s) that match `contains`"),
                ) && self.require(
                    matches <= *max,
                    path,
                    format_args!("must have at most {max} item(s) that match `contains`"),
                ))
            }
            Keyword::UnevaluatedItems(id) => {
                let unevaluated = self.unevaluated(items.iter(), first_evaluated)?;
                self.all(unevaluated, |walk, (index, item)| walk.member(*id, index, item, &path.index(index)))
            }
            _ => Ok(true),
        }
    }

    fn unevaluated<T>(
        &mut self,
        members: impl ExactSizeIterator<Item = T>,
        first_evaluated: usize,
    ) -> Result<Vec<(usize, T)>, Exhausted> {
        self.spend(2 + members.len() + self.evaluated.len().saturating_sub(first_evaluated))?;
        let mut members: Vec<_> = members.enumerate().map(Some).collect();
        for position in self.evaluated.iter().skip(first_evaluated) {
            members.get_mut(*position).map(Option::take);
        }
        Ok(members.into_iter().flatten().collect())
    }

    fn count_matches(
        &mut self,
        schemas: &[NodeId],
        enough: usize,
        value: &Value,
        path: &Path<'_>,
    ) -> Result<usize, Exhausted> {
        let mut matches = 0;
        for id in schemas {
            matches += usize::from(self.quietly(|walk| walk.apply(*id, value, path))?);
            if matches >= enough {
                break;
            }
        }
        Ok(matches)
    }

    /// The outermost subschema in use that has this dynamic anchor.
    fn dynamic_target(&mut self, anchor: Option<&str>) -> Result<Option<NodeId>, Exhausted> {
        let Some(anchor) = anchor else { return Ok(None) };
        self.spend(self.scopes.len() * (1 + anchor.len() / 64))?;
        Ok(self
            .scopes
            .iter()
            .find_map(|resource| self.schema.resources.get(*resource)?.dynamic_anchors.get(anchor).copied()))
    }

    fn has(&mut self, object: &Map<String, Value>, key: &str) -> Verdict {
        self.spend(1 + key.len() / 16)?;
        Ok(object.contains_key(key))
    }

    fn require(&mut self, holds: bool, path: &Path<'_>, message: impl Display) -> bool {
        if !holds && !self.quiet {
            self.validation.findings.add("schema", path, message);
        }
        holds
    }

    fn spend(&mut self, steps: usize) -> Result<(), Exhausted> {
        self.validation.meter.spend(steps)
    }
}
