//! Proposing a docket by its transactions' ids, which the other validators have in their pools already.
//!
//! A validator builds the docket as its proposer did, and the engine hears of the proposal only if that gives the hash
//! that was signed. Otherwise it asks for the whole docket, so an outline never decides a verdict against one.

use std::sync::Arc;

use docketd_ledger::{Docket, DocketHash, Entry};
use malachite_types::SignedProposal;

use super::{Step, Validator};
use crate::Halt;
use crate::engine::Register;
use crate::message::{Body, Outline};
use crate::pool::Source;

/// A smaller docket costs about as little to send whole.
const LEAST_OUTLINED_BYTES: usize = 2 * 1024;
/// An outline can overtake its transactions. This leaves time to ask for the docket before the round is given up.
const PATIENCE_MS: u64 = 200;
/// Only a proposer that signs twice makes more than one. The engine takes no more than two.
const MOST_HEARD: usize = 2;

/// The outlines of the open height.
#[derive(Default)]
pub(super) struct Outlines {
    /// This node's own proposal, until it has been sent whole.
    own: Option<(SignedProposal<Register>, Arc<Docket>)>,
    /// The first proposal of round 0 that was heard, outlined or whole.
    first: Option<SignedProposal<Register>>,
    /// Each is built once at most.
    heard: Vec<DocketHash>,
    unbuilt: Vec<Unbuilt>,
}

struct Unbuilt {
    proposal: SignedProposal<Register>,
    outline: Outline,
    /// How many of its first transactions were found in the pool.
    found: usize,
    until_ms: u64,
}

impl Validator {
    /// What to send for a proposal of this node. Once a round has failed, nothing is taken for granted.
    pub(super) fn outline(&mut self, proposal: SignedProposal<Register>, docket: Arc<Docket>) -> Body {
        let ids = docket.entries().iter().map(|entry| entry.transaction().id());
        let can_be_built = proposal.message.round == 0
            && self.rules.roster.endorsements_needed().is_none()
            && ids.clone().all(|id| matches!(self.pool.source_of(&id), Some(Source::Client | Source::Peer(_))));
        if !can_be_built || docket.entries().iter().map(Entry::size_bytes).sum::<usize>() < LEAST_OUTLINED_BYTES {
            return Body::Proposal(proposal, docket);
        }
        let outline = Outline { header: Box::new(*docket.header()), transactions: ids.collect() };
        self.outlines.own = Some((proposal.clone(), docket));
        Body::Outline(proposal, outline)
    }

    /// However many ask, it is sent once.
    pub(super) fn send_whole(&mut self, step: &mut Step<'_>, wanted: DocketHash) {
        if let Some((proposal, docket)) = self.outlines.own.take_if(|(_, docket)| docket.hash() == wanted) {
            self.broadcast(step, Body::Proposal(proposal, docket));
        }
    }

    /// The engine never sees an outline that cannot be built, so it could not tell that its proposer has signed twice.
    pub(super) fn compare_with_first(
        &mut self,
        step: &mut Step<'_>,
        proposal: &SignedProposal<Register>,
    ) -> Result<(), Halt> {
        if proposal.message.round > 0 {
            return Ok(());
        }
        let first = self.outlines.first.get_or_insert_with(|| proposal.clone()).clone();
        if first.message.value == proposal.message.value {
            return Ok(());
        }
        self.with_engine(step, |engine| {
            engine.accuse((first, proposal.clone()));
            Ok(())
        })
    }

    /// Takes another validator's outline, whose signature the gate has checked.
    pub(super) fn hear_outline(
        &mut self,
        step: &mut Step<'_>,
        proposal: SignedProposal<Register>,
        outline: Outline,
    ) -> Result<(), Halt> {
        self.compare_with_first(step, &proposal)?;
        let (hash, heard) = (proposal.message.value.0, &self.outlines.heard);
        if heard.len() == MOST_HEARD
            || heard.contains(&hash)
            || !self.is_timely(step, &proposal, outline.header.time_ms)
        {
            return Ok(());
        }
        self.outlines.heard.push(hash);
        self.outlines.unbuilt.push(Unbuilt { proposal, outline, found: 0, until_ms: step.now.steady_ms + PATIENCE_MS });
        self.build_outlined(step)
    }

    /// Builds the dockets whose transactions are all here, and asks for those that have waited too long.
    pub(super) fn build_outlined(&mut self, step: &mut Step<'_>) -> Result<(), Halt> {
        for mut unbuilt in std::mem::take(&mut self.outlines.unbuilt) {
            if step.is_over() || !self.with_engine(step, |engine| Ok(engine.wants(&unbuilt.proposal)))? {
                continue;
            }
            let ids = &unbuilt.outline.transactions;
            unbuilt.found += ids.iter().skip(unbuilt.found).take_while(|id| self.pool.source_of(id).is_some()).count();
            let is_complete = unbuilt.found == ids.len();
            if !is_complete && step.now.steady_ms < unbuilt.until_ms {
                step.wake_by(Some(unbuilt.until_ms));
                self.outlines.unbuilt.push(unbuilt);
            } else if is_complete && let Some(docket) = self.rebuild(step, &unbuilt.outline)? {
                self.with_engine(step, |engine| engine.feed_proposal(unbuilt.proposal, Some(docket)))?;
            } else {
                self.broadcast(step, Body::DocketRequest(unbuilt.proposal.message.value.0));
            }
        }
        Ok(())
    }

    /// Another signature on a transaction is enough to give another docket, so that is no sign of a faulty proposer.
    fn rebuild(&mut self, step: &Step<'_>, outline: &Outline) -> Result<Option<Arc<Docket>>, Halt> {
        let Outline { header, transactions } = outline;
        if self.rules.roster.endorsements_needed().is_some() {
            return Ok(None);
        }
        let mut draft = self.draft(step, header.time_ms);
        let entries =
            draft.fill(transactions.iter().filter_map(|id| self.pool.get(id)), &self.book, transactions.len())?;
        if entries.len() != transactions.len() {
            return Ok(None);
        }
        let docket = Docket::after(self.chain.register(), self.chain.tip(), header.time_ms, entries);
        if docket.header() != &**header || self.chain.check_next(&docket).is_err() {
            return Ok(None);
        }
        self.prepared = Some((docket.hash(), draft.finish()));
        Ok(Some(Arc::new(docket)))
    }
}
