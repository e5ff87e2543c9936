//! A register of four validators whose keys the tests hold.

use docketd_ledger::{
    Ballot, Certificate, Chain, Docket, DocketHeader, Entry, Genesis, Kind, Lineup, NodeKeys, Opening, Outcome,
    RegisterKeys, SealedDocket, Transaction, Turn, VoteKind, WalletKey,
};
use rand::SeedableRng;
use rand::rngs::StdRng;

pub(crate) const FOUNDED_MS: u64 = 1_800_000_000_000;

pub(crate) struct Register {
    pub(crate) nodes: Vec<NodeKeys>,
    pub(crate) genesis: Genesis,
    pub(crate) rng: StdRng,
}

pub(crate) fn node(number: u8) -> NodeKeys {
    NodeKeys::from_seeds([number; 32], [number + 64; 32], [number + 128; 32])
}

pub(crate) fn wallet() -> WalletKey {
    WalletKey::from_seed(&[42; 32])
}

impl Register {
    pub(crate) fn new(seed: u64) -> Self {
        let (nodes, mut rng): (Vec<_>, _) = ((1..=4).map(node).collect(), StdRng::seed_from_u64(seed));
        let cards = nodes.iter().map(NodeKeys::card);
        Self {
            genesis: Genesis::found(&nodes[0], "Permits", Lineup::of_validators(cards), FOUNDED_MS, &mut rng).unwrap(),
            nodes,
            rng,
        }
    }

    pub(crate) fn chain(&self) -> Chain {
        Chain::begin(self.genesis.register(), &self.genesis).unwrap()
    }

    pub(crate) fn keys(&self, member: usize) -> RegisterKeys {
        self.genesis.roster().unwrap_keys(&self.genesis.register(), &self.nodes[member]).unwrap()
    }

    pub(crate) fn action(&mut self, payload: &[u8]) -> Result<Transaction, docketd_ledger::SignError> {
        let opening = Opening { action: 1, opened_by: Default::default() };
        let kind = Kind::Act(Turn::new(Default::default(), opening, 0));
        Transaction::sign(
            &wallet(),
            self.genesis.register(),
            kind,
            payload,
            self.genesis.roster().data_key(),
            &mut self.rng,
        )
    }

    pub(crate) fn docket_after(&mut self, parent: &DocketHeader, time_ms: u64) -> Docket {
        let entries = (0..3).map(|_| Entry::new(self.action(b"{}").unwrap(), Outcome::Refused)).collect();
        Docket::after(self.genesis.register(), parent, time_ms, entries)
    }

    pub(crate) fn first_docket(&mut self) -> Docket {
        self.docket_after(&self.genesis.header().clone(), FOUNDED_MS)
    }
}

pub(crate) fn seal<'a>(
    docket: Docket,
    kind: VoteKind,
    signers: impl IntoIterator<Item = &'a NodeKeys>,
) -> SealedDocket {
    let header = docket.header();
    let ballot =
        Ballot { register: header.register, kind, number: header.number, round: 1, docket: Some(docket.hash()) };
    let signers = signers.into_iter().map(|keys| (keys.id(), ballot.sign(keys.vote_secret().unwrap()))).collect();
    SealedDocket { docket, certificate: Certificate::new(1, signers) }
}
