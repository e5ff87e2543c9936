//! Peers built straight on libp2p, which keep none of the crate's limits, and what a node makes of them.

use std::io;
use std::time::Duration;

use bytes::Bytes;
use docketd_p2p::{Lane, MAX_FRAME_BYTES, MAX_REQUEST_BYTES, MAX_URGENT_FRAME_BYTES, RequestError};
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, StreamExt};
use libp2p::request_response::{self, Codec, Message, ProtocolSupport};
use libp2p::swarm::{NetworkBehaviour, SwarmEvent};
use libp2p::{PeerId, StreamProtocol, Swarm, SwarmBuilder, gossipsub, identify, noise, ping, tcp, yamux};

use crate::log::Log;
use crate::node::{Node, TOPIC, assert_gossip_flows, filled, id_of, keypair, soon};

const SEED: u8 = 99;

#[derive(NetworkBehaviour)]
struct Stranger {
    ping: ping::Behaviour,
    identify: identify::Behaviour,
    urgent: gossipsub::Behaviour,
    requests: request_response::Behaviour<Verbatim>,
}

/// Writes and reads a stream's bytes as they are, length prefix and all.
#[derive(Clone, Default)]
struct Verbatim;

impl Codec for Verbatim {
    type Protocol = StreamProtocol;
    type Request = Vec<u8>;
    type Response = Vec<u8>;

    async fn read_request<T: AsyncRead + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        io.read_to_end(&mut bytes).await.map(|_| bytes)
    }

    async fn read_response<T: AsyncRead + Unpin + Send>(
        &mut self,
        name: &StreamProtocol,
        io: &mut T,
    ) -> io::Result<Vec<u8>> {
        self.read_request(name, io).await
    }

    async fn write_request<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        bytes: Vec<u8>,
    ) -> io::Result<()> {
        io.write_all(&bytes).await
    }

    async fn write_response<T: AsyncWrite + Unpin + Send>(
        &mut self,
        _: &StreamProtocol,
        io: &mut T,
        bytes: Vec<u8>,
    ) -> io::Result<()> {
        io.write_all(&bytes).await
    }
}

async fn connect(node: &Node, version: u32) -> (Swarm<Stranger>, PeerId) {
    let gossip = gossipsub::ConfigBuilder::default()
        .protocol_id(format!("/docketd/urgent/{version}"), gossipsub::Version::V1_1)
        .validation_mode(gossipsub::ValidationMode::Anonymous)
        .message_id_fn(|message| gossipsub::MessageId::new(&message.data))
        .max_transmit_size(MAX_FRAME_BYTES)
        .build()
        .unwrap();
    let requests = StreamProtocol::try_from_owned(format!("/docketd/request/{version}")).unwrap();
    let mut swarm = SwarmBuilder::with_existing_identity(keypair(SEED))
        .with_tokio()
        .with_tcp(tcp::Config::new(), noise::Config::new, yamux::Config::default)
        .unwrap()
        .with_behaviour(|key| Stranger {
            ping: ping::Behaviour::default(),
            identify: identify::Behaviour::new(identify::Config::new(format!("/docketd/{version}"), key.public())),
            urgent: gossipsub::Behaviour::new(gossipsub::MessageAuthenticity::Anonymous, gossip).unwrap(),
            requests: request_response::Behaviour::new([(requests, ProtocolSupport::Full)], Default::default()),
        })
        .unwrap()
        .with_swarm_config(|config| config.with_idle_connection_timeout(Duration::MAX))
        .build();
    swarm.dial(node.address()).unwrap();
    // The node answers identify only after it has taken the connection on.
    let peer = wait_for(&mut swarm, |event| match event {
        StrangerEvent::Identify(identify::Event::Received { peer_id, .. }) => Some(peer_id),
        _ => None,
    });
    let peer = peer.await;
    (swarm, peer)
}

async fn wait_for<T>(swarm: &mut Swarm<Stranger>, mut pick: impl FnMut(StrangerEvent) -> Option<T>) -> T {
    soon(async {
        loop {
            if let SwarmEvent::Behaviour(event) = swarm.select_next_some().await
                && let Some(picked) = pick(event)
            {
                return picked;
            }
        }
    })
    .await
}

/// Waits for one of the stranger's requests to end, and checks that it got no reply.
async fn wait_for_refusal(swarm: &mut Swarm<Stranger>) {
    let reply = wait_for(swarm, |event| match event {
        StrangerEvent::Requests(request_response::Event::OutboundFailure { .. }) => Some(Vec::new()),
        StrangerEvent::Requests(request_response::Event::Message {
            message: Message::Response { response, .. },
            ..
        }) => Some(response),
        _ => None,
    });
    assert!(reply.await.is_empty());
}

