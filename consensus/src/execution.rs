//! Running transactions against the state, one after another, as a docket orders them.
//!
//! The door, the endorser, the proposer, each voter and a node that catches up all go through [`Draft`], so they cannot
//! disagree. A transaction is first [examined](Draft::examine) on public facts, which every member has. That decides
//! most kinds. What it leaves is a [`Secret`], which only a reader can run.

mod credentials;
mod docket;
mod governance;
mod recording;
mod replay;
mod start;
mod turn;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use docketd_blueprint::Blueprint;
use docketd_ledger::{
    Address, BlueprintId, DataKey, InstanceId, Kind, NodeId, NodeKeys, Outcome, Participant, RegisterId, Roster,
    Transaction, TransactionId,
};

pub use self::start::check_bindings;
use self::turn::Before;
pub use self::turn::progress_of;
use crate::pool::Pool;
use crate::{Blueprints, Changes, Instance, Objection, Publication, ReadError, Records, Report, Version};

/// The budget of steps for compiling one blueprint. Each is charged all of it, since a node may have it cached.
const COMPILE_WORK: usize = 2_000_000;
/// About what checking one signature, or making one wrap, takes.
const SIGNATURE_WORK: usize = 3_000;

/// What a register's transactions are run with.
pub(crate) struct Rules {
    pub(crate) register: RegisterId,
    pub(crate) roster: Arc<Roster>,
    pub(crate) keys: Arc<NodeKeys>,
    /// By epoch. Empty unless this node is a reader.
    pub(crate) data_keys: Vec<DataKey>,
    /// Whether this node is a reader that has run every docket so far, and so has every instance's data.
    pub(crate) can_run: bool,
    pub(crate) blueprints: Blueprints,
}

/// The sealed state, plus the changes of the entries recorded so far.
pub(crate) struct Draft<'a> {
    rules: &'a Rules,
    records: &'a dyn Records,
    time_ms: u64,
    done: Executed,
    pool: Option<&'a Pool>,
}

/// All that running a docket's entries gave.
#[derive(Default)]
pub(crate) struct Executed {
    pub(crate) changes: Changes,
    /// Each with its signer.
    pub(crate) reports: BTreeMap<TransactionId, (Address, Report)>,
    /// For each entry that readers had to run, the state that they ran it in.
    pub(crate) previous: BTreeMap<TransactionId, TransactionId>,
    included: BTreeSet<TransactionId>,
    work: usize,
    is_closed: bool,
}

/// What public facts say of a transaction that can be in the next docket.
pub(crate) enum Prospect {
    Decided(Box<Execution>),
    Secret(Secret),
}

/// A transaction whose outcome only a reader can work out.
pub(crate) struct Secret {
    /// What an endorsement of it must name.
    pub(crate) previous: TransactionId,
    subject: Subject,
}

enum Subject {
    Turn(Box<Before>),
    Enactment(Box<Roster>),
}

/// What running one transaction gave.
pub(crate) struct Execution {
    pub(crate) outcome: Outcome,
    pub(crate) report: Report,
    secrets: Option<Secrets>,
    /// The bytes that it read and wrote, plus its steps of schemas and logic. Each takes about as long.
    pub(crate) work: usize,
}

/// The part of a step that only readers can work out. Each view comes with its wallet and the seed of its salts.
struct Secrets {
    state: Vec<u8>,
    views: Vec<(Address, [u8; 32], Vec<u8>)>,
    claims: Option<(Address, [u8; 32], Vec<u8>)>,
}

/// Why a transaction has no outcome, not even a refusal, and so cannot be in the next docket.
#[derive(Debug)]
pub(crate) enum Stop {
    Unsealable(Objection),
    Read(ReadError),
}

impl From<ReadError> for Stop {
    fn from(error: ReadError) -> Self {
        Self::Read(error)
    }
}

impl From<Objection> for Stop {
    fn from(objection: Objection) -> Self {
        Self::Unsealable(objection)
    }
}

impl Execution {
    fn refused(objection: Objection) -> Self {
        Self { report: Report::Refused(objection), ..Self::of(Outcome::Refused) }
    }

