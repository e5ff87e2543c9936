//! Working out what a docket changes in its register's lists.
//!
//! It reads public facts only: headers, outcomes, bindings and blueprints. So it needs no data key.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use docketd_blueprint::Blueprint;
use docketd_consensus::{Blueprints, Commit, Instance, ReadError, Records};
use docketd_ledger::{Address, BlueprintId, Entry, InstanceId, Kind, Outcome, Position, TransactionId, wire};

use super::{IDS_PER_ROW, Instances};
use crate::list::bundle::{Bundles, Subject};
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
    /// Of the docket's starts and publications.
    ordinals: BTreeMap<TransactionId, u64>,
    versions: BTreeMap<(BlueprintId, u32), Option<Arc<Blueprint>>>,
    bundles: Bundles<'a>,
    edits: BTreeMap<List, Vec<Edit>>,
}

enum Edit {
    Append(u64),
    Remove(u64),
}

impl<'a> Indexer<'a> {
    pub(super) fn new(
        register: &'a RegisterStore,
        commit: &'a Commit,
        instances: Instances<'a>,
        blueprints: &'a Blueprints,
    ) -> Result<Self, StoreError> {
        Ok(Self {
            register,
            commit,
            blueprints,
            first_ordinal: register.list(&List::ALL_TRANSACTIONS, 0, 0)?.0,
            ordinals: BTreeMap::new(),
            versions: BTreeMap::new(),
            bundles: Bundles::of(register, instances),
            edits: BTreeMap::new(),
        })
    }

