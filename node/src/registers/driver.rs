//! Stepping one register's validator, and carrying out its effects in the order that safety needs.

mod outage;
mod progress;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use docketd_consensus::{Effects, Event, Halt, Message, Validator};
use docketd_ledger::TransactionId;
use docketd_p2p::{Lane, Topic};
use docketd_storage::{RequestRecord, StoreError};
use tokio::sync::watch;
use tokio::task::AbortHandle;

use self::outage::Outage;
use self::progress::Progress;
use super::inbox::{Admission, Work};
use super::sync::answer_fetch;
use super::transfers::Couriers;
use super::{Ending, Joined, Misconduct, lock};
use crate::clock;
use crate::telemetry::Journey;

/// The events of one step share one sync. A vote that one of them causes waits for the rest, so a step takes no
/// further event this long after one that is urgent.
const STEP_TIME: Duration = Duration::from_millis(20);
/// Until then it goes on for longer, though a proposal may be due: the more transactions share a frame, the less their
/// signatures cost to check.
const BULK_STEP_TIME: Duration = Duration::from_millis(80);

/// While many of its clients wait for a docket, a node lets the next ones gather: a millisecond for each so many.
const PENDING_PER_GATHERING_MS: u64 = 4;
const LONGEST_GATHERING_MS: u64 = 20;

/// The clients of one step, by ticket.
type Submissions = Vec<Option<(TransactionId, Admission)>>;

pub(super) struct Driver {
    validator: Validator,
    /// One for each admitted transaction that has not ended. Dropping it wakes the clients that wait.
    endings: HashMap<TransactionId, (watch::Sender<()>, Journey)>,
    alarm: Option<(u64, AbortHandle)>,
    /// When it last took a client's transaction, on the steady clock.
    admitted_ms: u64,
    outage: Option<Outage>,
    progress: Progress,
    couriers: Couriers,
}

impl Driver {
    pub(super) fn new(validator: Validator) -> Self {
        Self {
            validator,
            endings: HashMap::new(),
            alarm: None,
            admitted_ms: 0,
            outage: None,
            progress: Progress::default(),
            couriers: Couriers::default(),
        }
    }

    pub(super) fn step(&mut self, register: &Arc<Joined>) {
        if !self.ride_out(register) {
            return;
        }
        let mut submissions: Submissions = Vec::new();
        let mut until = None;
        let next = || {
            let now = Instant::now();
            let work = until.is_none_or(|until| now < until).then(|| lock(&register.inbox).pop())??;
            let latest = now + if work.is_bulk() { BULK_STEP_TIME } else { STEP_TIME };
            until = Some(latest.min(until.unwrap_or(latest)));
            Some(work)
        };
        let mut events = std::iter::from_fn(next).map(|work| match work {
            Work::FromPeer(_, event) => event,
            Work::Submit(transaction, admission) => {
                submissions.push(Some((transaction.id(), admission)));
                Event::Submit(submissions.len() as u64 - 1, transaction)
            }
        });
        let stepped = self.validator.step(clock::now(), &register.store, &mut events);
        if stepped.is_err()
            && let Err(error) = self.progress.sync(register)
        {
            return fail(register, &error);
        }
        let effects = match stepped {
            Ok(effects) => effects,
            Err(Halt::Read(error)) => return fail(register, &error),
            Err(Halt::Signer(cause)) => return self.lose_signer(register, &cause),
            Err(halt) => {
                tracing::error!(register = %register.id, "halting the register: {halt}");
                register.halted.get_or_init(|| halt.to_string());
                return;
            }
        };
        self.end_outage(register);
        self.carry_out(register, effects, submissions);
    }