    /// An outcome with no more to it than what is public.
    fn of(outcome: Outcome) -> Self {
        let report =
            if outcome == Outcome::Refused { Report::Refused(Objection::Unexplained) } else { Report::plain() };
        Self { outcome, report, secrets: None, work: 0 }
    }

    fn costing(self, work: usize) -> Self {
        Self { work: self.work.saturating_add(work), ..self }
    }
}

impl From<Execution> for Prospect {
    fn from(execution: Execution) -> Self {
        Self::Decided(Box::new(execution))
    }
}

impl<'a> Draft<'a> {
    pub(crate) fn new(rules: &'a Rules, records: &'a dyn Records, time_ms: u64) -> Self {
        Self::resume(rules, records, time_ms, Executed::default())
    }

    pub(crate) fn resume(rules: &'a Rules, records: &'a dyn Records, time_ms: u64, done: Executed) -> Self {
        Self { rules, records, time_ms, done, pool: None }
    }

    /// Spares work that the pool knows the result of: nothing in it is sealed, and some of it has been run.
    pub(crate) fn beside(self, pool: &'a Pool) -> Self {
        Self { pool: Some(pool), ..self }
    }

    pub(crate) fn finish(self) -> Executed {
        self.done
    }

    /// The instances that the entries so far have started or moved.
    pub(crate) fn moved_instances(&self) -> impl Iterator<Item = InstanceId> {
        self.done.changes.instances.keys().copied()
    }

    /// What keeps a transaction out of the next docket. Unlike [`Self::examine`], this is always cheap.
    pub(crate) fn obstacle(&self, transaction: &Transaction) -> Result<Option<Objection>, ReadError> {
        let found = self.check_fresh(transaction).and_then(|()| match &transaction.header().kind {
            Kind::Publish(_) | Kind::Introduce | Kind::Propose(_) => Ok(()),
            Kind::Start(start) => self.find_version(&start.blueprint, start.version).map(drop),
            Kind::Act(turn) | Kind::Reject(turn) => self.find_turn(transaction, turn).map(drop),
            Kind::Revoke(id) => self.find_credential(id).map(drop),
            Kind::Approve(id) | Kind::Withdraw(id) => self.find_proposal(id).map(drop),
            Kind::Enact(id) => self.find_approved(transaction, id).map(drop),
        });
        Ok(split(found)?.err())
    }

    /// Takes a transaction as far as public facts go, and changes nothing.
    pub(crate) fn examine(&self, transaction: &Transaction) -> Result<Result<Prospect, Objection>, ReadError> {
        split(self.check_fresh(transaction).and_then(|()| match &transaction.header().kind {
            Kind::Publish(seed) => Ok(self.run_publish(transaction, seed)?.costing(COMPILE_WORK).into()),
            Kind::Start(start) => Ok(self.run_start(transaction, start)?.into()),
            Kind::Act(turn) | Kind::Reject(turn) => self.examine_turn(transaction, turn),
            Kind::Introduce => Ok(run_introduction(transaction).into()),
            Kind::Revoke(id) => Ok(self.run_revocation(transaction, id)?.into()),
            Kind::Propose(change) => Ok(self.run_proposal(transaction, change)?.costing(SIGNATURE_WORK).into()),
            Kind::Approve(id) => Ok(self.run_approval(transaction, id)?.into()),
            Kind::Withdraw(id) => Ok(self.run_withdrawal(transaction, id)?.into()),
            Kind::Enact(id) => self.examine_enactment(transaction, id),
        }))
    }

    /// Runs the rest, if this node can, and changes no state.
    pub(crate) fn run(&self, transaction: &Transaction, secret: &Secret) -> Result<Option<Execution>, ReadError> {
        if let Some(earlier) = self
            .pool
            .and_then(|pool| pool.runs.take(&transaction.id(), &secret.previous))
            .filter(|_| self.can_run(secret))
        {
            return Ok(Some(earlier));
        }
        match &secret.subject {
            Subject::Turn(before) if self.can_run(secret) => Ok(self.run_turn(transaction, before)?.map(|execution| {
                // What blind validators would never accept must still end, or its opening would stay blocked.
                if self.endorsers(secret).is_none() || before.allows(transaction, &execution.outcome) {
                    execution
                } else {
                    Execution::refused(Objection::ConditionFailed(Vec::new())).costing(execution.work)
                }
            })),
            Subject::Enactment(next) if self.can_run(secret) => Ok(Some(self.run_enactment(next))),
            _ => Ok(None),
        }
    }

