//! Founding and describing registers.

use std::collections::BTreeSet;

use docketd_api::NodeError;
use docketd_api::model::{Finding, NewRegister, Register};
use docketd_ledger::{Genesis, GenesisError, MAX_VALIDATORS, NodeCard, NodeId};
use docketd_tenant::Caller;
use futures::future::{join_all, try_join_all};

use super::{Reply, Service, internal};
use crate::clock;
use crate::registers::{JoinError, Joined};

impl Service {
    pub(super) async fn found(&self, caller: &Caller, new: NewRegister) -> Reply<Register> {
        let own_id = self.registers.shared().keys.id();
        let validators = check_members(own_id, &new)?;
        let cards = try_join_all(validators.iter().enumerate().map(|(index, node)| self.card_at(index, *node))).await?;
        let register = self.blocking(caller, move |service, caller| {
            let keys = &service.registers.shared().keys;
            let genesis = Genesis::found(keys, new.name.trim(), cards, clock::now().wall_ms, &mut rand::rng());
            let genesis = genesis.map_err(|error| {
                let path = if error == GenesisError::Name { "/name" } else { "/validators" };
                invalid("invalid-register", path, error.to_string())
            })?;
            service.registers.join(&genesis, caller.organization).map_err(|error| match error {
                JoinError::Full => NodeError::TooLarge(error.to_string()),
                JoinError::Failed(error) => internal(error),
            })
        });
        let register = register.await?;

        let others = validators.iter().enumerate().filter(|(_, node)| **node != own_id);
        let absent = join_all(others.map(|(index, node)| self.invite_at(index, *node, &register.genesis))).await;
        let mut described = describe(&register);
        described.warnings.extend(absent.into_iter().flatten());
        Ok(described)
    }

    async fn card_at(&self, index: usize, node: NodeId) -> Reply<NodeCard> {
        self.peers.card_of(node).await.map_err(|error| {
            let message = format!("cannot get the keys of node {node}: {error:#}. It must be running and connected");
            invalid("unreachable-node", &format!("/validators/{index}"), message)
        })
    }

    /// Warns of a node that has not joined. It is invited again each time heights are compared.
    async fn invite_at(&self, index: usize, node: NodeId, genesis: &Genesis) -> Option<Finding> {
        let message = match self.peers.invite(node, genesis).await {
            Ok(true) => return None,
            Ok(false) => format!("node {node} declined. It joins once it has this node in its network.trusted_peers"),
            Err(error) => format!("node {node} has not joined yet, and will be invited again: {error:#}"),
        };
        Some(Finding { code: "not-joined".to_owned(), path: format!("/validators/{index}"), message })
    }
}

fn check_members(own_id: NodeId, new: &NewRegister) -> Reply<Vec<NodeId>> {
    let validators = new.validators.clone().filter(|given| !given.is_empty()).unwrap_or_else(|| vec![own_id]);
    if validators.len() > MAX_VALIDATORS {
        return Err(invalid(
            "invalid-register",
            "/validators",
            format!("a register has at most {MAX_VALIDATORS} validators"),
        ));
    }
    let mut distinct = BTreeSet::new();
    if let Some(index) = validators.iter().position(|node| !distinct.insert(*node)) {
        return Err(invalid(
            "invalid-register",
            &format!("/validators/{index}"),
            "this node is listed twice".to_owned(),
        ));
    }
    if !distinct.contains(&own_id) {
        let message = format!("the node that founds a register must be one of its validators: add {own_id}");
        return Err(invalid("invalid-register", "/validators", message));
    }
    if new.followers.as_ref().is_some_and(|followers| !followers.is_empty()) {
        return Err(invalid("unsupported", "/followers", "every member of a register must be a validator".to_owned()));
    }
    if new.readers.as_ref().is_some_and(|readers| readers.iter().copied().collect::<BTreeSet<_>>() != distinct) {
        return Err(invalid("unsupported", "/readers", "every validator must be a reader".to_owned()));
    }
    Ok(validators)
}

fn invalid(code: &'static str, path: &str, message: String) -> NodeError {
    NodeError::Invalid { code, path: path.to_owned(), message }
}

pub(super) fn describe(register: &Joined) -> Register {
    let roster = register.roster();
    let validators: Vec<_> = roster.validators().map(NodeCard::node).collect();
    let fragile = (validators.len() > 1 && roster.quorum() == validators.len()).then(|| Finding {
        code: "no-fault-tolerance".to_owned(),
        path: "/validators".to_owned(),
        message: format!(
            "with {} validators, sealing stops when any one is down; four survive a failure",
            validators.len()
        ),
    });
    Register {
        id: register.id,
        name: register.genesis.name().to_owned(),
        height: register.height(),
        readers: validators.clone(),
        validators,
        followers: Vec::new(),
        data_key: hex::encode(roster.data_key().to_bytes()),
        key_epoch: roster.key_epoch(),
        created_at: clock::timestamp(register.genesis.header().time_ms),
        warnings: fragile.into_iter().collect(),
    }
}
