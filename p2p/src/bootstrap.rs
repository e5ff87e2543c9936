//! The peers named in the configuration, and when to dial each again.

use std::time::Duration;

use docketd_ledger::NodeId;
use libp2p::swarm::dial_opts::{DialOpts, PeerCondition};
use libp2p::swarm::{ConnectionId, DialError};
use libp2p::{Multiaddr, PeerId};
use tokio::time::Instant;
use tracing::{debug, info, warn};

use crate::address::{can_dial, named_peer, twin_address, without_peer_id};
use crate::identity::node_id;
use crate::search::{HEAD_START, jittered};
use crate::{StartError, Transport};

const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(2);

/// Keeps dialling each bootstrap address while its peer is not connected.
pub(crate) struct Bootstrap(Vec<Target>);

struct Target {
    address: Multiaddr,
    /// From the address, or else from the last node that answered there.
    peer: Option<(PeerId, NodeId)>,
    is_relay: bool,
    /// How long it lets QUIC go first.
    delay: Duration,
    state: State,
    backoff: Duration,
    /// Whether this outage is in the log already.
    logged: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Due(Instant),
    Dialling(ConnectionId),
    Connected,
}

impl Bootstrap {
    /// A QUIC address brings the TCP address with the same port, to fall back on.
    pub(crate) fn new(addresses: &[Multiaddr], relays: &[Multiaddr], local: PeerId) -> Result<Self, StartError> {
        let given = relays.iter().map(|relay| (relay, true)).chain(addresses.iter().map(|address| (address, false)));
        let mut targets: Vec<Target> = Vec::new();
        for (address, is_relay) in given {
            let fallback = twin_address(address).filter(|_| Transport::of(address) == Transport::Quic);
            let ways = [(address.clone(), Duration::ZERO)].into_iter().chain(fallback.map(|tcp| (tcp, HEAD_START)));
            for (address, delay) in ways {
                let target = Target::new(address, is_relay, delay)?;
                if !target.is(&local) && targets.iter().all(|earlier| earlier.address != target.address) {
                    targets.push(target);
                }
            }
        }
        Ok(Self(targets))
    }

    pub(crate) fn is_relay(&self, peer: &PeerId) -> bool {
        self.0.iter().any(|target| target.is_relay && target.is(peer))
    }

    /// Whether the peer is being dialled here, and has been lost or missed.
    pub(crate) fn is_down(&self, peer: &PeerId) -> bool {
        let mut targets = self.0.iter().filter(|target| target.is(peer)).peekable();
        targets.peek().is_some() && targets.all(|target| target.backoff > FIRST_BACKOFF)
    }

    /// Whether this host and port are dialled here, on either transport.
    pub(crate) fn covers(&self, address: &Multiaddr) -> bool {
        let twin = twin_address(address);
        let mut dialled = self.0.iter().map(|target| without_peer_id(&target.address));
        dialled.any(|dialled| dialled == *address || Some(dialled) == twin)
    }

    pub(crate) fn next_due(&self) -> Option<Instant> {
        let due = |target: &Target| if let State::Due(at) = target.state { Some(at) } else { None };
        self.0.iter().filter_map(due).min()
    }

    /// The dials to start now.
    pub(crate) fn take_due(&mut self) -> Vec<DialOpts> {
        let now = Instant::now();
        let due = self.0.iter_mut().filter(|target| matches!(target.state, State::Due(at) if at <= now));
        due.map(Target::dial).collect()
    }

    /// Says whether the connection came of a dial made here.
    pub(crate) fn opened(&mut self, peer: PeerId, node_id: NodeId, connection: ConnectionId) -> bool {
        let is_own = self.0.iter().any(|target| target.state == State::Dialling(connection));
        for target in &mut self.0 {
            let answered = target.state == State::Dialling(connection);
            if answered || (target.is(&peer) && matches!(target.state, State::Due(_))) {
                target.peer = Some((peer, node_id));
                target.state = State::Connected;
            }
        }
        is_own
    }

