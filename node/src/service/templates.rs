//! An organisation's templates, and rendering them.

use docketd_api::NodeError;
use docketd_api::model::{
    Check, Page, PageRequest, Rendering, Search, StoredTemplate, TemplateChoice, TemplateSummary,
};
use docketd_blueprint::{Document, Finding, MAX_PAYLOAD_BYTES, Template, json};
use docketd_tenant::Caller;
use rand::RngExt;
use serde_json::{Map, Value};

use super::drafts::{Verdict, within_limit};
use super::library::{faulty, under};
use super::shelves::{Card, TEMPLATES};
use super::{Reply, Service, internal, label};
use crate::clock;

/// A route has this name, so a template that had it could not be read.
const RESERVED_ID: &str = "evaluate";

impl Service {
    /// Stores a file as a new template, or in the place of `existing`.
    pub(super) fn store_template(
        &self,
        caller: &Caller,
        existing: Option<String>,
        file: &[u8],
    ) -> Reply<StoredTemplate> {
        let template = read(file, "")?;
        let check = self.check(caller, template.render(None))?;

        let edit = self.shelves.edit(caller.organization);
        let is_taken =
            |id: &str| Reply::Ok(self.shelves.card(TEMPLATES, caller.organization, id.as_bytes())?.is_some());
        let own_id = label::member(template.json(), "id").and_then(Value::as_str);
        let id = match (existing, own_id) {
            (Some(id), _) if is_taken(&id)? => id,
            (Some(_), _) => return Err(TEMPLATES.not_found()),
            (None, Some(id)) if label::is_name(id) && id != RESERVED_ID && !is_taken(id)? => id.to_owned(),
            (None, _) => hex::encode(rand::rng().random::<[u8; 16]>()),
        };
        let card = Card { label: label::of(template.json()), ..Card::default() };
        let card = edit.put(TEMPLATES, id.as_bytes(), card, template.to_bytes())?;
        Ok(StoredTemplate { summary: summarise(id, card), check })
    }

    pub(super) fn list_templates(
        &self,
        caller: &Caller,
        search: &Search,
        page: PageRequest,
    ) -> Reply<Page<TemplateSummary>> {
        let found = self.shelves.cards(TEMPLATES, caller.organization)?.map(|row| {
            let (id, card) = row?;
            let id = String::from_utf8(id).map_err(internal)?;
            Ok(label::matches(search, &id, &card.label).then(|| summarise(id, card)))
        });
        page.cut(found.filter_map(Result::transpose))
    }

    /// The file, with the `id` that it has here.
    pub(super) fn read_template(&self, caller: &Caller, id: &str) -> Reply<Value> {
        let mut file = json::parse(&self.template_json(caller, id)?).map_err(internal)?;
        if let Value::Object(fields) = &mut file {
            fields.shift_insert(0, "id".to_owned(), id.into());
        }
        Ok(file)
    }

    pub(super) fn judge_parameters(&self, caller: &Caller, id: &str, parameters: &str) -> Reply<Check> {
        let verdict = read(&self.template_json(caller, id)?, "")?.check_parameters(&parse_parameters(parameters)?);
        Ok(verdict.map(|()| Vec::new()).map_err(|errors| under("/parameters", errors)).into())
    }

    pub(super) fn render_template(
        &self,
        caller: &Caller,
        choice: &TemplateChoice,
        parameters: Option<&str>,
    ) -> Reply<Rendering> {
        let (template, field) = match choice {
            TemplateChoice::Stored(id) => (read(&self.template_json(caller, id)?, "")?, ""),
            TemplateChoice::Inline(file) => (read(file.as_bytes(), "/template")?, "/template"),
        };
        let parameters = parameters.map(parse_parameters).transpose()?;
        let document = within_limit(template.render(parameters.as_ref()))?;
        let document = blame(&template, field, parameters, document)?;
        Ok(Rendering { blueprint: document.json().clone(), check: self.check(caller, Ok(document))? })
    }

    fn template_json(&self, caller: &Caller, id: &str) -> Reply<Vec<u8>> {
        self.shelves.content(TEMPLATES, caller.organization, id.as_bytes())?.ok_or(TEMPLATES.not_found())
    }
}

/// Reads the template in a request's `field`.
fn read(file: &[u8], field: &str) -> Reply<Template> {
    within_limit(Template::read(file))?.map_err(|errors| invalid_template(field, errors))
}

fn parse_parameters(text: &str) -> Reply<Map<String, Value>> {
    if text.len() > MAX_PAYLOAD_BYTES {
        return Err(NodeError::TooLarge(format!("parameters are limited to {MAX_PAYLOAD_BYTES} bytes")));
    }
    match json::parse(text.as_bytes()).map_err(|error| invalid_parameters(vec![error.into()]))? {
        Value::Object(parameters) => Ok(parameters),
        _ => Err(NodeError::Invalid {
            code: "invalid-parameters",
            path: "/parameters".to_owned(),
            message: "`parameters` must be a JSON object".to_owned(),
        }),
    }
}

/// Lays a failure to render on the parameters if other ones could mend it, and otherwise on the template.
fn blame(
    template: &Template,
    field: &str,
    parameters: Option<Map<String, Value>>,
    rendered: Verdict<Document>,
) -> Reply<Document> {
    let errors = match rendered {
        Ok(document) => return Ok(document),
        Err(errors) => errors,
    };
    let lacks_one = errors.iter().any(|error| error.code == "missing-parameter");
    if lacks_one || parameters.is_some() {
        template.check_parameters(&parameters.unwrap_or_default()).map_err(invalid_parameters)?;
    }
    if !lacks_one {
        return Err(invalid_template(field, errors));
    }
    let unplaced = |error: Finding| Finding { message: error.to_string(), path: String::new(), ..error };
    Err(invalid_parameters(errors.into_iter().map(unplaced).collect()))
}

fn invalid_template(field: &str, errors: Vec<Finding>) -> NodeError {
    faulty("invalid-template", "the template has errors", field, errors)
}

fn invalid_parameters(errors: Vec<Finding>) -> NodeError {
    faulty("invalid-parameters", "the parameters do not fit the template", "/parameters", errors)
}

fn summarise(id: String, card: Card) -> TemplateSummary {
    let (created_at, updated_at) = (clock::timestamp(card.created_ms), clock::timestamp(card.updated_ms));
    TemplateSummary { id, label: card.label, created_at, updated_at }
}
