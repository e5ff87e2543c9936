//! A node's consent to be given a role in a register that is already running.

use anyhow::ensure;
use bytes::Bytes;
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{Acceptance, Digest, Genesis, Lineup, NodeId, Operation};

use super::{Deferral, Peers, offers};
use crate::registers::Joined;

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
        let reply = shared
            .ask(
                node,
                Kind::Acceptance(wire::AcceptanceRequest {
                    genesis,
                    roster,
                    operation,
                    lineup: register.roster().lineup().encode(),
                }),
            )
            .await?;
        Ok(wire::decode::<wire::Acceptance>("an acceptance", Deferral::check(reply)?, 0)?.try_into()?)
    }

    /// Nothing of the register is stored until the change is in force, and a member delivers the genesis.
    pub(super) fn accept(&self, peer: NodeId, request: wire::AcceptanceRequest) -> anyhow::Result<Bytes> {
        let (operation, roster) =
            (Operation::from_field(request.operation)?, Digest::from_field("roster", &request.roster)?);
        ensure!(operation.is_addition(), "only an addition needs consent");
        let (keys, genesis, lineup) =
            (&self.registers.shared().keys, Genesis::decode(request.genesis)?, Lineup::decode(request.lineup)?);
        let (register, invitation) =
            (genesis.register(), offers::to_be_added(keys.id(), peer, &genesis, &lineup, operation));
        let held = self.registers.get(&register);
        if self.trusted.contains(&peer) {
            self.keep_consent(&invitation, held.map_or(self.first_organization, |held| held.owner))?;
        } else if let Err(deferral) = self.ask_administrator(peer, invitation) {
            return Ok(deferral.encode());
        }
        tracing::info!(%register, %peer, ?operation, "accepted a proposed change to a roster");
        Ok(wire::encode(&wire::Acceptance::from(&Acceptance::sign(keys, &register, &roster, operation))))
    }
}
