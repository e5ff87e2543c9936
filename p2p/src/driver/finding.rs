//! The swarm task's part in finding peers and in being found.

use std::time::Duration;

use libp2p::swarm::dial_opts::{DialOpts, PeerCondition};
use libp2p::{Multiaddr, PeerId, autonat, identify, relay};
use tokio::time::Instant;
use tracing::{debug, info, warn};

use super::Driver;
use crate::Transport;
use crate::address::{Scope, without_peer_id};
use crate::dialect::Dialect;
use crate::search::Step;

/// With this many peers connected or sought, Kademlia gets no more connections. Members and requests still do.
const MAX_CASUAL_PEERS: usize = 192;
const MAX_LOOKUPS: usize = 16;
/// How many known peers a node without any connection dials, and how often.
const REJOIN_PEERS: usize = 32;
const REJOIN_INTERVAL: Duration = Duration::from_secs(6);
const MAX_FOREIGNERS: usize = 1024;

impl Driver {
    pub(super) fn seek(&mut self, peer: PeerId) {
        if self.can_seek(&peer) {
            self.searches.seek(peer);
        }
    }

    pub(super) fn can_seek(&self, peer: &PeerId) -> bool {
        self.discovery && peer != self.swarm.local_peer_id() && !self.swarm.is_connected(peer)
    }

    /// Seeks a peer that nothing depends on.
    pub(super) fn meet(&mut self, peer: PeerId) {
        let is_usable = self.shared.standings.check(&peer).is_ok() && self.addresses_of(&peer).next().is_some();
        if is_usable && self.peers.len() + self.searches.len() < MAX_CASUAL_PEERS {
            self.seek(peer);
        } else {
            // A dial with no address fails at once, which is how Kademlia learns not to wait.
            let _ = self.swarm.dial(DialOpts::peer_id(peer).addresses(Vec::new()).build());
        }
    }

    pub(super) fn hear(&mut self, peer: PeerId, addresses: Vec<Multiaddr>) {
        if self.can_seek(&peer) && self.book.hear(peer, addresses) {
            self.searches.hasten(&peer);
        }
    }

    pub(super) fn take_due_steps(&mut self) {
        for dial in self.bootstrap.take_due() {
            let connection = dial.connection_id();
            if let Err(error) = self.swarm.dial(dial) {
                self.bootstrap.failed(connection, &error, |peer| self.swarm.is_connected(peer));
            }
        }
        for (peer, step) in self.searches.take_due() {
            match step {
                _ if self.shared.standings.check(&peer).is_err() => {}
                Step::Dial(transport) => self.dial(peer, transport),
                Step::LookUp => {
                    let kademlia = &mut self.swarm.behaviour_mut().kademlia.protocol;
                    if kademlia.iter_queries().count() < MAX_LOOKUPS {
                        kademlia.get_closest_peers(peer);
                    }
                }
            }
        }
    }

    /// Turns to the peers that it has met before, when it has no other.
    pub(super) fn rejoin(&mut self) {
        if self.next_rejoin <= Instant::now() && self.peers.len() == 0 {
            self.next_rejoin = Instant::now() + REJOIN_INTERVAL;
            let mut met = self.book.met();
            met.sort_by_cached_key(|_| getrandom::u32().unwrap_or_default());
            met.into_iter().take(REJOIN_PEERS).for_each(|peer| self.seek(peer));
        }
    }

    pub(super) fn reserve_relays(&mut self) {
        let is_public = self.is_declared_public || self.swarm.behaviour().autonat.nat_status().is_public();
        self.relays.reserve(is_public || !self.discovery, |address| {
            self.swarm.listen_on(address).inspect_err(|error| debug!(%error, "cannot reserve with a relay")).ok()
        });
    }

    pub(super) fn on_identified(&mut self, peer: PeerId, info: identify::Info) {
        if info.protocol_version != self.shared.dialect.version() {
            return self.on_foreigner(peer, &info.protocol_version);
        }
        let scope = self.shared.links.scopes(&peer).direct;
        let mut named: Vec<_> = info.listen_addrs.iter().filter(|address| scope.admits(address)).cloned().collect();
        // A host with many interfaces has more than are kept, so those that work from furthest away come first.
        named.sort_by_key(|address| (std::cmp::Reverse(Scope::of(address)), Transport::of(address)));
        let was_met = self.book.has_met(&peer);
        self.book.confirm(peer, self.peers.dialled(&peer).chain(named).collect());
        let is_newcomer = !was_met && self.book.has_met(&peer);
        let addresses: Vec<_> = self.book.addresses(&peer).cloned().collect();

        if info.protocols.contains(&relay::HOP_PROTOCOL_NAME)
            && let Some(address) = addresses.iter().find(|address| Transport::of(address) != Transport::Relay)
        {
            self.relays.offered(peer, without_peer_id(address), self.bootstrap.is_relay(&peer));
            self.reserve_relays();
        }
        if self.discovery {
            let kademlia = &mut self.swarm.behaviour_mut().kademlia.protocol;
            kademlia.remove_peer(&peer);
            for address in addresses {
                kademlia.add_address(&peer, address);
            }
        }
        // A newcomer is shared at once, in case the node stops. What a peer repeats or amends can wait.
        if is_newcomer {
            self.share_book();
        } else {
            self.is_book_changed = true;
        }
    }

    pub(super) fn on_nat_status(&mut self, old: autonat::NatStatus, new: &autonat::NatStatus) {
        match new {
            autonat::NatStatus::Public(address) => info!(%address, "peers reach this node directly"),
            autonat::NatStatus::Private => info!("peers cannot reach this node directly; it needs a relay"),
            autonat::NatStatus::Unknown => {}
        }
        if let autonat::NatStatus::Public(address) = old
            && !self.is_declared_public
        {
            self.swarm.remove_external_address(&address);
        }
    }

    fn on_foreigner(&mut self, peer: PeerId, version: &str) {
        let (theirs, ours) = (Dialect::network_in(version), self.shared.dialect.network.as_str());
        if self.foreigners.len() >= MAX_FOREIGNERS {
            self.foreigners.clear();
        }
        let is_news = self.foreigners.insert(peer);
        if theirs != ours {
            self.peers.part_with(&peer);
            if is_news {
                warn!(%peer, ?theirs, ?ours, "a peer belongs to another network; check network.name");
            }
        } else if is_news {
            let (theirs, ours) = (version, self.shared.dialect.version());
            warn!(%peer, ?theirs, ?ours, "a peer speaks another wire version; upgrade the older node");
        }
    }

    fn dial(&mut self, peer: PeerId, transport: Transport) {
        let addresses: Vec<_> =
            self.addresses_of(&peer).filter(|address| Transport::of(address) == transport).cloned().collect();
        if addresses.is_empty() {
            return;
        }
        let dial = DialOpts::peer_id(peer).condition(PeerCondition::Disconnected).addresses(addresses);
        // As for a bootstrap peer: TCP from a fresh port, and QUIC from the one that it listens on.
        let dial = if transport == Transport::Tcp { dial.allocate_new_port() } else { dial }.build();
        let connection = dial.connection_id();
        if self.swarm.dial(dial).is_ok() {
            self.searches.dialling(&peer, Step::Dial(transport), connection);
        }
    }

    /// A host and port that the configuration names are dialled as it says, and not a second time here.
    fn addresses_of(&self, peer: &PeerId) -> impl Iterator<Item = &Multiaddr> + use<'_> {
        self.book.addresses(peer).filter(|address| !self.bootstrap.covers(address))
    }
}
