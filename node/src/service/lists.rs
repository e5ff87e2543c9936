//! Pages of instances, transactions, histories and inboxes, from the registers' indexes.

use std::sync::Arc;

use docketd_api::NodeError;
use docketd_api::model::{
    self, ActionDetails, Asker, HistoryEntry, InstanceFilter, InstanceState, Page, PageRequest, TransactionFilter,
    WaitingAction,
};
use docketd_blueprint::{Blueprint, MergedView, View};
use docketd_consensus::{Instance, Records};
use docketd_ledger::{Address, InstanceId, Outcome, RegisterId, TransactionId};
use docketd_storage::{List, Listed, SealedEntry, Stage, StoreError};
use docketd_tenant::Caller;
use serde_json::value::RawValue;

use super::chain::{describe_sealed, instance_of, kind_of, status_of};
use super::instances::end_reason;
use super::{Reply, Service, internal};
use crate::clock;
use crate::peers::Gap;
use crate::registers::Joined;

/// A title may be as long as its blueprint, and a page repeats it.
const MAX_TITLE_CHARS: usize = 200;

/// One page of several lists, taken one after another.
pub(super) fn page_of<'a, T>(
    lists: impl IntoIterator<Item = (&'a Joined, List)>,
    page: PageRequest,
    mut describe: impl FnMut(&Joined, Listed) -> Reply<T>,
) -> Reply<Page<T>> {
    let (mut items, mut total_count) = (Vec::new(), 0);
    for (register, list) in lists {
        let (skip, take) = (page.offset().saturating_sub(total_count), page.page_size as usize - items.len());
        let (count, listed) = register.store.list(&list, skip, take).map_err(internal)?;
        total_count += count;
        for item in listed {
            items.push(describe(register, item)?);
        }
    }
    Ok(page.holding(items, total_count))
}

/// The instance that a sealed transaction started or moved.
pub(super) fn instance_at(register: &Joined, id: TransactionId, entry: &SealedEntry) -> Reply<(InstanceId, Instance)> {
    let missing = || internal(StoreError::missing("instance"));
    let id = instance_of(id, &entry.header).ok_or_else(missing)?;
    Ok((id, register.store.instance(&id).map_err(internal)?.ok_or_else(missing)?))
}

/// An action's title and its sender, as a list or an event shows them.
pub(super) fn label(blueprint: Option<&Blueprint>, action: Option<i64>) -> (Option<String>, Option<String>) {
    let Some((blueprint, action)) = blueprint.zip(action) else { return (None, None) };
    let title = blueprint.action_title(action).map(|title| title.chars().take(MAX_TITLE_CHARS).collect());
    (title, blueprint.sender(action).map(str::to_owned))
}

impl Service {
    pub(super) fn list_instances(
        &self,
        caller: &Caller,
        filter: InstanceFilter,
        page: PageRequest,
    ) -> Reply<Page<model::Instance>> {
        let mut registers = match &filter.register {
            Some(id) => vec![self.owned(caller, id)?],
            None => self.all_owned(caller),
        };
        registers.sort_by_key(|register| register.genesis.header().time_ms);
        let stage = filter.state.map(|state| match state {
            InstanceState::Active => Stage::Active,
            InstanceState::Completed => Stage::Completed,
            InstanceState::Rejected => Stage::Rejected,
        });
        let list = List::Instances { blueprint: filter.blueprint, wallet: filter.wallet, stage };
        let mut page = page_of(registers.iter().map(|register| (&**register, list)), page, |register, listed| {
            let (id, instance) = instance_at(register, listed.id, &listed.entry)?;
            self.describe_instance(register, id, instance)
        })?;
        // One may have ended since its list was read.
        page.items.retain(|instance| filter.state.is_none_or(|state| instance.state == state));
        Ok(page)
    }

    pub(super) fn list_transactions(
        &self,
        caller: &Caller,
        register: RegisterId,
        TransactionFilter { wallet, blueprint, instance }: TransactionFilter,
        page: PageRequest,
    ) -> Reply<Page<model::Transaction>> {
        let register = self.owned(caller, &register)?;
        let list = match instance {
            None => Some(List::Transactions { blueprint, wallet }),
            Some(instance) => {
                let runs = register.store.instance(&instance).map_err(internal)?.map(|instance| instance.blueprint);
                (blueprint.is_none() || blueprint == runs).then_some(List::History { instance, wallet })
            }
        };
        page_of(list.map(|list| (&*register, list)), page, |register, listed| {
            describe_sealed(register, listed.id, &listed.entry)
        })
    }

