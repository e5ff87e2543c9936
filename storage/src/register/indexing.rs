//! Working out what a docket changes in its register's lists.
//!
//! It reads public facts only: headers, outcomes, bindings and blueprints. So it needs no data key.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use docketd_blueprint::Blueprint;
use docketd_consensus::{Blueprints, Commit, Instance, ReadError, Records};
use docketd_ledger::{
    Address, Binding, BlueprintId, Entry, InstanceId, Kind, Opening, Outcome, Position, TransactionId, wire,
};

use crate::list::{self, tree::Editor};
use crate::store::Batch;
use crate::{List, RegisterStore, Stage, StoreError, table};

const KEPT_VERSIONS: usize = 8;

/// The stored indexes, plus the entries of the docket that have been gone through so far.
pub(super) struct Indexer<'a> {
    register: &'a RegisterStore,
    commit: &'a Commit,
    blueprints: &'a Blueprints,
    pub(super) first_ordinal: u64,
    entries: BTreeMap<TransactionId, (u64, &'a Outcome)>,
    instances: BTreeMap<InstanceId, Followed>,
    versions: BTreeMap<(BlueprintId, u32), Option<Arc<Blueprint>>>,
    edits: BTreeMap<List, Vec<Edit>>,
}

enum Edit {
    Append(u64),
    Remove(u64),
}

/// An instance, as far as its outcomes tell of it.
struct Followed {
    blueprint: BlueprintId,
    version: u32,
    bindings: Vec<Binding>,
    open: Vec<Opening>,
    steps: u64,
}

impl<'a> Indexer<'a> {
    pub(super) fn new(
        register: &'a RegisterStore,
        commit: &'a Commit,
        blueprints: &'a Blueprints,
    ) -> Result<Self, StoreError> {
        Ok(Self {
            register,
            commit,
            blueprints,
            first_ordinal: Editor::open(&register.store, register.root_of(&List::ALL_TRANSACTIONS))?.count(),
            entries: BTreeMap::new(),
            instances: BTreeMap::new(),
            versions: BTreeMap::new(),
            edits: BTreeMap::new(),
        })
    }

    pub(super) fn write(mut self, batch: &mut Batch<'_>) -> Result<(), StoreError> {
        let (register, docket) = (self.register, &self.commit.sealed.docket);
        for (ordinal, entry) in (self.first_ordinal..).zip(docket.entries()) {
            let id = entry.transaction().id();
            self.entries.insert(id, (ordinal, entry.outcome()));
            let record = wire::EntryRecord {
                docket: docket.header().number,
                header: entry.transaction().signed_header().clone(),
                outcome: entry.outcome().encode(),
                ordinal,
                step: self.index(ordinal, entry)?,
                time_ms: docket.header().time_ms,
            };
            batch.put(&register.key(table::ENTRIES, &[id.as_bytes()]), &wire::encode(&record))?;
            batch.put(&register.key(table::ORDER, &[&ordinal.to_be_bytes()]), id.as_bytes())?;
        }
        for (list, edits) in self.edits {
            let mut editor = Editor::open(&register.store, register.root_of(&list))?;
            for edit in edits {
                match edit {
                    Edit::Append(item) => editor.append(item)?,
                    Edit::Remove(item) => editor.remove(item)?,
                }
            }
            editor.write(batch)?;
        }
        Ok(())
    }

