//! The checks on publishing: errors while compiling, and warnings on demand.

mod action;
mod credential;
mod reader;
mod warnings;

use serde_json::Value;

use self::reader::Reader;
use crate::action_set::ActionSet;
use crate::engine::Turn;
use crate::finding::{Finding, Findings, Quoted};
use crate::limits::{MAX_ACTIONS, MAX_ERRORS, MAX_PARTICIPANT_ID_BYTES, MAX_PARTICIPANTS};
use crate::logic::Outcome;
use crate::model::{Action, Blueprint, Participant};
use crate::pointer::Path;
use crate::{document, json, number, spelling};

impl Blueprint {
    /// Checks and compiles the bytes of [`Document::to_bytes`](crate::Document::to_bytes). They need not be trusted:
    /// they are read as strict JSON, and never rendered.
    pub fn compile(bytes: &[u8]) -> Result<Self, Vec<Finding>> {
        document::check_size(bytes.len())?;
        let mut file = json::parse(bytes).map_err(|error| vec![error.into()])?;
        spelling::normalise(&mut file)?;

        let (mut reader, root) = (Reader::new(), &Path::ROOT);
        let title = reader.text(&file, "title", root).unwrap_or_default().to_owned();
        let participants = reader.participants(&file);
        let actions = reader.actions(&file);
        reader.errors.into_result()?;

        let mut blueprint = Self {
            title,
            sent_by: vec![Vec::new(); participants.len()],
            participants,
            directory: reader.directory,
            successors: Vec::new(),
            starting: actions.iter().filter(|action| action.is_starting).map(|action| action.position).collect(),
            has_routes: actions.iter().any(|action| !action.routes.is_empty()),
            supplied: actions.iter().flat_map(Action::supplied_keys).cloned().collect(),
            actions,
            dropped: reader.dropped,
        };
        blueprint.link();
        blueprint.check_conditions()?;
        Ok(blueprint)
    }

    /// Works out what follows from the actions taken together.
    fn link(&mut self) {
        if self.starting.is_empty() {
            self.starting.insert(0);
        }
        let rewinding = self
            .actions
            .iter()
            .filter_map(|action| action.rejection.as_ref())
            .filter(|rejection| !rejection.is_terminal);
        let targets: ActionSet = rewinding.filter_map(|rejection| rejection.target).collect();
        for action in &mut self.actions {
            action.is_rejection_target = targets.contains(action.position);
            if let Some(sent) = self.sent_by.get_mut(action.sender) {
                sent.push(action.position);
            }
        }
        self.successors = self.actions.iter().map(|action| self.possible_successors(action)).collect();
    }

    fn possible_successors(&self, action: &Action) -> ActionSet {
        match action.condition_outcomes().contains(&Outcome::Unknown) {
            true => ActionSet::first(self.actions.len()),
            false => self.named_successors(action),
        }
    }

    /// The actions that the file names as able to follow this one.
    pub(crate) fn named_successors(&self, action: &Action) -> ActionSet {
        if !action.routes.is_empty() {
            return action.routes.iter().fold(ActionSet::default(), |all, route| all | route.next);
        }
        let mut outcomes = action.condition_outcomes();
        if action.candidates.is_empty() && action.condition.is_none() {
            outcomes.push(Outcome::True);
        }
        outcomes.extend(action.candidates.iter().map(|candidate| Outcome::Text(&candidate.principal)));
        let opened = outcomes.into_iter().filter_map(|outcome| match self.follow(action, outcome) {
            Some(Turn::Opens(next)) => Some(next),
            _ => None,
        });
        opened.fold(ActionSet::default(), |all, next| all | next)
    }

