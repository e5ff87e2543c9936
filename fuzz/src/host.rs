//! The least that a validator needs around it: a clock, and records in memory.

use bytes::Bytes;
use docketd_consensus::{
    Blueprints, Changes, Credential, Event, Gate, Halt, Instance, Now, Proposal, ProposalStatus, ReadError, Records,
    Recovered, Validator, Version,
};
use docketd_ledger::{BlueprintId, Digest, Entry, InstanceId, NodeId, Outcome, SealedDocket, TransactionId};

use crate::register::{NOW_MS, Register, rng};

/// Long enough that a few events let timers fire.
const TICK_MS: u64 = 400;
const MAX_STEPS_PER_EVENT: usize = 64;

/// The register's first node.
pub(crate) struct Host {
    validator: Validator,
    pub(crate) gate: Gate,
    pub(crate) memory: Memory,
    pub(crate) log: Vec<Bytes>,
    steady_ms: u64,
}

#[derive(Clone, Default)]
pub(crate) struct Memory {
    pub(crate) dockets: Vec<SealedDocket>,
    pub(crate) state: Changes,
}

impl Host {
    pub(crate) fn start(register: &Register, memory: Memory, log: Vec<Bytes>) -> Self {
        let tip = *memory.dockets.last().map_or(register.genesis.header(), |sealed| sealed.docket.header());
        let roster = register.genesis.roster().clone();
        let recovered = Recovered { tip, roster, run_height: tip.number, pending: Vec::new(), log };
        let (validator, membership) =
            Validator::new(register.nodes[0].clone(), register.id(), recovered, Blueprints::default());
        Self { validator, gate: membership.gate.unwrap(), memory, log: Vec::new(), steady_ms: 0 }
    }

    /// Steps until the validator rests, and says whether it admitted a client's transaction.
    pub(crate) fn feed(&mut self, event: Option<Event>) -> Result<bool, Halt> {
        self.steady_ms += TICK_MS;
        let now = Now { wall_ms: NOW_MS + self.steady_ms, steady_ms: self.steady_ms };
        let (mut events, mut is_admitted) = (event.into_iter(), false);
        for _ in 0..MAX_STEPS_PER_EVENT {
            let effects = self.validator.step(now, &self.memory, &mut events)?;
            is_admitted |= effects.admissions.iter().any(|(_, admission)| admission.is_ok());
            for message in &effects.broadcasts {
                self.gate.seal(message, &mut rng(0)).unwrap();
            }
            self.log.extend(effects.writes.log.into_iter().map(|(_, record)| record));
            if let Some(commit) = effects.writes.commit {
                self.memory.keep(commit.sealed, commit.changes);
            }
            if events.len() == 0 && effects.wake_at_ms.is_none_or(|at_ms| at_ms > now.steady_ms) {
                return Ok(is_admitted);
            }
        }
        panic!("the validator does not come to rest");
    }
}

impl Memory {
    fn keep(&mut self, sealed: SealedDocket, changes: Changes) {
        self.dockets.push(sealed);
        self.state.versions.extend(changes.versions);
        self.state.instances.extend(changes.instances);
        self.state.states.extend(changes.states);
        self.state.credentials.extend(changes.credentials);
        self.state.claims.extend(changes.claims);
        self.state.proposals.extend(changes.proposals);
    }

    fn entry(&self, id: &TransactionId) -> Option<&Entry> {
        self.dockets.iter().flat_map(|sealed| sealed.docket.entries()).find(|entry| entry.transaction().id() == *id)
    }

    fn find_proposal(&self, is_it: impl Fn(&Proposal) -> bool) -> Option<TransactionId> {
        let found = self.state.proposals.iter().filter(|(_, proposal)| is_it(proposal));
        found.max_by_key(|(_, proposal)| proposal.approved_ms).map(|(id, _)| *id)
    }
}

impl Records for Memory {
    fn is_sealed(&self, transaction: &TransactionId) -> Result<bool, ReadError> {
        Ok(self.entry(transaction).is_some())
    }

    fn instance(&self, instance: &InstanceId) -> Result<Option<Instance>, ReadError> {
        Ok(self.state.instances.get(instance).cloned())
    }

    fn state(&self, instance: &InstanceId) -> Result<Option<Vec<u8>>, ReadError> {
        Ok(self.state.states.get(instance).cloned())
    }

    fn version(&self, blueprint: &BlueprintId, number: u32) -> Result<Option<Version>, ReadError> {
        Ok(self.state.versions.get(&(*blueprint, number)).map(|publication| publication.version))
    }

    fn latest_version(&self, blueprint: &BlueprintId) -> Result<u32, ReadError> {
        Ok(self.state.versions.keys().filter(|(id, _)| id == blueprint).count() as u32)
    }

    fn blueprint_json(&self, hash: &Digest) -> Result<Option<Bytes>, ReadError> {
        Ok(self.state.versions.values().find(|each| each.version.hash == *hash).map(|found| found.json.clone()))
    }

    fn credential(&self, id: &TransactionId) -> Result<Option<Credential>, ReadError> {
        Ok(self.state.credentials.get(id).cloned())
    }

    fn claims(&self, id: &TransactionId) -> Result<Option<Vec<u8>>, ReadError> {
        Ok(self.state.claims.get(id).map(|claims| claims.view.clone()))
    }

    fn proposal(&self, id: &TransactionId) -> Result<Option<Proposal>, ReadError> {
        Ok(self.state.proposals.get(id).cloned())
    }

    fn approved_proposal(&self) -> Result<Option<TransactionId>, ReadError> {
        Ok(self.find_proposal(|proposal| proposal.status == ProposalStatus::Approved))
    }

    fn last_change(&self, node: &NodeId) -> Result<Option<TransactionId>, ReadError> {
        Ok(self.find_proposal(|proposal| proposal.status == ProposalStatus::Applied && proposal.change.node == *node))
    }

    fn step(&self, transaction: &TransactionId) -> Result<Option<(Outcome, u64)>, ReadError> {
        let Some(outcome) = self.entry(transaction).map(Entry::outcome) else { return Ok(None) };
        let Outcome::Advanced { previous: Some(previous), .. } = outcome else { return Ok(Some((outcome.clone(), 0))) };
        Ok(self.step(previous)?.map(|(_, steps)| (outcome.clone(), steps + 1)))
    }

    fn sealed_docket(&self, number: u64) -> Result<Option<SealedDocket>, ReadError> {
        Ok(self.dockets.get(number as usize - 1).cloned())
    }
}
