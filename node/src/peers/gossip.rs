//! Checking gossip, and deciding what to pass on.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use docketd_consensus::GateError;
use docketd_p2p::{Gossip, Ticket, Verdict};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::Peers;
use crate::registers::{Forwarding, Joined};

const FRAMES_PER_TURN: usize = 16;
/// So few bytes take less time to check than to hand to another thread, unless they expand.
const INLINE_BYTES: usize = 2048;
/// How long a sender's word that all have a frame is taken, while no docket is decided.
const PATIENCE: Duration = Duration::from_secs(3);
/// Well under a peer's share of a lane, in which these frames still count.
const MOST_WITHHELD: usize = 1024;
/// The same, in bytes: half of a share of the smaller lane.
const MOST_WITHHELD_BYTES: usize = 4 * 1024 * 1024;
const FRAMES_PER_SWEEP: usize = 32;

/// A frame that is passed on only if the docket above `height` is slow to come. A sender that lies, that signs two
/// things, or whose link is dead at one end then only delays it.
struct Withheld {
    register: Arc<Joined>,
    height: u64,
    until: Instant,
    size_bytes: usize,
    ticket: Ticket,
}

impl Peers {
    pub(super) async fn receive_gossip(self, mut lane: mpsc::Receiver<Gossip>) {
        let (mut withheld, mut swept_count) = (VecDeque::<Withheld>::new(), 0);
        loop {
            // A register that stands still must not keep the others' frames waiting behind its own.
            swept_count = withheld.len().min(swept_count);
            if withheld.len() > swept_count + FRAMES_PER_SWEEP {
                withheld.retain(|frame| !frame.register.has_decided_above(frame.height));
                swept_count = withheld.len();
            }
            let (mut frames, until) = (Vec::new(), self.release(&mut withheld));
            let received = lane.recv_many(&mut frames, FRAMES_PER_TURN);
            let count = match until {
                Some(until) => timeout_at(until, received).await.ok(),
                None => Some(received.await),
            };
            if count == Some(0) {
                return;
            }
            if self.are_light(&frames) {
                withheld.extend(self.check_all(frames));
                if !lane.is_empty() {
                    tokio::task::yield_now().await;
                }
            } else {
                let peers = self.clone();
                let Ok(checked) = tokio::task::spawn_blocking(move || peers.check_all(frames)).await else { return };
                withheld.extend(checked);
            }
        }
    }

    fn are_light(&self, frames: &[Gossip]) -> bool {
        let expands = |Gossip { topic, frame, .. }: &Gossip| {
            self.registers.on_topic(topic).is_some_and(|register| register.is_compressed(frame))
        };
        frames.iter().map(|gossip| gossip.frame.len()).sum::<usize>() <= INLINE_BYTES && !frames.iter().any(expands)
    }

    /// Gives the verdicts that are due, and the time of the next.
    fn release(&self, withheld: &mut VecDeque<Withheld>) -> Option<Instant> {
        let size_of = |frames: &VecDeque<Withheld>| frames.iter().map(|frame| frame.size_bytes).sum::<usize>();
        if size_of(withheld) > MOST_WITHHELD_BYTES {
            withheld.retain(|frame| !frame.register.has_decided_above(frame.height));
        }
        let (now, mut size_bytes) = (Instant::now(), size_of(withheld));
        loop {
            let oldest = withheld.front()?;
            let verdict = match oldest {
                _ if oldest.register.has_decided_above(oldest.height) => Verdict::Ignore,
                _ if oldest.until <= now || withheld.len() > MOST_WITHHELD || size_bytes > MOST_WITHHELD_BYTES => {
                    Verdict::Accept
                }
                _ => return Some(oldest.until),
            };
            size_bytes -= oldest.size_bytes;
            self.registers.shared().network.report(withheld.pop_front()?.ticket, verdict);
        }
    }

    fn check_all(&self, frames: Vec<Gossip>) -> Vec<Withheld> {
        frames.into_iter().filter_map(|gossip| self.check(gossip)).collect()
    }

    fn check(&self, Gossip { topic, from, frame, ticket }: Gossip) -> Option<Withheld> {
        let verdict = match self.registers.on_topic(&topic).map(|register| (register.receive(from, &frame), register)) {
            Some((Ok(Forwarding::Now), _)) => Verdict::Accept,
            Some((Ok(Forwarding::IfStuckAt(height)), register)) => {
                return Some(Withheld {
                    register,
                    height,
                    until: Instant::now() + PATIENCE,
                    size_bytes: frame.len(),
                    ticket,
                });
            }
            // Signatures are judged by this node's roster, and the peer's may be an earlier or a later one.
            Some((Ok(Forwarding::Never) | Err(GateError::Stranger | GateError::Signature), _)) | None => {
                Verdict::Ignore
            }
            Some((Err(error), register)) => {
                tracing::debug!(register = %register.id, peer = %from, "dropped a message: {error}");
                Verdict::Reject
            }
        };
        self.registers.shared().network.report(ticket, verdict);
        None
    }
}
