//! What goes into a validator, and what comes out.

use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::{Address, ChainError, DecodeError, NodeId, Roster, SealedDocket, Transaction, TransactionId};

use crate::{Changes, Evidence, Gate, Message, Objection, ReadError, Report, SignerError};

/// The host's two clocks.
#[derive(Clone, Copy, Debug)]
pub struct Now {
    /// Milliseconds since 1970. Dockets are stamped and judged by it.
    pub wall_ms: u64,
    /// Milliseconds on a clock that never jumps. Timers run on it.
    pub steady_ms: u64,
}

/// The host's name for one submission, by which it finds the client to answer.
pub type Ticket = u64;

/// Something that happened.
#[derive(Debug)]
pub enum Event {
    /// A client of this node submits a transaction.
    Submit(Ticket, Transaction),
    /// A message arrived from a member, who may only be passing it on.
    Gossip(NodeId, Message),
    /// A member says that it has this height.
    PeerHeight(NodeId, u64),
    /// A member answered a [`Fetch`]. No dockets means that it had none, or failed.
    Fetched(NodeId, Vec<SealedDocket>),
    /// A [`Pull`] has ended, with the transaction or without.
    Pulled(Pull, Option<Transaction>),
    /// A member has connected, or come back.
    Connected(NodeId),
}

/// What the host must do after a step. Nothing else may happen before the writes are stored.
#[derive(Debug, Default)]
pub struct Effects {
    /// What to store, atomically.
    pub writes: Writes,
    /// What to gossip to the register's members.
    pub broadcasts: Vec<Message>,
    /// Which submissions were taken, and which refused at the door.
    pub admissions: Vec<(Ticket, Result<(), Objection>)>,
    /// What to send to single members. Like the broadcasts, it goes through the gate from before this step.
    pub deliveries: Vec<Delivery>,
    /// Ranges of dockets to ask members for.
    pub fetches: Vec<Fetch>,
    /// Large transactions to ask members for.
    pub pulls: Vec<Pull>,
    /// The height that the node is syncing to, while it is more than a moment behind.
    pub sync_target: Option<u64>,
    /// Proof against validators that signed twice, to store. It may come again after a restart.
    pub evidence: Vec<Evidence>,
    /// Readers that were caught endorsing another outcome than the one that was sealed.
    pub false_endorsers: Vec<NodeId>,
    /// The node's standing under a new roster. It takes effect after the broadcasts, which go through the old gate.
    pub membership: Option<Membership>,
    /// When to step again if no event comes first, on the steady clock. It replaces any earlier wish.
    pub wake_at_ms: Option<u64>,
}

impl Effects {
    /// Whether the writes must reach the disk now. Other validators' votes alone can wait for the next sync.
    pub fn needs_sync(&self) -> bool {
        let Writes { pending, log, commit, .. } = &self.writes;
        (commit.is_some() && !self.defers_sync())
            || !pending.is_empty()
            || (!log.is_empty() && !self.broadcasts.is_empty())
    }

    /// Whether the step only stores a fetched docket that can share the sync of the next, which is at hand.
    ///
    /// Such a docket is certified, and can be fetched again. The step signs, settles and answers nothing.
    pub fn defers_sync(&self) -> bool {
        let is_plain = |commit: &Commit| commit.is_followed && commit.settled.is_empty() && commit.roster.is_none();
        self.writes.commit.as_ref().is_some_and(is_plain)
            && self.writes.pending.is_empty()
            && self.admissions.is_empty()
            && self.broadcasts.is_empty()
            && self.deliveries.is_empty()
    }
}

/// What one step stores, in this order.
#[derive(Debug, Default)]
pub struct Writes {
    /// Transactions of this node's clients, to keep until a commit settles them.
    pub pending: Vec<Transaction>,
    /// Records to append to the consensus log, each with its position.
    pub log: Vec<(u32, Bytes)>,
    /// A docket that was sealed.
    pub commit: Option<Commit>,
    /// Secrets that a new reader has worked out from old dockets. Never in one step with a commit.
    pub replayed: Option<Replayed>,
}

/// A roster, and this node's way into its gossip.
pub struct Membership {
    /// The roster in force.
    pub roster: Arc<Roster>,
    /// None if the node is not in it: not yet, or not any more.
    pub gate: Option<Gate>,
}

impl std::fmt::Debug for Membership {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Membership({})", self.roster.hash())
    }
}

/// What running old dockets gave.
#[derive(Debug)]
pub struct Replayed {
    /// The new [`Recovered::run_height`](crate::Recovered::run_height).
    pub run_height: u64,
    /// States, disclosures and claims, and the instances that had to be frozen.
    pub changes: Changes,
    /// As [`Commit::reports`].
    pub reports: Vec<(TransactionId, Address, Report)>,
}

/// A sealed docket and all that follows from it.
#[derive(Debug)]
pub struct Commit {
    /// The docket.
    pub sealed: SealedDocket,
    /// What it changes in the state.
    pub changes: Changes,
    /// The pending transactions that it seals or beats, each with its signer and what the signer is told.
    pub settled: Vec<(TransactionId, Address, Report)>,
    /// Refusals and warnings for the transactions of other nodes, which a member that is no reader may ask for.
    pub reports: Vec<(TransactionId, Address, Report)>,
    /// Whether the node ran the docket as a reader. If so, its number is the new run height.
    pub is_run: bool,
    /// The roster that it puts into force.
    pub roster: Option<Arc<Roster>>,
    /// How many records the stored consensus log has. All are now to be deleted.
    pub log_length: u32,
    /// Whether it was fetched, the next has been too, and it ends no hold.
    pub is_followed: bool,
}

/// A request for sealed dockets. The host ends each with an [`Event::Fetched`], also one that fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fetch {
    /// Whom to ask.
    pub peer: NodeId,
    /// The number of the first docket wanted.
    pub first: u64,
    /// The most that are wanted.
    pub count: u64,
}

impl Fetch {
    /// The most dockets in one answer.
    pub const MAX_COUNT: u64 = 256;
}

/// A request for a large transaction. The host gathers its chunks in an [`Assembly`](crate::Assembly).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pull {
    /// Whom to ask.
    pub peer: NodeId,
    /// Which one.
    pub transaction: TransactionId,
}

/// Messages for one member. They can amount to a whole pool, so the host sends each once the last was taken.
#[derive(Debug)]
pub struct Delivery {
    /// The member.
    pub peer: NodeId,
    /// What to send it, in order.
    pub messages: Vec<Message>,
}

/// Why a validator cannot go on. It must not be stepped again.
#[derive(Debug, thiserror::Error)]
pub enum Halt {
    /// The state could not be read.
    #[error(transparent)]
    Read(#[from] ReadError),
    /// The consensus log is damaged.
    #[error("the consensus log cannot be read, so this node cannot know how it voted: {0}")]
    Log(#[from] DecodeError),
    /// The separate signer gave no signature. A validator made anew from what is stored can try again.
    #[error("the signer gave no signature: {0}")]
    Signer(SignerError),
    /// Going on would sign a second vote in one round.
    #[error("replaying the consensus log gave a different vote in round {0} than this node had signed")]
    Diverged(i64),
    /// The engine decided on a docket that does not continue the chain.
    #[error("docket {0} was decided, but {1}")]
    Unverifiable(u64, ChainError),
}
