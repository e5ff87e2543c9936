//! The protocols that a node speaks.

use std::time::Duration;

use libp2p::connection_limits::{self, ConnectionLimits};
use libp2p::identity::PublicKey;
use libp2p::request_response::{self, ProtocolSupport};
use libp2p::swarm::NetworkBehaviour;
use libp2p::{StreamProtocol, identify, ping};

use crate::codec::LengthPrefixed;
use crate::driver::Commands;
use crate::link::Links;
use crate::request::{MAX_STREAMS, STREAM_TIMEOUT};
use crate::router::Router;
use crate::{Lane, StartError};

/// Ends every protocol name. Nodes with different versions exchange nothing.
const WIRE_VERSION: u32 = 1;
const PING_INTERVAL: Duration = Duration::from_secs(2);
const PING_TIMEOUT: Duration = Duration::from_secs(5);
const MAX_INBOUND_HANDSHAKES: u32 = 128;
const MAX_INBOUND_CONNECTIONS: u32 = 256;
const MAX_CONNECTIONS_PER_PEER: u32 = 4;

#[derive(NetworkBehaviour)]
pub(crate) struct Behaviour {
    // First, so that no other protocol keeps state for a connection that is refused.
    limits: connection_limits::Behaviour,
    ping: ping::Behaviour,
    urgent: Router,
    identify: identify::Behaviour,
    bulk: Router,
    pub(crate) requests: request_response::Behaviour<LengthPrefixed>,
}

impl Behaviour {
    pub(crate) fn new(key: PublicKey, links: &Links, commands: &Commands) -> Result<Self, StartError> {
        let limits = ConnectionLimits::default()
            .with_max_pending_incoming(Some(MAX_INBOUND_HANDSHAKES))
            .with_max_established_incoming(Some(MAX_INBOUND_CONNECTIONS))
            .with_max_established_per_peer(Some(MAX_CONNECTIONS_PER_PEER));
        let identify = identify::Config::new(wire_version(), key)
            .with_agent_version(concat!("docketd/", env!("CARGO_PKG_VERSION")).to_owned())
            .with_cache_size(0);
        let request_protocol = StreamProtocol::try_from_owned(protocol_name("request")).map_err(StartError::setup)?;
        let requests = request_response::Config::default()
            .with_request_timeout(STREAM_TIMEOUT)
            .with_max_concurrent_streams(MAX_STREAMS);
        Ok(Self {
            limits: connection_limits::Behaviour::new(limits),
            ping: ping::Behaviour::new(ping::Config::new().with_interval(PING_INTERVAL).with_timeout(PING_TIMEOUT)),
            urgent: Router::new(Lane::Urgent, links.clone(), commands.clone())?,
            identify: identify::Behaviour::new(identify),
            bulk: Router::new(Lane::Bulk, links.clone(), commands.clone())?,
            requests: request_response::Behaviour::new([(request_protocol, ProtocolSupport::Full)], requests),
        })
    }

    pub(crate) fn router(&mut self, lane: Lane) -> &mut Router {
        match lane {
            Lane::Urgent => &mut self.urgent,
            Lane::Bulk => &mut self.bulk,
        }
    }
}

/// What a node tells its peers, through identify, that it speaks.
pub(crate) fn wire_version() -> String {
    format!("/docketd/{WIRE_VERSION}")
}

pub(crate) fn protocol_name(purpose: &str) -> String {
    format!("/docketd/{purpose}/{WIRE_VERSION}")
}
