//! Nodes that reach each other through a third.

use docketd_p2p::{Config, Lane, Multiaddr, Transport};

use crate::node::{MIB, Node, TOPIC, assert_answers, assert_gossip_flows, filled, quic, quiet, soon, until};

async fn circuit_address(node: &Node) -> Multiaddr {
    let find = || node.network.addresses().into_iter().find(|address| address.to_string().contains("p2p-circuit"));
    until(|| find().is_some()).await;
    find().unwrap()
}

#[tokio::test]
async fn nodes_that_listen_nowhere_find_a_relay_and_each_other_also_after_it_restarts() {
    let relay_config = Config { relay_server: true, discovery: true, ..quiet(1, &[]) };
    let relay = Node::bare(relay_config.clone()).await;
    let address = relay.bare_address();
    let hidden = |seed| Config { listen: Vec::new(), discovery: true, ..quiet(seed, std::slice::from_ref(&address)) };
    let (mut first, mut second) = (Node::bare(hidden(2)).await, Node::bare(hidden(3)).await);
    first.network.subscribe(TOPIC, [second.id]);
    second.network.subscribe(TOPIC, [first.id]);
    let is_relayed = |from: &Node, to: &Node| from.transport_to(to.id) == Some(Transport::Relay);
    until(|| is_relayed(&first, &second) && is_relayed(&second, &first)).await;

    // Far past the 128 KiB at which a circuit ends by default.
    first.publish(Lane::Bulk, filled(1, 2 * MIB));
    assert!(second.gossip(Lane::Bulk).await.frame == filled(1, 2 * MIB));
    assert_answers(&second, &mut first).await;

    relay.stop().await;
    until(|| !first.is_connected_to(second.id) && !second.is_connected_to(first.id)).await;
    let _relay = Node::bare(Config { listen: vec![address], ..relay_config }).await;
    until(|| is_relayed(&first, &second) && is_relayed(&second, &first)).await;
    assert_gossip_flows(&mut first, &mut second, "relayed again").await;
}

#[tokio::test]
async fn a_relayed_connection_gives_way_to_a_direct_one_and_no_request_fails() {
    let relay = Node::bare(Config { listen: vec![quic(0)], relay_server: true, ..quiet(1, &[]) }).await;
    let mut callee = Node::with(Config { listen: vec![quic(0)], relays: vec![relay.address()], ..quiet(2, &[]) }).await;
    let bootstrap = [relay.address(), circuit_address(&callee).await];
    let mut caller = Node::with(Config { listen: vec![quic(0)], ..quiet(3, &bootstrap) }).await;

    // A peer is announced again when one of its connections closes.
    let mut announcements = 0;
    until(|| caller.is_connected_to(callee.id)).await;
    soon(async {
        while announcements < 2 {
            assert_answers(&caller, &mut callee).await;
            announcements += usize::from(caller.events.connected.try_recv() == Ok(callee.id));
        }
    })
    .await;
    until(|| caller.transport_to(callee.id) == Some(Transport::Quic)).await;
    relay.stop().await;
    assert_answers(&callee, &mut caller).await;
    assert_gossip_flows(&mut caller, &mut callee, "direct").await;
}