    /// Returns the entry's step in its instance.
    fn index(&mut self, ordinal: u64, entry: &Entry) -> Result<u64, StoreError> {
        let (id, header, item) = (entry.transaction().id(), entry.transaction().header(), list::item(ordinal, 0));
        let mut step = 0;
        let (blueprint, instance) = match (&header.kind, entry.outcome()) {
            (Kind::Publish(seed), outcome) => {
                let blueprint = BlueprintId::derive(&header.signer, seed);
                if let Outcome::Published(number) = outcome {
                    self.publish(blueprint, *number, item)?;
                }
                (Some(blueprint), None)
            }
            (Kind::Start(start), Outcome::Advanced { position, .. }) => {
                let (blueprint, version, bindings) = (start.blueprint, start.version, start.bindings.clone());
                let mut instance = Followed { blueprint, version, bindings, open: Vec::new(), steps: 0 };
                for list in instance.lists(None).chain(instance.lists(Some(Stage::Active))) {
                    self.edit(list, Edit::Append(item));
                }
                self.advance(id.into(), &mut instance, (id, ordinal), position)?;
                self.instances.insert(id.into(), instance);
                (Some(blueprint), Some(id.into()))
            }
            (Kind::Start(start), _) => (Some(start.blueprint), None),
            (Kind::Act(turn) | Kind::Reject(turn), outcome) => {
                let mut followed = self.take_instance(&turn.instance)?;
                if let (Some(instance), Outcome::Advanced { position, .. }) = (&mut followed, outcome) {
                    instance.steps += 1;
                    step = instance.steps;
                    self.advance(turn.instance, instance, (id, ordinal), position)?;
                }
                let blueprint = followed.as_ref().map(|instance| instance.blueprint);
                self.instances.extend(followed.map(|instance| (turn.instance, instance)));
                (blueprint, Some(turn.instance))
            }
            _ => (None, None),
        };
        let mut wallets = BTreeSet::from([None, Some(header.signer)]);
        if let Outcome::Advanced { views, credential, .. } = entry.outcome() {
            wallets.extend(
                views.iter().chain(credential.iter().map(|issued| &issued.claims)).map(|view| Some(view.wallet)),
            );
        }
        for wallet in wallets {
            let lists = [
                Some(List::Transactions { blueprint: None, wallet }),
                blueprint.map(|blueprint| List::Transactions { blueprint: Some(blueprint), wallet }),
                instance.map(|instance| List::History { instance, wallet }),
            ];
            lists.into_iter().flatten().for_each(|list| self.edit(list, Edit::Append(item)));
        }
        Ok(step)
    }

    /// Moves an instance to the position that a transaction's outcome gives it.
    fn advance(
        &mut self,
        id: InstanceId,
        instance: &mut Followed,
        (transaction, ordinal): (TransactionId, u64),
        position: &Position,
    ) -> Result<(), StoreError> {
        // A blueprint that this release cannot compile names no senders, and so fills no inbox.
        let blueprint = self.version(instance.blueprint, instance.version)?;
        let inbox_of = |opening: &Opening| {
            let sender = blueprint.as_ref()?.sender(opening.action)?;
            let binding = instance.bindings.iter().find(|binding| binding.participant == sender)?;
            Some(List::Inbox(binding.wallet))
        };
        let still_open: BTreeSet<_> = position.open.iter().collect();
        let mut openers = BTreeMap::new();
        for closed in instance.open.iter().filter(|opening| !still_open.contains(opening)) {
            let (opened_at, opened) = match openers.remove(&closed.opened_by) {
                Some(opener) => opener,
                None => self.find_entry(&closed.opened_by)?,
            };
            if let (Some(inbox), Some(index)) = (inbox_of(closed), opened.iter().position(|other| other == closed)) {
                self.edit(inbox, Edit::Remove(list::item(opened_at, index)));
            }
            openers.insert(closed.opened_by, (opened_at, opened));
        }
        for (index, opening) in position.open.iter().enumerate().filter(|(_, open)| open.opened_by == transaction) {
            if let Some(inbox) = inbox_of(opening) {
                self.edit(inbox, Edit::Append(list::item(ordinal, index)));
            }
        }
        instance.open.clone_from(&position.open);

        if position.end.is_some() {
            let (started_at, _) = self.find_entry(&TransactionId::from_bytes(*id.as_bytes()))?;
            for (active, ended) in instance.lists(Some(Stage::Active)).zip(instance.lists(Some(Stage::of(position)))) {
                self.edit(active, Edit::Remove(list::item(started_at, 0)));
                self.edit(ended, Edit::Append(list::item(ordinal, 0)));
            }
        }
        Ok(())
    }

