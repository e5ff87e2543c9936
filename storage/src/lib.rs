//! The node's RocksDB database.
//!
//! A [`Store`] holds each register's chain with the state derived from it ([`RegisterStore`]), and the records that
//! never leave the node ([`Local`]). A write is atomic. Secret values are encrypted under the node's master key.
//! A failed read is an error, never "absent", and it is reported, like a failed write, to the whole node.

mod error;
mod feed;
mod list;
mod local;
mod register;
mod requests;
mod store;
mod table;
mod verify;

pub use error::StoreError;
pub use feed::{FedDocket, Feed};
pub use list::{List, Listed, Stage};
pub use local::{Local, LocalBatch};
pub use register::{RegisterStore, Salted, SealedEntry};
pub use requests::RequestRecord;
pub use store::{Rotation, Store};
pub use verify::{Damage, Verified};
