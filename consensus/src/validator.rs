//! One node's part in one register.

mod admission;
mod announcing;
mod committing;
mod endorsing;
mod membership;
mod outlining;
mod pulling;
mod reconciling;
mod voting;

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::{
    Chain, DocketHash, DocketHeader, NodeId, NodeKeys, RegisterId, Roster, Transaction, TransactionId,
};
use malachite_consensus::Input;

use self::announcing::Announcer;
use self::outlining::Outlines;
use self::reconciling::Reconciler;
use crate::catch_up::CatchUp;
use crate::endorsements::Book;
use crate::engine::Engine;
use crate::execution::{Draft, Executed, Rules};
use crate::hold::Hold;
use crate::message::Body;
use crate::parked::Parked;
use crate::pool::Pool;
use crate::pulls::{Origin, Pulls};
use crate::{
    Blueprints, Effects, Event, FalsePositiveRate, Halt, Membership, Message, Now, Records, RemoteSigner, Shelf,
};

/// How many events may go ahead of a fetched docket. Answers are among them, so they must not wait for a long sync.
const EVENTS_PER_FETCHED_DOCKET: usize = 64;

/// A state machine: events in, effects out. With nothing to seal, it holds no engine and asks for no wake-up.
///
/// It plays whatever part the roster gives the node: it votes if the node is a validator, runs and endorses
/// transactions if it is a reader, and otherwise only follows the chain.
pub struct Validator {
    rules: Rules,
    remote_signer: Option<Arc<dyn RemoteSigner>>,
    chain: Chain,
    run_height: u64,
    pool: Pool,
    /// What it has spent at this height on running peers' actions before they were proposed.
    ahead_work: usize,
    book: Book,
    /// Pooled transactions that may have become ready or unready, or need this reader's word.
    unreviewed: BTreeSet<TransactionId>,
    /// An approved change may wait for this reader to enact it.
    may_enact: bool,
    engine: Option<Box<Engine>>,
    /// The result of running the latest valid proposal, kept so that sealing it need not run it again.
    prepared: Option<(DocketHash, Executed)>,
    outlines: Outlines,
    hold: Option<Hold>,
    parked: Parked,
    catch_up: CatchUp,
    announcer: Announcer,
    pulls: Pulls,
    reconciler: Reconciler,
    recovered: Option<(Vec<Transaction>, Vec<Bytes>)>,
}

/// What the host has stored of a register.
pub struct Recovered {
    /// The header of its latest docket.
    pub tip: DocketHeader,
    /// The roster that this header names as the next.
    pub roster: Roster,
    /// The last docket that this node has run as a reader, having run all before it.
    pub run_height: u64,
    /// Its [pending](crate::Writes::pending) transactions.
    pub pending: Vec<Transaction>,
    /// Its consensus log, in order.
    pub log: Vec<Bytes>,
}

/// One call of [`Validator::step`].
struct Step<'a> {
    now: Now,
    records: &'a dyn Records,
    effects: Effects,
}

impl Step<'_> {
    /// After these writes, `records` is out of date until the host has stored them.
    fn is_over(&self) -> bool {
        self.effects.writes.commit.is_some() || self.effects.writes.replayed.is_some()
    }

    fn wake_by(&mut self, at_ms: Option<u64>) {
        self.effects.wake_at_ms = self.effects.wake_at_ms.into_iter().chain(at_ms).min();
    }
}

impl Validator {
    /// Takes up a register where the host's storage left it. The first [`Self::step`] finishes the recovery.
    pub fn new(
        keys: Arc<NodeKeys>,
        register: RegisterId,
        recovered: Recovered,
        blueprints: Blueprints,
    ) -> (Self, Membership) {
        let chain = Chain::resume(register, recovered.roster, recovered.tip);
        let mut validator = Self {
            rules: Rules {
                register,
                roster: chain.roster().clone(),
                keys,
                data_keys: Vec::new(),
                can_run: false,
                blueprints,
            },
            remote_signer: None,
            chain,
            run_height: recovered.run_height,
            pool: Pool::default(),
            ahead_work: 0,
            book: Book::default(),
            unreviewed: BTreeSet::new(),
            may_enact: true,
            engine: None,
            prepared: None,
            outlines: Outlines::default(),
            hold: None,
            parked: Parked::default(),
            catch_up: CatchUp::default(),
            announcer: Announcer::default(),
            pulls: Pulls::default(),
            reconciler: Reconciler::default(),
            recovered: Some((recovered.pending, recovered.log)),
        };
        let membership = validator.take_seat();
        (validator, membership)
    }

