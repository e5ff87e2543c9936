//! Reading and forging frames with the members' key, as a faulty member or an observer inside the register could.

use std::collections::BTreeMap;

use bytes::Bytes;
use docketd_ledger::wire::{self, gossip::Kind};
use docketd_ledger::{Genesis, NodeKeys, SymmetricKey};
use rand::SeedableRng;
use rand::rngs::StdRng;

const FRAME_CONTEXT: &[u8] = b"docketd/1/gossip-frame";

/// What a frame is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sort {
    Transactions,
    Announcement,
    Proposal,
    Prevote,
    Precommit,
    Certificate,
    Other,
}

pub(crate) struct Tap {
    /// The members' key under each roster so far.
    keys: Vec<SymmetricKey>,
    rng: StdRng,
    /// What each node signed, by number, round and kind of message.
    signed: BTreeMap<(Bytes, u64, u32, u8), Bytes>,
}

impl Tap {
    pub(crate) fn new(genesis: &Genesis, member: &NodeKeys) -> Self {
        let key = genesis.roster().unwrap_keys(&genesis.register(), member).unwrap().gossip;
        Self { keys: vec![key], rng: StdRng::seed_from_u64(0), signed: BTreeMap::new() }
    }

    pub(crate) fn learn(&mut self, key: SymmetricKey) {
        let probe = key.encrypt(FRAME_CONTEXT, &[], &mut self.rng).unwrap();
        if self.keys.iter().all(|known| known.decrypt(FRAME_CONTEXT, &probe).is_err()) {
            self.keys.push(key);
        }
    }

    pub(crate) fn read(&self, frame: &[u8]) -> wire::Gossip {
        let gossip: wire::Gossip = wire::decode("a frame", self.decrypt(frame).into(), 0).unwrap();
        let Some(Kind::Compressed(compressed)) = &gossip.kind else { return gossip };
        wire::decode("a frame", docketd_consensus::expand(compressed, usize::MAX).unwrap(), 0).unwrap()
    }

    pub(crate) fn decrypt(&self, frame: &[u8]) -> Vec<u8> {
        self.unlock(frame).1
    }

    /// Which key opens a frame, and what is in it.
    pub(super) fn unlock(&self, frame: &[u8]) -> (usize, Vec<u8>) {
        let mut keys = self.keys.iter().enumerate();
        keys.find_map(|(place, key)| Some((place, key.decrypt(FRAME_CONTEXT, frame).ok()?))).unwrap()
    }

    pub(crate) fn sort(&self, frame: &[u8]) -> Sort {
        match self.read(frame).kind.unwrap() {
            Kind::Transactions(_) => Sort::Transactions,
            Kind::Announcement(_) => Sort::Announcement,
            Kind::Proposal(_) => Sort::Proposal,
            Kind::Vote(vote) if vote.is_precommit => Sort::Precommit,
            Kind::Vote(_) => Sort::Prevote,
            Kind::Polka(_) | Kind::RoundCertificate(_) => Sort::Certificate,
            _ => Sort::Other,
        }
    }

    pub(super) fn describe(&self, frame: &[u8]) -> String {
        let detail = match self.read(frame).kind.unwrap() {
            Kind::Vote(vote) => format!(" in round {} for {:02x?}", vote.round, vote.docket.first()),
            Kind::Proposal(proposal) => format!(" in round {}, valid in {:?}", proposal.round, proposal.valid_round),
            _ => String::new(),
        };
        format!("{:?}{detail}", self.sort(frame))
    }

    pub(crate) fn encrypt(&mut self, plain: &[u8]) -> Bytes {
        self.keys[0].encrypt(FRAME_CONTEXT, plain, &mut self.rng).unwrap().into()
    }

    pub(crate) fn frame(&mut self, height: u64, kind: Kind) -> Bytes {
        self.encrypt(&wire::encode(&wire::Gossip { height, kind: Some(kind), ..Default::default() }))
    }

    /// Fails if an honest node has now sent two different votes or proposals for one round.
    pub(crate) fn witness(&mut self, sender: usize, frame: &[u8]) {
        let gossip = self.read(frame);
        let number = gossip.height + 1;
        let (signer, round, kind, signature) = match gossip.kind.unwrap() {
            Kind::Vote(vote) => (vote.node, vote.round, u8::from(vote.is_precommit), vote.signature),
            // Only one validator can sign a round's proposal, whoever passes it on.
            Kind::Proposal(proposal) => (Bytes::new(), proposal.round, 2, proposal.signature),
            _ => return,
        };
        // Ed25519 is deterministic, so two signatures differ only if what they sign does.
        let first = self.signed.entry((signer, number, round, kind)).or_insert_with(|| signature.clone());
        assert!(*first == signature, "node {sender} signed twice for docket {number}, round {round}");
    }
}
