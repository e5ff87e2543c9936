//! One register, as the rest of the node sees it.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Condvar, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use docketd_api::NodeError;
use docketd_blueprint::Blueprint;
use docketd_consensus::{Event, GateError, Instance, Membership, ReadError, Records, Shelf, Validator};
use docketd_ledger::{Digest, Genesis, NodeId, RegisterId, Roster, SignatureCheck, Transaction, TransactionId};
use docketd_p2p::Topic;
use docketd_storage::RegisterStore;
use docketd_tenant::OrganizationId;
use tokio::sync::{oneshot, watch};

use super::conduct::Conduct;
use super::driver::Driver;
use super::inbox::{Admission, Attendant, Inbox, Work};
use super::{KeyedRequest, Shared, lock};
use crate::clock;
use crate::telemetry::Journey;

/// A thread that has just stepped a validator has its caches warm, so it waits this long for the next event.
const LINGER: Duration = Duration::from_millis(50);

/// While it is idle it is only this memory: no task, thread or timer.
pub(crate) struct Joined {
    pub(crate) id: RegisterId,
    pub(crate) genesis: Genesis,
    pub(crate) owner: OrganizationId,
    pub(crate) store: RegisterStore,
    pub(crate) shared: Arc<Shared>,
    membership: Mutex<Arc<Membership>>,
    pub(super) inbox: Mutex<Inbox>,
    rung: Condvar,
    pub(super) height: watch::Sender<u64>,
    /// The latest docket that its validator has sealed since the start. It may not be on disk yet.
    pub(super) decided: AtomicU64,
    /// The last docket that this node has run as a reader, having run all before it.
    pub(super) run_height: AtomicU64,
    /// How many of its clients' transactions are on disk and have not ended.
    pub(super) pending_count: AtomicU64,
    pub(super) pooled_count: AtomicU64,
    /// The docket that the latest check of its chain has reached.
    pub(crate) checked: AtomicU64,
    /// Each node that has left the register, with the docket that last removed it.
    departed: Mutex<BTreeMap<NodeId, u64>>,
    pub(super) conduct: Mutex<Conduct>,
    /// Members that claimed a height and did not make it good, each with the time until which nobody waits for it.
    pub(super) doubted: watch::Sender<BTreeMap<NodeId, Instant>>,
    /// Why its validator cannot go on.
    pub(super) halted: OnceLock<String>,
    /// Why the separate signer gave it no signature, until it carries on.
    pub(super) unsigned: Mutex<Option<String>>,
    /// The large transactions in its pool. None while the pool is empty.
    pub(super) shelf: Mutex<Option<Shelf>>,
    pub(super) sync_target: Mutex<Option<u64>>,
    /// Since when it holds its votes back, on the wall clock.
    pub(super) hold: Mutex<Option<u64>>,
    /// Since when its clients have waited with no docket sealed, on the steady clock.
    pub(super) waiting_since_ms: Mutex<Option<u64>>,
    /// When the step that is under way began.
    stepping_since_ms: Mutex<Option<u64>>,
    driver: Mutex<Driver>,
}

/// Lets a client wait for its transaction to end.
pub(crate) struct Ending(pub(super) watch::Receiver<()>);

impl Ending {
    /// Returns once the transaction's report is stored.
    pub(crate) async fn reached(mut self) {
        // Nothing is ever sent. The driver drops the sender.
        let _ = self.0.changed().await;
    }
}

/// Wakes a validator for a client's transaction when it is dropped, so also if the client has gone away.
struct Summons(Arc<Joined>);

impl Drop for Summons {
    fn drop(&mut self) {
        if !lock(&self.0.inbox).is_gathering() {
            self.0.wake();
        }
    }
}

/// Whether to pass a gossip frame on.
pub(crate) enum Forwarding {
    Now,
    /// Its sender, at this height, says that all have it.
    IfStuckAt(u64),
    Never,
}

impl Joined {
    pub(super) fn open(shared: Arc<Shared>, id: RegisterId) -> anyhow::Result<Arc<Self>> {
        let store = shared.store.register(id);
        let (genesis, recovered) = (store.genesis()?, store.recover()?);
        let is_reader = recovered.roster.is_reader(&shared.keys.id());
        let has_work = !recovered.pending.is_empty()
            || !recovered.log.is_empty()
            || (is_reader && (recovered.run_height < recovered.tip.number || store.approved_proposal()?.is_some()));
        let (height, run_height) = (watch::Sender::new(recovered.tip.number), recovered.run_height.into());
        let pending_count = AtomicU64::new(recovered.pending.len() as u64);
        let (mut departed, mut before) = (BTreeMap::new(), genesis.roster().clone());
        for change in store.roster_changes()? {
            let (number, roster) = change?;
            departed.extend(leavers(&before, &roster, number));
            before = roster;
        }
        let (validator, membership) = Validator::new(shared.keys.clone(), id, recovered, shared.blueprints.clone());
        let hold = shared.hold_in(&genesis)?;
        let validator = shared.equip(id, validator, hold);
        let outside = Membership { roster: membership.roster.clone(), gate: None };
        let register = Arc::new(Self {
            id,
            genesis,
            owner: OrganizationId::from_bytes(store.owner()?),
            store,
            shared,
            membership: Mutex::new(Arc::new(outside)),
            inbox: Mutex::default(),
            rung: Condvar::new(),
            height,
            decided: AtomicU64::default(),
            run_height,
            pending_count,
            pooled_count: AtomicU64::default(),
            checked: AtomicU64::default(),
            departed: Mutex::new(departed),
            conduct: Mutex::default(),
            doubted: watch::Sender::default(),
            halted: OnceLock::new(),
            unsigned: Mutex::default(),
            shelf: Mutex::new(has_work.then(Shelf::default)),
            sync_target: Mutex::default(),
            hold: Mutex::new(hold),
            waiting_since_ms: Mutex::default(),
            stepping_since_ms: Mutex::default(),
            driver: Mutex::new(Driver::new(validator)),
        });
        register.take_up(membership);
        register.recall_evidence()?;
        if !is_reader {
            register.shared.unread.ring(id);
        }
        if has_work {
            register.wake();
        }
        Ok(register)
    }

