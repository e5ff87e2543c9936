//! Reads and checks one action.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::reader::{Reader, member};
use crate::finding::{Finding, Quoted};
use crate::json;
use crate::logic::Logic;
use crate::model::{Action, ActionId, Candidate, Disclosure, Rejection, Route};
use crate::pointer::{self, Path};
use crate::schema::Schema;

const WHOLE_STEP: &str = "/*";

impl Reader {
    pub(super) fn action(&mut self, id: ActionId, position: usize, entry: &Value, path: &Path<'_>) -> Action {
        let sender = self.sender(entry, path).unwrap_or_default();
        let schemas = self.data_schemas(entry, path);
        let required_keys: BTreeSet<_> = self
            .each(entry, "requiredActionData", path, |reader, key, path| reader.as_text(key, path).map(str::to_owned));
        let declared_keys =
            schemas.iter().flat_map(Schema::declared_keys).map(str::to_owned).chain(required_keys.clone()).collect();
        let mut notified: BTreeSet<_> = self.each(entry, "additionalRecipients", path, Self::recipient);
        let target = member(entry, "target").filter(|target| *target != "");
        notified.extend(target.and_then(|target| self.recipient(target, &path.key("target"))));
        Action {
            id,
            position,
            title: self.text(entry, "title", path).unwrap_or_default().to_owned(),
            sender,
            is_starting: self.flag(entry, "isStartingAction", path).unwrap_or(false),
            schemas,
            required_keys,
            declared_keys,
            calculations: self.calculations(entry, path).unwrap_or_default(),
            routes: self.each(entry, "routes", path, Self::route),
            candidates: self.each(entry, "participants", path, Self::candidate),
            condition: member(entry, "condition").and_then(|rule| self.next_condition(rule, &path.key("condition"))),
            notified,
            disclosures: self.disclosures(entry, path),
            rejection: member(entry, "rejectionConfig")
                .and_then(|config| self.rejection(config, &path.key("rejectionConfig"))),
            is_rejection_target: false,
            prior: self.each(entry, "requiredPriorActions", path, Self::unused_target),
            issuance: self.issuance(entry, path),
            requirements: self.requirements(entry, path),
        }
    }

    fn sender(&mut self, action: &Value, path: &Path<'_>) -> Option<usize> {
        let id = self.required(action, "sender", path).and_then(|id| self.as_text(id, &path.key("sender")))?;
        let position = self.directory.participants.get(id).copied();
        if position.is_none() {
            let message = format_args!("no participant has the id {}: name one that exists, or add it", Quoted(id));
            self.errors.add("unknown-sender", &path.key("sender"), message);
        }
        position
    }

    fn recipient(&mut self, id: &Value, path: &Path<'_>) -> Option<usize> {
        let id = self.as_text(id, path)?;
        let position = self.directory.participants.get(id).copied();
        if position.is_none() {
            let message =
                format_args!("no participant has the id {}, so nobody receives this: name one that exists", Quoted(id));
            self.dropped.add("unknown-recipient", path, message);
        }
        position
    }

    /// An action that can be opened from here, and so must exist.
    fn target(&mut self, id: &Value, path: &Path<'_>) -> Option<usize> {
        let id = self.as_action_id(id, path)?;
        let position = self.directory.actions.get(&id).copied();
        if position.is_none() {
            self.errors.add(
                "unknown-target",
                path,
                format_args!("no action has the id {id}: name one that exists, or add it"),
            );
        }
        position
    }

    /// An action that is named but never opened from here, so the blueprint can run without it.
    fn unused_target(&mut self, id: &Value, path: &Path<'_>) -> Option<usize> {
        let id = self.as_action_id(id, path)?;
        let position = self.directory.actions.get(&id).copied();
        if position.is_none() {
            self.dropped.add(
                "unknown-action",
                path,
                format_args!("no action has the id {id}, so this is ignored: correct or remove it"),
            );
        }
        position
    }

    fn data_schemas(&mut self, action: &Value, path: &Path<'_>) -> Vec<Schema> {
        match member(action, "dataSchemas") {
            Some(only @ Value::Object(_)) => self.schema(only, &path.key("dataSchemas")).into_iter().collect(),
            _ => self.each(action, "dataSchemas", path, Self::schema),
        }
    }

    fn schema(&mut self, schema: &Value, path: &Path<'_>) -> Option<Schema> {
        // The budget is reported once, where it ran out.
        if self.errors.is_full() || (self.schemas.is_exhausted() && !self.errors.is_empty()) {
            return None;
        }
        let compiled = self.schemas.compile(schema, path);
        self.accept(compiled)
    }