    pub(super) fn write(mut self, batch: &mut Batch<'_>) -> Result<(), StoreError> {
        let (register, docket) = (self.register, &self.commit.sealed.docket);
        for (ordinal, entry) in (self.first_ordinal..).zip(docket.entries()) {
            let record = wire::EntryRecord {
                docket: docket.header().number,
                header: entry.transaction().signed_header().clone(),
                outcome: entry.hashed_outcome().clone(),
                ordinal,
                step: self.index(ordinal, entry)?,
                time_ms: docket.header().time_ms,
            };
            batch.put(&register.key(table::ENTRIES, &[entry.transaction().id().as_bytes()]), &wire::encode(&record))?;
        }
        self.write_order(batch)?;
        self.bundles.write(batch)?;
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

    fn write_order(&self, batch: &mut Batch<'_>) -> Result<(), StoreError> {
        let (first_row, key) =
            (self.first_ordinal / IDS_PER_ROW, |row: u64| self.register.key(table::ORDER, &[&row.to_be_bytes()]));
        let mut ids = match self.first_ordinal % IDS_PER_ROW {
            0 => Vec::new(),
            _ => self.register.store.get(&key(first_row))?.ok_or_else(|| StoreError::missing(table::ORDER.name))?,
        };
        ids.extend(self.commit.sealed.docket.entries().iter().flat_map(|entry| *entry.transaction().id().as_bytes()));
        let mut rows = (first_row..).zip(ids.chunks(IDS_PER_ROW as usize * size_of::<TransactionId>()));
        rows.try_for_each(|(row, ids)| batch.put(&key(row), ids))
    }

    /// Returns the entry's step in its instance.
    fn index(&mut self, ordinal: u64, entry: &Entry) -> Result<u64, StoreError> {
        let (id, header, item) = (entry.transaction().id(), entry.transaction().header(), list::item(ordinal, 0));
        let mut step = 0;
        let (blueprint, instance) = match (&header.kind, entry.outcome()) {
            (Kind::Publish(seed), outcome) => {
                let blueprint = BlueprintId::derive(&header.signer, seed);
                self.ordinals.insert(id, ordinal);
                if let Outcome::Published(number) = outcome {
                    self.publish(blueprint, *number, item)?;
                }
                (Some(blueprint), None)
            }
            (Kind::Start(start), Outcome::Advanced { position, .. }) => {
                let instance = self.instance(&id.into())?.ok_or_else(|| StoreError::missing(table::INSTANCES.name))?;
                self.ordinals.insert(id, ordinal);
                for list in lists_of(&instance, None).chain(lists_of(&instance, Some(Stage::Active))) {
                    self.edit(list, Edit::Append(item));
                }
                self.advance(id.into(), &instance, (id, ordinal), position)?;
                (Some(start.blueprint), Some(id.into()))
            }
            (Kind::Start(start), _) => (Some(start.blueprint), None),
            (Kind::Act(turn) | Kind::Reject(turn), outcome) => {
                let instance = self.instance(&turn.instance)?;
                if let (Some(instance), Outcome::Advanced { position, .. }) = (&instance, outcome) {
                    let history = self.bundles.about(Subject::Instance(turn.instance))?;
                    history.steps += 1;
                    step = history.steps;
                    self.advance(turn.instance, instance, (id, ordinal), position)?;
                }
                (instance.map(|instance| instance.blueprint), Some(turn.instance))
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
            lists.iter().flatten().filter_map(List::run).try_for_each(|run| self.bundles.append(&run, ordinal))?;
        }
        Ok(step)
    }

    /// Moves an instance to the position that a transaction's outcome gives it.
    fn advance(
        &mut self,
        id: InstanceId,
        instance: &Instance,
        (transaction, ordinal): (TransactionId, u64),
        position: &Position,
    ) -> Result<(), StoreError> {
        // A blueprint that this release cannot compile names no senders, and so fills no inbox.
        let blueprint = self.version(instance.blueprint, instance.version)?;
        let inbox_of = |action| instance.wallet_of(blueprint.as_ref()?.sender(action)?).map(List::Inbox);
        let kept: BTreeSet<_> =
            position.open.iter().filter(|open| open.opened_by != transaction).map(|open| open.action).collect();
        let (open, edits) = (&mut self.bundles.about(Subject::Instance(id))?.open, &mut self.edits);
        let mut edit = |action, edit| inbox_of(action).map(|inbox| edits.entry(inbox).or_default().push(edit));
        for closed in open.extract_if(.., |open| !kept.contains(&open.action)) {
            edit(closed.action, Edit::Remove(closed.item));
        }
        for (index, opening) in position.open.iter().enumerate().filter(|(_, open)| open.opened_by == transaction) {
            let (action, item) = (opening.action, list::item(ordinal, index));
            open.extend(edit(action, Edit::Append(item)).map(|()| wire::InboxItem { action, item }));
        }

        if position.end.is_some() {
            let started_at = self.ordinal_of(&TransactionId::from_bytes(*id.as_bytes()))?;
            for (active, ended) in
                lists_of(instance, Some(Stage::Active)).zip(lists_of(instance, Some(Stage::of(position))))
            {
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
            let published_at = self.ordinal_of(&replaced.transaction)?;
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

    /// Only what never changes in it is of use here: the docket may move it further than the entry at hand does.
    fn instance(&self, id: &InstanceId) -> Result<Option<Cow<'a, Instance>>, StoreError> {
        match self.commit.changes.instances.get(id) {
            Some(instance) => Ok(Some(Cow::Borrowed(instance))),
            None => Ok(self.register.instance(id).map_err(unreadable)?.map(Cow::Owned)),
        }
    }

    /// Of an earlier start or publication.
    fn ordinal_of(&self, id: &TransactionId) -> Result<u64, StoreError> {
        match self.ordinals.get(id) {
            Some(ordinal) => Ok(*ordinal),
            None => Ok(self.register.entry(id)?.ok_or_else(|| StoreError::missing(table::ENTRIES.name))?.ordinal),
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

/// The lists of one stage, or of any, that an instance belongs in.
fn lists_of(instance: &Instance, stage: Option<Stage>) -> impl Iterator<Item = List> + use<> {
    let wallets: BTreeSet<_> = instance.bindings.iter().map(|binding| Some(binding.wallet)).chain([None]).collect();
    let blueprints = [None, Some(instance.blueprint)];
    wallets.into_iter().flat_map(move |wallet| blueprints.map(|blueprint| List::Instances { blueprint, wallet, stage }))
}

fn unreadable(ReadError(cause): ReadError) -> StoreError {
    cause.downcast().map_or_else(StoreError::damaged(table::BLUEPRINTS.name), |error| *error)
}
