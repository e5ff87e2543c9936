//! Finding peers, losing them and finding them again.

use docketd_p2p::{Lane, Multiaddr};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use crate::cable::Cable;
use crate::log::Log;
use crate::node::{MIB, Node, assert_gossip_flows, filled, id_of, meet, soon, until};

/// An address that a node has just given up.
async fn vacated(seed: u8) -> (Multiaddr, Multiaddr) {
    let node = Node::start(seed, &[]).await;
    let addresses = (node.bare_address(), node.address());
    node.stop().await;
    addresses
}

#[tokio::test]
async fn a_bootstrap_peer_is_listed_while_down_and_reached_when_it_starts() {
    let (bare, named) = vacated(1).await;
    let log = Log::capture();
    let mut caller = Node::start(2, &[named]).await;
    log.wait_for("a bootstrap peer is out of reach").await;
    let listed = |connected| vec![(id_of(1), connected, Some(bare.clone()))];
    let peers = |node: &Node| {
        Vec::from_iter(node.network.peers().into_iter().map(|peer| (peer.node_id, peer.connected, peer.address)))
    };
    assert_eq!(peers(&caller), listed(false));

    let mut late = Node::start_at(1, bare.clone(), &[]).await;
    meet(&mut caller, &mut late).await;
    assert_eq!(peers(&caller), listed(true));
}

#[tokio::test]
async fn a_restarted_peer_is_dialled_again_and_gossip_flows_at_once() {
    let mut restarting = Node::start(1, &[]).await;
    let address = restarting.bare_address();
    let mut caller = Node::start(2, std::slice::from_ref(&address)).await;
    for life in 0..4 {
        meet(&mut caller, &mut restarting).await;
        assert_gossip_flows(&mut caller, &mut restarting, &format!("life {life}")).await;
        restarting.stop().await;
        until(|| !caller.is_connected_to(id_of(1))).await;
        assert_eq!(caller.network.peers().len(), 1, "the id learnt at the address is kept");
        restarting = Node::start_at(1, address.clone(), &[]).await;
    }
}

#[tokio::test]
async fn nodes_that_share_one_bootstrap_list_dial_each_other_and_skip_themselves() {
    for with_ids in [true, false] {
        let (first, second) = (Node::start(1, &[]).await, Node::start(2, &[]).await);
        let listen = [first.bare_address(), second.bare_address()];
        let list = if with_ids { [first.address(), second.address()] } else { listen.clone() };
        first.stop().await;
        second.stop().await;

        let mut first = Node::start_at(1, listen[0].clone(), &list).await;
        let mut second = Node::start_at(2, listen[1].clone(), &list).await;
        meet(&mut first, &mut second).await;
        assert_gossip_flows(&mut first, &mut second, "crossed").await;
        assert_eq!(first.network.peers().iter().map(|peer| peer.node_id).collect::<Vec<_>>(), [second.id]);
        assert!(first.events.connected.is_empty() && second.events.connected.is_empty());
    }
}

#[tokio::test]
async fn a_peer_that_returns_while_its_old_connection_looks_open_gets_gossip_at_once() {
    let mut survivor = Node::start(1, &[]).await;
    let cable = Cable::to(survivor.socket()).await;
    let mut crashing = Node::start(2, std::slice::from_ref(&cable.address)).await;
    meet(&mut survivor, &mut crashing).await;
    cable.pull();
    crashing.stop().await;
    survivor.publish(Lane::Bulk, filled(0, 8 * MIB));
    assert!(survivor.is_connected_to(id_of(2)));

    let mut returned = survivor.neighbour(2).await;
    assert_gossip_flows(&mut survivor, &mut returned, "returned").await;
}

#[tokio::test]
async fn a_connection_that_goes_silent_is_replaced_and_an_idle_one_is_kept() {
    let mut node = Node::start(1, &[]).await;
    let mut idle = node.neighbour(2).await;
    let cable = Cable::to(node.socket()).await;
    let mut cut_off = Node::start(3, std::slice::from_ref(&cable.address)).await;
    meet(&mut node, &mut cut_off).await;
    cable.pull();

    meet(&mut node, &mut cut_off).await;
    assert!(idle.events.connected.is_empty());
    assert_gossip_flows(&mut node, &mut idle, "idle").await;
    assert_eq!(cut_off.gossip(Lane::Urgent).await.frame, "idle there");
    cut_off.publish(Lane::Urgent, "heard again");
    assert_eq!(node.gossip(Lane::Urgent).await.frame, "heard again");
}

#[tokio::test]
async fn a_peer_is_reached_by_name() {
    let mut named = Node::start(1, &[]).await;
    let address = format!("/dns4/localhost/tcp/{}", named.socket().port()).parse().unwrap();
    let mut caller = Node::start(2, &[address]).await;
    meet(&mut named, &mut caller).await;
    assert!(caller.is_connected_to(named.id));
}

#[tokio::test]
async fn another_node_at_a_named_address_is_not_taken_for_the_peer() {
    let log = Log::capture();
    let other = Node::start(1, &[]).await;
    let caller = Node::start(2, &[format!("{}/p2p/{}", other.bare_address(), id_of(3)).parse().unwrap()]).await;
    log.wait_for("another node than the one named").await;
    assert!(!caller.is_connected_to(other.id) && !caller.is_connected_to(id_of(3)));
}

#[tokio::test]
async fn garbage_on_the_socket_closes_that_connection_only() {
    let mut node = Node::start(1, &[]).await;
    let mut neighbour = node.neighbour(2).await;
    let bad_handshake = [b"\x13/multistream/1.0.0\n\x07/noise\n".as_slice(), &filled(7, 70_000)].concat();
    for garbage in [b"GET / HTTP/1.1\r\n\r\n".repeat(10), vec![0xFF; 100_000], bad_handshake] {
        let mut socket = TcpStream::connect(node.socket()).await.unwrap();
        // The node may hang up before all is written, and may do so with a reset.
        let _ = socket.write_all(&garbage).await;
        let _ = soon(socket.read_to_end(&mut Vec::new())).await;
    }
    assert_gossip_flows(&mut node, &mut neighbour, "after garbage").await;
    node.neighbour(3).await;
}
