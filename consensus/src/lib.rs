//! The validator: pool, docket building and checking, and the Malachite host.
//!
//! A [`Validator`] is one node's part in one register. It does no I/O. Its host calls [`Validator::step`] with the
//! time, a way to read the sealed state ([`Records`]) and some [`Event`]s, and gets [`Effects`] back. The host then
//!
//! 1. writes [`Effects::writes`] atomically, and syncs them if [`Effects::needs_sync`]. Unless
//!    [`Effects::defers_sync`], it also syncs any earlier commit that is not synced yet;
//! 2. only then sends, fetches and answers as the other fields say;
//! 3. calls `step` again on the next event, or at [`Effects::wake_at_ms`].
//!
//! The node and the simulator in this crate's tests are two such hosts. Frames from peers become events only by
//! passing a [`Gate`].

mod blueprints;
mod catch_up;
mod chunks;
mod compression;
mod effects;
mod endorsements;
mod engine;
mod evidence;
mod execution;
mod filter;
mod gate;
mod hold;
mod message;
mod objection;
mod parked;
mod pool;
mod pulls;
mod records;
mod runs;
mod signer;
mod validator;

pub use blueprints::Blueprints;
pub use chunks::{Assembly, Shelf};
pub use compression::expand;
pub use effects::{Commit, Delivery, Effects, Event, Fetch, Halt, Membership, Now, Pull, Replayed, Ticket, Writes};
pub use evidence::Evidence;
pub use execution::{check_bindings, progress_of};
pub use filter::{FalsePositiveRate, RateError};
pub use gate::{Frame, Gate, GateError};
pub use message::Message;
pub use objection::{Objection, Report};
pub use records::{
    Approval, Changes, Credential, Disclosure, Instance, Proposal, ProposalStatus, Publication, ReadError, Records,
    Version,
};
pub use signer::{RemoteSigner, SignerError, Statement};
pub use validator::{Recovered, Validator};
