//! A peer that the test plays: it accepts every invitation, never votes, and sends whatever it is told to.

use std::sync::{Arc, Mutex, mpsc};

use bytes::Bytes;
use docketd_ledger::wire::peer_request::Kind;
use docketd_ledger::{Genesis, NodeId, NodeKeys, RegisterKeys, wire};
use docketd_p2p::{Config, Gossip, Lane, Request, RequestError, Topic};
use docketd_testnet::wait_until;
use prost::Message;
use tokio::runtime::Runtime;
use tokio::sync::mpsc::Receiver;

use crate::network::Network;

const FRAME_CONTEXT: &[u8] = b"docketd/1/gossip-frame";

pub(crate) struct Rogue {
    pub(crate) keys: NodeKeys,
    swarm: docketd_p2p::Network,
    invitations: Mutex<mpsc::Receiver<Genesis>>,
    overheard: Mutex<Receiver<Gossip>>,
    overheard_urgent: Mutex<Receiver<Gossip>>,
    asked: Asked,
    view: ServedView,
    runtime: Runtime,
}

type Asked = Arc<Mutex<Vec<Bytes>>>;
type ServedView = Arc<Mutex<Option<Bytes>>>;

impl Rogue {
    /// Connects to every node of the network.
    pub(crate) fn connect(network: &Network) -> Self {
        let identity = rand::random();
        let keys = NodeKeys::from_seeds(identity, rand::random(), rand::random());
        let bootstrap = network.nodes.iter().map(|node| node.entry().multiaddr().parse().unwrap()).collect();
        let runtime = Runtime::new().unwrap();
        let config = Config { bootstrap, discovery: false, ..Config::new(identity) };
        let (swarm, events) = runtime.block_on(docketd_p2p::start(config)).unwrap();
        let (invited, invitations) = mpsc::channel();
        let (view, asked) = (ServedView::default(), Asked::default());
        runtime.spawn(answer(events.requests, keys.card().encode(), invited, view.clone(), asked.clone()));

        let id = keys.id().to_string();
        for admin in &network.admins {
            wait_until("the node sees the rogue", || Ok(admin.is_connected_to(&id)?.then_some(()))).unwrap();
        }
        wait_until("the rogue sees the nodes", || Ok(swarm.peers().iter().all(|peer| peer.connected).then_some(())))
            .unwrap();
        let (overheard, overheard_urgent) = (Mutex::new(events.bulk), Mutex::new(events.urgent));
        Self { keys, swarm, invitations: Mutex::new(invitations), overheard, overheard_urgent, asked, view, runtime }
    }

    /// The secrets of the register that it was invited to.
    pub(crate) fn register_keys(&self) -> RegisterKeys {
        let genesis = self.invitations.lock().unwrap().try_recv().unwrap();
        genesis.roster().unwrap_keys(&genesis.register(), &self.keys).unwrap()
    }

    fn join(&self, topic: [u8; 32]) {
        self.swarm.subscribe(Topic(topic), self.swarm.peers().into_iter().map(|peer| peer.node_id));
    }

    pub(crate) fn publish(&self, topic: [u8; 32], lane: Lane, frame: impl Into<Bytes>) {
        self.join(topic);
        self.swarm.publish(Topic(topic), lane, frame.into());
    }

    /// Publishes a message as a member does, under the register's gossip key.
    pub(crate) fn gossip(&self, register: &RegisterKeys, lane: Lane, message: &[u8]) {
        self.publish(register.topic, lane, register.gossip.encrypt(FRAME_CONTEXT, message, &mut rand::rng()).unwrap());
    }

    /// The transactions and endorsements that have arrived. It listens from the first call on.
    pub(crate) fn overhear(&self, register: &RegisterKeys) -> Vec<wire::Gossip> {
        self.join(register.topic);
        let mut lane = self.overheard.lock().unwrap();
        let frames = std::iter::from_fn(|| lane.try_recv().ok());
        let messages = frames.map(|gossip| register.gossip.decrypt(FRAME_CONTEXT, &gossip.frame).unwrap());
        messages.map(|message| expanded(wire::Gossip::decode(message.as_slice()).unwrap())).collect()
    }

    /// The frames of both lanes that have arrived, as they came. It listens from the first call on.
    pub(crate) fn eavesdrop(&self, topics: &[[u8; 32]]) -> Vec<Bytes> {
        topics.iter().for_each(|&topic| self.join(topic));
        let lanes = [&self.overheard, &self.overheard_urgent].map(|lane| lane.lock().unwrap());
        let arrived = lanes.into_iter().flat_map(|mut lane| std::iter::from_fn(move || lane.try_recv().ok()));
        arrived.map(|gossip| gossip.frame).collect()
    }

    /// All that the nodes have asked of it.
    pub(crate) fn requests_received(&self) -> Vec<Bytes> {
        self.asked.lock().unwrap().clone()
    }

    /// Sets its reply to every request for a view. With none, it keeps the asker waiting.
    pub(crate) fn serve_views(&self, reply: Option<Bytes>) {
        *self.view.lock().unwrap() = reply;
    }

    pub(crate) fn ask_raw(&self, node: NodeId, request: Bytes) -> Result<Bytes, RequestError> {
        self.runtime.block_on(self.swarm.request(node, request))
    }

    pub(crate) fn ask(&self, node: NodeId, kind: Kind) -> Result<Bytes, RequestError> {
        self.ask_raw(node, wire::encode(&wire::PeerRequest { kind: Some(kind) }))
    }
}

fn expanded(gossip: wire::Gossip) -> wire::Gossip {
    let Some(wire::gossip::Kind::Compressed(compressed)) = &gossip.kind else { return gossip };
    wire::Gossip::decode(docketd_consensus::expand(compressed, usize::MAX).unwrap()).unwrap()
}

async fn answer(
    mut requests: Receiver<Request>,
    card: Bytes,
    invited: mpsc::Sender<Genesis>,
    view: ServedView,
    asked: Asked,
) {
    let mut waiting = Vec::new();
    while let Some(request) = requests.recv().await {
        asked.lock().unwrap().push(request.body.clone());
        match wire::PeerRequest::decode(request.body).unwrap().kind.unwrap() {
            Kind::Card(_) => request.reply.send(card.clone()),
            Kind::Invitation(genesis) => {
                invited.send(Genesis::decode(genesis).unwrap()).unwrap();
                request.reply.send(wire::encode(&wire::InvitationReply { joined: true }));
            }
            Kind::View(_) => match view.lock().unwrap().clone() {
                Some(reply) => request.reply.send(reply),
                None => waiting.push(request.reply),
            },
            // It claims to be far ahead, and then hands out rubbish for dockets.
            Kind::Heights(heights) => {
                let mut heights = wire::Heights::decode(heights).unwrap();
                heights.registers.iter_mut().for_each(|register| register.height = u64::MAX);
                request.reply.send(wire::encode(&heights));
            }
            Kind::Dockets(_) => request.reply.send(wire::encode(&wire::Dockets { dockets: vec![card.clone()] })),
            _ => drop(request.reply),
        }
    }
}
