//! Telling the other members what this node holds, so that no single lost broadcast stalls a register.

use docketd_ledger::Transaction;

use super::{Step, Validator};
use crate::ReadError;
use crate::chunks::is_large;
use crate::message::{Body, MAX_BATCH_TRANSACTIONS};
use crate::pool::Source;

const BATCH_BYTES: usize = 256 * 1024;
const FIRST_REPEAT_MS: u64 = 300;
const LONGEST_REPEAT_MS: u64 = 2_000;
/// The first repeats are small. The docket is most often only large, and a full batch would slow it further.
const EARLY_REPEAT_TRANSACTIONS: usize = 16;
const ANSWER_INTERVAL_MS: u64 = 250;

#[derive(Default)]
pub(super) struct Announcer {
    /// When to repeat the pending work next, and the pause before that.
    repeat: Option<(u64, u64)>,
    /// How many of the pool's transactions have been repeated at this height.
    repeated: usize,
    quiet_until_ms: u64,
}

impl Announcer {
    pub(super) fn note_progress(&mut self) {
        (self.repeat, self.repeated) = (None, 0);
    }
}

impl Validator {
    /// Gossips what clients submitted in this step, ahead of any proposal that holds it.
    pub(super) fn spread_admitted(&self, step: &mut Step<'_>) {
        let later = std::mem::take(&mut step.effects.broadcasts);
        let admitted = step.effects.writes.pending.clone();
        let unsealed = admitted.iter().filter(|admitted| self.pool.source_of(&admitted.id()).is_some());
        self.batches(unsealed).into_iter().for_each(|body| self.broadcast(step, body));
        step.effects.broadcasts.extend(later);
    }

    /// The small transactions in batches, and announcements of the large ones.
    pub(super) fn batches<'a>(&self, transactions: impl Iterator<Item = &'a Transaction>) -> Vec<Body> {
        let (large, small): (Vec<_>, Vec<_>) = transactions.partition(|transaction| is_large(transaction));
        let announce = |large: &[&Transaction]| Body::Announcement {
            holder: self.rules.keys.id(),
            transactions: large.iter().map(|transaction| transaction.id()).collect(),
            is_delivered: false,
        };
        let mut bodies: Vec<_> = large.chunks(MAX_BATCH_TRANSACTIONS).map(announce).collect();
        let mut small = small.into_iter().peekable();
        while small.peek().is_some() {
            bodies.push(Body::Transactions(take_batch(&mut small, Transaction::size_bytes)));
        }
        bodies
    }

    /// While there is work and the height stands still, repeats the height and the oldest transactions.
    pub(super) fn announce_if_stuck(&mut self, step: &mut Step<'_>) -> Result<(), ReadError> {
        if self.pool.is_empty() || !self.rules.roster.is_member(&self.rules.keys.id()) {
            self.announcer.repeat = None;
            return Ok(());
        }
        let now_ms = step.now.steady_ms;
        let (mut due_ms, mut pause_ms) = self.announcer.repeat.unwrap_or((now_ms + FIRST_REPEAT_MS, FIRST_REPEAT_MS));
        if due_ms <= now_ms {
            self.broadcast(step, Body::Waiting { is_answer: false });
            let most = if pause_ms < LONGEST_REPEAT_MS { EARLY_REPEAT_TRANSACTIONS } else { MAX_BATCH_TRANSACTIONS };
            let oldest = self.next_to_repeat(most);
            // If followers repeated what they only heard, a stalled register's traffic would grow with their square.
            let votes = self.rules.roster.validators().any(|card| card.node() == self.rules.keys.id());
            let is_heard = |id| matches!(self.pool.source_of(&id), Some(Source::Peer(_) | Source::Proposal));
            let repeated = oldest.iter().filter(|transaction| votes || !is_heard(transaction.id()));
            self.batches(repeated).into_iter().for_each(|body| self.broadcast(step, body));
            self.repeat_endorsements(step, &oldest)?;
            pause_ms = (pause_ms * 2).min(LONGEST_REPEAT_MS);
            due_ms = now_ms + pause_ms;
        }
        self.announcer.repeat = Some((due_ms, pause_ms));
        step.wake_by(Some(due_ms));
        Ok(())
    }

    /// Each repeat goes on where the last one stopped, so that what waits for endorsements hides nothing behind it.
    fn next_to_repeat(&mut self, most: usize) -> Vec<Transaction> {
        if self.pool.iter().nth(self.announcer.repeated).is_none() {
            self.announcer.repeated = 0;
        }
        let batch = take_batch(&mut self.pool.iter().skip(self.announcer.repeated).take(most), Transaction::size_bytes);
        self.announcer.repeated += batch.len();
        batch
    }

    /// Tells a member that waits at an earlier height where this node is.
    pub(super) fn answer_straggler(&mut self, step: &mut Step<'_>) {
        if self.announcer.quiet_until_ms <= step.now.steady_ms {
            self.announcer.quiet_until_ms = step.now.steady_ms + ANSWER_INTERVAL_MS;
            self.broadcast(step, Body::Waiting { is_answer: true });
        }
    }
}

pub(super) fn take_batch<'a, T: Clone + 'a>(
    items: &mut impl Iterator<Item = &'a T>,
    size_of: fn(&T) -> usize,
) -> Vec<T> {
    let (mut batch, mut size_bytes) = (Vec::new(), 0);
    while batch.len() < MAX_BATCH_TRANSACTIONS
        && size_bytes < BATCH_BYTES
        && let Some(item) = items.next()
    {
        size_bytes += size_of(item);
        batch.push(item.clone());
    }
    batch
}
