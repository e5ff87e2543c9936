//! Strangers take up all the room that they can, and a member is served all the same.

use std::io::ErrorKind;
use std::time::Duration;

use docketd_p2p::Config;
use futures::StreamExt;
use libp2p::swarm::{NetworkBehaviour, SwarmEvent};
use libp2p::{SwarmBuilder, identify, noise, ping, tcp, yamux};
use tokio::net::TcpSocket;

use crate::node::{Node, assert_answers, keypair, quiet, soon, until};

/// A node closes a connection that does not answer pings.
#[derive(NetworkBehaviour)]
struct Idler {
    ping: ping::Behaviour,
    identify: identify::Behaviour,
}

/// Opens all the connections that one peer may have, keeps them open, and says how many the node took.
async fn crowd_in(node: &Node, seed: u8) -> usize {
    let mut swarm = SwarmBuilder::with_existing_identity(keypair(seed))
        .with_tokio()
        .with_tcp(tcp::Config::new().nodelay(true), noise::Config::new, yamux::Config::default)
        .unwrap()
        .with_behaviour(|key| Idler {
            ping: ping::Behaviour::default(),
            identify: identify::Behaviour::new(identify::Config::new("/docketd/1".to_owned(), key.public())),
        })
        .unwrap()
        .with_swarm_config(|config| config.with_idle_connection_timeout(Duration::MAX))
        .build();
    (0..8).for_each(|_| swarm.dial(node.bare_address()).unwrap());
    let (mut taken, mut refused) = (0, 0);
    while taken + refused < 8 {
        match soon(swarm.select_next_some()).await {
            SwarmEvent::Behaviour(IdlerEvent::Identify(identify::Event::Received { .. })) => taken += 1,
            SwarmEvent::ConnectionClosed { .. } | SwarmEvent::OutgoingConnectionError { .. } => refused += 1,
            _ => {}
        }
    }
    tokio::spawn(swarm.for_each(|_| async {}));
    taken
}

#[tokio::test]
async fn a_member_connects_when_strangers_have_taken_every_place() {
    let mut node = Node::start(1, &[]).await;
    let (mut seeds, mut taken) = (100..=255, 0);
    while let more @ 1.. = crowd_in(&node, seeds.next().unwrap()).await {
        taken += more;
    }
    assert!(taken >= 512, "{taken}");
    let member = node.neighbour(2).await;
    assert_answers(&member, &mut node).await;
    assert_eq!(crowd_in(&node, 3).await, 8);
}

#[tokio::test]
async fn a_node_that_is_short_of_memory_keeps_only_members_and_configured_peers() {
    let bootstrap = Node::bare(quiet(101, &[])).await;
    let mut node = Node::with(Config {
        shed_strangers_above_mib: 1,
        kept_peers: vec![crate::node::id_of(103)],
        ..quiet(1, &[bootstrap.address()])
    })
    .await;
    assert_eq!(node.arrival().await, bootstrap.id);
    // It is a member for as long as it takes to connect, so the test does not race the node's first look at its size.
    let (topic, leaver) = (docketd_p2p::Topic([7; 32]), crate::node::id_of(100));
    node.network.subscribe(topic, [leaver]);
    let _leaver = Node::bare(quiet(100, &[node.address()])).await;
    assert_eq!(node.arrival().await, leaver);
    node.network.unsubscribe(topic);

    until(|| !node.is_connected_to(leaver)).await;
    assert_eq!(crowd_in(&node, 102).await, 0);
    assert_eq!(crowd_in(&node, 103).await, 8);
    let member = node.neighbour(2).await;
    assert_answers(&member, &mut node).await;
    assert!(node.events.connected.is_empty() && node.is_connected_to(bootstrap.id));
}

#[tokio::test]
async fn one_host_has_only_a_share_of_the_handshakes() {
    let mut node = Node::start(1, &[]).await;
    let mut silent = Vec::new();
    for _ in 0..65 {
        let socket = TcpSocket::new_v4().unwrap();
        socket.bind(([127, 0, 0, 2], 0).into()).unwrap();
        silent.push(socket.connect(node.socket()).await.unwrap());
    }
    let is_open =
        |index: usize| silent[index].try_read(&mut [0]).is_err_and(|error| error.kind() == ErrorKind::WouldBlock);
    until(|| !is_open(64)).await;
    assert!((0..64).all(is_open));
    let member = node.neighbour(2).await;
    assert_answers(&member, &mut node).await;
}

#[tokio::test]
async fn a_members_request_is_taken_when_strangers_have_filled_their_room() {
    let mut node = Node::start(1, &[]).await;
    let (member, id) = (node.neighbour(2).await, node.id);
    let mut strangers = Vec::new();
    for seed in 100..117 {
        let stranger = Node::bare(quiet(seed, &[node.address()])).await;
        until(|| stranger.is_connected_to(id)).await;
        strangers.push(stranger);
    }
    let mut asking = tokio::task::JoinSet::new();
    for network in strangers.iter().flat_map(|stranger| std::iter::repeat_n(stranger.network.clone(), 8)) {
        asking.spawn(async move { network.request(id, "ask".into()).await });
    }
    for _ in 0..8 {
        assert!(soon(asking.join_next()).await.unwrap().unwrap().is_err());
    }
    assert_eq!(node.events.requests.len(), 128);
    let mut held = Vec::new();
    node.events.requests.recv_many(&mut held, 128).await;
    assert_answers(&member, &mut node).await;
}