    fn check_conditions(&self) -> Result<(), Vec<Finding>> {
        let mut errors = Findings::up_to(MAX_ERRORS);
        for action in &self.actions {
            for outcome in action.condition_outcomes() {
                if let (Outcome::Number(id), None) = (outcome, self.follow(action, outcome)) {
                    let message = format!(
                        "no action has the id {}: name one that exists, or give null to end",
                        number::print(id)
                    );
                    errors.add("unknown-target", &Path::At(&action.path()).key("condition"), message);
                }
            }
        }
        errors.into_result()
    }
}

impl Action {
    fn supplied_keys(&self) -> impl Iterator<Item = &String> {
        self.declared_keys.iter().chain(self.calculations.iter().map(|(name, _)| name))
    }

    /// What `condition` can give. Beside `routes` it is never asked.
    pub(crate) fn condition_outcomes(&self) -> Vec<Outcome<'_>> {
        self.condition.iter().filter(|_| self.routes.is_empty()).flat_map(|condition| condition.outcomes()).collect()
    }
}

impl Reader {
    fn participants(&mut self, file: &Value) -> Vec<Participant> {
        let entries = self.counted(file, "participants", 2, MAX_PARTICIPANTS);
        let list = &Path::ROOT.key("participants");
        let entries = entries.iter().enumerate();
        entries.filter_map(|(position, entry)| self.participant(entry, position, &list.index(position))).collect()
    }

    fn participant(&mut self, entry: &Value, position: usize, path: &Path<'_>) -> Option<Participant> {
        let entry = self.object(entry, path)?;
        let id = self.required(entry, "id", path).and_then(|id| self.as_text(id, &path.key("id")))?;
        if id.is_empty() {
            self.errors.add("invalid-field", &path.key("id"), "must not be empty");
        } else if id.len() > MAX_PARTICIPANT_ID_BYTES {
            self.errors.add(
                "limit",
                &path.key("id"),
                format_args!("an id is limited to {MAX_PARTICIPANT_ID_BYTES} bytes"),
            );
        }
        if self.directory.participants.insert(id.to_owned(), position).is_some() {
            let message = format_args!("an earlier participant has the id {}: give each its own", Quoted(id));
            self.errors.add("duplicate-participant", &path.key("id"), message);
        }
        Some(Participant {
            id: id.to_owned(),
            name: self.text(entry, "name", path).unwrap_or(id).to_owned(),
            wallet_address: entry
                .get("walletAddress")
                .and_then(Value::as_str)
                .filter(|text| !text.is_empty())
                .map(str::to_owned),
        })
    }

    fn actions(&mut self, file: &Value) -> Vec<Action> {
        let entries = self.counted(file, "actions", 1, MAX_ACTIONS);
        let list = &Path::ROOT.key("actions");
        let mut identified = Vec::new();
        for (position, entry) in entries.iter().enumerate() {
            let path = &list.index(position);
            let Some(entry) = self.object(entry, path) else { continue };
            let id = self.required(entry, "id", path).and_then(|id| self.as_action_id(id, &path.key("id")));
            if let Some(id) = id.filter(|id| self.directory.actions.insert(*id, position).is_some()) {
                let message = format_args!("an earlier action has the id {id}: give each its own");
                self.errors.add("duplicate-action", &path.key("id"), message);
            }
            identified.push((id.unwrap_or_default(), position, entry));
        }
        identified
            .into_iter()
            .map(|(id, position, entry)| self.action(id, position, entry, &list.index(position)))
            .collect()
    }

    /// A top-level list, cut to its limit.
    fn counted<'v>(&mut self, file: &'v Value, key: &str, min: usize, max: usize) -> &'v [Value] {
        let entries = self.list(file, key, &Path::ROOT);
        if entries.len() < min {
            self.errors.add(
                "missing-field",
                &Path::ROOT.key(key),
                format_args!("a blueprint needs {min} or more {key}"),
            );
        } else if entries.len() > max {
            self.errors.add("limit", &Path::ROOT.key(key), format_args!("a blueprint is limited to {max} {key}"));
        }
        entries.get(..max).unwrap_or(entries)
    }
}
