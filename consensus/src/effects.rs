//! What goes into a validator, and what comes out.

use bytes::Bytes;
use docketd_ledger::{Address, ChainError, DecodeError, NodeId, SealedDocket, Transaction, TransactionId};

use crate::{Changes, Message, Objection, ReadError, Report};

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
    /// Dockets to ask a member for.
    pub fetch: Option<Fetch>,
    /// Validators that were caught signing two votes or proposals in one round.
    pub equivocators: Vec<NodeId>,
    /// When to step again if no event comes first, on the steady clock. It replaces any earlier wish.
    pub wake_at_ms: Option<u64>,
}

impl Effects {
    /// Whether the writes must reach the disk now. Other validators' votes alone can wait for the next sync.
    pub fn needs_sync(&self) -> bool {
        let Writes { pending, log, commit } = &self.writes;
        commit.is_some() || !pending.is_empty() || (!log.is_empty() && !self.broadcasts.is_empty())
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
    /// How many records the stored consensus log has. All are now to be deleted.
    pub log_length: u32,
}

/// A request for sealed dockets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fetch {
    /// Whom to ask.
    pub peer: NodeId,
    /// The number of the first docket wanted.
    pub first: u64,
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
    /// Going on would sign a second vote in one round.
    #[error("replaying the consensus log gave a different vote in round {0} than this node had signed")]
    Diverged(i64),
    /// The engine decided on a docket that does not continue the chain.
    #[error("docket {0} was decided, but {1}")]
    Unverifiable(u64, ChainError),
}