    /// The roster in force.
    pub(crate) fn roster(&self) -> Arc<Roster> {
        self.membership().roster.clone()
    }

    pub(super) fn membership(&self) -> Arc<Membership> {
        lock(&self.membership).clone()
    }

    /// Whether the roster in force names this node. It may not yet, or not any more.
    pub(crate) fn is_member(&self) -> bool {
        self.roster().is_member(&self.shared.keys.id())
    }

    pub(crate) fn is_reader(&self) -> bool {
        self.roster().is_reader(&self.shared.keys.id())
    }

    pub(crate) fn pending_count(&self) -> u64 {
        self.pending_count.load(Ordering::Relaxed)
    }

    pub(crate) fn pooled_count(&self) -> u64 {
        self.pooled_count.load(Ordering::Relaxed)
    }

    /// For how long its clients' transactions have been pending with no docket sealed.
    pub(crate) fn waited_ms(&self) -> u64 {
        lock(&self.waiting_since_ms).map_or(0, |since_ms| clock::now().steady_ms - since_ms)
    }

    /// For how long its validator has been at one step.
    pub(crate) fn stepped_ms(&self) -> u64 {
        lock(&self.stepping_since_ms).map_or(0, |since_ms| clock::now().steady_ms - since_ms)
    }

    pub(crate) fn run_height(&self) -> u64 {
        self.run_height.load(Ordering::Acquire)
    }

    /// Whether this node is a reader that has yet to run the dockets from before it had the keys.
    pub(crate) fn is_replaying(&self) -> bool {
        self.is_reader() && self.height() > self.run_height()
    }

    /// Whether this node works out an instance's secrets itself, and so needs no reader for them.
    pub(crate) fn runs(&self, instance: &Instance) -> bool {
        self.is_reader() && !self.is_replaying() && !instance.is_frozen
    }

    /// A published blueprint, unless this release cannot compile it.
    pub(crate) fn compiled(&self, hash: &Digest) -> Result<Option<Arc<Blueprint>>, ReadError> {
        self.shared.blueprints.load(&self.store, hash)
    }

    /// The last docket that a peer may have: the latest for a member, and for one that has left, the one that removed it.
    pub(crate) fn horizon_of(&self, peer: &NodeId) -> Option<u64> {
        // The roster changes before the height does, so in this order no later docket slips through.
        let height = self.height();
        if self.roster().is_member(peer) { Some(height) } else { Some(height.min(*lock(&self.departed).get(peer)?)) }
    }

    /// Moves to the roster that the docket with this number puts into force.
    pub(super) fn change_roster(self: &Arc<Self>, membership: Membership, number: u64) {
        let before = self.roster();
        lock(&self.departed).extend(leavers(&before, &membership.roster, number));
        self.take_up(membership);
    }

    /// Moves to a roster, and to its gossip topic.
    fn take_up(self: &Arc<Self>, membership: Membership) {
        let topic_of = |membership: &Membership| {
            membership.gate.as_ref().filter(|_| membership.roster.members().len() > 1).map(|gate| Topic(gate.topic()))
        };
        let (old, new) = (topic_of(&self.membership()), topic_of(&membership));
        *lock(&self.membership) = Arc::new(membership);
        let mut topics = lock(&self.shared.topics);
        if let Some(old) = old.filter(|old| Some(*old) != new) {
            topics.remove(&old);
            self.shared.network.unsubscribe(old);
        }
        if let Some(new) = new {
            topics.insert(new, Arc::downgrade(self));
            self.shared.network.subscribe(new, self.roster().members());
        }
    }

    pub(crate) fn height(&self) -> u64 {
        *self.height.borrow()
    }

    pub(crate) fn is_halted(&self) -> bool {
        self.halted.get().is_some()
    }

    /// Returns once the node has stored the docket with this number.
    pub(crate) async fn reach(&self, height: u64) {
        let _ = self.height.subscribe().wait_for(|own| *own >= height).await;
    }

