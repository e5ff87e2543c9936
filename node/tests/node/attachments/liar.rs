//! A member that holds nothing, and answers every request for a chunk with the bytes that the test gives it.

use std::sync::{Arc, Mutex};

use bytes::Bytes;
use docketd_ledger::wire::peer_request::Kind;
use docketd_ledger::{NodeId, NodeKeys, wire};
use docketd_p2p::Config;
use docketd_testnet::wait_until;
use prost::Message;
use tokio::runtime::Runtime;

use crate::network::Network;

pub(super) struct Liar {
    pub(super) id: String,
    pub(super) chunk: Arc<Mutex<Bytes>>,
    swarm: docketd_p2p::Network,
    runtime: Runtime,
}

impl Liar {
    pub(super) fn connect(network: &Network) -> Self {
        let identity = rand::random();
        let keys = NodeKeys::from_seeds(identity, rand::random(), rand::random());
        let bootstrap = network.nodes.iter().map(|node| node.entry().multiaddr().parse().unwrap()).collect();
        let runtime = Runtime::new().unwrap();
        let config = Config { bootstrap, discovery: false, ..Config::new(identity) };
        let (swarm, mut events) = runtime.block_on(docketd_p2p::start(config)).unwrap();
        let (id, chunk) = (keys.id().to_string(), Arc::new(Mutex::new(Bytes::new())));
        let served = chunk.clone();
        runtime.spawn(async move {
            while let Some(request) = events.requests.recv().await {
                request.reply.send(match wire::PeerRequest::decode(request.body).unwrap().kind.unwrap() {
                    Kind::Card(_) => keys.card().encode(),
                    Kind::Invitation(_) => wire::encode(&wire::InvitationReply { joined: true }),
                    Kind::Hold(_) => {
                        wire::encode(&wire::HoldReply { signature: vec![7; 64].into(), is_refused: false })
                    }
                    Kind::Chunk(_) => served.lock().unwrap().clone(),
                    _ => Bytes::new(),
                });
            }
        });
        for admin in &network.admins {
            wait_until("the node sees the liar", || Ok(admin.is_connected_to(&id)?.then_some(()))).unwrap();
        }
        Self { id, chunk, swarm, runtime }
    }

    pub(super) fn ask_to_hold(&self, node: NodeId, request: wire::HoldRequest) -> wire::HoldReply {
        let request = wire::encode(&wire::PeerRequest { kind: Some(Kind::Hold(request)) });
        wire::HoldReply::decode(self.runtime.block_on(self.swarm.request(node, request)).unwrap()).unwrap()
    }
}
