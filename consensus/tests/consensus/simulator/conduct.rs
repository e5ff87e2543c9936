//! Byzantine validators. Each is a real one, whose host filters its frames or runs it twice.

use std::collections::BTreeSet;

use docketd_ledger::wire::gossip::Kind;

use super::tap::Sort;
use super::{Node, Simulator};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Conduct {
    Honest,
    /// One of two instances under one key. It speaks only to these nodes.
    Twin(BTreeSet<usize>),
    /// It keeps its transactions from all nodes, and its proposals from these.
    Withholding(BTreeSet<usize>),
    /// It takes no other node's transactions or proposals, so it proposes and backs only its own.
    Censoring,
    /// It sends every frame several times.
    Flooding,
}

impl Conduct {
    pub(super) fn copies(&self, to: usize, sort: impl Fn() -> Sort) -> usize {
        match self {
            Self::Honest | Self::Censoring => 1,
            Self::Twin(audience) => usize::from(audience.contains(&to)),
            Self::Withholding(victims) => match sort() {
                Sort::Transactions => 0,
                Sort::Proposal => usize::from(!victims.contains(&to)),
                _ => 1,
            },
            Self::Flooding => 3,
        }
    }

    pub(super) fn ignores(&self, sort: impl Fn() -> Sort) -> bool {
        *self == Self::Censoring && matches!(sort(), Sort::Transactions | Sort::Announcement | Sort::Proposal)
    }
}

impl Simulator {
    pub(crate) fn is_honest(&self, node: usize) -> bool {
        self.nodes[node].conduct == Conduct::Honest
    }

    /// Whether a node's log has what only its twin signed, as a certificate can bring. Replay rightly halts on it.
    pub(super) fn has_logged_its_twin(&self, node: usize) -> bool {
        let Node { keys, disk, .. } = &self.nodes[node];
        let (own, twins): (Vec<_>, Vec<_>) = (self.sent.iter())
            .filter(|(from, _)| self.nodes[*from].keys.id() == keys.id())
            .filter_map(|(from, frame)| match self.tap.read(frame).kind {
                Some(Kind::Vote(vote)) => Some((*from, vote.signature)),
                Some(Kind::Proposal(proposal)) => Some((*from, proposal.signature)),
                _ => None,
            })
            .partition(|(from, _)| *from == node);
        let is_logged = |signature: &[u8]| disk.log.iter().any(|record| record.windows(64).any(|at| at == signature));
        twins.iter().any(|(_, signature)| is_logged(signature) && own.iter().all(|(_, cast)| cast != signature))
    }

    /// Adds a copy of a node, and gives each of the two an audience.
    pub(crate) fn twin(&mut self, node: usize, [first, second]: [BTreeSet<usize>; 2]) {
        self.nodes[node].conduct = Conduct::Twin(first);
        let Node { keys, disk, .. } = &self.nodes[node];
        // With another clock it proposes another docket, even from the same pool.
        let (disk, conduct, clock_offset_ms) = (disk.clone(), Conduct::Twin(second), 7);
        self.nodes.push(Node { disk, conduct, clock_offset_ms, ..Node::new(keys.clone()) });
        self.restart(self.nodes.len() - 1);
    }
}
