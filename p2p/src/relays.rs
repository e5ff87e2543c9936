//! Offering a relay, and keeping reservations with others.

use std::collections::HashMap;
use std::time::Duration;

use libp2p::core::transport::ListenerId;
use libp2p::multiaddr::Protocol;
use libp2p::{Multiaddr, PeerId, relay};
use tokio::time::Instant;

/// Reservations with relays that are not in the configuration. Two, so that one may fail.
const DISCOVERED_RESERVATIONS: usize = 2;
const RETRY: Duration = Duration::from_secs(2);

/// The connected peers that offer a relay.
#[derive(Default)]
pub(crate) struct Relays(HashMap<PeerId, Relay>);

struct Relay {
    address: Multiaddr,
    is_configured: bool,
    /// libp2p renews the reservation for as long as this listener is open.
    listener: Option<ListenerId>,
    due: Instant,
}

impl Relays {
    pub(crate) fn offered(&mut self, peer: PeerId, address: Multiaddr, is_configured: bool) {
        self.0.entry(peer).or_insert(Relay { address, is_configured, listener: None, due: Instant::now() });
    }

    pub(crate) fn lost(&mut self, peer: &PeerId) {
        self.0.remove(peer);
    }

    /// Notes that a listener has closed, and says whether it was a reservation that is still wanted.
    pub(crate) fn closed(&mut self, listener: ListenerId) -> bool {
        let relay = self.0.values_mut().find(|relay| relay.listener == Some(listener));
        relay.map(|relay| (relay.listener, relay.due) = (None, Instant::now() + RETRY)).is_some()
    }

    /// Makes the reservations that are missing, by calling `listen` with each one's address.
    pub(crate) fn reserve(&mut self, is_public: bool, mut listen: impl FnMut(Multiaddr) -> Option<ListenerId>) {
        let mut held = self.0.values().filter(|relay| relay.listener.is_some()).count();
        let now = Instant::now();
        for (peer, relay) in self.0.iter_mut().filter(|(_, relay)| relay.listener.is_none() && relay.due <= now) {
            if relay.is_configured || (!is_public && held < DISCOVERED_RESERVATIONS) {
                relay.listener = listen(relay.address.clone().with(Protocol::P2p(*peer)).with(Protocol::P2pCircuit));
                relay.due = now + RETRY;
                held += 1;
            }
        }
    }
}

/// libp2p's own limits end a circuit after two minutes or 128 KiB. Consensus needs one that lasts.
pub(crate) fn server(local: PeerId) -> relay::Behaviour {
    let limits = relay::Config {
        max_reservations: 256,
        max_circuits: 2048,
        max_circuits_per_peer: 256,
        max_circuit_duration: Duration::from_hours(24 * 365),
        max_circuit_bytes: u64::MAX,
        // A node redials each absent member for ever, which the default rates would soon refuse.
        reservation_rate_limiters: Vec::new(),
        circuit_src_rate_limiters: Vec::new(),
        ..relay::Config::default()
    };
    let burst = std::num::NonZeroU32::MIN.saturating_add(999);
    let interval = Duration::from_millis(10);
    let limits = limits.reservation_rate_per_peer(burst, interval).circuit_src_per_peer(burst, interval);
    let mut server = relay::Behaviour::new(local, limits);
    server.set_status(Some(relay::Status::Enable));
    server
}
