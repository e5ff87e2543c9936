//! Checking a schema and putting it in the library, from a request or from a URL.

use docketd_api::NodeError;
use docketd_api::model::{Label, LibrarySchema, SchemaLabel};
use docketd_blueprint::{Finding, Schema, json};
use docketd_tenant::Caller;
use reqwest::Url;
use serde_json::Value;

use super::{Entry, refuse_built_in};
use crate::import::{self, ImportError};
use crate::service::label::{self, MAX_NAME_BYTES};
use crate::service::library::faulty;
use crate::service::references::{LIBRARY_PREFIX, based, own_id, references};
use crate::service::shelves::{Card, SCHEMAS};
use crate::service::{Reply, Service, internal};

const MAX_SCHEMA_BYTES: usize = 1 << 20;
/// Room for the largest schema in UTF-16.
const MAX_FILE_BYTES: usize = 2 * MAX_SCHEMA_BYTES;
/// No `$ref` can be longer.
const MAX_URL_BYTES: usize = 1_024;
/// A route has this name, so a schema that had it could not be read.
const RESERVED_NAME: &str = "import";

/// Why a schema is being stored.
pub(in crate::service) enum Purpose {
    Create,
    Import(Url),
    Update,
}

impl Service {
    pub(in crate::service) fn store_schema(
        &self,
        caller: &Caller,
        purpose: &Purpose,
        name: &str,
        given: SchemaLabel,
        file: &[u8],
    ) -> Reply<LibrarySchema> {
        let url = match purpose {
            Purpose::Create => check_name(name).map(|()| None)?,
            Purpose::Import(url) => check_name(name).map(|()| Some(url.to_string()))?,
            Purpose::Update => self.replaced(caller, name)?.url,
        };
        let schema = parse(file)?;
        let card = Card { label: describe(name, given, &schema), own_id: own_id(&schema), url, ..Card::default() };
        check_own_id(&card)?;
        let uris = references(name, &card);
        self.check_schema(caller, &based(schema.clone(), &card), &uris)?;

        let edit = self.shelves.edit(caller.organization);
        match purpose {
            Purpose::Create | Purpose::Import(_) => self.check_name_is_free(caller, name)?,
            Purpose::Update => drop(self.replaced(caller, name)?),
        }
        self.check_uris_are_free(caller, name, &card)?;
        let card = edit.put(SCHEMAS, name.as_bytes(), card, serde_json::to_vec(&schema).map_err(internal)?)?;
        Ok(LibrarySchema { summary: self.summarise_schema(caller, Entry::own(name.to_owned(), card))?, schema })
    }

    pub(in crate::service) async fn fetch_schema(
        &self,
        caller: &Caller,
        name: Option<String>,
        given: SchemaLabel,
        url: &str,
    ) -> Reply<LibrarySchema> {
        let mut url = Url::parse(url).map_err(|error| invalid_url("invalid-field", format!("not a URL: {error}")))?;
        url.set_fragment(None);
        if url.as_str().len() > MAX_URL_BYTES {
            return Err(invalid_url("invalid-field", format!("a URL is limited to {MAX_URL_BYTES} bytes")));
        }
        let _place = self.importing.try_acquire().map_err(|_| NodeError::Busy("too many imports are under way"))?;
        let file = import::fetch(url.clone(), self.reach, MAX_FILE_BYTES).await.map_err(|error| match error {
            ImportError::Refused(_) => invalid_url("import-refused", error.to_string()),
            ImportError::TooLarge(_) => NodeError::TooLarge(error.to_string()),
            ImportError::NoClient(_) => NodeError::Unavailable(error.to_string()),
            _ => invalid_url("import-failed", error.to_string()),
        })?;
        let file_name = url.path().rsplit('/').find(|segment| !segment.is_empty());
        let name = name.or_else(|| Some(file_name?.split('.').next()?.to_owned())).unwrap_or_default();
        self.parsing(caller, move |service, caller| {
            service.store_schema(caller, &Purpose::Import(url), name.trim(), given, &file)
        })
        .await
    }