    /// Back-off starts afresh only for a peer that proved usable, not for one that accepts and hangs up.
    pub(crate) fn reached(&mut self, peer: &PeerId) {
        for target in self.0.iter_mut().filter(|target| target.is(peer)) {
            target.backoff = FIRST_BACKOFF;
            target.logged = false;
        }
    }

    pub(crate) fn lost(&mut self, peer: &PeerId) {
        for target in self.0.iter_mut().filter(|target| target.is(peer) && target.state == State::Connected) {
            target.back_off();
        }
    }

    pub(crate) fn failed(&mut self, connection: ConnectionId, error: &DialError, connected: impl Fn(&PeerId) -> bool) {
        let dialling = State::Dialling(connection);
        if let DialError::LocalPeerId { address } = error {
            debug!(%address, "skipping this node's own address among the bootstrap peers");
            self.0.retain(|target| target.state != dialling);
        }
        let Some(target) = self.0.iter_mut().find(|target| target.state == dialling) else { return };
        if target.peer.is_some_and(|(peer, _)| connected(&peer)) {
            target.state = State::Connected;
            return;
        }
        let address = &target.address;
        match (std::mem::replace(&mut target.logged, true), error) {
            (true, _) => debug!(%address, cause = cause_of(error), "a bootstrap peer is still out of reach"),
            (false, DialError::WrongPeerId { obtained, .. }) => {
                warn!(%address, %obtained, "another node than the one named answers at a bootstrap address");
            }
            (false, _) => {
                info!(%address, cause = cause_of(error), "a bootstrap peer is out of reach; dialling goes on")
            }
        }
        target.back_off();
    }

    pub(crate) fn known(&self) -> impl Iterator<Item = ((PeerId, NodeId), Multiaddr)> {
        self.0.iter().filter_map(|target| Some((target.peer?, without_peer_id(&target.address))))
    }
}

impl Target {
    fn new(address: Multiaddr, is_relay: bool, delay: Duration) -> Result<Self, StartError> {
        let peer = named_peer(&address).map(|peer| node_id(&peer).map(|node_id| (peer, node_id)));
        if !can_dial(&address) || peer == Some(None) {
            return Err(StartError::Bootstrap { address });
        }
        let state = State::Due(Instant::now() + delay);
        Ok(Self { address, peer: peer.flatten(), is_relay, delay, state, backoff: FIRST_BACKOFF, logged: false })
    }

    fn is(&self, peer: &PeerId) -> bool {
        self.peer.is_some_and(|(known, _)| known == *peer)
    }

    /// Dials TCP from a fresh port. From the listening port, two nodes that dial each other would meet in one
    /// connection with no listener, and a redial would collide with the last connection's TIME_WAIT. QUIC goes from
    /// the listening port, so that the peer sees the address at which a hole can be punched.
    fn dial(&mut self) -> DialOpts {
        let (address, is_tcp) = (self.address.clone(), Transport::of(&self.address) == Transport::Tcp);
        let dial = match named_peer(&address) {
            Some(peer) => {
                let dial = DialOpts::peer_id(peer).condition(PeerCondition::Disconnected).addresses(vec![address]);
                if is_tcp { dial.allocate_new_port() } else { dial }.build()
            }
            None => {
                let dial = DialOpts::unknown_peer_id().address(address);
                if is_tcp { dial.allocate_new_port() } else { dial }.build()
            }
        };
        self.state = State::Dialling(dial.connection_id());
        dial
    }

    fn back_off(&mut self) {
        self.state = State::Due(Instant::now() + self.delay + jittered(self.backoff));
        self.backoff = (self.backoff * 2).min(MAX_BACKOFF);
    }
}

/// libp2p nests the same cause several times, over several lines. The innermost one is what an operator needs.
fn cause_of(error: &DialError) -> String {
    let outermost: &dyn std::error::Error = match error {
        DialError::Transport(attempts) => attempts.last().map_or(error, |(_, cause)| cause),
        _ => error,
    };
    let innermost = std::iter::successors(Some(outermost), |cause| cause.source()).last().unwrap_or(outermost);
    innermost.to_string().split_whitespace().collect::<Vec<_>>().join(" ")
}
