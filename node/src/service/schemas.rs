//! The schema library: what is in it, who likes what, and how often each is used.

mod storing;

use std::collections::BTreeSet;

use docketd_api::NodeError;
use docketd_api::model::{Label, LibrarySchema, Page, PageRequest, SchemaSearch, SchemaSource, SchemaSummary};
use docketd_blueprint::{BuiltinSchema, builtin_schemas, json};
use docketd_storage::StoreError;
use docketd_tenant::Caller;

pub(super) use self::storing::Purpose;
use super::references::references;
use super::shelves::{self, Card, SCHEMAS};
use super::{Reply, Service, internal, label};
use crate::clock;

/// Organisation, name, 0, user → nothing.
const FAVOURITES: &str = "schema-favourites";
/// Organisation, name → a count.
const USES: &str = "schema-uses";

/// A schema as a list knows it.
struct Entry {
    name: String,
    card: Card,
    source: SchemaSource,
}

impl Service {
    pub(super) fn list_schemas(
        &self,
        caller: &Caller,
        wanted: &SchemaSearch,
        page: PageRequest,
    ) -> Reply<Page<SchemaSummary>> {
        let built_in = builtin_schemas().into_iter().map(|schema| Ok(Entry::built_in(&schema)));
        let own = self.shelves.cards(SCHEMAS, caller.organization)?.map(|row| {
            let (name, card) = row?;
            Ok(Entry::own(String::from_utf8(name).map_err(internal)?, card))
        });
        let found = built_in.chain(own).map(|entry: Reply<Entry>| {
            let entry = entry?;
            let is_wanted = wanted.source.is_none_or(|source| source == entry.source)
                && label::matches(&wanted.search, &entry.name, &entry.card.label)
                && (!wanted.only_favourites || self.is_favourite(caller, &entry.name)?);
            is_wanted.then(|| self.summarise_schema(caller, entry)).transpose()
        });
        page.cut(found.filter_map(Result::transpose))
    }

    pub(super) fn read_schema(&self, caller: &Caller, name: &str) -> Reply<LibrarySchema> {
        let (entry, schema) = match built_in(name) {
            Some(schema) => (Entry::built_in(&schema), schema.json),
            None => {
                let card = self.shelves.card(SCHEMAS, caller.organization, name.as_bytes())?;
                let json = self.shelves.content(SCHEMAS, caller.organization, name.as_bytes())?;
                let (card, json) = card.zip(json).ok_or(SCHEMAS.not_found())?;
                (Entry::own(name.to_owned(), card), json::parse(&json).map_err(internal)?)
            }
        };
        Ok(LibrarySchema { summary: self.summarise_schema(caller, entry)?, schema })
    }

    /// Its marks and its count go with it, so a later schema of that name starts with none.
    pub(super) fn remove_schema(&self, caller: &Caller, name: &str) -> Reply<()> {
        refuse_built_in(name)?;
        let (mut edit, marks) = (self.shelves.edit(caller.organization), favourite_key(caller, name, &[]));
        for row in self.shelves.local.scan(FAVOURITES, &marks).map_err(internal)? {
            edit.batch.delete(FAVOURITES, &favourite_key(caller, name, &row.map_err(internal)?.0));
        }
        edit.batch.delete(USES, &shelves::key(caller.organization, name.as_bytes()));
        edit.remove(SCHEMAS, name.as_bytes())
    }

    pub(super) fn mark_schema(&self, caller: &Caller, name: &str, is_favourite: bool) -> Reply<()> {
        let mut edit = self.shelves.edit(caller.organization);
        if !self.has_schema(caller, name)? {
            return Err(SCHEMAS.not_found());
        }
        let key = favourite_key(caller, name, caller.user.as_bytes());
        if is_favourite {
            edit.batch.put(FAVOURITES, &key, Vec::new());
        } else {
            edit.batch.delete(FAVOURITES, &key);
        }
        edit.write()
    }

    /// Notes that a blueprint with these schemas in it was published.
    pub(super) fn count_uses(&self, caller: &Caller, names: &BTreeSet<String>) -> Reply<()> {
        let mut edit = self.shelves.edit(caller.organization);
        for name in names {
            if self.has_schema(caller, name)? {
                let count = self.use_count(caller, name)?.saturating_add(1);
                edit.batch.put(USES, &shelves::key(caller.organization, name.as_bytes()), count.to_be_bytes().into());
            }
        }
        edit.write()
    }

    fn has_schema(&self, caller: &Caller, name: &str) -> Reply<bool> {
        Ok(self.shelves.card(SCHEMAS, caller.organization, name.as_bytes())?.is_some() || built_in(name).is_some())
    }

    fn summarise_schema(&self, caller: &Caller, Entry { name, card, source }: Entry) -> Reply<SchemaSummary> {
        let time = |ms| (source != SchemaSource::BuiltIn).then(|| clock::timestamp(ms));
        Ok(SchemaSummary {
            references: references(&name, &card),
            is_favourite: self.is_favourite(caller, &name)?,
            use_count: self.use_count(caller, &name)?,
            created_at: time(card.created_ms),
            updated_at: time(card.updated_ms),
            label: card.label,
            url: card.url,
            name,
            source,
        })
    }

    fn is_favourite(&self, caller: &Caller, name: &str) -> Reply<bool> {
        let mark = self.shelves.local.get(FAVOURITES, &favourite_key(caller, name, caller.user.as_bytes()));
        Ok(mark.map_err(internal)?.is_some())
    }

    fn use_count(&self, caller: &Caller, name: &str) -> Reply<u64> {
        let count = self.shelves.local.get(USES, &shelves::key(caller.organization, name.as_bytes()));
        let Some(count) = count.map_err(internal)? else { return Ok(0) };
        count.as_slice().try_into().map(u64::from_be_bytes).map_err(StoreError::damaged("use count")).map_err(internal)
    }
}

impl Entry {
    fn built_in(schema: &BuiltinSchema) -> Self {
        let Label { title, description, .. } = label::of(&schema.json);
        let label = label::clipped(&title, &description, schema.category, schema.keywords);
        Self { name: schema.name.to_owned(), card: Card { label, ..Card::default() }, source: SchemaSource::BuiltIn }
    }

    fn own(name: String, card: Card) -> Self {
        Self { name, source: if card.url.is_some() { SchemaSource::Imported } else { SchemaSource::Custom }, card }
    }
}

fn built_in(name: &str) -> Option<BuiltinSchema> {
    builtin_schemas().into_iter().find(|schema| schema.name == name)
}

fn refuse_built_in(name: &str) -> Reply<()> {
    let message = "a built-in schema cannot be changed: store a copy under another name".to_owned();
    built_in(name).map_or(Ok(()), |_| Err(NodeError::Conflict { code: "built-in", path: "/name", message }))
}

fn favourite_key(caller: &Caller, name: &str, user: &[u8]) -> Vec<u8> {
    shelves::key(caller.organization, &[name.as_bytes(), &[0], user].concat())
}
