//! The invariants, and the history that they are checked against.

use std::collections::{BTreeMap, BTreeSet};

use docketd_consensus::{Objection, Report};
use docketd_ledger::{Chain, DocketHeader, SealedDocket, TransactionId};

use super::disk::Disk;
use super::{Links, Simulator};

/// What has happened, whichever disks have been lost since.
#[derive(Default)]
pub(super) struct History {
    agreed: Vec<DocketHeader>,
    /// The latest docket that each node has ever had.
    reached: BTreeMap<usize, u64>,
    /// Transactions that an honest node took at its door, and so owes an ending.
    acknowledged: Vec<(usize, TransactionId)>,
    /// The endings that were on a disk when it was lost. Clients may have read them, so they must stay true.
    told: Vec<(TransactionId, Report)>,
}

impl Simulator {
    pub(crate) fn agreed_height(&self) -> u64 {
        self.history.agreed.len() as u64
    }

    pub(crate) fn roster_changes(&self) -> usize {
        self.history.agreed.iter().filter(|header| header.roster != header.next_roster).count()
    }

    /// The latest docket that a node has ever had.
    pub(crate) fn reached(&self, node: usize) -> Option<&DocketHeader> {
        self.history.reached.get(&node).map(|number| &self.history.agreed[*number as usize - 1])
    }

    pub(super) fn note_acknowledged(&mut self, node: usize, id: TransactionId) {
        if self.is_honest(node) {
            self.history.acknowledged.push((node, id));
        }
    }

    /// The node now owes an ending only to what its backup has.
    pub(super) fn note_loss(&mut self, node: usize, lost: &Disk) {
        let kept = &self.nodes[node].disk;
        let is_kept = |id: &TransactionId| kept.pending.contains_key(id) || kept.reports.contains_key(id);
        self.history.acknowledged.retain(|(other, id)| *other != node || is_kept(id));
        self.history.told.extend(lost.reports.clone());
    }

    pub(super) fn check_agreement(&mut self, node: usize, sealed: &SealedDocket) {
        let (header, History { agreed, reached, .. }) = (sealed.docket.header(), &mut self.history);
        let place = header.number as usize - 1;
        if place == agreed.len() {
            agreed.push(*header);
        }
        assert!(agreed[place].hash() == sealed.docket.hash(), "the chain forked at docket {}", header.number);
        let reached = reached.entry(node).or_default();
        *reached = header.number.max(*reached);
    }

    /// Where each node stands, and what was last gossiped.
    pub(super) fn describe(&self) -> String {
        let nodes = self.nodes.iter().enumerate().map(|(index, node)| {
            format!(
                "node {index}: {:?}, height {} of {}, {} pending, pooled {:?}, {} logged, held since {:?}, wakes at {:?}\n",
                node.conduct,
                self.height(index),
                self.agreed_height(),
                node.disk.pending.len(),
                node.running.as_ref().map(|(validator, _)| validator.pooled_count()),
                node.disk.log.len(),
                node.held_since_ms,
                node.wake_at_ms,
            )
        });
        let last = &self.sent[self.sent.len().saturating_sub(16)..];
        nodes.chain(last.iter().map(|(from, frame)| format!("from {from}: {}\n", self.tap.describe(frame)))).collect()
    }

    fn honest(&self) -> impl Iterator<Item = usize> {
        (0..self.nodes.len()).filter(|node| self.is_honest(*node))
    }

    /// Ends every fault but the Byzantine validators, and waits until the honest nodes owe nothing.
    pub(crate) fn heal(&mut self) {
        self.links = Links::default();
        for node in 0..self.nodes.len() {
            self.nodes[node].tear = None;
            if self.is_honest(node) {
                self.nodes[node].clock_offset_ms = 0;
            }
            if self.nodes[node].running.is_none() {
                self.restart(node);
            }
        }
        self.run_until("every acknowledged transaction has ended", |simulator| {
            simulator.honest().all(|node| simulator.nodes[node].disk.pending.is_empty())
        });
    }

    /// Heals, stops the Byzantine validators, and checks what must hold once the network has settled.
    pub(crate) fn heal_and_check(&mut self) {
        self.heal();
        for node in 0..self.nodes.len() {
            if !self.is_honest(node) {
                self.crash(node);
            }
        }
        self.run_until_quiet();
        self.check_endings();
        self.check_states();
        self.check_chains();
    }

    fn check_endings(&self) {
        let sealed = &self.nodes[self.honest().next().unwrap()].disk.sealed;
        let owed = self.history.acknowledged.iter().map(|(node, id)| {
            (id, self.nodes[*node].disk.reports.get(id).expect("an acknowledged transaction has ended"))
        });
        for (id, report) in owed.chain(self.history.told.iter().map(|(id, report)| (id, report))) {
            let is_beaten = matches!(report, Report::Refused(Objection::Beaten(_)));
            assert!(
                *report == Report::Refused(Objection::Departed) || sealed.contains(id) != is_beaten,
                "a transaction is either in a docket or beaten, and {id} ended as {report:?}"
            );
        }
    }

    fn check_states(&self) {
        let nodes: Vec<_> = self.honest().map(|node| &self.nodes[node]).collect();
        let public = nodes[0].disk.public_state();
        for node in &nodes {
            assert!(node.disk.pending.is_empty());
            assert!(node.disk.public_state() == public, "two nodes derived different states");
            assert!(node.disk.state.instances.values().all(|instance| !instance.is_frozen));
        }
        let readers: Vec<_> = nodes.iter().filter(|node| self.roster().is_reader(&node.keys.id())).collect();
        let are_alike = readers.windows(2).all(|pair| pair[0].disk.state == pair[1].disk.state);
        assert!(are_alike, "two readers derived different secrets");
    }

    /// Verifies every node's chain as an outsider would. Nodes may hold different certificates for one docket.
    fn check_chains(&self) {
        let mut chain = Chain::begin(self.genesis.register(), &self.genesis).unwrap();
        for place in 0..self.history.agreed.len() {
            let (before, mut seen) = (chain.clone(), BTreeSet::new());
            for sealed in self.honest().map(|node| &self.nodes[node].disk.dockets[place]) {
                if seen.insert((sealed.docket.hash(), sealed.certificate.encode())) {
                    chain = before.clone();
                    chain.extend(sealed).unwrap();
                }
            }
        }
    }
}
