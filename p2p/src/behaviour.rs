//! The protocols that a node speaks.

use std::time::Duration;

use libp2p::identity::PublicKey;
use libp2p::kad::store::MemoryStore;
use libp2p::request_response::{self, ProtocolSupport};
use libp2p::swarm::NetworkBehaviour;
use libp2p::swarm::behaviour::toggle::Toggle;
use libp2p::{PeerId, autonat, dcutr, identify, kad, mdns, ping, relay};

use crate::codec::LengthPrefixed;
use crate::dialect::Dialect;
use crate::door::Door;
use crate::hearsay::{Kademlia, Screened};
use crate::request::{MAX_STREAMS, STREAM_TIMEOUT};
use crate::router::Router;
use crate::start::Shared;
use crate::{Config, KIB, Lane, StartError, relays};

const PING_INTERVAL: Duration = Duration::from_secs(2);
const PING_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(NetworkBehaviour)]
pub(crate) struct Behaviour {
    // First, so that no other protocol keeps state for a connection that is refused.
    door: Door,
    ping: ping::Behaviour,
    urgent: Router,
    identify: identify::Behaviour,
    bulk: Router,
    pub(crate) requests: request_response::Behaviour<LengthPrefixed>,
    pub(crate) kademlia: Screened<Kademlia>,
    pub(crate) autonat: autonat::Behaviour,
    circuits: relay::client::Behaviour,
    relay: Toggle<relay::Behaviour>,
    punching: Screened<dcutr::Behaviour>,
    mdns: Toggle<mdns::tokio::Behaviour>,
}

impl Behaviour {
    pub(crate) fn new(
        key: PublicKey,
        config: &Config,
        shared: &Shared,
        circuits: relay::client::Behaviour,
    ) -> Result<Self, StartError> {
        let local = key.to_peer_id();
        let identify = identify::Config::new(shared.dialect.version(), key)
            .with_agent_version(concat!("docketd/", env!("CARGO_PKG_VERSION")).to_owned())
            .with_push_listen_addr_updates(true)
            .with_cache_size(0);
        let request_protocol = shared.dialect.protocol("request")?;
        let requests = request_response::Config::default()
            .with_request_timeout(STREAM_TIMEOUT)
            .with_max_concurrent_streams(MAX_STREAMS);
        let autonat = autonat::Config {
            boot_delay: Duration::from_secs(3),
            retry_interval: Duration::from_secs(20),
            ..autonat::Config::default()
        };
        let mdns = config.mdns.then(|| mdns::tokio::Behaviour::new(mdns::Config::default(), local));
        Ok(Self {
            door: Door::new(shared.standings.clone(), config.descriptors),
            ping: ping::Behaviour::new(ping::Config::new().with_interval(PING_INTERVAL).with_timeout(PING_TIMEOUT)),
            urgent: Router::new(Lane::Urgent, config.gossip_fanout.get().into(), shared)?,
            identify: identify::Behaviour::new(identify),
            bulk: Router::new(Lane::Bulk, config.gossip_fanout.get().into(), shared)?,
            requests: request_response::Behaviour::new([(request_protocol, ProtocolSupport::Full)], requests),
            kademlia: Screened::new(kademlia(local, &shared.dialect, config.discovery)?, shared.links.clone()),
            autonat: autonat::Behaviour::new(local, autonat),
            circuits,
            relay: config.relay_server.then(|| relays::server(local)).into(),
            punching: Screened::new(dcutr::Behaviour::new(local), shared.links.clone()),
            mdns: mdns.transpose().map_err(StartError::setup)?.into(),
        })
    }

    pub(crate) fn router(&mut self, lane: Lane) -> &mut Router {
        match lane {
            Lane::Urgent => &mut self.urgent,
            Lane::Bulk => &mut self.bulk,
        }
    }

    /// Tells peers of a change in this node's addresses.
    pub(crate) fn push_addresses(&mut self, peers: Vec<PeerId>) {
        self.identify.push(peers);
    }
}

/// Only finds peers, and stores no records. A node behind a NAT serves too, as it must be found at its relay.
fn kademlia(local: PeerId, dialect: &Dialect, serves: bool) -> Result<Kademlia, StartError> {
    let mut config = kad::Config::new(dialect.protocol("kad")?);
    config
        .set_kbucket_inserts(kad::BucketInserts::Manual)
        .set_record_filtering(kad::StoreInserts::FilterBoth)
        .set_query_timeout(Duration::from_secs(15))
        .set_max_packet_size(256 * KIB)
        .set_periodic_bootstrap_interval(Some(Duration::from_mins(2)));
    let mut kademlia = Kademlia::with_config(local, MemoryStore::new(local), config);
    kademlia.set_mode(Some(if serves { kad::Mode::Server } else { kad::Mode::Client }));
    Ok(kademlia)
}
