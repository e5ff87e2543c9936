//! Bringing other nodes into a register.

use std::sync::PoisonError;

use anyhow::ensure;
use bytes::Bytes;
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{Genesis, Lineup, NodeCard, NodeId};

use super::Peers;
use crate::clock;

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
    pub(crate) async fn found_through(&self, reader: NodeId, name: &str, lineup: &Lineup) -> anyhow::Result<Genesis> {
        let (shared, request) =
            (self.registers.shared(), wire::FoundingRequest { name: name.to_owned(), lineup: lineup.encode() });
        let genesis = Genesis::countersign(&shared.keys, shared.ask(reader, Kind::Founding(request)).await?)?;
        let is_as_asked =
            genesis.name() == name && genesis.roster().lineup() == lineup && genesis.founder() == shared.keys.id();
        ensure!(is_as_asked, "it answered with another register than the one asked for");
        // No later docket could be earlier, so a time far ahead would stop the register's clock.
        ensure!(genesis.header().time_ms.abs_diff(clock::now().wall_ms) <= 30_000, "its clock is far from this node's");
        Ok(genesis)
    }

    pub(super) fn prepare_genesis(&self, founder: NodeId, request: wire::FoundingRequest) -> anyhow::Result<Bytes> {
        ensure!(self.trusted.contains(&founder), "the peer is not trusted to found a register with this node");
        let (keys, lineup) = (&self.registers.shared().keys, Lineup::decode(request.lineup)?);
        Ok(Genesis::prepare(keys, founder, &request.name, lineup, clock::now().wall_ms, &mut rand::rng())?)
    }

    /// Returns whether the peer has joined.
    pub(crate) async fn invite(&self, peer: NodeId, genesis: &Genesis) -> anyhow::Result<bool> {
        let reply = self.registers.shared().ask(peer, Kind::Invitation(genesis.encode())).await?;
        Ok(wire::decode::<wire::InvitationReply>("the reply", reply, 0)?.joined)
    }

    /// Any member may deliver an invitation. What counts is the founder, who signed it, or this node's own acceptance.
    pub(super) fn consider(&self, peer: NodeId, genesis: Bytes) -> anyhow::Result<bool> {
        let genesis = Genesis::decode(genesis)?;
        let (register, founder) = (genesis.register(), genesis.founder());
        // A newcomer cannot know who the members are until it has the chain.
        if self.has_accepted(&register)? {
            self.registers.join(&genesis, self.first_organization)?;
            return Ok(true);
        }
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
