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
use tokio::task::JoinHandle;
use tokio::time::{MissedTickBehavior, interval, sleep, timeout};

use super::Peers;
use crate::registers::Joined;

/// One exchange with each peer covers all registers, so it can be slow and still cheap.
const EXCHANGE_INTERVAL: Duration = Duration::from_secs(10);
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
                    // An exchange that is still under way was on the connection before this one.
                    if let Some(stale) = exchanges.insert(peer, tokio::spawn(self.clone().exchange_with(peer))) {
                        stale.abort();
                    }
                }
            }
        }
    }

    pub(crate) fn connected(&self) -> Vec<NodeId> {
        let peers = self.registers.shared().network.peers();
        peers.into_iter().filter(|peer| peer.connected).map(|peer| peer.node_id).collect()
    }

    /// How many of `registers` have no quorum among this node and its connected peers.
    pub(crate) fn count_cut_off(&self, registers: &[Arc<Joined>]) -> usize {
        let mut reachable = self.connected();
        reachable.push(self.registers.shared().keys.id());
        let rosters = registers.iter().map(|register| register.roster());
        rosters
            .filter(|roster| reachable.iter().filter_map(|node| roster.validator(node)).count() < roster.quorum())
            .count()
    }

    async fn exchange_with(self, peer: NodeId) {
        let exchange = async {
            for (register, height) in self.ask_heights(peer, &self.registers.all()).await? {
                // One register that the peer cannot join must not keep it from the rest.
                if height.is_none()
                    && let Err(error) = self.invite(peer, &register.genesis).await
                {
                    tracing::debug!(register = %register.id, %peer, "cannot deliver an invitation: {error:#}");
                }
            }
            anyhow::Ok(())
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
            // A node that has just started is the likeliest to be behind, and has nobody to ask yet.
            while self.started.elapsed() < CATCH_UP_PATIENCE && self.count_cut_off(registers) > 0 {
                sleep(CONNECTION_POLL).await;
            }
            let _place = self.catch_ups.acquire().await;
            join_all(self.connected().into_iter().map(with_peer)).await;
        };
        let _ = timeout(CATCH_UP_PATIENCE, with_all).await;
    }

    /// The peer's height in each of `registers` that it is a member of. It has none in one that it has not joined.
    async fn ask_heights(
        &self,
        peer: NodeId,
        registers: &[Arc<Joined>],
    ) -> anyhow::Result<Vec<(Arc<Joined>, Option<u64>)>> {
        let shared: Vec<_> = registers.iter().filter(|register| register.roster().is_member(&peer)).cloned().collect();
        let mut heights = Vec::new();
        for registers in shared.chunks(REGISTERS_PER_REQUEST) {
            let theirs = decode(self.registers.shared().ask(peer, Kind::Heights(encode(registers))).await?)?;
            for register in registers {
                let height = theirs.get(&register.id).copied();
                register.hear_height(peer, height.unwrap_or_default());
                heights.push((register.clone(), height));
            }
        }
        Ok(heights)
    }

    pub(super) fn answer_heights(&self, peer: NodeId, theirs: Bytes) -> Result<Bytes, DecodeError> {
        let mut held = Vec::new();
        for (id, height) in decode(theirs)? {
            if let Some(register) = self.shared_with(&peer, &id) {
                register.hear_height(peer, height);
                held.push(register);
            }
        }
        Ok(encode(&held))
    }
}

fn encode(registers: &[Arc<Joined>]) -> Bytes {
    let height = |register: &Arc<Joined>| wire::Height { register: register.id.to_field(), height: register.height() };
    wire::encode(&wire::Heights { registers: registers.iter().map(height).collect() })
}

fn decode(bytes: Bytes) -> Result<BTreeMap<RegisterId, u64>, DecodeError> {
    let heights: wire::Heights = wire::decode("the list of heights", bytes, REGISTERS_PER_REQUEST)?;
    heights
        .registers
        .iter()
        .map(|entry| Ok((RegisterId::from_field("register", &entry.register)?, entry.height)))
        .collect()
}
