//! Running transactions against the state, one after another, as a docket orders them.
//!
//! The door, the proposer, each voter and a node that catches up all go through [`Draft`], so they cannot disagree.

mod docket;
mod start;
mod turn;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use docketd_blueprint::Blueprint;
use docketd_ledger::{
    Address, BlueprintId, DataKey, Digest, InstanceId, Kind, Outcome, RegisterId, Transaction, TransactionId,
};

pub use self::start::check_bindings;
use crate::{Blueprints, Changes, Disclosure, Instance, Objection, Publication, ReadError, Records, Report, Version};

/// The budget of steps for compiling one blueprint. Each is charged all of it, since a node may have it cached.
const COMPILE_WORK: usize = 2_000_000;

/// What a register's transactions are run with.
pub(crate) struct Rules {
    pub(crate) register: RegisterId,
    pub(crate) data_key: DataKey,
    pub(crate) key_epoch: u32,
    pub(crate) blueprints: Blueprints,
}

/// The sealed state, plus the changes of the entries recorded so far.
pub(crate) struct Draft<'a> {
    rules: &'a Rules,
    records: &'a dyn Records,
    time_ms: u64,
    done: Executed,
}

/// All that running a docket's entries gave.
#[derive(Default)]
pub(crate) struct Executed {
    pub(crate) changes: Changes,
    pub(crate) reports: BTreeMap<TransactionId, Report>,
    included: BTreeSet<TransactionId>,
    work: usize,
}

/// What running one transaction gave.
pub(crate) struct Execution {
    outcome: Outcome,
    pub(crate) report: Report,
    secrets: Option<Secrets>,
    /// The bytes that it read and wrote, plus its steps of schemas and logic. Each takes about as long.
    work: usize,
}

/// The part of a step that only readers can work out.
struct Secrets {
    state: Vec<u8>,
    views: Vec<(Address, Vec<u8>)>,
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
        Self::of(Outcome::Refused, Report::Refused(objection))
    }

    fn of(outcome: Outcome, report: Report) -> Self {
        Self { outcome, report, secrets: None, work: 0 }
    }

    fn costing(self, work: usize) -> Self {
        Self { work: self.work + work, ..self }
    }
}

impl<'a> Draft<'a> {
    pub(crate) fn new(rules: &'a Rules, records: &'a dyn Records, time_ms: u64) -> Self {
        Self::resume(rules, records, time_ms, Executed::default())
    }

    pub(crate) fn resume(rules: &'a Rules, records: &'a dyn Records, time_ms: u64, done: Executed) -> Self {
        Self { rules, records, time_ms, done }
    }

    pub(crate) fn finish(self) -> Executed {
        self.done
    }

    /// The instances that the entries so far have started or moved.
    pub(crate) fn moved_instances(&self) -> impl Iterator<Item = InstanceId> {
        self.done.changes.instances.keys().copied()
    }

    /// What keeps a transaction out of the next docket, judged on public facts alone and without running it.
    pub(crate) fn obstacle(&self, transaction: &Transaction) -> Result<Option<Objection>, ReadError> {
        let found = self.check_fresh(transaction).and_then(|()| match &transaction.header().kind {
            Kind::Publish(_) => Ok(()),
            Kind::Start(start) => self.find_version(&start.blueprint, start.version).map(drop),
            Kind::Act(turn) | Kind::Reject(turn) => self.find_turn(transaction, turn).map(drop),
        });
        Ok(split(found)?.err())
    }

    /// Runs a transaction, and changes nothing.
    pub(crate) fn run(&self, transaction: &Transaction) -> Result<Result<Execution, Objection>, ReadError> {
        split(self.check_fresh(transaction).and_then(|()| match &transaction.header().kind {
            Kind::Publish(seed) => Ok(self.run_publish(transaction, seed)?.costing(COMPILE_WORK)),
            Kind::Start(start) => self.run_start(transaction, start),
            Kind::Act(turn) | Kind::Reject(turn) => self.run_turn(transaction, turn),
        }))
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
        Ok(Execution::of(Outcome::Published(latest.saturating_add(1)), Report::plain()))
    }

    /// Moves the state on by one entry. The public part follows from the outcome alone.
    fn record(&mut self, transaction: &Transaction, execution: Execution) -> Result<(), ReadError> {
        let id = transaction.id();
        self.done.work += execution.work + transaction.size_bytes();
        self.done.included.insert(id);
        self.done.reports.insert(id, execution.report);
        let (instance_id, mut instance) = match (&transaction.header().kind, execution.outcome) {
            (Kind::Publish(seed), Outcome::Published(number)) => {
                let json = transaction.payload().clone();
                let version =
                    Version { hash: Digest::of_blueprint(&json), transaction: id, published_ms: self.time_ms };
                let blueprint = BlueprintId::derive(&transaction.header().signer, seed);
                self.done.changes.versions.insert((blueprint, number), Publication { version, json });
                return Ok(());
            }
            (Kind::Start(start), Outcome::Advanced { position, .. }) => {
                let instance = Instance {
                    blueprint: start.blueprint,
                    version: start.version,
                    bindings: start.bindings.clone(),
                    position,
                    latest: id,
                    steps: 0,
                    started_ms: self.time_ms,
                    updated_ms: self.time_ms,
                    is_frozen: false,
                };
                (id.into(), instance)
            }
            (Kind::Act(turn) | Kind::Reject(turn), Outcome::Advanced { position, .. }) => {
                let Some(before) = self.instance(&turn.instance)? else { return Ok(()) };
                let steps = before.steps + 1;
                (turn.instance, Instance { position, latest: id, steps, updated_ms: self.time_ms, ..before })
            }
            _ => return Ok(()),
        };
        match execution.secrets {
            Some(secrets) => self.record_secrets(instance_id, instance.steps, secrets),
            None => instance.is_frozen = true,
        }
        self.done.changes.instances.insert(instance_id, instance);
        Ok(())
    }

    fn record_secrets(&mut self, instance: InstanceId, step: u64, secrets: Secrets) {
        self.done.changes.states.insert(instance, secrets.state);
        for (wallet, view) in secrets.views {
            self.done.changes.disclosures.push(Disclosure { instance, step, wallet, view });
        }
    }

    fn is_sealed(&self, transaction: &TransactionId) -> Result<bool, ReadError> {
        Ok(self.done.included.contains(transaction) || self.records.is_sealed(transaction)?)
    }

    fn instance(&self, id: &InstanceId) -> Result<Option<Instance>, ReadError> {
        match self.done.changes.instances.get(id) {
            Some(instance) => Ok(Some(instance.clone())),
            None => self.records.instance(id),
        }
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

fn split<T>(result: Result<T, Stop>) -> Result<Result<T, Objection>, ReadError> {
    match result {
        Ok(value) => Ok(Ok(value)),
        Err(Stop::Unsealable(objection)) => Ok(Err(objection)),
        Err(Stop::Read(error)) => Err(error),
    }
}