    pub(super) fn list_history(&self, caller: &Caller, id: InstanceId, page: PageRequest) -> Reply<Page<HistoryEntry>> {
        let (register, instance) = self.find_instance(caller, &id)?;
        page_of([(&*register, List::History { instance: id, wallet: None })], page, |register, listed| {
            self.describe_entry(register, (id, &instance), listed.id, &listed.entry)
        })
    }

    pub(super) fn list_inbox(
        &self,
        caller: &Caller,
        asker: &Asker,
        register: RegisterId,
        page: PageRequest,
    ) -> Reply<Page<WaitingAction>> {
        let register = self.owned(caller, &register)?;
        self.pass_of(caller, &register, InstanceId::default(), asker)?;
        page_of([(&*register, List::Inbox(asker.wallet))], page, |register, Listed { id, entry, opening }| {
            let (instance_id, instance) = instance_at(register, id, &entry)?;
            let opening = match &entry.outcome {
                Outcome::Advanced { position, .. } => position.open.get(opening),
                _ => None,
            };
            let action_id = opening.ok_or_else(|| internal(StoreError::missing("opening")))?.action;
            let (title, participant_id) = label(self.blueprint_of(register, &instance)?.as_deref(), Some(action_id));
            Ok(WaitingAction {
                instance_id,
                action_id,
                blueprint_id: instance.blueprint,
                version: instance.version,
                title: title.unwrap_or_default(),
                participant_id: participant_id.unwrap_or_default(),
                opened_by: id,
                since: clock::timestamp(entry.time_ms),
            })
        })
    }

    pub(super) fn read_action_details(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        id: TransactionId,
    ) -> Reply<ActionDetails> {
        let register = self.owned_with_wallet(caller, &register, &wallet)?;
        let unknown = || NodeError::NotFound("sealed action");
        let entry = register.store.entry(&id).map_err(internal)?.ok_or_else(unknown)?;
        let instance_id = instance_of(id, &entry.header).ok_or_else(unknown)?;
        let instance = register.store.instance(&instance_id).map_err(internal)?.ok_or_else(unknown)?;
        // It was sealed after its view was looked for. The caller tries again.
        if entry.outcome != Outcome::Refused && Gap::find(&register, id, &entry, wallet).map_err(internal)?.is_some() {
            return Err(unknown());
        }
        let mut merged = MergedView::default();
        if let Some(view) = register.store.view(&instance_id, &wallet, entry.step).map_err(internal)? {
            merged.add(&View::from_bytes(&view.view).map_err(internal)?).map_err(internal)?;
        }
        let data = RawValue::from_string(String::from_utf8(merged.to_bytes()).map_err(internal)?).map_err(internal)?;
        Ok(ActionDetails { entry: self.describe_entry(&register, (instance_id, &instance), id, &entry)?, data })
    }

    /// The register of a route that is for a wallet's holder alone.
    pub(super) fn owned_with_wallet(
        &self,
        caller: &Caller,
        register: &RegisterId,
        wallet: &Address,
    ) -> Reply<Arc<Joined>> {
        let register = self.owned(caller, register)?;
        self.held_key(caller, wallet, "/wallet")?;
        Ok(register)
    }

    fn describe_entry(
        &self,
        register: &Joined,
        (instance_id, instance): (InstanceId, &Instance),
        id: TransactionId,
        entry: &SealedEntry,
    ) -> Reply<HistoryEntry> {
        let action_id = entry.header.turn().map(|turn| turn.opening.action);
        let (title, participant_id) = label(self.blueprint_of(register, instance)?.as_deref(), action_id);
        let (recipients, next_actions, end) = match &entry.outcome {
            Outcome::Advanced { position, views, .. } => (
                views.iter().map(|view| view.wallet).collect(),
                self.open_actions(register, instance, position)?,
                position.end,
            ),
            _ => (Vec::new(), Vec::new(), None),
        };
        Ok(HistoryEntry {
            transaction_id: id,
            instance_id,
            blueprint_id: instance.blueprint,
            kind: kind_of(&entry.header),
            status: status_of(&entry.outcome),
            docket_number: entry.docket,
            timestamp: clock::timestamp(entry.time_ms),
            action_id,
            title,
            participant_id,
            sender_wallet: entry.header.signer,
            recipients,
            next_actions,
            end_reason: end.map(end_reason),
        })
    }
}