    /// Has another process sign this node's votes and proposals.
    pub fn sign_with(&mut self, signer: Arc<dyn RemoteSigner>) {
        self.remote_signer = Some(signer);
    }

    /// Keeps it from voting until the others have sealed a docket after this wall time. Call it before the first step.
    ///
    /// It is for a node whose database is from a backup, or is new. The host passes on every [`Event::PeerHeight`]
    /// meanwhile, and does this again after a restart unless it has seen [`Self::has_hold`] turn false.
    pub fn hold_back(&mut self, since_ms: u64) {
        self.hold = Some(Hold::new(since_ms));
    }

    /// Whether a [hold](Self::hold_back) has yet to end. A lone validator votes all the same.
    pub fn has_hold(&self) -> bool {
        self.hold.is_some()
    }

    /// Sets the rate of the filters with which it tells members what its pool holds.
    pub fn filter_at(&mut self, rate: FalsePositiveRate) {
        self.reconciler.rate = rate;
    }

    /// The large transactions that members may pull, or none if the pool is empty.
    pub fn shelf(&self) -> Option<Shelf> {
        (!self.pool.is_empty()).then(|| self.pool.shelf.clone())
    }

    /// How many transactions wait here for a docket, from clients and from peers.
    pub fn pooled_count(&self) -> usize {
        self.pool.ids().len()
    }

    /// Takes events until there are none left or a docket is sealed, and then does what is due.
    ///
    /// Events that it does not take stay in the iterator, for the next step.
    pub fn step(
        &mut self,
        now: Now,
        records: &dyn Records,
        events: &mut dyn Iterator<Item = Event>,
    ) -> Result<Effects, Halt> {
        let step = &mut Step { now, records, effects: Effects::default() };
        self.note_run_height();
        if let Some((pending, log)) = self.recovered.take() {
            self.recover(step, pending, log)?;
        }
        let mut taken = 0;
        while !step.is_over() {
            let next = self.chain.height() + 1;
            let is_fetched = self.catch_up.holds(next);
            if !is_fetched && let Some((peer, message)) = self.parked.release(self.chain.height()) {
                self.receive(step, peer, message)?;
            } else if (!is_fetched || taken < EVENTS_PER_FETCHED_DOCKET)
                && let Some(event) = events.next()
            {
                taken += 1;
                self.take(step, event)?;
            } else if let Some((peer, sealed)) = self.catch_up.take(next) {
                self.commit_fetched(step, peer, sealed)?;
            } else {
                self.do_what_is_due(step)?;
                break;
            }
        }
        self.spread_admitted(step);
        self.pull_what_is_missing(step);
        if step.effects.writes.commit.as_ref().is_some_and(|commit| commit.is_followed) {
            self.fetch_what_is_missing(step);
        }
        step.effects.sync_target = self.catch_up.target(self.chain.height());
        // What others said need be on disk only once this node speaks, so it waits for that write.
        if let Some(engine) = self.engine.as_mut().filter(|_| !step.effects.broadcasts.is_empty()) {
            step.effects.writes.log = std::mem::take(&mut engine.log().unwritten);
        }
        if step.is_over() {
            step.effects.wake_at_ms = Some(now.steady_ms);
        }
        Ok(std::mem::take(&mut step.effects))
    }

    fn take(&mut self, step: &mut Step<'_>, event: Event) -> Result<(), Halt> {
        let height = self.chain.height();
        match event {
            Event::Submit(ticket, transaction) => {
                let admission = self.admit_from_client(step, transaction)?;
                step.effects.admissions.push((ticket, admission));
            }
            Event::Gossip(peer, message) => {
                self.catch_up.note_claim(peer, message.height, height);
                self.receive(step, peer, message)?;
            }
            Event::PeerHeight(peer, claim) => {
                self.hold.iter_mut().for_each(|hold| hold.note_height(peer, claim));
                self.catch_up.note_claim(peer, claim, height);
            }
            Event::Fetched(peer, dockets) => self.catch_up.note_answer(peer, dockets, &self.chain, step.now.steady_ms),
            Event::Pulled(pull, Some(transaction)) => self.take_pulled(step, pull.peer, transaction)?,
            Event::Pulled(pull, None) => self.pulls.note_failure(&pull.transaction, pull.peer, step.now.steady_ms),
            Event::Connected(peer) => self.greet(step, peer),
        }
        Ok(())
    }