    fn calculations(&mut self, action: &Value, path: &Path<'_>) -> Option<Vec<(String, Logic)>> {
        let path = &path.key("calculations");
        let rules =
            self.expect(member(action, "calculations")?.as_object(), "an object of names and expressions", path)?;
        let compile =
            |(name, rule): (&String, _)| Some((name.clone(), self.accept(Logic::compile_at(rule, &path.key(name)))?));
        Some(rules.iter().filter_map(compile).collect())
    }

    fn route(&mut self, route: &Value, path: &Path<'_>) -> Option<Route> {
        let route = self.object(route, path)?;
        let label = ["description", "id"].into_iter().find_map(|key| route.get(key)?.as_str());
        Some(Route {
            label: label.unwrap_or_default().to_owned(),
            next: self.each(route, "nextActionIds", path, Self::target),
            condition: member(route, "condition").and_then(|rule| self.condition(rule, &path.key("condition"))),
            is_default: self.flag(route, "isDefault", path).unwrap_or(false),
        })
    }

    fn candidate(&mut self, entry: &Value, path: &Path<'_>) -> Option<Candidate> {
        let entry = self.object(entry, path)?;
        let criteria = self.each(entry, "criteria", path, Self::condition);
        let principal =
            self.required(entry, "principal", path).and_then(|id| self.as_text(id, &path.key("principal")))?;
        Some(Candidate { principal: principal.to_owned(), criteria })
    }

    /// An action's own `condition`, which may also be just the id of a participant.
    fn next_condition(&mut self, rule: &Value, path: &Path<'_>) -> Option<Logic> {
        match rule.as_str() {
            Some("") => None,
            Some(id) if self.directory.participants.contains_key(id) => self.accept(Logic::compile_at(rule, path)),
            _ => self.condition(rule, path),
        }
    }

    /// Logic, or a string that holds it.
    fn condition(&mut self, rule: &Value, path: &Path<'_>) -> Option<Logic> {
        let Some(text) = rule.as_str() else { return self.accept(Logic::compile_at(rule, path)) };
        let unreadable =
            |error| Finding::new("invalid-expression", path, format!("the string does not hold JSON Logic: {error}"));
        let rule = self.accept(json::parse(text.as_bytes()).map_err(unreadable))?;
        // A pointer cannot reach inside the string.
        self.accept(Logic::compile_at(&rule, path).map_err(|finding| Finding { path: path.to_string(), ..finding }))
    }

    fn disclosures(&mut self, action: &Value, path: &Path<'_>) -> BTreeMap<usize, Disclosure> {
        let mut disclosures = BTreeMap::<_, Disclosure>::new();
        let list = &path.key("disclosures");
        for (entry_index, entry) in self.list(action, "disclosures", path).iter().enumerate() {
            let path = &list.index(entry_index);
            let Some(entry) = self.object(entry, path) else { continue };
            let party = self.required(entry, "participantAddress", path);
            let party = party.and_then(|id| self.recipient(id, &path.key("participantAddress")));
            let pointers: Vec<_> = self.each(entry, "dataPointers", path, Self::data_pointer);
            let Some(disclosure) = party.map(|party| disclosures.entry(party).or_default()) else { continue };
            for (index, pointer) in pointers.into_iter().enumerate() {
                if pointer == WHOLE_STEP {
                    disclosure.whole_step = true;
                } else {
                    disclosure.pointers.entry(pointer).or_insert((entry_index, index));
                }
            }
        }
        disclosures
    }

    pub(super) fn data_pointer(&mut self, written: &Value, path: &Path<'_>) -> Option<String> {
        let written = self.as_text(written, path)?;
        let text = written.strip_prefix('#').map_or(Some(written.into()), pointer::decode_fragment);
        let text = text
            .map(|text| if text.is_empty() || text.starts_with('/') { text.into_owned() } else { format!("/{text}") });
        let text = text.filter(|text| pointer::is_valid(text));
        if text.is_none() {
            let advice = "write `/name`, with `~0` for `~` and `~1` for `/`, or `/*` for the whole step";
            self.errors.add(
                "invalid-pointer",
                path,
                format_args!("{} does not point at a field: {advice}", Quoted(written)),
            );
        }
        text
    }

    fn rejection(&mut self, config: &Value, path: &Path<'_>) -> Option<Rejection> {
        let config = self.object(config, path)?;
        let is_terminal = self.flag(config, "isTerminal", path).unwrap_or(false);
        let target_path = &path.key("targetActionId");
        let target = match is_terminal {
            true => member(config, "targetActionId").and_then(|id| self.unused_target(id, target_path)),
            false => self.required(config, "targetActionId", path).and_then(|id| self.target(id, target_path)),
        };
        Some(Rejection {
            target,
            requires_reason: self.flag(config, "requireReason", path).unwrap_or(true),
            is_terminal,
        })
    }

    fn accept<T>(&mut self, result: Result<T, Finding>) -> Option<T> {
        result.map_err(|finding| self.errors.push(finding)).ok()
    }
}
