//! Bringing other nodes into a register.

use anyhow::ensure;
use bytes::Bytes;
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{DecodeError, DocketHeader, Genesis, Lineup, NodeCard, NodeId, RegisterId};

use super::{Deferral, Peers, offers};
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
        let genesis =
            Genesis::countersign(&shared.keys, Deferral::check(shared.ask(reader, Kind::Founding(request)).await?)?)?;
        let is_as_asked =
            genesis.name() == name && genesis.roster().lineup() == lineup && genesis.founder() == shared.keys.id();
        ensure!(is_as_asked, "it answered with another register than the one asked for");
        // No later docket could be earlier, so a time far ahead would stop the register's clock.
        ensure!(genesis.header().time_ms.abs_diff(clock::now().wall_ms) <= 30_000, "its clock is far from this node's");
        Ok(genesis)
    }

    pub(super) fn prepare_genesis(&self, founder: NodeId, request: wire::FoundingRequest) -> anyhow::Result<Bytes> {
        let (keys, lineup) = (&self.registers.shared().keys, Lineup::decode(request.lineup)?);
        Genesis::check_name(&request.name)?;
        let is_fit = lineup.seat(&founder).is_some() && lineup.readers().any(|reader| reader == keys.id());
        ensure!(is_fit, "the founder must be a member, and this node a reader");
        let invitation = offers::to_found(keys.id(), founder, &request.name, &lineup);
        let owner = match self.trusted.contains(&founder) {
            true => None,
            false => match self.ask_administrator(founder, invitation.clone()) {
                Ok(owner) => Some(owner),
                Err(deferral) => return Ok(deferral.encode()),
            },
        };
        let prepared = Genesis::prepare(keys, founder, &request.name, lineup, clock::now().wall_ms, &mut rand::rng())?;
        // The acceptance is for one register, and passes to the one that these keys are for.
        let spent = self.notes.clear(|noted| noted.id == invitation.id)?;
        if let Some(owner) = owner {
            ensure!(spent.contains(&invitation.id), "another request has used up the acceptance");
            self.keep_consent(&offers::to_join_prepared(register_of(prepared.clone())?, &invitation), owner)?;
        }
        Ok(prepared)
    }

    /// Returns whether the peer has joined.
    pub(crate) async fn invite(&self, peer: NodeId, genesis: &Genesis) -> anyhow::Result<bool> {
        let reply = self.registers.shared().ask(peer, Kind::Invitation(genesis.encode())).await?;
        Ok(wire::decode::<wire::InvitationReply>("the reply", Deferral::check(reply)?, 0)?.joined)
    }

    /// Any member may deliver an invitation. What counts is the founder, who signed it, or this node's own acceptance.
    pub(super) fn consider(&self, peer: NodeId, genesis: Bytes) -> anyhow::Result<Bytes> {
        let (genesis, own_id) = (Genesis::decode(genesis)?, self.registers.shared().keys.id());
        let (register, roster) = (genesis.register(), genesis.roster());
        // A newcomer cannot know who the members are until it has the chain.
        let accepted = self.notes.acceptor_of(&register);
        ensure!(accepted.is_some() || roster.is_member(&peer), "the invitation comes from outside the register");
        // A founder is invited to its own register once it has lost its database.
        let inviter = if genesis.founder() == own_id { peer } else { genesis.founder() };
        let is_trusted = self.trusted.contains(&inviter) && roster.is_member(&own_id);
        let owner = accepted
            .or_else(|| self.registers.get(&register).map(|held| held.owner))
            .or(is_trusted.then_some(self.first_organization));
        match owner.map_or_else(|| self.ask_administrator(peer, offers::to_join(own_id, &genesis)), Ok) {
            Ok(owner) => {
                self.registers.join(&genesis, owner)?;
                self.clear_seated();
                Ok(wire::encode(&wire::InvitationReply { joined: true }))
            }
            Err(deferral) => Ok(deferral.encode()),
        }
    }
}

/// The id that a prepared genesis has once its founder has signed.
fn register_of(prepared: Bytes) -> Result<RegisterId, DecodeError> {
    let sealed: wire::SealedDocket = wire::decode("a sealed docket", prepared, 0)?;
    let docket: wire::Docket = wire::decode("a genesis docket", sealed.docket, 0)?;
    let header = DocketHeader::decode(wire::encode(&docket.header.ok_or(DecodeError::Field("header"))?))?;
    Ok(RegisterId::from_bytes(*header.hash().as_bytes()))
}
