//! Founding and describing registers.

use std::collections::BTreeSet;
use std::num::NonZeroU32;

use docketd_api::NodeError;
use docketd_api::model::{Finding, NewRegister, Register, SyncState, SyncStatus};
use docketd_ledger::{Genesis, GenesisError, Lineup, MAX_MEMBERS, NodeCard, NodeId, Roster, RosterError, Seat};
use docketd_tenant::Caller;
use futures::future::{join_all, try_join_all};

use super::{Reply, Service, internal};
use crate::clock;
use crate::peers::Deferral;
use crate::registers::{JoinError, Joined, Misconduct};

/// A node that a request names, with the first place where it does.
struct Named {
    node: NodeId,
    path: String,
}

impl Service {
    pub(super) async fn found(&self, caller: &Caller, new: NewRegister) -> Reply<Register> {
        let own_id = self.registers.shared().keys.id();
        let validators = new.validators.clone().filter(|given| !given.is_empty()).unwrap_or_else(|| vec![own_id]);
        let readers = new.readers.as_ref().unwrap_or(&validators);
        let members = members_of(own_id, &validators, new.followers.as_deref().unwrap_or_default(), readers)?;
        let seat = |card: NodeCard| Seat {
            is_validator: validators.contains(&card.node()),
            is_reader: readers.contains(&card.node()),
            card,
        };
        let none = || invalid("invalid-register", "/endorsements", "at least one reader must endorse an outcome");
        let lineup = Lineup {
            seats: try_join_all(members.iter().map(|member| self.card_at(member)))
                .await?
                .into_iter()
                .map(seat)
                .collect(),
            readers_follow_validators: new.readers.is_none(),
            endorsements: new.endorsements.map(|needed| NonZeroU32::new(needed).ok_or_else(none)).transpose()?,
        };
        lineup.check().map_err(|error| refusal(error.into()))?;
        let made_elsewhere = if readers.contains(&own_id) {
            None
        } else {
            Some(self.found_through_a_reader(new.name.trim(), &lineup).await?)
        };
        let register = self.blocking(caller, move |service, caller| {
            let keys = &service.registers.shared().keys;
            let found = || Genesis::found(keys, new.name.trim(), lineup, clock::now().wall_ms, &mut rand::rng());
            let genesis = made_elsewhere.map_or_else(found, Ok);
            service.registers.join(&genesis.map_err(refusal)?, caller.organization).map_err(|error| match error {
                JoinError::Full => NodeError::TooLarge(error.to_string()),
                JoinError::Failed(error) => internal(error),
            })
        });
        let register = register.await?;

        let others = members.iter().filter(|member| member.node != own_id);
        let absent = join_all(others.map(|member| self.invite_at(member, &register.genesis))).await;
        let mut described = describe(&register);
        described.warnings.extend(absent.into_iter().flatten());
        Ok(described)
    }

    async fn card_at(&self, Named { node, path }: &Named) -> Reply<NodeCard> {
        self.peers.card_of(*node).await.map_err(|error| {
            invalid(
                "unreachable-node",
                path,
                format!("cannot get the keys of node {node}: {error:#}. It must be running and connected"),
            )
        })
    }

    /// A founder that is no reader must never see the data key.
    async fn found_through_a_reader(&self, name: &str, lineup: &Lineup) -> Reply<Genesis> {
        Genesis::check_name(name).map_err(refusal)?;
        let mut asked = Vec::new();
        for reader in lineup.readers() {
            match self.peers.found_through(reader, name, lineup).await {
                Ok(genesis) => return Ok(genesis),
                Err(error) if error.downcast_ref() == Some(&Deferral::Waiting) => asked.push(reader.to_string()),
                Err(error) => tracing::debug!(%reader, "a reader did not make a register's keys: {error:#}"),
            }
        }
        if !asked.is_empty() {
            let message = format!(
                "a reader must make the register's keys, and the administrators of {} have been asked. Send this again \
                 once one has accepted, or has this node in its network.trusted_peers",
                asked.join(", ")
            );
            return Err(invalid("awaiting-acceptance", "/readers", message));
        }
        let message = "no reader would make the register's keys: each has declined, or did not answer";
        Err(invalid("unreachable-node", "/readers", message))
    }

    /// Warns of a node that has not joined. It is invited again each time heights are compared.
    async fn invite_at(&self, Named { node, path }: &Named, genesis: &Genesis) -> Option<Finding> {
        let message = match self.peers.invite(*node, genesis).await {
            Ok(true) => return None,
            Ok(false) => format!("node {node} has not joined yet, and will be invited again"),
            Err(error) if error.is::<Deferral>() => format!(
                "node {node} has not joined: {error}. It joins once they accept, or once it has this node in its \
                 network.trusted_peers"
            ),
            Err(error) => format!("node {node} has not joined yet, and will be invited again: {error:#}"),
        };
        Some(warning("not-joined", path, message))
    }
}

