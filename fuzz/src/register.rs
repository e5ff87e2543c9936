//! A register whose keys are all known, and valid things to put in it. Every run makes the same bytes.

use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::{
    Acceptance, Attachment, Ballot, Binding, BlueprintId, Certificate, Change, Digest, Docket, Entry, Genesis, Kind,
    Lineup, NodeKeys, Opening, Operation, Outcome, Participant, RegisterId, SealedDocket, SignError, Start,
    Transaction, Turn, ViewPass, VoteKind, WalletKey,
};
use rand::SeedableRng;
use rand::rngs::StdRng;

pub(crate) const NOW_MS: u64 = 1_800_000_000_000;
pub(crate) const BLUEPRINT: &str = include_str!("blueprint.json");
pub(crate) const PAYLOAD: &str = r#"{"count":4,"code":"AB","site":{"floors":[1,2.50],"a/b":"é\n"}}"#;

/// A transaction before it is encrypted and signed.
pub(crate) type Draft = (&'static str, Kind, Bytes);

pub(crate) struct Register {
    pub(crate) nodes: Vec<Arc<NodeKeys>>,
    pub(crate) genesis: Genesis,
    /// The first node's own, so that it can govern too. It plays every participant.
    pub(crate) wallet: WalletKey,
}

pub(crate) fn rng(seed: u64) -> StdRng {
    StdRng::seed_from_u64(seed)
}

fn node(number: u8) -> NodeKeys {
    NodeKeys::from_seeds([number; 32], [number + 64; 32], [number + 128; 32])
}

impl Register {
    pub(crate) fn of(validators: u8) -> Self {
        let nodes: Vec<_> = (0..validators).map(node).map(Arc::new).collect();
        let lineup = Lineup::of_validators(nodes.iter().map(|node| node.card()));
        let genesis = Genesis::found(&nodes[0], "Orders", lineup, NOW_MS, &mut rng(0)).unwrap();
        Self { wallet: nodes[0].as_wallet(), nodes, genesis }
    }

    pub(crate) fn id(&self) -> RegisterId {
        self.genesis.register()
    }

    pub(crate) fn sign(&self, kind: Kind, payload: &[u8], nonce: u64) -> Result<Transaction, SignError> {
        Transaction::sign(&self.wallet, self.id(), kind, payload, self.genesis.roster().data_key(), &mut rng(nonce))
    }

    pub(crate) fn publish(&self) -> Transaction {
        self.sign(Kind::Publish([7; 16]), BLUEPRINT.as_bytes(), 0).unwrap()
    }

    pub(crate) fn start(&self) -> Transaction {
        let binding = |participant: &str| Binding { participant: participant.into(), wallet: self.wallet.address() };
        let start = Start {
            blueprint: BlueprintId::derive(&self.wallet.address(), &[7; 16]),
            version: 1,
            version_hash: Digest::of_blueprint(BLUEPRINT.as_bytes()),
            bindings: ["buyer", "seller"].map(binding).into(),
            accepted_issuers: vec![self.wallet.address()],
        };
        self.sign(Kind::Start(start), &[], 0).unwrap()
    }

    pub(crate) fn turn(&self) -> Turn {
        let start = self.start().id();
        Turn::new(start.into(), Opening { action: 1, opened_by: start }, 0)
    }

    pub(crate) fn change(&self) -> Change {
        let (newcomer, operation) = (node(9), Operation::AddFollower);
        let acceptance = Acceptance::sign(&newcomer, &self.id(), &self.genesis.roster().hash(), operation);
        Change { operation, node: newcomer.id(), acceptance: Some(acceptance) }
    }

    pub(crate) fn enactment(&self) -> Transaction {
        let roster = self.genesis.roster();
        let lineup = self.change().apply(roster.lineup()).unwrap();
        roster.enactment(&lineup, self.id(), self.start().id(), &self.nodes[0]).unwrap()
    }

    pub(crate) fn pass(&self) -> ViewPass {
        ViewPass::sign(&self.wallet, self.id(), self.turn().instance, self.nodes[1].id(), NOW_MS)
    }

    /// What a validator admits once [`Self::publish`] and [`Self::start`] are sealed.
    pub(crate) fn admissible_drafts(&self) -> Vec<Draft> {
        let participant = Participant { name: "Ann".into(), organisation: "Orders Ltd".into() };
        vec![
            ("publish", Kind::Publish([8; 16]), BLUEPRINT.into()),
            ("start", self.start().header().kind.clone(), Bytes::new()),
            ("act", Kind::Act(self.turn()), PAYLOAD.into()),
            ("reject", Kind::Reject(self.turn()), "No stock".into()),
            ("introduce", Kind::Introduce, participant.encode()),
            ("propose", Kind::Propose(self.change().into()), Bytes::new()),
        ]
    }

    /// Every kind of transaction.
    pub(crate) fn drafts(&self) -> Vec<Draft> {
        let (id, holder) = (self.start().id(), &self.nodes[0]);
        let mut file = Attachment { file: Digest::from_bytes([5; 32]), size: 1_040, holders: Vec::new() };
        file.holders.push((holder.id(), file.attest(&self.id(), holder)));
        let laden = Turn { credentials: vec![id], attachments: vec![file], ..self.turn() };
        let others = vec![
            ("act-with-enclosures", Kind::Act(laden), PAYLOAD.into()),
            ("revoke", Kind::Revoke(id), Bytes::new()),
            ("approve", Kind::Approve(id), Bytes::new()),
            ("withdraw", Kind::Withdraw(id), Bytes::new()),
            ("enact", Kind::Enact(id), self.enactment().payload().clone()),
        ];
        [self.admissible_drafts(), others].concat()
    }

    pub(crate) fn first_docket(&self, entries: Vec<Entry>) -> Docket {
        Docket::after(self.id(), self.genesis.header(), NOW_MS, entries)
    }

    /// One that validators vote for.
    pub(crate) fn valid_docket(&self) -> Docket {
        self.first_docket(vec![Entry::new(self.publish(), Outcome::Published(1))])
    }

    pub(crate) fn seal(&self, docket: Docket) -> SealedDocket {
        let (kind, number) = (VoteKind::Precommit, docket.header().number);
        let ballot = Ballot { register: self.id(), kind, number, round: 1, docket: Some(docket.hash()) };
        let signers = self.nodes.iter().map(|node| (node.id(), ballot.sign(node.vote_secret().unwrap()))).collect();
        SealedDocket { docket, certificate: Certificate::new(1, signers) }
    }
}
