//! Starting and reading instances.

use std::sync::Arc;

use docketd_api::NodeError;
use docketd_api::model::{
    self, EndReason, InstanceState, NewInstance, OpenAction, Terms, TransactionStatus, WalletChoice,
};
use docketd_blueprint::Blueprint;
use docketd_consensus::{Instance, Objection, Records, Version};
use docketd_ledger::{
    Address, Binding, BlueprintId, End, InstanceId, Kind, Outcome, Position, Start, TransactionId, WalletKey,
};
use docketd_storage::{SealedEntry, StoreError};
use docketd_tenant::Caller;

use super::submitting::Signed;
use super::{Reply, Service, internal, names};
use crate::clock;
use crate::registers::Joined;

impl Service {
    /// The reply is the instance as its start left it, so that a repeat gets the same.
    pub(super) async fn start_instance(
        &self,
        caller: &Caller,
        new: NewInstance,
        terms: Terms,
    ) -> Reply<model::Instance> {
        if new.participant_wallets.values().any(|choice| matches!(choice, WalletChoice::Name(_))) {
            // A docket that this node lacks may give the name to a wallet, or to a second one.
            self.peers.catch_up(&[self.owned(caller, &new.register_id)?]).await;
        }
        let awaited = self.submit_once(caller, new, terms, Self::sign_start).await?;
        self.blocking(caller, move |service, caller| {
            let ended = awaited.end()?;
            let id = InstanceId::from(ended.transaction.id());
            match (&ended.transaction.header().kind, ended.applied.map(|applied| applied.entry)) {
                (Kind::Start(start), None) => Ok(describe_start(id, &ended.register, start)),
                (_, Some(SealedEntry { outcome: Outcome::Advanced { position, .. }, time_ms, .. })) => {
                    let (register, instance) = service.find_instance(caller, &id)?;
                    service.describe_instance(&register, id, Instance { position, updated_ms: time_ms, ..instance })
                }
                _ => Err(internal(StoreError::missing("start"))),
            }
        })
        .await
    }

    fn sign_start(&self, caller: &Caller, new: &NewInstance) -> Reply<Signed> {
        let register = self.owned(caller, &new.register_id)?;
        let number = match new.version {
            Some(number) => number,
            None => register.store.latest_version(&new.blueprint_id).map_err(internal)?,
        };
        let (version, blueprint) = self.version(&register, &new.blueprint_id, number)?;
        let mut wallets = names::resolve(&register, &new.participant_wallets)?;
        for participant in blueprint.participants() {
            if let Some(pinned) = participant.wallet_address.as_deref().and_then(|text| text.parse().ok()) {
                wallets.entry(participant.id.clone()).or_insert(pinned);
            }
        }
        let bindings: Vec<_> =
            wallets.into_iter().map(|(participant, wallet)| Binding { participant, wallet }).collect();
        docketd_consensus::check_bindings(&blueprint, &bindings)?;
        let mut held =
            bindings.iter().filter_map(|binding| self.tenant.wallet_key(caller, &binding.wallet).transpose());
        let key = held.next().ok_or_else(|| NodeError::WalletNotHeld {
            path: "/participantWallets",
            message: "you must hold one of the participants' wallets, to sign the start with".to_owned(),
        })??;
        let start = Start {
            blueprint: new.blueprint_id,
            version: number,
            version_hash: version.hash,
            bindings,
            accepted_issuers: new.accepted_issuers.clone().unwrap_or_default(),
        };
        Signed::new(register, &key, Kind::Start(start), &[])
    }

    pub(super) fn read_instance(&self, caller: &Caller, id: InstanceId) -> Reply<model::Instance> {
        let (register, instance) = self.find_instance(caller, &id)?;
        self.describe_instance(&register, id, instance)
    }