fn members_of(own_id: NodeId, validators: &[NodeId], followers: &[NodeId], readers: &[NodeId]) -> Reply<Vec<Named>> {
    let mut members: Vec<Named> = Vec::new();
    for (list, nodes) in [("validators", validators), ("followers", followers), ("readers", readers)] {
        let mut listed = BTreeSet::new();
        for (index, node) in nodes.iter().enumerate() {
            let (path, is_member) = (format!("/{list}/{index}"), members.iter().any(|member| member.node == *node));
            if !listed.insert(node) || (is_member && list == "followers") {
                return Err(invalid("invalid-register", &path, "this node is listed twice"));
            }
            if !is_member && members.len() == MAX_MEMBERS {
                return Err(invalid("invalid-register", &path, RosterError::TooManyMembers));
            }
            members.extend((!is_member).then_some(Named { node: *node, path }));
        }
    }
    if members.iter().all(|member| member.node != own_id) {
        return Err(invalid(
            "invalid-register",
            "/validators",
            format!("{}: add {own_id}", GenesisError::FounderNotMember),
        ));
    }
    Ok(members)
}

fn refusal(error: GenesisError) -> NodeError {
    let path = match error {
        GenesisError::Name => "/name",
        GenesisError::Roster(RosterError::TooFewReaders(_)) => "/readers",
        _ => "/validators",
    };
    invalid("invalid-register", path, error)
}

fn invalid(code: &'static str, path: &str, message: impl ToString) -> NodeError {
    NodeError::Invalid { code, path: path.to_owned(), message: message.to_string() }
}

fn warning(code: &str, path: &str, message: String) -> Finding {
    Finding { code: code.to_owned(), path: path.to_owned(), message }
}

pub(super) fn describe(register: &Joined) -> Register {
    let (roster, settings) = (register.roster(), register.settings());
    let (height, target) = (register.height(), register.sync_target());
    Register {
        id: register.id,
        name: settings.name.unwrap_or_else(|| register.genesis.name().to_owned()),
        charter_name: register.genesis.name().to_owned(),
        is_archived: settings.is_archived,
        height,
        sync: SyncStatus {
            state: if target.is_some() { SyncState::Syncing } else { SyncState::Synced },
            target_height: height.max(target.unwrap_or_default()),
        },
        validators: roster.validators().map(NodeCard::node).collect(),
        followers: roster.members().filter(|member| roster.validator(member).is_none()).collect(),
        readers: roster.readers().collect(),
        endorsements: roster.endorsements_needed(),
        data_key: hex::encode(roster.data_key().to_bytes()),
        key_epoch: roster.key_epoch(),
        created_at: clock::timestamp(register.genesis.header().time_ms),
        warnings: [weaknesses(&roster), incidents(register)].into_iter().flatten().collect(),
    }
}

/// What has happened to the register, as this node saw it.
fn incidents(register: &Joined) -> Vec<Finding> {
    let mut warnings = Vec::new();
    if !register.is_member() {
        let message =
            "this node is not in the roster: it has been removed, or has yet to reach the docket that adds it";
        warnings.push(warning("not-member", "", message.to_owned()));
    }
    for (node, caught) in register.caught() {
        warnings.extend(caught.into_iter().map(|misconduct| {
            let (code, path) = match misconduct {
                Misconduct::Equivocation => ("equivocation", "/validators"),
                Misconduct::FalseEndorsement => ("false-endorsement", "/readers"),
                Misconduct::FalseView => ("false-view", "/readers"),
                Misconduct::WithheldView => ("withheld-view", "/readers"),
            };
            warning(code, path, format!("node {node} {misconduct}"))
        }));
    }
    warnings
}

fn weaknesses(roster: &Roster) -> Vec<Finding> {
    let (validators, readers) = (roster.validators().count(), roster.readers().count());
    let mut warnings = Vec::new();
    if validators > 1 && roster.quorum() == validators {
        let message =
            format!("with {validators} validators, sealing stops when any one is down; four survive a failure");
        warnings.push(warning("no-fault-tolerance", "/validators", message));
    }
    if roster.endorsements_needed() == Some(readers) {
        let message = format!("all {readers} readers must endorse each action, so actions wait when any one is down");
        warnings.push(warning("no-spare-reader", "/readers", message));
    }
    warnings
}
