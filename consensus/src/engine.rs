//! Malachite (Tendermint), hosted for one height of one register. Every voting rule is Malachite's.

pub(crate) mod codec;
mod context;
mod host;
mod signatures;
mod timers;

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::{Chain, DecodeError, Docket, DocketHash};
use malachite_consensus::full_proposal::MAX_PROPOSALS_PER_ROUND;
use malachite_consensus::{
    Error, Input, LocallyProposedValue, MAX_FUTURE_ROUND_LOOKAHEAD, Params, ProposedValue, State, process,
};
use malachite_types::{DoubleProposal, SignedProposal, Validity, ValueOrigin, ValuePayload, VoteExtensionPolicy};

use self::codec::Record;
use self::context::{Number, Value, Voter, round_number};
pub(crate) use self::context::{Register, Validators};
use self::host::{Host, Log};
pub(crate) use self::host::{Output, Signing};
pub(crate) use self::signatures::Signatures;
use crate::Halt;

/// It exists only while a docket is being decided.
pub(crate) struct Engine {
    state: State<Register>,
    host: Host,
    /// The dockets that this node had built before a restart, by round. A separate signer may have signed for them.
    built: BTreeMap<u32, DocketHash>,
}

impl Engine {
    /// Opens the height after the chain's tip, and replays what this node logged of it before a restart.
    pub(crate) fn start(chain: &Chain, signing: Signing, log: Vec<Bytes>) -> Result<Box<Self>, Halt> {
        let (register, number) = (Register(chain.register()), Number(chain.height() + 1));
        let validators = Validators::of(chain.roster());
        let params = Params {
            address: Voter(signing.keys.id()),
            threshold_params: validators.thresholds(),
            // With `ProposalOnly`, Malachite would take every proposal for valid.
            value_payload: ValuePayload::ProposalAndParts,
            enabled: true,
        };
        // Its queue for later heights stays empty: the validator holds such messages back itself.
        let state = State::new(register, number, validators.clone(), params, 1, 1);
        let host = Host {
            register,
            validators: validators.clone(),
            signing,
            signer_error: None,
            last_signed: None,
            checked_commit: None,
            log: Log { length: log.len() as u32, unwritten: Vec::new() },
            timers: Default::default(),
            dockets: Default::default(),
            proposed: Default::default(),
            turn: None,
            is_replaying: true,
            roster: chain.roster().hash(),
            accused: Default::default(),
            output: Output::default(),
        };
        let mut engine = Box::new(Self { state, host, built: BTreeMap::new() });
        let inputs = engine.read_log(log, number)?;
        engine.state.index_wal_entries(&inputs);
        engine.feed(Input::StartHeight(number, validators, false, None, VoteExtensionPolicy::Disabled))?;
        inputs.into_iter().try_for_each(|input| engine.feed(input))?;
        engine.state.reset_entries_index();
        engine.host.is_replaying = false;
        Ok(engine)
    }

    fn read_log(&mut self, log: Vec<Bytes>, number: Number) -> Result<Vec<Input<Register>>, DecodeError> {
        let mut inputs = Vec::new();
        for record in log {
            match codec::read_record(record, number.0, &self.host.validators)? {
                Record::Docket(docket) => drop(self.host.dockets.insert(docket.hash(), Arc::new(docket))),
                Record::Input(input) => {
                    if let Input::ProposedValue(verdict, _) = &input
                        && verdict.proposer == *self.state.address()
                    {
                        self.built.insert(round_number(verdict.round), verdict.value.0);
                    }
                    inputs.push(input);
                }
            }
        }
        Ok(inputs)
    }

    pub(crate) fn feed(&mut self, input: Input<Register>) -> Result<(), Halt> {
        // Malachite would log a conflicting vote again each time that it arrived.
        let is_known = matches!(&input, Input::Vote(vote) if self.state.driver.votes().has_equivocation_evidence(vote));
        if is_known || self.host.output.decision.is_some() {
            return Ok(());
        }
        let (state, host) = (&mut self.state, &mut self.host);
        let result: Result<(), Error<Register>> = process!(
            input: input,
            state: state,
            metrics: &(),
            with: effect => Ok::<_, Infallible>(host.answer(effect))
        );
        // Malachite hands its evidence over only with a decision, which may never come.
        let driver = &self.state.driver;
        self.host.note_evidence(driver.votes().evidence().iter(), driver.proposals().evidence().iter());
        if let Some(error) = self.host.signer_error.take() {
            return Err(Halt::Signer(error));
        }
        match result {
            Err(Error::ReplayDivergence(_, _, round)) => return Err(Halt::Diverged(round.as_i64())),
            Err(error) => {
                tracing::warn!(register = %self.host.register.0, %error, "the consensus engine refused an input")
            }
            Ok(()) => {}
        }
        Ok(())
    }

