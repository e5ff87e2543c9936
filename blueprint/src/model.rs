//! A checked blueprint. Inside it, actions and participants are known by their position in the file.

use std::collections::{BTreeMap, BTreeSet};

use crate::action_set::ActionSet;
use crate::credential::{Issuance, Requirement};
use crate::finding::Findings;
use crate::logic::Logic;
use crate::schema::Schema;

/// The `id` of an action, as the file gives it.
pub type ActionId = i64;

/// A blueprint that passed every check, compiled for running. It never changes.
#[derive(Debug)]
pub struct Blueprint {
    pub(crate) title: String,
    pub(crate) participants: Vec<Participant>,
    pub(crate) actions: Vec<Action>,
    pub(crate) directory: Directory,
    /// The actions that each participant sends, in order.
    pub(crate) sent_by: Vec<Vec<usize>>,
    /// The actions that each action can open.
    pub(crate) successors: Vec<ActionSet>,
    pub(crate) starting: ActionSet,
    pub(crate) has_routes: bool,
    /// The top-level keys that some action declares or calculates.
    pub(crate) supplied: BTreeSet<String>,
    /// Warnings that compiling came upon, such as of names that it dropped.
    pub(crate) dropped: Findings,
}

/// A party to the process. An instance binds a wallet to each.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Participant {
    /// What actions and disclosures call it.
    pub id: String,
    /// Its name for people, or else its id.
    pub name: String,
    /// The `walletAddress` as written. It may be made up.
    pub wallet_address: Option<String>,
}

/// From ids to positions.
#[derive(Debug, Default)]
pub(crate) struct Directory {
    pub(crate) participants: BTreeMap<String, usize>,
    pub(crate) actions: BTreeMap<ActionId, usize>,
}

#[derive(Debug)]
pub(crate) struct Action {
    pub(crate) id: ActionId,
    pub(crate) position: usize,
    pub(crate) title: String,
    pub(crate) sender: usize,
    pub(crate) is_starting: bool,
    pub(crate) schemas: Vec<Schema>,
    pub(crate) required_keys: BTreeSet<String>,
    pub(crate) declared_keys: BTreeSet<String>,
    pub(crate) calculations: Vec<(String, Logic)>,
    pub(crate) routes: Vec<Route>,
    pub(crate) candidates: Vec<Candidate>,
    pub(crate) condition: Option<Logic>,
    pub(crate) notified: BTreeSet<usize>,
    pub(crate) disclosures: BTreeMap<usize, Disclosure>,
    pub(crate) rejection: Option<Rejection>,
    pub(crate) is_rejection_target: bool,
    pub(crate) prior: ActionSet,
    pub(crate) issuance: Option<Issuance>,
    pub(crate) requirements: Vec<Requirement>,
}

#[derive(Debug)]
pub(crate) struct Route {
    /// Its `description`, or else its `id`, for a diagram.
    pub(crate) label: String,
    pub(crate) next: ActionSet,
    pub(crate) condition: Option<Logic>,
    pub(crate) is_default: bool,
}

/// An entry of an action's `participants`.
#[derive(Debug)]
pub(crate) struct Candidate {
    pub(crate) principal: String,
    pub(crate) criteria: Vec<Logic>,
}

/// All that one action discloses to one participant.
#[derive(Debug, Default)]
pub(crate) struct Disclosure {
    /// `/*`: the payload and results of this action.
    pub(crate) whole_step: bool,
    /// Each pointer, with its entry in `disclosures` and its place in that entry's `dataPointers`.
    pub(crate) pointers: BTreeMap<String, (usize, usize)>,
}

#[derive(Debug)]
pub(crate) struct Rejection {
    pub(crate) target: Option<usize>,
    pub(crate) requires_reason: bool,
    pub(crate) is_terminal: bool,
}

impl Blueprint {
    /// The `title`, or the empty string.
    pub fn title(&self) -> &str {
        &self.title
    }

    /// The participants, in file order.
    pub fn participants(&self) -> impl Iterator<Item = &Participant> {
        self.participants.iter()
    }

    /// The ids of the actions, in file order.
    pub fn action_ids(&self) -> impl Iterator<Item = ActionId> {
        self.actions.iter().map(|action| action.id)
    }

    /// The id of the participant that sends an action.
    pub fn sender(&self, action: ActionId) -> Option<&str> {
        self.action(action).map(|action| self.participant_id(action.sender))
    }

    /// The `title` of an action, which may be empty.
    pub fn action_title(&self, action: ActionId) -> Option<&str> {
        self.action(action).map(|action| action.title.as_str())
    }

    /// The ids of an action's `target` and `additionalRecipients`, who hear that it ran.
    pub fn notified(&self, action: ActionId) -> impl Iterator<Item = &str> {
        self.action(action).into_iter().flat_map(|action| &action.notified).map(|party| self.participant_id(*party))
    }

    pub(crate) fn action(&self, id: ActionId) -> Option<&Action> {
        self.actions.get(*self.directory.actions.get(&id)?)
    }

    pub(crate) fn actions_in(&self, set: ActionSet) -> impl Iterator<Item = &Action> {
        set.iter().filter_map(|position| self.actions.get(position))
    }

    pub(crate) fn participant_id(&self, position: usize) -> &str {
        self.participants.get(position).map_or("", |participant| &participant.id)
    }
}

impl Action {
    /// The route marked as the default, or else the first with no condition.
    pub(crate) fn default_route(&self) -> Option<&Route> {
        let routes = || self.routes.iter();
        routes().find(|route| route.is_default).or_else(|| routes().find(|route| route.condition.is_none()))
    }

    /// The pointer to this action in its blueprint.
    pub(crate) fn path(&self) -> String {
        format!("/actions/{}", self.position)
    }
}
