//! A node under test, and ways to wait for it.

use std::net::SocketAddr;
use std::time::Duration;

use bytes::Bytes;
use docketd_ledger::NodeId;
use docketd_p2p::{Config, Events, Gossip, Lane, Multiaddr, Network, Peer, Request, Topic, Transport, start};
use libp2p::identity::Keypair;
use libp2p::multiaddr::Protocol;

/// The topic that nodes share from their start.
pub(crate) const TOPIC: Topic = Topic([0xAA; 32]);
pub(crate) const MIB: usize = 1024 * 1024;
/// Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(90);

pub(crate) struct Node {
    pub(crate) id: NodeId,
    pub(crate) network: Network,
    pub(crate) events: Events,
}

impl Node {
    pub(crate) async fn start(seed: u8, bootstrap: &[Multiaddr]) -> Self {
        Self::start_at(seed, loopback(0), bootstrap).await
    }

    pub(crate) async fn start_at(seed: u8, listen: Multiaddr, bootstrap: &[Multiaddr]) -> Self {
        Self::with(Config { listen: vec![listen], ..quiet(seed, bootstrap) }).await
    }

    pub(crate) async fn with(config: Config) -> Self {
        let node = Self::bare(config).await;
        // The tests' runtime has one thread, so this comes before any connection.
        node.network.subscribe(TOPIC, everyone());
        node
    }

    /// A node with no topic, and so with no members to look for.
    pub(crate) async fn bare(config: Config) -> Self {
        let id = id_of(config.identity[0]);
        let (network, events) = start(config).await.unwrap();
        Self { id, network, events }
    }

    /// Starts a node that dials this one, and waits until each has seen the other.
    pub(crate) async fn neighbour(&mut self, seed: u8) -> Self {
        let mut neighbour = Self::start(seed, &[self.address()]).await;
        meet(self, &mut neighbour).await;
        neighbour
    }

    /// Returns once the swarm task has ended.
    pub(crate) async fn stop(self) {
        let Self { network, mut events, .. } = self;
        drop(network);
        soon(async { while events.connected.recv().await.is_some() {} }).await;
    }

    pub(crate) fn address(&self) -> Multiaddr {
        self.network.addresses().remove(0)
    }

    pub(crate) fn socket(&self) -> SocketAddr {
        let port =
            self.address().iter().find_map(|part| if let Protocol::Tcp(port) = part { Some(port) } else { None });
        ([127, 0, 0, 1], port.unwrap()).into()
    }

    /// The address without `/p2p/ID`.
    pub(crate) fn bare_address(&self) -> Multiaddr {
        loopback(self.socket().port())
    }

    pub(crate) fn is_connected_to(&self, id: NodeId) -> bool {
        self.network.peers().iter().any(|peer| peer.node_id == id && peer.connected)
    }

    pub(crate) fn quic_address(&self) -> Multiaddr {
        self.network.addresses().into_iter().find(|address| address.to_string().contains("quic")).unwrap()
    }

    pub(crate) fn peer(&self, id: NodeId) -> Peer {
        self.network.peers().into_iter().find(|peer| peer.node_id == id).unwrap()
    }

    pub(crate) fn transport_to(&self, id: NodeId) -> Option<Transport> {
        self.network.peers().into_iter().find(|peer| peer.node_id == id)?.transport
    }

    pub(crate) fn publish(&self, lane: Lane, frame: impl Into<Bytes>) {
        self.network.publish(TOPIC, lane, frame.into());
    }

    pub(crate) async fn gossip(&mut self, lane: Lane) -> Gossip {
        let frames = if lane == Lane::Urgent { &mut self.events.urgent } else { &mut self.events.bulk };
        soon(frames.recv()).await.unwrap()
    }

    pub(crate) async fn request(&mut self) -> Request {
        soon(self.events.requests.recv()).await.unwrap()
    }

    pub(crate) async fn arrival(&mut self) -> NodeId {
        soon(self.events.connected.recv()).await.unwrap()
    }
}

pub(crate) async fn meet(first: &mut Node, second: &mut Node) {
    assert_eq!(first.arrival().await, second.id);
    assert_eq!(second.arrival().await, first.id);
}

/// Publishes one frame each way in each lane, with no second try.
pub(crate) async fn assert_gossip_flows(first: &mut Node, second: &mut Node, label: &str) {
    for lane in [Lane::Urgent, Lane::Bulk] {
        first.publish(lane, format!("{label} there"));
        second.publish(lane, format!("{label} back"));
        assert_eq!(second.gossip(lane).await.frame, format!("{label} there"));
        assert_eq!(first.gossip(lane).await.frame, format!("{label} back"));
    }
}

/// Asks once, and answers every copy of the request that arrives.
pub(crate) async fn assert_answers(asker: &Node, answerer: &mut Node) {
    tokio::select! {
        reply = asker.network.request(answerer.id, "ask".into()) => assert_eq!(reply.unwrap(), "answer"),
        () = async { loop { answerer.request().await.reply.send("answer".into()) } } => {}
    }
}

/// A node that dials only what it is given, so that a test decides who is connected to whom.
pub(crate) fn quiet(seed: u8, bootstrap: &[Multiaddr]) -> Config {
    Config { listen: vec![loopback(0)], bootstrap: bootstrap.to_vec(), discovery: false, ..Config::new([seed; 32]) }
}

/// The nodes that tests start, and the stranger.
pub(crate) fn everyone() -> impl Iterator<Item = NodeId> {
    (0..22).chain([99]).map(id_of)
}

pub(crate) fn quic(port: u16) -> Multiaddr {
    format!("/ip4/127.0.0.1/udp/{port}/quic-v1").parse().unwrap()
}

pub(crate) fn keypair(seed: u8) -> Keypair {
    Keypair::ed25519_from_bytes([seed; 32]).unwrap()
}

pub(crate) fn id_of(seed: u8) -> NodeId {
    NodeId::from_bytes(keypair(seed).public().try_into_ed25519().unwrap().to_bytes())
}

pub(crate) fn loopback(port: u16) -> Multiaddr {
    format!("/ip4/127.0.0.1/tcp/{port}").parse().unwrap()
}

/// Bytes that differ for each `mark` and along their length.
pub(crate) fn filled(mark: u8, length: usize) -> Bytes {
    let mut bytes = (0..=250).map(|byte| byte ^ mark).collect::<Vec<u8>>().repeat(length / 251 + 1);
    bytes.truncate(length);
    bytes.into()
}

pub(crate) async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(PATIENCE, future).await.expect("waited in vain")
}

pub(crate) async fn until(mut condition: impl FnMut() -> bool) {
    soon(async {
        while !condition() {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    })
    .await;
}
