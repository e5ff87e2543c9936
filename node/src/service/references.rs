//! From the URI in a `$ref` to a schema in the organisation's library.

use std::collections::{BTreeMap, BTreeSet};

use docketd_api::NodeError;
use docketd_blueprint::{builtin_schema, json};
use docketd_tenant::{Caller, OrganizationId};
use reqwest::Url;
use serde_json::Value;

use super::shelves::{Card, SCHEMAS, Shelves};
use super::{Reply, Service, internal};

/// With a schema's name, it makes the URI that every schema in the library has.
pub(super) const LIBRARY_PREFIX: &str = "docketd:schemas/";

/// Answers the references of one blueprint or schema. It fetches nothing.
pub(super) struct Resolver<'a> {
    shelves: &'a Shelves,
    organization: OrganizationId,
    /// Each `$id` and import URL, with its schema's name. They are read when the first is asked for.
    names: Option<BTreeMap<String, String>>,
    used: BTreeSet<String>,
    /// The engine takes only "found" or "not found", and a failed read is neither.
    failure: Option<NodeError>,
}

impl Service {
    pub(super) fn resolver(&self, caller: &Caller) -> Resolver<'_> {
        let (shelves, organization) = (&*self.shelves, caller.organization);
        Resolver { shelves, organization, names: None, used: BTreeSet::new(), failure: None }
    }
}

impl Resolver<'_> {
    pub(super) fn resolve(&mut self, uri: &str) -> Option<Value> {
        self.read(uri).unwrap_or_else(|failure| {
            self.failure = Some(failure);
            None
        })
    }

    /// The names of the schemas that it gave out.
    pub(super) fn finish(self) -> Reply<BTreeSet<String>> {
        self.failure.map_or(Ok(self.used), Err)
    }

    /// The name that a URI stands for.
    pub(super) fn name_of(&mut self, uri: &str) -> Reply<Option<String>> {
        if let Some(name) = uri.strip_prefix(LIBRARY_PREFIX) {
            return Ok(Some(name.to_owned()));
        }
        if self.names.is_none() {
            let mut names = BTreeMap::new();
            for row in self.shelves.cards(SCHEMAS, self.organization)? {
                let (name, card) = row?;
                let name = String::from_utf8(name).map_err(internal)?;
                names.extend([card.own_id, card.url].into_iter().flatten().map(|uri| (uri, name.clone())));
            }
            self.names = Some(names);
        }
        Ok(normalise(uri).and_then(|uri| self.names.as_ref()?.get(&uri).cloned()))
    }

    fn read(&mut self, uri: &str) -> Reply<Option<Value>> {
        let Some(name) = self.name_of(uri)? else { return Ok(None) };
        let schema = match self.shelves.content(SCHEMAS, self.organization, name.as_bytes())? {
            Some(json) => {
                let card = self.shelves.card(SCHEMAS, self.organization, name.as_bytes())?.unwrap_or_default();
                Some(based(json::parse(&json).map_err(internal)?, &card))
            }
            None => builtin_schema(uri),
        };
        self.used.extend(schema.is_some().then_some(name));
        Ok(schema)
    }
}

/// Every URI that stands for a schema.
pub(super) fn references(name: &str, card: &Card) -> Vec<String> {
    let mut all = vec![format!("{LIBRARY_PREFIX}{name}")];
    all.extend(card.own_id.iter().chain(&card.url).cloned());
    all.dedup();
    all
}

/// A schema's `$id`, which draft 4 calls `id`, if that is absolute.
pub(super) fn own_id(schema: &Value) -> Option<String> {
    normalise(schema.get("$id").or_else(|| schema.get("id"))?.as_str()?)
}

/// Gives an imported schema with no absolute `$id` its URL as one, so that its relative references mean what they did.
pub(super) fn based(mut schema: Value, card: &Card) -> Value {
    if let (Value::Object(keywords), None, Some(url)) = (&mut schema, &card.own_id, &card.url) {
        keywords.insert("$id".to_owned(), url.as_str().into());
    }
    schema
}

/// One spelling of an absolute URI, without its fragment.
fn normalise(uri: &str) -> Option<String> {
    let mut uri = Url::parse(uri).ok()?;
    uri.set_fragment(None);
    Some(uri.into())
}