    /// Gives out the proof that two checked proposals for one round are.
    pub(crate) fn accuse(&mut self, pair: DoubleProposal<Register>) {
        let proposer = pair.0.proposer;
        self.host.note_evidence(std::iter::empty(), [(&proposer, &vec![pair])].into_iter());
    }

    /// Whether the engine would keep this proposal. If not, its docket is not worth running.
    pub(crate) fn wants(&self, proposal: &SignedProposal<Register>) -> bool {
        let round = proposal.message.round;
        let held = self.host.proposed.get(&round);
        round <= round_number(self.state.round()).saturating_add(MAX_FUTURE_ROUND_LOOKAHEAD)
            && held.is_none_or(|held| held.len() < MAX_PROPOSALS_PER_ROUND && !held.contains(&proposal.message.value.0))
    }

    /// Feeds a proposal whose signature was checked, and then this node's verdict: the docket, if it is valid.
    pub(crate) fn feed_proposal(
        &mut self,
        proposal: SignedProposal<Register>,
        valid: Option<Arc<Docket>>,
    ) -> Result<(), Halt> {
        let verdict = ProposedValue {
            height: proposal.number,
            round: proposal.message.round.into(),
            valid_round: proposal.valid_round.into(),
            proposer: proposal.proposer,
            value: proposal.message.value,
            validity: Validity::from_bool(valid.is_some()),
        };
        if let Some(docket) = valid {
            self.keep(docket);
        }
        self.feed(Input::Proposal(proposal))?;
        self.feed(Input::ProposedValue(verdict, ValueOrigin::Consensus))
    }

    /// The round in which this node should now propose. Never one that it has proposed in, before a restart or since.
    pub(crate) fn turn(&self) -> Option<u32> {
        self.host.turn.filter(|round| self.state.driver.step_is_propose() && !self.host.proposed.contains_key(round))
    }

    /// The docket to propose in `round`, if this node had already chosen one when it stopped.
    pub(crate) fn built_for(&self, round: u32) -> Option<Arc<Docket>> {
        self.host.dockets.get(self.built.get(&round)?).cloned()
    }

    pub(crate) fn log(&mut self) -> &mut Log {
        &mut self.host.log
    }

    pub(crate) fn propose(&mut self, round: u32, docket: Arc<Docket>) -> Result<(), Halt> {
        let value = LocallyProposedValue::new(self.state.height(), round.into(), Value(docket.hash()));
        self.host.turn = None;
        self.keep(docket);
        self.feed(Input::Propose(value))
    }

    /// Logs a valid docket, so that a node locked on it can still propose or apply it after a restart.
    fn keep(&mut self, docket: Arc<Docket>) {
        if !self.has_docket(&docket.hash()) {
            self.host.log.append(codec::log_docket(&docket));
            self.host.dockets.insert(docket.hash(), docket);
        }
    }

    pub(crate) fn has_docket(&self, hash: &DocketHash) -> bool {
        self.host.dockets.contains_key(hash)
    }

    pub(crate) fn dockets(&self) -> impl Iterator<Item = &Arc<Docket>> {
        self.host.dockets.values()
    }

    pub(crate) fn fire_timers(&mut self, now_ms: u64) -> Result<(), Halt> {
        while let Some(timeout) = self.host.timers.take_due(now_ms) {
            self.feed(Input::TimeoutElapsed(timeout))?;
        }
        Ok(())
    }

    /// Lets the timers run, and returns the earliest deadline.
    pub(crate) fn run_timers(&mut self, now_ms: u64) -> Option<u64> {
        self.host.timers.run(now_ms)
    }

    pub(crate) fn drain(&mut self) -> Output {
        std::mem::take(&mut self.host.output)
    }
}
