//! A node's consent to be given a role in a register that is already running.

use anyhow::ensure;
use bytes::Bytes;
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{Acceptance, Digest, Genesis, NodeId, Operation, RegisterId};
use docketd_storage::{LocalBatch, StoreError};

use super::Peers;
use crate::registers::{Joined, MAX_REGISTERS};

/// The registers that this node has agreed to be added to.
const ACCEPTED: &str = "accepted register";

impl Peers {
    /// The consent of this node, whose administrator asks for it, or of a connected peer.
    pub(crate) async fn acceptance_by(
        &self,
        node: NodeId,
        register: &Joined,
        operation: Operation,
    ) -> anyhow::Result<Acceptance> {
        let (shared, roster) = (self.registers.shared(), register.roster().hash());
        if node == shared.keys.id() {
            return Ok(Acceptance::sign(&shared.keys, &register.id, &roster, operation));
        }
        let (genesis, roster, operation) = (register.genesis.encode(), roster.to_field(), operation as i32);
        let reply = shared.ask(node, Kind::Acceptance(wire::AcceptanceRequest { genesis, roster, operation })).await?;
        Ok(wire::decode::<wire::Acceptance>("an acceptance", reply, 0)?.try_into()?)
    }

    /// Nothing of the register is stored until the change is in force, and a member delivers the genesis.
    pub(super) fn accept(&self, peer: NodeId, request: wire::AcceptanceRequest) -> anyhow::Result<Bytes> {
        ensure!(self.trusted.contains(&peer), "the peer is not trusted to add this node to a register");
        let (operation, roster) =
            (Operation::from_field(request.operation)?, Digest::from_field("roster", &request.roster)?);
        ensure!(operation.is_addition(), "only an addition needs consent");
        let (shared, register) = (self.registers.shared(), Genesis::decode(request.genesis)?.register());
        if !self.has_accepted(&register)? && !self.registers.get(&register).is_some_and(|held| held.is_member()) {
            let (local, mut batch) = (shared.store.local(), LocalBatch::default());
            ensure!(local.scan(ACCEPTED, &[])?.count() < MAX_REGISTERS, "this node has accepted too many registers");
            batch.put(ACCEPTED, register.as_bytes(), Vec::new());
            local.write(batch)?;
        }
        tracing::info!(%register, %peer, ?operation, "accepted a proposed change to a roster");
        Ok(wire::encode(&wire::Acceptance::from(&Acceptance::sign(&shared.keys, &register, &roster, operation))))
    }

    pub(super) fn has_accepted(&self, register: &RegisterId) -> Result<bool, StoreError> {
        Ok(self.registers.shared().store.local().get(ACCEPTED, register.as_bytes())?.is_some())
    }
}
