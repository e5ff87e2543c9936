//! Whether a register can work with the peers that are connected.

use std::sync::Arc;

use docketd_ledger::NodeId;

use super::Peers;
use crate::registers::Joined;

impl Peers {
    pub(crate) fn connected(&self) -> Vec<NodeId> {
        let peers = self.registers.shared().network.peers();
        peers.into_iter().filter(|peer| peer.connected).map(|peer| peer.node_id).collect()
    }

    /// How many of `registers` have no quorum among this node and its connected peers.
    pub(crate) fn count_cut_off(&self, registers: &[Arc<Joined>]) -> usize {
        let mut reachable = self.connected();
        reachable.push(self.registers.shared().keys.id());
        let rosters = registers.iter().filter(|register| register.is_member()).map(|register| register.roster());
        rosters
            .filter(|roster| reachable.iter().filter_map(|node| roster.validator(node)).count() < roster.quorum())
            .count()
    }

    /// How many of `registers` have too few readers in reach to endorse an action, or none to serve a view.
    pub(crate) fn count_short_of_readers(&self, registers: &[Arc<Joined>]) -> usize {
        let mut reachable = self.connected();
        reachable.push(self.registers.shared().keys.id());
        let rosters = registers.iter().filter(|register| register.is_member()).map(|register| register.roster());
        rosters
            .filter(|roster| {
                reachable.iter().filter(|node| roster.is_reader(node)).count()
                    < roster.endorsements_needed().unwrap_or(1)
            })
            .count()
    }
}
