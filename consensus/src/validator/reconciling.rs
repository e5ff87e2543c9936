//! Comparing pools with one member, so that a queue of any size is flushed at once.
//!
//! Each side sends a Bloom filter of its pool, and gets what the filter lacks. A false positive only delays: while a
//! client's transaction waits, the comparison is repeated, and each filter has a new seed.

use std::collections::BTreeMap;

use docketd_ledger::{NodeCard, NodeId};

use super::{Step, Validator};
use crate::filter::{FalsePositiveRate, Filter};
use crate::message::Body;
use crate::{Delivery, Message};

/// A link can fail and heal with no new connection. So a client's transaction that waits this long starts a comparison.
const WAITING_MS: u64 = 2_000;
const VALIDATORS_AT_A_TIME: usize = 3;
/// When both sides begin at once, or a member keeps asking, it is still sent the difference only once in this time.
const FLUSH_INTERVAL_MS: u64 = 500;

#[derive(Default)]
pub(super) struct Reconciler {
    pub(super) rate: FalsePositiveRate,
    filters_made: u64,
    /// When to look at the clients' transactions next, and the last arrival before the previous look.
    look: Option<(u64, u64)>,
    next_validator: usize,
    flushed_ms: BTreeMap<NodeId, u64>,
}

impl Validator {
    pub(super) fn greet(&mut self, step: &mut Step<'_>, peer: NodeId) {
        if !self.pool.is_empty() {
            let filter = self.filter(step);
            self.deliver(step, peer, vec![Body::Pool { filter, is_answer: false }]);
        }
    }

    pub(super) fn compare_pools(&mut self, step: &mut Step<'_>, peer: NodeId, theirs: &Filter, is_answer: bool) {
        let now_ms = step.now.steady_ms;
        self.reconciler.flushed_ms.retain(|_, flushed_ms| now_ms < *flushed_ms + FLUSH_INTERVAL_MS);
        if self.reconciler.flushed_ms.contains_key(&peer) {
            return;
        }
        self.reconciler.flushed_ms.insert(peer, now_ms);
        let mut bodies =
            Vec::from_iter((!is_answer).then(|| Body::Pool { filter: self.filter(step), is_answer: true }));
        bodies.extend(self.batches(self.pool.clients_first().filter(|pooled| !theirs.may_hold(&pooled.id()))));
        self.deliver(step, peer, bodies);
    }

    pub(super) fn reconcile_if_waiting(&mut self, step: &mut Step<'_>) {
        // A follower does not gossip what it only heard, and may be the last to have it.
        let is_follower = self.rules.roster.validator(&self.rules.keys.id()).is_none();
        let Some(oldest) = (if is_follower { self.pool.oldest() } else { self.pool.oldest_of_clients() }) else {
            self.reconciler.look = None;
            return;
        };
        let now_ms = step.now.steady_ms;
        let fresh = (now_ms + WAITING_MS, self.pool.last_arrival());
        let (due_ms, last_arrival) = *self.reconciler.look.get_or_insert(fresh);
        if due_ms <= now_ms {
            self.reconciler.look = Some(fresh);
            if oldest <= last_arrival {
                let filter = self.filter(step);
                for peer in self.next_validators() {
                    self.deliver(step, peer, vec![Body::Pool { filter: filter.clone(), is_answer: false }]);
                }
            }
        }
        step.wake_by(self.reconciler.look.map(|(due_ms, _)| due_ms));
    }

    fn next_validators(&mut self) -> Vec<NodeId> {
        let own = self.rules.keys.id();
        let mut others: Vec<_> = self.rules.roster.validators().map(NodeCard::node).filter(|id| *id != own).collect();
        let start = self.reconciler.next_validator.checked_rem(others.len()).unwrap_or_default();
        self.reconciler.next_validator = start + VALIDATORS_AT_A_TIME;
        others.rotate_left(start);
        others.truncate(VALIDATORS_AT_A_TIME);
        others
    }

    /// The seed need not be secret, only new: it is made of the node's id, the time and a count.
    fn filter(&mut self, step: &Step<'_>) -> Filter {
        self.reconciler.filters_made += 1;
        let novelty = [step.now.wall_ms.to_le_bytes(), self.reconciler.filters_made.to_le_bytes()];
        let mut seed = *self.rules.keys.id().as_bytes();
        seed.iter_mut().zip(novelty.as_flattened().iter().cycle()).for_each(|(byte, new)| *byte ^= new);
        Filter::of(self.pool.ids(), self.reconciler.rate, &seed)
    }

    fn deliver(&self, step: &mut Step<'_>, peer: NodeId, bodies: Vec<Body>) {
        let roster = &self.rules.roster;
        if !bodies.is_empty() && roster.is_member(&peer) && roster.is_member(&self.rules.keys.id()) {
            let message = |body| Message::new(self.chain.height(), body, roster.hash());
            step.effects.deliveries.push(Delivery { peer, messages: bodies.into_iter().map(message).collect() });
        }
    }
}
