//! Where each node was last known to be.

use std::collections::HashMap;

use libp2p::multiaddr::Protocol;
use libp2p::{Multiaddr, PeerId};
use tokio::time::Instant;

use crate::address::{can_dial, named_peer, without_peer_id};
use crate::identity::node_id;
use crate::standing::Standings;

const MAX_PEERS: usize = 2048;
/// The peers that are offered for keeping across a restart.
const MAX_KEPT_PEERS: usize = 256;
/// For one peer, of each of the two kinds.
const MAX_ADDRESSES: usize = 16;
const MAX_ADDRESS_BYTES: usize = 400;

/// Addresses that have passed the check of their scope. None ends in `/p2p/ID`.
pub(crate) struct Book {
    pages: HashMap<PeerId, Page>,
    standings: Standings,
}

struct Page {
    /// What the peer said itself, or where it answered. No other peer can displace these.
    own: Vec<Multiaddr>,
    hearsay: Vec<Multiaddr>,
    written: Instant,
}

impl Book {
    /// Starts from what [`Self::known`] gave in an earlier run.
    pub(crate) fn new(known: Vec<Multiaddr>, standings: Standings) -> Self {
        let mut book = Self { pages: HashMap::new(), standings };
        for address in known {
            if let Some(page) = named_peer(&address).and_then(|peer| book.page(peer)) {
                page.own = tidy(page.own.drain(..).chain([address]));
            }
        }
        book
    }

    /// Replaces what is known of a peer with what it says itself.
    pub(crate) fn confirm(&mut self, peer: PeerId, addresses: Vec<Multiaddr>) {
        if !addresses.is_empty()
            && let Some(page) = self.page(peer)
        {
            *page = Page { own: tidy(addresses), hearsay: Vec::new(), written: Instant::now() };
        }
    }

    /// Adds what another peer says, and tells whether any of it is news.
    pub(crate) fn hear(&mut self, peer: PeerId, addresses: Vec<Multiaddr>) -> bool {
        let Some(page) = self.page(peer) else { return false };
        let mut news = tidy(addresses);
        news.retain(|address| !page.own.contains(address) && !page.hearsay.contains(address));
        let has_news = !news.is_empty();
        page.hearsay = tidy(news.into_iter().chain(page.hearsay.drain(..)));
        has_news
    }

    pub(crate) fn addresses(&self, peer: &PeerId) -> impl Iterator<Item = &Multiaddr> + use<'_> {
        self.pages.get(peer).into_iter().flat_map(|page| page.own.iter().chain(&page.hearsay))
    }

    pub(crate) fn has_met(&self, peer: &PeerId) -> bool {
        self.pages.get(peer).is_some_and(|page| !page.own.is_empty())
    }

    /// The peers that this node has met: members first, and then the latest.
    pub(crate) fn met(&self) -> Vec<PeerId> {
        let mut met: Vec<_> = self.pages.iter().filter(|(_, page)| !page.own.is_empty()).collect();
        met.sort_by_cached_key(|(peer, page)| std::cmp::Reverse((self.standings.is_member(peer), page.written)));
        met.into_iter().take(MAX_KEPT_PEERS).map(|(peer, _)| *peer).collect()
    }

    /// The addresses of the peers that it has met, each ending in `/p2p/ID`, in a stable order.
    pub(crate) fn known(&self) -> Vec<Multiaddr> {
        let pages = self.met().into_iter().filter_map(|peer| Some((peer, self.pages.get(&peer)?)));
        let mut known: Vec<_> = pages
            .flat_map(|(peer, page)| page.own.iter().map(move |address| address.clone().with(Protocol::P2p(peer))))
            .collect();
        known.sort();
        known
    }

    fn page(&mut self, peer: PeerId) -> Option<&mut Page> {
        if !self.pages.contains_key(&peer) {
            node_id(&peer)?;
            if self.pages.len() >= MAX_PEERS {
                self.make_room();
            }
        }
        let blank = || Page { own: Vec::new(), hearsay: Vec::new(), written: Instant::now() };
        Some(self.pages.entry(peer).or_insert_with(blank))
    }

    /// Forgets a quarter at a time, hearsay first and members last.
    fn make_room(&mut self) {
        let worth = |(peer, page): (&PeerId, &Page)| {
            (self.standings.is_member(peer), !page.own.is_empty(), page.written, *peer)
        };
        let mut pages: Vec<_> = self.pages.iter().map(worth).collect();
        pages.sort_unstable();
        for (.., peer) in pages.into_iter().take(MAX_PEERS / 4) {
            self.pages.remove(&peer);
        }
    }
}

fn tidy(addresses: impl IntoIterator<Item = Multiaddr>) -> Vec<Multiaddr> {
    let mut kept = Vec::new();
    for address in addresses.into_iter().map(|address| without_peer_id(&address)) {
        let is_usable = address.len() <= MAX_ADDRESS_BYTES && can_dial(&address);
        if kept.len() < MAX_ADDRESSES && is_usable && !kept.contains(&address) {
            kept.push(address);
        }
    }
    kept
}