    /// A reference to any of `uris` means the schema itself, and not the one that it replaces.
    fn check_schema(&self, caller: &Caller, schema: &Value, uris: &[String]) -> Reply<()> {
        let mut resolver = self.resolver(caller);
        let is_own = |uri: &str| uris.iter().any(|own| own == uri);
        let verdict =
            Schema::check(schema, &mut |uri| if is_own(uri) { Some(schema.clone()) } else { resolver.resolve(uri) });
        resolver.finish()?;
        verdict.map(drop).map_err(invalid_schema)
    }

    fn replaced(&self, caller: &Caller, name: &str) -> Reply<Card> {
        refuse_built_in(name)?;
        self.shelves.card(SCHEMAS, caller.organization, name.as_bytes())?.ok_or(SCHEMAS.not_found())
    }

    fn check_name_is_free(&self, caller: &Caller, name: &str) -> Reply<()> {
        if name == RESERVED_NAME || self.has_schema(caller, name)? {
            let message = format!("the name `{name}` is taken: choose another");
            return Err(NodeError::Conflict { code: "name-taken", path: "/name", message });
        }
        Ok(())
    }

    /// A reference must have one meaning.
    fn check_uris_are_free(&self, caller: &Caller, name: &str, card: &Card) -> Reply<()> {
        let mut resolver = self.resolver(caller);
        for (uri, path) in [(&card.url, "/url"), (&card.own_id, "/schema/$id")] {
            let Some(uri) = uri else { continue };
            if resolver.name_of(uri)?.is_some_and(|owner| owner != name) {
                let message = format!("this URI is another schema's: {LIBRARY_PREFIX}NAME, its `$id` or its URL");
                return Err(NodeError::Conflict { code: "reference-taken", path, message });
            }
        }
        Ok(())
    }
}

fn check_name(name: &str) -> Reply<()> {
    if label::is_name(name) {
        return Ok(());
    }
    let message = format!("give a name of up to {MAX_NAME_BYTES} letters, digits, and after the first `-`, `_` or `.`");
    Err(NodeError::Invalid { code: "invalid-field", path: "/name".to_owned(), message })
}

/// Lists and references read every card, so nothing on one may be as large as its schema.
fn check_own_id(card: &Card) -> Reply<()> {
    if card.own_id.as_ref().is_none_or(|id| id.len() <= MAX_URL_BYTES) {
        return Ok(());
    }
    let message = format!("a schema's `$id` is limited to {MAX_URL_BYTES} bytes, once it is percent-encoded");
    Err(NodeError::Invalid { code: "invalid-schema", path: "/schema/$id".to_owned(), message })
}

fn parse(file: &[u8]) -> Reply<Value> {
    let unreadable = |error: json::Error| invalid_schema(vec![error.into()]);
    let text = json::decode_text(file).map_err(unreadable)?;
    if text.len() > MAX_SCHEMA_BYTES {
        return Err(NodeError::TooLarge(format!("a schema is limited to {MAX_SCHEMA_BYTES} bytes")));
    }
    json::parse(text.as_bytes()).map_err(unreadable)
}

fn describe(name: &str, given: SchemaLabel, schema: &Value) -> Label {
    let own = label::of(schema);
    let title = given.title.unwrap_or(own.title);
    label::clipped(
        if title.is_empty() { name } else { &title },
        &given.description.unwrap_or(own.description),
        &given.category.unwrap_or(own.category),
        &given.tags.unwrap_or(own.tags),
    )
}

fn invalid_schema(errors: Vec<Finding>) -> NodeError {
    faulty("invalid-schema", "the schema has errors", "/schema", errors)
}

fn invalid_url(code: &'static str, message: String) -> NodeError {
    NodeError::Invalid { code, path: "/url".to_owned(), message }
}
