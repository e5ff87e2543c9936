//! Starting and stopping.

use docketd_p2p::{Config, Events, Multiaddr, Network, StartError, start};

use crate::node::{Node, id_of, keypair, loopback, soon};

async fn refusal(listen: Vec<Multiaddr>, bootstrap: Vec<Multiaddr>) -> StartError {
    start(Config { listen, bootstrap, ..Config::new([9; 32]) }).await.err().expect("the node started")
}

#[tokio::test]
async fn a_node_id_prints_as_the_peer_id_in_its_address() {
    for seed in [0, 1, 200] {
        assert_eq!(id_of(seed).to_string(), keypair(seed).public().to_peer_id().to_string());
    }
    let node = Node::start(1, &[]).await;
    assert_ne!(node.socket().port(), 0);
    assert_eq!(node.address().to_string(), format!("/ip4/127.0.0.1/tcp/{}/p2p/{}", node.socket().port(), node.id));
}

#[tokio::test]
async fn a_port_that_another_node_listens_on_is_refused_by_name() {
    let node = Node::start(1, &[]).await;
    let error = refusal(vec![loopback(0), node.bare_address()], Vec::new()).await;
    assert!(error.to_string().starts_with(&format!("cannot listen on {}: ", node.bare_address())), "{error}");
    assert!(matches!(error, StartError::Listen { cause, .. } if cause.kind() == std::io::ErrorKind::AddrInUse));
}

#[tokio::test]
async fn addresses_that_can_never_work_are_refused_by_name() {
    let hashed_id = "/ip4/127.0.0.1/tcp/1/p2p/QmYyQSo1c1Ym7orWxLYvCrM2EmxFTANf8wXmmE7DWjhx5N";
    for address in ["/ip4/127.0.0.1/udp/1", "/ip4/127.0.0.1"] {
        let error = refusal(vec![address.parse().unwrap()], Vec::new()).await.to_string();
        assert!(error.starts_with(&format!("cannot listen on {address}: expected")), "{error}");
    }
    for address in ["/ip4/127.0.0.1/udp/1", "/ip4/127.0.0.1/tcp/0", hashed_id] {
        let error = refusal(Vec::new(), vec![address.parse().unwrap()]).await.to_string();
        assert!(error.starts_with(&format!("cannot dial the bootstrap address {address}: expected")), "{error}");
    }
}

#[tokio::test]
async fn the_swarm_ends_with_the_last_handle_and_closes_every_channel() {
    fn shareable<T: Send + Sync + 'static>(value: T) -> T {
        value
    }
    let mut node = Node::start(1, &[]).await;
    let last: Network = shareable(node.network.clone());
    node.network = Node::start(2, &[]).await.network;
    let mut caller = Node::start(3, &last.addresses()).await;
    assert_eq!(caller.arrival().await, node.id);
    assert_eq!(node.arrival().await, caller.id);

    drop(last);
    let Events { mut urgent, mut bulk, mut requests, mut connected } = shareable(node.events);
    assert!(soon(urgent.recv()).await.is_none() && soon(bulk.recv()).await.is_none());
    assert!(soon(requests.recv()).await.is_none() && soon(connected.recv()).await.is_none());
}