    /// Returns once a transaction that was submitted at this node is no longer pending, or that cannot be read.
    pub(crate) async fn settle(self: Arc<Self>, transaction: TransactionId) {
        let mut heights = self.height.subscribe();
        while matches!(self.store.report(&transaction), Ok(None)) && heights.changed().await.is_ok() {}
    }

    /// Queues a client's transaction now. The result is ready once it is refused, or is on disk.
    ///
    /// The validator is woken when that is first awaited, so that it finds the whole of a batch.
    pub(crate) fn submit(
        self: &Arc<Self>,
        transaction: Transaction,
        request: Option<KeyedRequest>,
    ) -> impl Future<Output = Result<Ending, NodeError>> + Send + use<> {
        let (reply, admitted) = oneshot::channel();
        let work = Work::Submit(transaction, Admission { reply, request, journey: Journey::begin() });
        let is_queued = lock(&self.inbox).push(work);
        let (register, summons) = (self.clone(), Summons(self.clone()));
        async move {
            drop(summons);
            if !is_queued {
                return Err(NodeError::Busy("too many transactions are waiting for this register's validator"));
            }
            let gone = |_| match register.halted.get() {
                Some(cause) => NodeError::Unavailable(format!("this node has halted the register: {cause}")),
                None => NodeError::Unavailable(match lock(&register.unsigned).as_ref() {
                    Some(cause) => format!("this node's signer gives no signature: {cause}"),
                    None => "the node is stopping".to_owned(),
                }),
            };
            Ok(admitted.await.map_err(gone)??)
        }
    }

    /// Checks a gossip frame, and hands it to the validator.
    pub(crate) fn receive(self: &Arc<Self>, peer: NodeId, frame: &[u8]) -> Result<Forwarding, GateError> {
        let membership = self.membership();
        let (gate, check) =
            (membership.gate.as_ref().ok_or(GateError::Stranger)?, SignatureCheck::Unless(&self.shared.seen));
        let Some(message) = gate.open_above(self.decided.load(Ordering::Relaxed), &peer, frame, check)? else {
            return Ok(Forwarding::Never);
        };
        let forwarding =
            if message.needs_forwarding() { Forwarding::Now } else { Forwarding::IfStuckAt(message.height()) };
        Ok(if self.send(Work::FromPeer(peer, Event::Gossip(peer, message))) { forwarding } else { Forwarding::Never })
    }

    pub(crate) fn is_compressed(&self, frame: &[u8]) -> bool {
        self.membership().gate.as_ref().is_some_and(|gate| gate.is_compressed(frame))
    }

    pub(crate) fn has_decided_above(&self, height: u64) -> bool {
        self.decided.load(Ordering::Relaxed) > height
    }

    /// Takes note of a member's height. One that is not ahead leaves an idle register idle.
    pub(crate) fn hear_height(self: &Arc<Self>, peer: NodeId, height: u64) {
        if height > self.height() || self.held_since_ms().is_some() {
            self.send(Work::FromPeer(peer, Event::PeerHeight(peer, height)));
        }
    }

    pub(super) fn send(self: &Arc<Self>, work: Work) -> bool {
        let is_queued = lock(&self.inbox).push(work);
        self.wake();
        is_queued
    }

    /// Sees to it that the validator takes a step, on a thread that may block.
    pub(super) fn wake(self: &Arc<Self>) {
        let attendant = lock(&self.inbox).ring();
        match attendant {
            Attendant::Absent => {
                let register = self.clone();
                self.shared.runtime.spawn_blocking(move || register.attend());
            }
            Attendant::Asleep => self.rung.notify_one(),
            Attendant::Awake => {}
        }
    }

    /// Whether there is a step to take, now or in a moment. If not, the thread must leave.
    fn await_work(&self) -> bool {
        let mut inbox = lock(&self.inbox);
        if inbox.linger()
            && let Ok(_place) = self.shared.lingering.try_acquire()
        {
            (inbox, _) = self.rung.wait_timeout(inbox, LINGER).unwrap_or_else(PoisonError::into_inner);
        }
        inbox.stay()
    }

    fn attend(self: &Arc<Self>) {
        let steps = std::panic::AssertUnwindSafe(|| {
            let mut driver = lock(&self.driver);
            while self.await_work() {
                if self.is_halted() || self.shared.is_stopping.load(Ordering::Relaxed) {
                    lock(&self.inbox).gather_until_ms = 0;
                    while lock(&self.inbox).pop().is_some() {}
                } else {
                    let began_ms = clock::now().steady_ms;
                    *lock(&self.stepping_since_ms) = Some(began_ms);
                    driver.step(self);
                    *lock(&self.stepping_since_ms) = None;
                }
            }
        });
        if std::panic::catch_unwind(steps).is_err() {
            self.shared.faults.raise(format!("the validator of register {} panicked", self.id));
        }
    }
}

fn leavers<'a>(before: &'a Roster, after: &'a Roster, number: u64) -> impl Iterator<Item = (NodeId, u64)> + 'a {
    before.members().filter(|node| !after.is_member(node)).map(move |node| (node, number))
}
