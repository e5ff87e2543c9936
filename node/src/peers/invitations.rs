//! Bringing other nodes into a register.

use std::sync::PoisonError;

use anyhow::ensure;
use bytes::Bytes;
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{FirstRoster, Genesis, Lineup, NodeCard, NodeId};

use super::Peers;

impl Peers {
    /// The public keys of this node or of a connected peer.
    pub(crate) async fn card_of(&self, node: NodeId) -> anyhow::Result<NodeCard> {
        let shared = self.registers.shared();
        if node == shared.keys.id() {
            return Ok(shared.keys.card());
        }
        let card = NodeCard::decode(shared.ask(node, Kind::Card(wire::CardRequest {})).await?)?;
        ensure!(card.node() == node, "it answered with the keys of another node");
        Ok(card)
    }

    /// Has a reader make a new register's keys, for a founder that is not to have them.
    pub(crate) async fn first_roster_from(&self, reader: NodeId, lineup: &Lineup) -> anyhow::Result<FirstRoster> {
        let first =
            FirstRoster::decode(self.registers.shared().ask(reader, Kind::FirstRoster(lineup.encode())).await?)?;
        ensure!(first.lineup() == lineup, "it answered with other members or roles");
        Ok(first)
    }

    pub(super) fn make_first_roster(&self, peer: NodeId, lineup: Bytes) -> anyhow::Result<Bytes> {
        ensure!(self.trusted.contains(&peer), "the peer is not trusted to found a register with this node");
        Ok(FirstRoster::make(&self.registers.shared().keys, Lineup::decode(lineup)?, &mut rand::rng())?.encode())
    }

    /// Returns whether the peer has joined.
    pub(crate) async fn invite(&self, peer: NodeId, genesis: &Genesis) -> anyhow::Result<bool> {
        let reply = self.registers.shared().ask(peer, Kind::Invitation(genesis.encode())).await?;
        Ok(wire::decode::<wire::InvitationReply>("the reply", reply, 0)?.joined)
    }

    /// Any member may deliver an invitation. What counts is the founder, who signed it.
    pub(super) fn consider(&self, peer: NodeId, genesis: Bytes) -> anyhow::Result<bool> {
        let genesis = Genesis::decode(genesis)?;
        let (register, founder) = (genesis.register(), genesis.founder());
        ensure!(genesis.roster().is_member(&peer), "the invitation comes from outside the register");
        if self.registers.get(&register).is_some() {
            return Ok(true);
        }
        if self.trusted.contains(&founder) && genesis.roster().is_member(&self.registers.shared().keys.id()) {
            self.registers.join(&genesis, self.first_organization)?;
            return Ok(true);
        }
        if self.declined.lock().unwrap_or_else(PoisonError::into_inner).put(register, ()).is_none() {
            tracing::warn!(%register, %founder, "declined an invitation: its founder is not in network.trusted_peers");
        }
        Ok(false)
    }
}
