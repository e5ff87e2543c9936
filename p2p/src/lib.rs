//! The libp2p swarm of a node: gossip, and requests to one peer, over TCP with Noise and yamux.
//!
//! It carries opaque bytes. The caller encrypts and authenticates frames and defines the requests.
//!
//! ```
//! use docketd_p2p::{Config, Topic, Verdict, start};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let listen = vec!["/ip4/127.0.0.1/tcp/0".parse()?];
//! let (network, mut events) = start(Config { identity: [7; 32], listen, bootstrap: Vec::new() }).await?;
//! network.subscribe(Topic([1; 32]));
//! while let Ok(gossip) = events.urgent.try_recv() {
//!     network.report(gossip.ticket, Verdict::Accept);
//! }
//! # Ok(())
//! # }
//! ```
//!
//! One task drives the swarm and never waits for the caller or for a peer. What it queues is charged, in count
//! and in bytes, to the peer that caused it, so a peer that floods or lags loses only its own messages.

mod behaviour;
mod bootstrap;
mod budget;
mod codec;
mod driver;
mod exchange;
mod gossip;
mod identity;
mod link;
mod network;
mod peers;
mod request;
mod router;
mod seen;
mod start;
mod transport;

pub use gossip::{Gossip, Lane, Ticket, Topic, Verdict};
pub use libp2p::Multiaddr;
pub use network::{Events, Network};
pub use peers::Peer;
pub use request::{Reply, Request, RequestError};
pub use seen::Seen;
pub use start::{Config, StartError, start};

/// The largest [`Lane::Bulk`] frame and the largest reply.
pub const MAX_FRAME_BYTES: usize = 9 * MIB;
/// The largest [`Lane::Urgent`] frame.
pub const MAX_URGENT_FRAME_BYTES: usize = 64 * KIB;
/// The largest request.
pub const MAX_REQUEST_BYTES: usize = MIB;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;
