//! The libp2p swarm of a node: gossip, and requests to one peer, over QUIC, TCP or a relay.
//!
//! It carries opaque bytes. The caller encrypts and authenticates frames and defines the requests.
//!
//! ```
//! use docketd_p2p::{Config, Topic, Verdict, start};
//!
//! # #[tokio::main]
//! # async fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let listen = vec!["/ip4/127.0.0.1/tcp/0".parse()?];
//! let (network, mut events) = start(Config { listen, ..Config::new([7; 32]) }).await?;
//! let members = network.peers().into_iter().map(|peer| peer.node_id);
//! network.subscribe(Topic([1; 32]), members);
//! while let Ok(gossip) = events.urgent.try_recv() {
//!     network.report(gossip.ticket, Verdict::Accept);
//! }
//! # Ok(())
//! # }
//! ```
//!
//! One task drives the swarm and never waits for the caller or for a peer. What it queues is charged, in count
//! and in bytes, to the peer that caused it, so a peer that floods or lags loses only its own messages.

mod address;
mod audience;
mod behaviour;
mod book;
mod bootstrap;
mod budget;
mod codec;
mod dialect;
mod door;
mod driver;
mod exchange;
mod gossip;
mod hearsay;
mod identity;
mod link;
mod network;
mod peers;
mod pressure;
mod relays;
mod request;
mod router;
mod search;
mod seen;
mod standing;
mod start;
mod transport;

pub use address::{Scope, Transport, twin_address};
pub use gossip::{Gossip, Lane, Ticket, Topic, Verdict};
pub use libp2p::Multiaddr;
pub use network::{Events, Network};
pub use peers::Peer;
pub use request::{Reply, Request, RequestError};
pub use seen::Seen;
pub use start::{Config, StartError, start};

/// The name of a network that was given none.
pub const DEFAULT_NETWORK_NAME: &str = "docketd";
/// How many members a node passes a frame on to, unless it is told otherwise.
pub const DEFAULT_GOSSIP_FANOUT: std::num::NonZeroU8 = std::num::NonZeroU8::MIN.saturating_add(5);
/// The size of the process above which it turns strangers away, unless it is told otherwise.
pub const DEFAULT_SHED_STRANGERS_ABOVE_MIB: usize = 1024;
/// The largest [`Lane::Bulk`] frame and the largest reply.
pub const MAX_FRAME_BYTES: usize = 9 * MIB;
/// The largest [`Lane::Urgent`] frame.
pub const MAX_URGENT_FRAME_BYTES: usize = 64 * KIB;
/// The largest request.
pub const MAX_REQUEST_BYTES: usize = MIB;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;