    fn receive(&mut self, step: &mut Step<'_>, peer: NodeId, message: Message) -> Result<(), Halt> {
        let (Message { height, body, roster, .. }, own_height) = (message, self.chain.height());
        if roster != self.rules.roster.hash() {
            return Ok(());
        }
        match body {
            Body::Transactions(transactions) => {
                let early = self.admit_from_peer(step, peer, transactions)?;
                if height > own_height && !early.is_empty() {
                    self.parked.park(own_height, peer, Message::new(height, Body::Transactions(early), roster));
                }
            }
            Body::Endorsements(endorsements) => self.hear_endorsements(step, endorsements)?,
            Body::Announcement { holder, transactions, is_delivered } => {
                let origin = if is_delivered { Origin::Delivered(peer) } else { Origin::Gossiped(peer) };
                self.hear_announcement(step, origin, height, holder, transactions)?;
            }
            Body::Pool { filter, is_answer } => self.compare_pools(step, peer, &filter, is_answer),
            Body::Waiting { is_answer } => {
                if height < own_height && !is_answer {
                    self.answer_straggler(step);
                }
            }
            Body::DocketRequest(_) if height < own_height => self.answer_straggler(step),
            _ if height < own_height || !self.votes() => {}
            body if height > own_height => self.parked.park(own_height, peer, Message::new(height, body, roster)),
            Body::Proposal(proposal, docket) => self.consider(step, proposal, docket)?,
            Body::Outline(proposal, outline) => self.hear_outline(step, proposal, outline)?,
            Body::DocketRequest(docket) => self.send_whole(step, docket),
            Body::Vote(vote) => self.with_engine(step, |engine| engine.feed(Input::Vote(vote)))?,
            Body::Polka(polka) => self.with_engine(step, |engine| engine.feed(Input::PolkaCertificate(polka)))?,
            Body::RoundCertificate(certificate) => {
                self.with_engine(step, |engine| engine.feed(Input::RoundCertificate(certificate)))?;
            }
        }
        Ok(())
    }

    fn do_what_is_due(&mut self, step: &mut Step<'_>) -> Result<(), Halt> {
        self.build_outlined(step)?;
        if step.is_over() {
            return Ok(());
        }
        self.enact_if_approved(step)?;
        self.review(step)?;
        if let Some(hold) = self.hold.as_mut().filter(|_| self.rules.roster.quorum() == 1) {
            step.wake_by(hold.listen(step.now.steady_ms, &self.rules.roster, &self.rules.keys.id()));
        }
        if self.pool.has_work() && self.votes() {
            self.drive_rounds(step)?;
        }
        if step.is_over() {
            return Ok(());
        }
        self.announce_if_stuck(step)?;
        self.reconcile_if_waiting(step);
        self.fetch_what_is_missing(step);
        Ok(self.replay_old_dockets(step)?)
    }

    fn fetch_what_is_missing(&mut self, step: &mut Step<'_>) {
        let (fetches, again_at_ms) = self.catch_up.poll(step.now.steady_ms, self.chain.height(), self.engine.is_some());
        step.effects.fetches = fetches;
        step.wake_by(again_at_ms);
    }

    fn votes(&self) -> bool {
        let Rules { roster, keys, .. } = &self.rules;
        roster.validator(&keys.id()).is_some_and(|card| keys.has_vote_key(card.vote_key())) && !self.is_held()
    }

    /// No docket can be sealed without a lone validator, so it waits only for the dockets that it lost.
    fn is_held(&self) -> bool {
        self.hold
            .as_ref()
            .is_some_and(|hold| self.rules.roster.quorum() > 1 || !hold.has_listened || self.catch_up.is_behind())
    }

    /// The sealed state, for a docket with this time.
    fn draft<'a>(&'a self, step: &Step<'a>, time_ms: u64) -> Draft<'a> {
        Draft::new(&self.rules, step.records, time_ms).beside(&self.pool)
    }

    /// The time that the next docket would have.
    fn docket_time_ms(&self, step: &Step<'_>) -> u64 {
        step.now.wall_ms.max(self.chain.tip().time_ms)
    }

    fn broadcast(&self, step: &mut Step<'_>, body: Body) {
        let roster = &self.rules.roster;
        if roster.members().len() > 1 && roster.is_member(&self.rules.keys.id()) {
            step.effects.broadcasts.push(Message::new(self.chain.height(), body, roster.hash()));
        }
    }
}