    pub(crate) fn can_run(&self, secret: &Secret) -> bool {
        match &secret.subject {
            Subject::Turn(before) => self.rules.can_run && !before.instance.is_frozen,
            Subject::Enactment(next) => !self.rules.data_keys.is_empty() && next.is_reader(&self.rules.keys.id()),
        }
    }

    /// The readers whose word counts, and how many must agree, if the roster has a blind validator.
    pub(crate) fn endorsers(&self, secret: &Secret) -> Option<(Vec<NodeId>, usize)> {
        let needed = self.rules.roster.endorsements_needed()?;
        let stays = |reader: &NodeId| {
            if let Subject::Enactment(next) = &secret.subject { next.is_reader(reader) } else { true }
        };
        let readers: Vec<_> = self.rules.roster.readers().filter(stays).collect();
        let needed = needed.min(readers.len());
        Some((readers, needed))
    }

    fn check_fresh(&self, transaction: &Transaction) -> Result<(), Stop> {
        if transaction.header().register != self.rules.register {
            return Err(Objection::WrongRegister.into());
        }
        if self.is_sealed(&transaction.id())? { Err(Objection::Replayed.into()) } else { Ok(()) }
    }

    fn run_publish(&self, transaction: &Transaction, seed: &[u8; 16]) -> Result<Execution, Stop> {
        if let Err(findings) = self.rules.blueprints.compile(transaction.payload()) {
            return Ok(Execution::refused(Objection::InvalidBlueprint(findings)));
        }
        let blueprint = BlueprintId::derive(&transaction.header().signer, seed);
        let latest = match self.done.changes.versions.range((blueprint, 0)..=(blueprint, u32::MAX)).next_back() {
            Some(((_, number), _)) => *number,
            None => self.records.latest_version(&blueprint)?,
        };
        Ok(Execution::of(Outcome::Published(latest.saturating_add(1))))
    }

    fn is_sealed(&self, transaction: &TransactionId) -> Result<bool, ReadError> {
        let is_pooled = || self.pool.is_some_and(|pool| pool.source_of(transaction).is_some());
        Ok(self.done.included.contains(transaction) || (!is_pooled() && self.records.is_sealed(transaction)?))
    }

    fn instance(&self, id: &InstanceId) -> Result<Option<Instance>, ReadError> {
        overlay(&self.done.changes.instances, id, || self.records.instance(id))
    }

    fn find_version(&self, id: &BlueprintId, number: u32) -> Result<(Version, Arc<Blueprint>), Stop> {
        let (version, blueprint) = match self.done.changes.versions.get(&(*id, number)) {
            Some(Publication { version, json }) => (*version, self.rules.blueprints.compile(json).ok()),
            None => {
                let version = self.records.version(id, number)?.ok_or(Objection::UnknownVersion)?;
                (version, self.rules.blueprints.load(self.records, &version.hash)?)
            }
        };
        Ok((version, blueprint.ok_or(Objection::Frozen)?))
    }
}

fn run_introduction(transaction: &Transaction) -> Execution {
    match Participant::decode(transaction.payload().clone()) {
        Ok(_) => Execution::of(Outcome::Recorded),
        Err(_) => Execution::refused(Objection::InvalidParticipant),
    }
}

/// A record as this draft has changed it, or else as it is sealed.
fn overlay<K: Ord, V: Clone>(
    changed: &BTreeMap<K, V>,
    key: &K,
    sealed: impl FnOnce() -> Result<Option<V>, ReadError>,
) -> Result<Option<V>, ReadError> {
    changed.get(key).map_or_else(sealed, |value| Ok(Some(value.clone())))
}

fn split<T>(result: Result<T, Stop>) -> Result<Result<T, Objection>, ReadError> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(Stop::Unsealable(objection)) => Ok(Err(objection)),
        Err(Stop::Read(error)) => Err(error),
    }
}

fn missing(what: impl std::fmt::Display) -> ReadError {
    ReadError(format!("{what} is missing").into())
}