    /// A new version takes the place of the one before it.
    fn publish(&mut self, blueprint: BlueprintId, number: u32, item: u64) -> Result<(), StoreError> {
        let before = number.saturating_sub(1);
        let replaced = match self.commit.changes.versions.get(&(blueprint, before)) {
            Some(publication) => Some(publication.version),
            None => self.register.version(&blueprint, before).map_err(unreadable)?,
        };
        if let Some(replaced) = replaced {
            let (published_at, _) = self.find_entry(&replaced.transaction)?;
            for starter in self.starters(blueprint, before)? {
                self.edit(List::Startable(starter), Edit::Remove(list::item(published_at, 0)));
            }
        }
        for starter in self.starters(blueprint, number)? {
            self.edit(List::Startable(starter), Edit::Append(item));
        }
        Ok(())
    }

    /// The wallets that a version's starting actions are pinned to, or else `None` alone.
    fn starters(&mut self, blueprint: BlueprintId, number: u32) -> Result<BTreeSet<Option<Address>>, StoreError> {
        let Some(blueprint) = self.version(blueprint, number)? else { return Ok(BTreeSet::new()) };
        let senders: BTreeSet<_> = blueprint.start().open.into_iter().filter_map(|id| blueprint.sender(id)).collect();
        let starters = blueprint.participants().filter(|participant| senders.contains(participant.id.as_str()));
        let pins: BTreeSet<_> = starters.map(|starter| starter.wallet_address.as_deref()?.parse().ok()).collect();
        Ok(if pins.contains(&None) { BTreeSet::from([None]) } else { pins })
    }

    fn edit(&mut self, list: List, edit: Edit) {
        self.edits.entry(list).or_default().push(edit);
    }

    fn take_instance(&mut self, id: &InstanceId) -> Result<Option<Followed>, StoreError> {
        match self.instances.remove(id) {
            Some(instance) => Ok(Some(instance)),
            None => Ok(self.register.instance(id).map_err(unreadable)?.map(Followed::from)),
        }
    }

    /// An earlier entry's ordinal, and the actions that were open after it.
    fn find_entry(&self, id: &TransactionId) -> Result<(u64, Vec<Opening>), StoreError> {
        let open = |outcome: &Outcome| match outcome {
            Outcome::Advanced { position, .. } => position.open.clone(),
            _ => Vec::new(),
        };
        match self.entries.get(id) {
            Some((ordinal, outcome)) => Ok((*ordinal, open(outcome))),
            None => {
                let entry = self.register.entry(id)?.ok_or_else(|| StoreError::missing(table::ENTRIES.name))?;
                Ok((entry.ordinal, open(&entry.outcome)))
            }
        }
    }

    fn version(&mut self, id: BlueprintId, number: u32) -> Result<Option<Arc<Blueprint>>, StoreError> {
        if let Some(known) = self.versions.get(&(id, number)) {
            return Ok(known.clone());
        }
        let blueprint = match self.commit.changes.versions.get(&(id, number)) {
            Some(publication) => self.blueprints.compile(&publication.json).ok(),
            None => match self.register.version(&id, number).map_err(unreadable)? {
                Some(version) => self.blueprints.load(self.register, &version.hash).map_err(unreadable)?,
                None => None,
            },
        };
        // A docket may name thousands of versions. Only the shared cache, which has a bound, keeps more than a few.
        if self.versions.len() >= KEPT_VERSIONS {
            self.versions.clear();
        }
        self.versions.insert((id, number), blueprint.clone());
        Ok(blueprint)
    }
}

impl Followed {
    /// The lists of one stage, or of any, that it belongs in.
    fn lists(&self, stage: Option<Stage>) -> impl Iterator<Item = List> + use<> {
        let wallets: BTreeSet<_> = self.bindings.iter().map(|binding| Some(binding.wallet)).chain([None]).collect();
        let blueprints = [None, Some(self.blueprint)];
        wallets
            .into_iter()
            .flat_map(move |wallet| blueprints.map(|blueprint| List::Instances { blueprint, wallet, stage }))
    }
}

impl From<Instance> for Followed {
    fn from(Instance { blueprint, version, bindings, position, steps, .. }: Instance) -> Self {
        Self { blueprint, version, bindings, open: position.open, steps }
    }
}

fn unreadable(ReadError(cause): ReadError) -> StoreError {
    cause.downcast().map_or_else(StoreError::damaged(table::BLUEPRINTS.name), |error| *error)
}