    fn carry_out(&mut self, register: &Arc<Joined>, mut effects: Effects, mut submissions: Submissions) {
        if let Some(commit) = &effects.writes.commit {
            register.decided.store(commit.sealed.docket.header().number, Ordering::Relaxed);
        }
        // Nothing is sent or acknowledged before it is durable.
        let admitted = effects.admissions.iter().filter(|(_, result)| result.is_ok());
        let requests =
            admitted.filter_map(|(ticket, _)| submissions.get(*ticket as usize)?.as_ref()?.1.request.as_ref());
        let requests: Vec<_> = requests.map(|request| request.record.clone()).collect();
        if let Err(error) = self.store(register, &effects, &requests) {
            return fail(register, &error);
        }
        *lock(&register.shelf) = self.validator.shelf();
        let settled = effects.writes.commit.as_ref().map_or(0, |commit| commit.settled.len());
        let pending = (register.pending_count() + effects.writes.pending.len() as u64).saturating_sub(settled as u64);
        register.pending_count.store(pending, Ordering::Relaxed);
        let mut waiting_since_ms = lock(&register.waiting_since_ms);
        let earlier = waiting_since_ms.filter(|_| effects.writes.commit.is_none());
        *waiting_since_ms = (pending > 0).then(|| earlier.unwrap_or_else(|| clock::now().steady_ms));
        drop(waiting_since_ms);
        register.pooled_count.store(self.validator.pooled_count() as u64, Ordering::Relaxed);
        let is_synced = !effects.defers_sync();
        broadcast(register, std::mem::take(&mut effects.broadcasts));
        self.couriers.send(register, effects.deliveries);
        if let Some(replayed) = &effects.writes.replayed {
            register.run_height.store(replayed.run_height, Ordering::Release);
        }
        if let Some((membership, commit)) = effects.membership.zip(effects.writes.commit.as_ref()) {
            register.change_roster(membership, commit.sealed.docket.header().number);
        }
        for (ticket, result) in effects.admissions {
            if let Some((id, Admission { reply, mut journey, .. })) =
                submissions.get_mut(ticket as usize).and_then(Option::take)
            {
                let ending = result.map(|()| {
                    journey.admit(register.id, id);
                    Ending(self.endings.entry(id).or_insert((watch::Sender::default(), journey)).0.subscribe())
                });
                // A client that has gone away changes nothing: its transaction is on disk.
                let _ = reply.send(ending);
            }
        }
        if let Some(commit) = effects.writes.commit.filter(|_| is_synced) {
            self.progress.note_sealed(register, &commit);
            let (number, round) = (commit.sealed.docket.header().number, commit.sealed.certificate.round());
            for (_, journey) in commit.settled.iter().filter_map(|(id, ..)| self.endings.remove(id)) {
                register.shared.metrics.seal_duration.observe(journey.end(number, round).as_secs_f64());
            }
            if commit.roster.is_some() {
                register.shared.reseated.ring(register.id);
            }
        }
        self.progress.note_target(register, effects.sync_target);
        effects.false_endorsers.into_iter().for_each(|reader| register.catch(reader, Misconduct::FalseEndorsement));
        effects.fetches.into_iter().for_each(|fetch| drop(tokio::spawn(answer_fetch(register.clone(), fetch))));
        self.couriers.pull(register, effects.pulls);
        let gather_until_ms = self.gather(register, !submissions.is_empty());
        self.set_alarm(register, effects.wake_at_ms.into_iter().chain(gather_until_ms).min());
    }

    fn gather(&mut self, register: &Joined, has_admitted: bool) -> Option<u64> {
        let now_ms = clock::now().steady_ms;
        if has_admitted {
            self.admitted_ms = now_ms;
        }
        let pause_ms = LONGEST_GATHERING_MS.min(register.pending_count() / PENDING_PER_GATHERING_MS);
        let until_ms = Some(self.admitted_ms + pause_ms).filter(|until_ms| now_ms < *until_ms);
        lock(&register.inbox).gather_until_ms = until_ms.unwrap_or_default();
        until_ms
    }

    fn store(&mut self, register: &Joined, effects: &Effects, requests: &[RequestRecord]) -> Result<(), StoreError> {
        effects.evidence.iter().try_for_each(|evidence| register.keep_evidence(evidence))?;
        let deferred = effects.writes.commit.as_ref().filter(|_| effects.defers_sync());
        if deferred.is_none() {
            self.progress.sync(register)?;
        }
        let (metrics, began) = (&register.shared.metrics, Instant::now());
        register.store.write(effects, requests, &register.shared.blueprints)?;
        if effects.needs_sync() {
            metrics.disk_sync_duration.observe(began.elapsed().as_secs_f64());
        }
        deferred.map_or(Ok(()), |commit| self.progress.defer(register, commit))?;
        let Some(commit) = &effects.writes.commit else { return Ok(()) };
        metrics.dockets_sealed.inc();
        metrics.transactions_sealed.inc_by(commit.sealed.docket.entries().len() as u64);
        metrics.extra_rounds.inc_by(commit.sealed.certificate.round().into());
        if self.validator.has_hold() { Ok(()) } else { register.end_hold() }
    }

    /// An alarm that rings too early costs one empty step. That is less than setting it anew at each step would.
    fn set_alarm(&mut self, register: &Arc<Joined>, at_ms: Option<u64>) {
        let (Some(at_ms), now_ms) = (at_ms, clock::now().steady_ms) else { return };
        if at_ms <= now_ms {
            return register.wake();
        }
        if self.alarm.as_ref().is_some_and(|(set_ms, _)| (now_ms + 1..=at_ms).contains(set_ms)) {
            return;
        }
        let register = register.clone();
        let alarm = tokio::spawn(async move {
            tokio::time::sleep_until(clock::instant_of(at_ms).into()).await;
            register.wake();
        });
        if let Some((_, earlier)) = self.alarm.replace((at_ms, alarm.abort_handle())) {
            earlier.abort();
        }
    }
}

/// The validator's memory is now ahead of the disk, or cannot be trusted. It must not take another step.
fn fail(register: &Joined, error: &dyn std::error::Error) {
    register.halted.get_or_init(|| "its database failed".to_owned());
    register.shared.faults.raise(error);
}

fn broadcast(register: &Joined, messages: Vec<Message>) {
    let membership = register.membership();
    let Some(gate) = &membership.gate else { return };
    let network = &register.shared.network;
    for mut message in messages {
        let lane = if message.is_urgent() { Lane::Urgent } else { Lane::Bulk };
        if network.reaches_all(lane, membership.roster.members()) {
            message.mark_sent_to_all();
        }
        match gate.seal(&message, &mut rand::rng()) {
            Ok(frame) => network.publish(Topic(gate.topic()), lane, frame.bytes),
            Err(error) => tracing::error!(register = %register.id, "cannot send a message: {error}"),
        }
    }
}
