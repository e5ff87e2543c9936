//! One node's part in one register.

mod admission;
mod announcing;
mod committing;
mod voting;

use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::{Chain, DocketHash, DocketHeader, Genesis, NodeId, NodeKeys, RosterError, Transaction};
use malachite_consensus::Input;

use self::announcing::Announcer;
use crate::catch_up::CatchUp;
use crate::engine::Engine;
use crate::execution::{Draft, Executed, Rules};
use crate::message::Body;
use crate::parked::Parked;
use crate::pool::Pool;
use crate::{Blueprints, Effects, Event, Gate, Halt, Message, Now, Records};

/// A state machine: events in, effects out. With nothing to seal, it holds no engine and asks for no wake-up.
pub struct Validator {
    keys: Arc<NodeKeys>,
    rules: Rules,
    chain: Chain,
    pool: Pool,
    engine: Option<Box<Engine>>,
    /// The result of running the latest valid proposal, kept so that sealing it need not run it again.
    prepared: Option<(DocketHash, Executed)>,
    log_length: u32,
    parked: Parked,
    catch_up: CatchUp,
    announcer: Announcer,
    recovered: Option<(Vec<Transaction>, Vec<Bytes>)>,
}

/// What the host has stored of a register.
pub struct Recovered {
    /// The header of its latest docket.
    pub tip: DocketHeader,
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
    /// After a commit, `records` is out of date until the host has stored it.
    fn is_over(&self) -> bool {
        self.effects.writes.commit.is_some()
    }

    fn wake_by(&mut self, at_ms: Option<u64>) {
        self.effects.wake_at_ms = self.effects.wake_at_ms.into_iter().chain(at_ms).min();
    }
}

impl Validator {
    /// Takes up a register where the host's storage left it. The first [`Self::step`] finishes the recovery.
    pub fn new(
        keys: Arc<NodeKeys>,
        genesis: &Genesis,
        recovered: Recovered,
        blueprints: Blueprints,
    ) -> Result<(Self, Gate), RosterError> {
        let chain = Chain::resume(genesis, recovered.tip);
        let (register, roster) = (chain.register(), chain.roster());
        let secrets = roster.unwrap_keys(&register, &keys)?;
        let gate = Gate::new(register, roster.clone(), secrets.gossip, secrets.topic);
        let validator = Self {
            keys,
            rules: Rules { register, data_key: secrets.data, key_epoch: roster.key_epoch(), blueprints },
            chain,
            pool: Pool::default(),
            engine: None,
            prepared: None,
            log_length: 0,
            parked: Parked::default(),
            catch_up: CatchUp::default(),
            announcer: Announcer::default(),
            recovered: Some((recovered.pending, recovered.log)),
        };
        Ok((validator, gate))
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
        if let Some((pending, log)) = self.recovered.take() {
            self.recover(step, pending, log)?;
        }
        while !step.is_over() {
            if let Some((peer, sealed)) = self.catch_up.next_fetched() {
                self.commit_fetched(step, peer, sealed)?;
            } else if let Some((peer, message)) = self.parked.release(self.chain.height()) {
                self.receive(step, peer, message)?;
            } else if let Some(event) = events.next() {
                self.take(step, event)?;
            } else {
                self.do_what_is_due(step)?;
                break;
            }
        }
        self.spread_admitted(step);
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
            Event::PeerHeight(peer, claim) => self.catch_up.note_claim(peer, claim, height),
            Event::Fetched(peer, dockets) => self.catch_up.note_answer(peer, dockets, height),
        }
        Ok(())
    }

    fn receive(&mut self, step: &mut Step<'_>, peer: NodeId, message: Message) -> Result<(), Halt> {
        let (height, own_height) = (message.height, self.chain.height());
        match message.body {
            Body::Transactions(transactions) => {
                let early = self.admit_from_peer(step, peer, transactions)?;
                if height > own_height && !early.is_empty() {
                    self.parked.park(own_height, peer, Message { height, body: Body::Transactions(early) });
                }
            }
            Body::Waiting { is_answer } => {
                if height < own_height && !is_answer {
                    self.answer_straggler(step);
                }
            }
            _ if height < own_height => {}
            body if height > own_height => self.parked.park(own_height, peer, Message { height, body }),
            Body::Proposal(proposal, docket) => self.consider(step, proposal, docket)?,
            Body::Vote(vote) => self.with_engine(step, |engine| engine.feed(Input::Vote(vote)))?,
            Body::Polka(polka) => self.with_engine(step, |engine| engine.feed(Input::PolkaCertificate(polka)))?,
            Body::RoundCertificate(certificate) => {
                self.with_engine(step, |engine| engine.feed(Input::RoundCertificate(certificate)))?;
            }
        }
        Ok(())
    }

    fn do_what_is_due(&mut self, step: &mut Step<'_>) -> Result<(), Halt> {
        if self.pool.has_work() {
            self.drive_rounds(step)?;
        }
        if step.is_over() {
            return Ok(());
        }
        self.announce_if_stuck(step);
        let (fetch, again_at_ms) = self.catch_up.poll(step.now.steady_ms, self.chain.height(), self.engine.is_some());
        step.effects.fetch = fetch;
        step.wake_by(again_at_ms);
        Ok(())
    }

    /// The sealed state, for a docket with this time.
    fn draft<'a>(&'a self, step: &Step<'a>, time_ms: u64) -> Draft<'a> {
        Draft::new(&self.rules, step.records, time_ms)
    }

    /// The time that the next docket would have.
    fn docket_time_ms(&self, step: &Step<'_>) -> u64 {
        step.now.wall_ms.max(self.chain.tip().time_ms)
    }

    fn broadcast(&self, step: &mut Step<'_>, body: Body) {
        if self.chain.roster().validators().len() > 1 {
            step.effects.broadcasts.push(Message { height: self.chain.height(), body });
        }
    }
}