    pub(super) fn describe_instance(
        &self,
        register: &Joined,
        id: InstanceId,
        instance: Instance,
    ) -> Reply<model::Instance> {
        let current_actions = self.open_actions(register, &instance, &instance.position)?;
        let Instance { blueprint, version, bindings, accepted_issuers, position, .. } = instance;
        let start = Start {
            blueprint,
            version,
            version_hash: Default::default(),
            bindings: bindings.to_vec(),
            accepted_issuers,
        };
        Ok(model::Instance {
            status: TransactionStatus::Sealed,
            state: match position.end {
                None => InstanceState::Active,
                Some(End::Rejected) => InstanceState::Rejected,
                Some(_) => InstanceState::Completed,
            },
            current_action_ids: position.open.iter().map(|opening| opening.action).collect(),
            current_actions,
            end_reason: position.end.map(end_reason),
            is_frozen: instance.is_frozen,
            created_at: Some(clock::timestamp(instance.started_ms)),
            updated_at: Some(clock::timestamp(instance.updated_ms)),
            ..describe_start(id, register, &start)
        })
    }

    pub(super) fn find_instance(&self, caller: &Caller, id: &InstanceId) -> Reply<(Arc<Joined>, Instance)> {
        let register = self.registers.shared().store.register_of_instance(id).map_err(internal)?;
        let register =
            register.and_then(|register| self.owned(caller, &register).ok()).ok_or(NodeError::NotFound("instance"))?;
        let instance = register.store.instance(id).map_err(internal)?.ok_or(NodeError::NotFound("instance"))?;
        Ok((register, instance))
    }

    /// The key of a wallet that the request names at `path`.
    pub(super) fn held_key(&self, caller: &Caller, wallet: &Address, path: &'static str) -> Reply<WalletKey> {
        let not_held =
            || NodeError::WalletNotHeld { path, message: format!("you do not hold wallet {wallet} on this node") };
        self.tenant.wallet_key(caller, wallet)?.ok_or_else(not_held)
    }

    /// Whose turn it is, at a position that the instance has or had.
    pub(super) fn open_actions(
        &self,
        register: &Joined,
        instance: &Instance,
        position: &Position,
    ) -> Reply<Vec<OpenAction>> {
        let blueprint = self.blueprint_of(register, instance)?;
        let actions = position.open.iter().map(|opening| OpenAction {
            action_id: opening.action,
            participant_id: blueprint
                .as_ref()
                .and_then(|blueprint| blueprint.sender(opening.action))
                .unwrap_or_default()
                .to_owned(),
            opened_by: opening.opened_by,
        });
        Ok(actions.collect())
    }

    /// There is none if this release cannot compile it. That must not keep other instances out of a list.
    pub(super) fn blueprint_of(&self, register: &Joined, instance: &Instance) -> Reply<Option<Arc<Blueprint>>> {
        match self.version(register, &instance.blueprint, instance.version) {
            Ok((_, blueprint)) => Ok(Some(blueprint)),
            Err(NodeError::Objection(_)) => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub(super) fn version(
        &self,
        register: &Joined,
        blueprint: &BlueprintId,
        number: u32,
    ) -> Reply<(Version, Arc<Blueprint>)> {
        let version = register.store.version(blueprint, number).map_err(internal)?.ok_or(Objection::UnknownVersion)?;
        let compiled = self.registers.shared().blueprints.load(&register.store, &version.hash).map_err(internal)?;
        Ok((version, compiled.ok_or(Objection::Frozen)?))
    }
}

pub(super) fn end_reason(end: End) -> EndReason {
    match end {
        End::Completed => EndReason::Completed,
        End::NoRouteMatched => EndReason::NoRouteMatched,
        End::NoActionForParticipant => EndReason::NoActionForParticipant,
        End::Rejected => EndReason::Rejected,
    }
}

/// An instance as far as its start, still pending, tells of it.
fn describe_start(id: InstanceId, register: &Joined, start: &Start) -> model::Instance {
    model::Instance {
        id,
        register_id: register.id,
        blueprint_id: start.blueprint,
        version: start.version,
        participant_wallets: start
            .bindings
            .iter()
            .map(|binding| (binding.participant.clone(), binding.wallet))
            .collect(),
        accepted_issuers: start.accepted_issuers.clone(),
        transaction_id: TransactionId::from_bytes(*id.as_bytes()),
        status: TransactionStatus::Pending,
        state: InstanceState::Active,
        current_action_ids: Vec::new(),
        current_actions: Vec::new(),
        end_reason: None,
        is_frozen: false,
        created_at: None,
        updated_at: None,
    }
}
