//! Moving on to a sealed docket, whether this node's engine decided it or a peer supplied it.

use docketd_ledger::{Chain, NodeId, SealedDocket};

use super::{Step, Validator};
use crate::execution::Draft;
use crate::pool::Source;
use crate::{Commit, Halt, Objection, Report};

impl Validator {
    pub(super) fn commit_decided(&mut self, step: &mut Step<'_>, sealed: SealedDocket) -> Result<(), Halt> {
        // Whatever the engine decides, nothing is stored that an outside verifier would refuse.
        let mut chain = self.chain.clone();
        chain.extend(&sealed).map_err(|error| Halt::Unverifiable(sealed.docket.header().number, error))?;
        self.commit(step, chain, sealed)
    }

    pub(super) fn commit_fetched(
        &mut self,
        step: &mut Step<'_>,
        peer: NodeId,
        sealed: SealedDocket,
    ) -> Result<(), Halt> {
        let mut chain = self.chain.clone();
        if let Err(error) = chain.extend(&sealed) {
            let (register, number) = (self.chain.register(), self.chain.height() + 1);
            tracing::warn!(%register, docket = number, %peer, "a peer served a bad docket: {error}");
            self.catch_up.distrust(peer);
            return Ok(());
        }
        self.commit(step, chain, sealed)
    }

    fn commit(&mut self, step: &mut Step<'_>, chain: Chain, sealed: SealedDocket) -> Result<(), Halt> {
        let docket = &sealed.docket;
        let time_ms = docket.header().time_ms;
        let draft = match self.prepared.take() {
            Some((hash, executed)) if hash == docket.hash() => {
                Draft::resume(&self.rules, step.records, time_ms, executed)
            }
            _ => {
                let mut draft = Draft::new(&self.rules, step.records, time_ms);
                draft.apply(docket)?;
                draft
            }
        };

        let mut from_clients = Vec::new();
        for transaction in docket.entries().iter().map(|entry| entry.transaction()) {
            if self.pool.remove(&transaction.id()) == Some(Source::Client) {
                from_clients.push((transaction.id(), transaction.header().signer));
            }
        }
        // Only a step of its own instance can take a transaction's opening away.
        let (mut beaten, mut frozen) = (Vec::new(), Vec::new());
        for rival in draft.moved_instances().flat_map(|instance| self.pool.turns_of(instance)) {
            match draft.obstacle(rival)? {
                Some(Objection::Frozen) => frozen.push(rival.id()),
                Some(objection) => beaten.push((rival.id(), rival.header().signer, Report::Refused(objection))),
                None => {}
            }
        }
        beaten.retain(|(id, ..)| self.pool.remove(id) == Some(Source::Client));
        frozen.iter().for_each(|id| self.pool.strand(id));
        self.pool.forget_proposals();

        let mut executed = draft.finish();
        let reported =
            from_clients.into_iter().filter_map(|(id, signer)| Some((id, signer, executed.reports.remove(&id)?)));
        let settled = reported.chain(beaten).collect();

        if let Some(engine) = self.engine.take() {
            step.effects.equivocators.extend(engine.abandon().equivocators);
        }
        self.chain = chain;
        self.catch_up.note_progress(self.chain.height());
        self.announcer.note_progress();
        // The docket makes its height's log needless, so what this step added to the log is never written.
        let unwritten = std::mem::take(&mut step.effects.writes.log).len() as u32;
        let log_length = std::mem::take(&mut self.log_length) - unwritten;
        step.effects.writes.commit = Some(Commit { sealed, changes: executed.changes, settled, log_length });
        Ok(())
    }
}
