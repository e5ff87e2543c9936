//! The peers named in the configuration, and when to dial each again.

use std::time::Duration;

use docketd_ledger::NodeId;
use libp2p::multiaddr::Protocol;
use libp2p::swarm::dial_opts::{DialOpts, PeerCondition};
use libp2p::swarm::{ConnectionId, DialError};
use libp2p::{Multiaddr, PeerId};
use tokio::time::Instant;
use tracing::{debug, info, warn};

use crate::StartError;
use crate::identity::node_id;
use crate::transport::{can_dial, without_peer_id};

const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const MAX_BACKOFF: Duration = Duration::from_secs(2);

/// Keeps dialling each bootstrap address while its peer is not connected.
pub(crate) struct Bootstrap(Vec<Target>);

struct Target {
    address: Multiaddr,
    /// From the address, or else from the last node that answered there.
    peer: Option<(PeerId, NodeId)>,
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
    pub(crate) fn new(addresses: Vec<Multiaddr>, local: PeerId) -> Result<Self, StartError> {
        let mut targets: Vec<Target> = Vec::new();
        for address in addresses {
            let target = Target::new(address)?;
            if !target.is(&local) && targets.iter().all(|earlier| earlier.address != target.address) {
                targets.push(target);
            }
        }
        Ok(Self(targets))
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

    pub(crate) fn opened(&mut self, peer: PeerId, node_id: NodeId, connection: ConnectionId) {
        for target in &mut self.0 {
            let answered = target.state == State::Dialling(connection);
            if answered || (target.is(&peer) && matches!(target.state, State::Due(_))) {
                target.peer = Some((peer, node_id));
                target.state = State::Connected;
            }
        }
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

    pub(crate) fn known(&self) -> impl Iterator<Item = (NodeId, Multiaddr)> {
        self.0.iter().filter_map(|target| Some((target.peer?.1, without_peer_id(&target.address))))
    }
}

impl Target {
    fn new(address: Multiaddr) -> Result<Self, StartError> {
        let peer = named_peer(&address).map(|peer| node_id(&peer).map(|node_id| (peer, node_id)));
        if !can_dial(&address) || peer == Some(None) {
            return Err(StartError::Bootstrap { address });
        }
        let state = State::Due(Instant::now());
        Ok(Self { address, peer: peer.flatten(), state, backoff: FIRST_BACKOFF, logged: false })
    }

    fn is(&self, peer: &PeerId) -> bool {
        self.peer.is_some_and(|(known, _)| known == *peer)
    }

    /// Dials from a fresh port. From the listening port, two nodes that dial each other would meet in one TCP
    /// connection with no listener, and a redial would collide with the last connection's TIME_WAIT.
    fn dial(&mut self) -> DialOpts {
        let address = self.address.clone();
        let dial = match named_peer(&address) {
            Some(peer) => DialOpts::peer_id(peer)
                .condition(PeerCondition::Disconnected)
                .addresses(vec![address])
                .allocate_new_port()
                .build(),
            None => DialOpts::unknown_peer_id().address(address).allocate_new_port().build(),
        };
        self.state = State::Dialling(dial.connection_id());
        dial
    }

    /// Waits between half the back-off and all of it, so that two nodes fall out of step.
    fn back_off(&mut self) {
        let jitter = f64::from(getrandom::u32().unwrap_or(u32::MAX)) / f64::from(u32::MAX);
        self.state = State::Due(Instant::now() + self.backoff.mul_f64(0.5 + jitter / 2.0));
        self.backoff = (self.backoff * 2).min(MAX_BACKOFF);
    }
}

fn named_peer(address: &Multiaddr) -> Option<PeerId> {
    match address.iter().last() {
        Some(Protocol::P2p(peer)) => Some(peer),
        _ => None,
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