fn keep_running(swarm: Swarm<Stranger>) {
    tokio::spawn(swarm.for_each(|_| async {}));
}

fn prefixed(claimed: usize, body: &[u8]) -> Vec<u8> {
    [&u32::try_from(claimed).unwrap().to_be_bytes(), body].concat()
}

#[tokio::test]
async fn oversized_and_truncated_requests_never_reach_the_node() {
    let mut node = Node::start(1, &[]).await;
    let (mut stranger, peer) = connect(&node, 1).await;
    let oversized = prefixed(MAX_REQUEST_BYTES + 1, &filled(0, MAX_REQUEST_BYTES + 1));
    for request in [oversized, prefixed(u32::MAX as usize, b"x"), prefixed(10, b"short"), vec![0]] {
        stranger.behaviour_mut().requests.send_request(&peer, request);
        wait_for_refusal(&mut stranger).await;
    }
    stranger.behaviour_mut().requests.send_request(&peer, prefixed(4, b"fine"));
    keep_running(stranger);
    assert_eq!(node.request().await.body, "fine");
}

#[tokio::test]
async fn an_oversized_reply_is_refused_by_its_prefix() {
    let node = Node::start(1, &[]).await;
    let (mut stranger, _) = connect(&node, 1).await;
    let network = node.network.clone();
    let asking = tokio::spawn(async move { network.request(id_of(SEED), Bytes::new()).await });
    let channel = wait_for(&mut stranger, |event| match event {
        StrangerEvent::Requests(request_response::Event::Message {
            message: Message::Request { channel, .. }, ..
        }) => Some(channel),
        _ => None,
    });
    let channel = channel.await;
    stranger.behaviour_mut().requests.send_response(channel, prefixed(MAX_FRAME_BYTES + 1, b"x")).unwrap();
    keep_running(stranger);
    let error = asking.await.unwrap().unwrap_err();
    assert!(error.to_string().contains("9437185 bytes is over the limit of 9437184"), "{error}");
}

#[tokio::test]
async fn a_peer_with_too_many_open_requests_is_refused_and_others_are_served() {
    let mut node = Node::start(1, &[]).await;
    let honest = node.neighbour(2).await;
    let (mut stranger, peer) = connect(&node, 1).await;
    for _ in 0..24 {
        stranger.behaviour_mut().requests.send_request(&peer, prefixed(0, b""));
    }
    for _ in 0..8 {
        wait_for_refusal(&mut stranger).await;
    }
    assert_eq!(node.events.requests.len(), 16);

    let (reply, _held) = tokio::join!(honest.network.request(node.id, "ask".into()), async {
        let mut held = Vec::new();
        for _ in 0..16 {
            held.push(node.request().await);
        }
        node.request().await.reply.send("answer".into());
        held
    });
    assert_eq!(reply.unwrap(), "answer");
}

#[tokio::test]
async fn an_oversized_urgent_frame_from_a_peer_is_dropped() {
    let mut node = Node::start(1, &[]).await;
    let (mut stranger, _) = connect(&node, 1).await;
    if stranger.behaviour().urgent.all_peers().all(|(_, topics)| topics.is_empty()) {
        let subscribed = |event| matches!(event, StrangerEvent::Urgent(gossipsub::Event::Subscribed { .. }));
        wait_for(&mut stranger, |event| subscribed(event).then_some(())).await;
    }
    let topic = gossipsub::IdentTopic::new(hex::encode(TOPIC.0));
    for length in [MAX_URGENT_FRAME_BYTES + 1, MAX_URGENT_FRAME_BYTES] {
        stranger.behaviour_mut().urgent.publish(topic.clone(), filled(0, length)).unwrap();
    }
    keep_running(stranger);
    assert_eq!(node.gossip(Lane::Urgent).await.frame.len(), MAX_URGENT_FRAME_BYTES);
}

#[tokio::test]
async fn a_peer_with_another_wire_version_is_logged_and_not_counted_as_connected() {
    let log = Log::capture();
    let mut node = Node::start(1, &[]).await;
    keep_running(connect(&node, 2).await.0);
    let expected = format!(r#"upgrade the older node peer={} theirs="/docketd/2" ours="/docketd/1""#, id_of(SEED));
    log.wait_for(&expected).await;

    assert!(node.network.peers().is_empty());
    assert!(matches!(node.network.request(id_of(SEED), Bytes::new()).await, Err(RequestError::WireVersion)));
    let mut neighbour = node.neighbour(2).await;
    assert_gossip_flows(&mut node, &mut neighbour, "same version").await;
}
