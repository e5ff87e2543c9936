//! Comparing heights with other members. An idle register sends nothing, so this is how a node that missed its last
//! docket, or its invitation, finds out.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{DecodeError, NodeId, RegisterId};
use futures::future::join_all;
use tokio::sync::mpsc;
use tokio::task::{JoinHandle, JoinSet};
use tokio::time::{MissedTickBehavior, interval, sleep, timeout};

use super::Peers;
use crate::clock;
use crate::registers::Joined;

/// One exchange with each peer covers all registers, so it can be slow and still cheap.
const EXCHANGE_INTERVAL: Duration = Duration::from_secs(10);
const CONCURRENT_BRIEFINGS: usize = 8;
const REGISTERS_PER_REQUEST: usize = 8192;
/// How long a client's request may wait for peers to answer, and for the node to catch up with them in all.
const ANSWER_PATIENCE: Duration = Duration::from_millis(500);
const CATCH_UP_PATIENCE: Duration = Duration::from_secs(2);
const CONNECTION_POLL: Duration = Duration::from_millis(10);

impl Peers {
    pub(super) async fn compare_heights(self, mut connected: mpsc::Receiver<NodeId>) {
        let mut ticks = interval(EXCHANGE_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut exchanges: HashMap<NodeId, JoinHandle<()>> = HashMap::new();
        loop {
            exchanges.retain(|_, exchange| !exchange.is_finished());
            tokio::select! {
                _ = ticks.tick() => {
                    for peer in self.connected() {
                        exchanges.entry(peer).or_insert_with(|| tokio::spawn(self.clone().exchange_with(peer)));
                    }
                }
                peer = connected.recv() => {
                    let Some(peer) = peer else { return };
                    self.registers.all().iter().for_each(|register| register.greet(peer));
                    // An exchange that is still under way was on the connection before this one.
                    if let Some(stale) = exchanges.insert(peer, tokio::spawn(self.clone().exchange_with(peer))) {
                        stale.abort();
                    }
                }
            }
        }
    }

    /// A new roster may have a new gossip key, and a new member. Whoever lacks its docket hears nothing by gossip.
    pub(super) async fn announce_rosters(self) {
        let mut briefings = JoinSet::new();
        loop {
            let id = self.registers.shared().reseated.next(|_| true).await;
            let Some(register) = self.registers.get(&id) else { continue };
            tokio::task::block_in_place(|| self.clear_seated());
            while briefings.try_join_next().is_some() {}
            while briefings.len() >= CONCURRENT_BRIEFINGS {
                briefings.join_next().await;
            }
            let peers = self.clone();
            briefings.spawn(async move {
                join_all(peers.connected().into_iter().map(|peer| peers.brief(peer, &register))).await;
            });
        }
    }

    /// Tells one peer where a register stands, and invites it if it is a newcomer.
    pub(crate) async fn brief(&self, peer: NodeId, register: &Arc<Joined>) {
        let _ = timeout(CATCH_UP_PATIENCE, self.exchange_on(peer, std::slice::from_ref(register))).await;
    }

    async fn exchange_with(self, peer: NodeId) {
        self.exchange_on(peer, &self.registers.all()).await;
    }

    async fn exchange_on(&self, peer: NodeId, registers: &[Arc<Joined>]) {
        let exchange = async {
            let mut joined = Vec::new();
            for (register, _) in
                self.ask_heights(peer, registers).await?.into_iter().filter(|(_, height)| height.is_none())
            {
                // One register that the peer cannot join must not keep it from the rest.
                match self.invite(peer, &register.genesis).await {
                    Ok(has_joined) => joined.extend(has_joined.then_some(register)),
                    Err(error) => {
                        tracing::debug!(register = %register.id, %peer, "cannot deliver an invitation: {error:#}");
                    }
                }
            }
            // It has only the genesis of these, and learns from this that there is more.
            self.ask_heights(peer, &joined).await
        };
        if let Err(error) = exchange.await {
            tracing::debug!(%peer, "cannot compare heights: {error:#}");
        }
    }

    /// Waits, briefly, until this node has what the members of `registers` have sealed.
    ///
    /// A client that was told "Sealed" by one node may be at the next before the docket is. So a node does this
    /// before it answers that something does not exist or is not open.
    pub(crate) async fn catch_up(&self, registers: &[Arc<Joined>]) {
        let with_peer = |peer| async move {
            if let Ok(Ok(heights)) = timeout(ANSWER_PATIENCE, self.ask_heights(peer, registers)).await {
                for (register, height) in heights {
                    register.reach_claim(peer, height.unwrap_or_default()).await;
                }
            }
        };
        let with_all = async {
            self.await_connections(|| self.count_cut_off(registers) == 0).await;
            let _place = self.catch_ups.acquire().await;
            join_all(self.connected().into_iter().map(with_peer)).await;
        };
        let _ = timeout(CATCH_UP_PATIENCE, with_all).await;
    }

    /// A node that has just started is the likeliest to be behind, and has nobody to ask yet.
    pub(super) async fn await_connections(&self, are_enough: impl Fn() -> bool) {
        while self.started.elapsed() < CATCH_UP_PATIENCE && !are_enough() {
            sleep(CONNECTION_POLL).await;
        }
    }

    /// The peer's height in each of `registers` that it is a member of. It has none in one that it has not joined.
    async fn ask_heights(
        &self,
        peer: NodeId,
        registers: &[Arc<Joined>],
    ) -> anyhow::Result<Vec<(Arc<Joined>, Option<u64>)>> {
        let shared: Vec<_> =
            registers.iter().filter(|register| register.horizon_of(&peer).is_some()).cloned().collect();
        let mut heights = Vec::new();
        for registers in shared.chunks(REGISTERS_PER_REQUEST) {
            let asked = clock::now();
            let (theirs, their_ms) =
                decode(self.registers.shared().ask(peer, Kind::Heights(encode(registers, &peer))).await?)?;
            self.clocks.note(peer, asked, their_ms);
            // One that has left is told of its removal, and is not listened to.
            for register in registers.iter().filter(|register| register.roster().is_member(&peer)) {
                let height = theirs.get(&register.id).copied();
                register.hear_height(peer, height.unwrap_or_default());
                heights.push((register.clone(), height));
            }
        }
        Ok(heights)
    }

    pub(super) fn answer_heights(&self, peer: NodeId, theirs: Bytes) -> anyhow::Result<Bytes> {
        let mut held = Vec::new();
        for (id, height) in decode(theirs)?.0 {
            let Some(register) = self.registers.get(&id) else { continue };
            // The peer may be in a later roster than this node has. Its dockets are checked like anyone's.
            if register.roster().is_member(&peer)
                || self.trusted.contains(&peer)
                || register.held_since_ms().is_some()
                || (!register.is_member() && self.has_accepted(&id))
            {
                register.hear_height(peer, height);
            }
            held.push(register);
        }
        Ok(encode(&held, &peer))
    }
}

/// How far the peer may follow each register. Those in which it never had a seat are left out.
fn encode(registers: &[Arc<Joined>], peer: &NodeId) -> Bytes {
    let height = |register: &Arc<Joined>| {
        Some(wire::Height { register: register.id.to_field(), height: register.horizon_of(peer)? })
    };
    let registers: Vec<_> = registers.iter().filter_map(height).collect();
    let time_ms = if registers.is_empty() { 0 } else { clock::now().wall_ms };
    wire::encode(&wire::Heights { registers, time_ms })
}

/// The heights, and the sender's clock.
fn decode(bytes: Bytes) -> Result<(BTreeMap<RegisterId, u64>, u64), DecodeError> {
    let heights: wire::Heights = wire::decode("the list of heights", bytes, REGISTERS_PER_REQUEST)?;
    let read = |entry: &wire::Height| Ok((RegisterId::from_field("register", &entry.register)?, entry.height));
    Ok((heights.registers.iter().map(read).collect::<Result<_, DecodeError>>()?, heights.time_ms))
}
