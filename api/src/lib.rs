//! The HTTP API. `docs/api.md` is its manual.
//!
//! A [`Server`] answers requests from a [`Node`], which has the registers, and a [`Tenant`](docketd_tenant::Tenant),
//! which has the users. A handler reads its request, calls one of the two, and shapes the reply. A route is added
//! together with the rule for who may call it, and both the check and the OpenAPI document come from that rule.

mod access;
mod administration;
mod attachments;
mod auditing;
mod console;
mod extract;
mod governance;
mod library;
pub mod model;
mod node;
mod observe;
mod openapi;
mod operations;
mod pages;
mod parties;
mod peering;
mod problem;
mod proofs;
mod reference;
mod router;
mod routes;
mod server;

pub use administration::Administration;
pub use attachments::{Attachments, Download, MAX_FILE_BYTES, Upload};
pub use governance::Governance;
pub use library::Library;
pub use node::{Node, NodeError, Subscription};
pub use operations::{Operations, REQUEST_LOG_TARGET, TRACE_TARGET};
pub use parties::Parties;
pub use peering::Peering;
pub use proofs::Proofs;
pub use server::{Edge, IpRange, Origin, Phase, Server, Tls, TlsError};
