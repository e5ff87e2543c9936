//! One validator of four lies. The test holds its keys and sends what it likes.

use bytes::Bytes;
use docketd_consensus::{Event, Objection, Report, Statement};
use docketd_ledger::wire::{self, gossip::Kind as Gossip};
use docketd_ledger::{
    Ballot, Certificate, Digest, Docket, DocketHash, DocketHeader, End, Entry, InstanceId, Kind, Offer, Outcome,
    Position, SealedDocket, SignatureCheck, Start, Transaction, VoteKind,
};
use sha2::{Digest as _, Sha256};

use crate::process::{Process, opening, turn};
use crate::simulator::{Arrival, Simulator, started};

/// The proposer of docket 3 in round 0.
const LIAR: usize = 3;
const ORDER: &str = r#"{"quantity": 20}"#;

struct Scene {
    simulator: Simulator,
    process: Process,
    instance: InstanceId,
    /// The first action with its true outcome, as an honest twin of this network sealed it.
    honest: Entry,
}

impl Scene {
    fn new() -> Self {
        let (mut twin, mut process, instance) = started(4, 1);
        twin.seal(0, &process.act(instance, opening(&twin.instance(0, instance), 1), ORDER));
        let (mut simulator, ..) = started(4, 1);
        assert_eq!(simulator.proposer(3, 0), LIAR);
        simulator.crash(LIAR);
        Self { simulator, process, instance, honest: twin.nodes[0].disk.dockets[2].docket.entries()[0].clone() }
    }

    fn tip(&self) -> DocketHeader {
        *self.simulator.nodes[0].disk.dockets[1].docket.header()
    }

    fn docket(&self, entries: Vec<Entry>) -> Docket {
        Docket::after(self.simulator.genesis.register(), &self.tip(), self.simulator.wall_ms(), entries)
    }

    fn with_outcome(&self, change: impl FnOnce(&mut Position, &mut Vec<docketd_ledger::ViewCommitment>)) -> Docket {
        let Outcome::Advanced { previous, mut position, mut views, credential } = self.honest.outcome().clone() else {
            panic!()
        };
        change(&mut position, &mut views);
        self.docket(vec![Entry::new(
            self.honest.transaction().clone(),
            Outcome::Advanced { previous, position, views, credential },
        )])
    }

    fn ballot(&self, kind: VoteKind, docket: DocketHash) -> Ballot {
        Ballot { register: self.simulator.genesis.register(), kind, number: 3, round: 0, docket: Some(docket) }
    }

    fn vote(&mut self, kind: VoteKind, docket: DocketHash) -> Bytes {
        let keys = &self.simulator.nodes[LIAR].keys;
        let vote = wire::Vote {
            number: 3,
            round: 0,
            is_precommit: kind == VoteKind::Precommit,
            docket: docket.to_field(),
            node: keys.id().to_field(),
            signature: self.ballot(kind, docket).sign(keys.vote_secret().unwrap()).to_field(),
        };
        self.simulator.tap.frame(2, Gossip::Vote(vote))
    }

    fn proposal(&mut self, docket: &Docket, round: u32) -> Bytes {
        let offer = Offer {
            register: self.simulator.genesis.register(),
            number: 3,
            round,
            valid_round: None,
            docket: docket.hash(),
        };
        let signature = offer.sign(self.simulator.nodes[LIAR].keys.vote_secret().unwrap()).to_field();
        let proposal =
            wire::Proposal { round, valid_round: None, signature, docket: docket.encode(), outline: Bytes::new() };
        self.simulator.tap.frame(2, Gossip::Proposal(proposal))
    }

    /// The liar proposes a docket to some nodes, and backs it with both of its own votes.
    fn push(&mut self, docket: &Docket, to: &[usize]) {
        let proposal = self.proposal(docket, 0);
        for frame in
            [proposal, self.vote(VoteKind::Prevote, docket.hash()), self.vote(VoteKind::Precommit, docket.hash())]
        {
            to.iter().for_each(|node| self.simulator.send(LIAR, *node, Arrival::Frame(LIAR, frame.clone())));
        }
    }

    fn gossip_transactions(&mut self, transactions: &[Transaction]) {
        let frame = self.simulator.tap.frame(2, Gossip::Transactions(Transaction::encode_batch(transactions)));
        self.simulator.gossip(LIAR, &frame);
    }

    fn honest_votes_for(&self, docket: &Docket) -> usize {
        let kinds = self.simulator.sent.iter().map(|(_, frame)| self.simulator.tap.read(frame).kind);
        kinds.filter(|kind| matches!(kind, Some(Gossip::Vote(vote)) if vote.docket == docket.hash().to_field())).count()
    }

    /// The docket wins no honest vote, and the true action is sealed with its true outcome instead.
    fn assert_never_sealed(mut self, docket: &Docket) {
        self.push(docket, &[0, 1, 2]);
        self.simulator.run_for(5_000);
        assert_eq!(self.simulator.height(0), 2);
        self.simulator.seal(0, &self.honest.transaction().clone());
        assert_eq!(self.honest_votes_for(docket), 0);
        assert_eq!(self.simulator.nodes[1].disk.dockets[2].docket.entries(), [self.honest]);
        self.simulator.heal_and_check();
    }
}

/// The control for the tests below: the liar's frames are well made, so only their content can be what fails.
#[test]
fn a_true_docket_from_the_same_hand_is_sealed() {
    let mut scene = Scene::new();
    let docket = scene.with_outcome(|_, _| {});
    scene.push(&docket, &[0, 1, 2]);
    scene.simulator.run_for(100);
    assert_eq!(scene.simulator.nodes[0].disk.dockets[2].docket, docket);
    assert!(scene.honest_votes_for(&docket) >= 4);
}

#[test]
fn a_wrong_outcome_is_never_sealed() {
    let lies: [fn(&Scene) -> Docket; 5] = [
        |scene| scene.with_outcome(|position, _| position.open.truncate(1)),
        |scene| {
            scene.with_outcome(|position, _| *position = Position { end: Some(End::Completed), ..Position::default() })
        },
        |scene| scene.with_outcome(|_, views| views[0].root = Digest::default()),
        |scene| scene.with_outcome(|_, views| views.truncate(1)),
        |scene| scene.docket(vec![Entry::new(scene.honest.transaction().clone(), Outcome::Refused)]),
    ];
    for lie in lies {
        let scene = Scene::new();
        let docket = lie(&scene);
        scene.assert_never_sealed(&docket);
    }
}

#[test]
fn a_forged_transaction_is_never_sealed() {
    let scene = Scene::new();
    let mut forged: wire::Transaction = wire::decode("a transaction", scene.honest.transaction().encode(), 0).unwrap();
    forged.signature = Process::new(&scene.simulator.genesis).start().signature().to_field();
    let forged = Transaction::decode(wire::encode(&forged), SignatureCheck::Stored).unwrap();
    // The id and outcome are the true ones. Only the signature is wrong.
    let docket = scene.docket(vec![Entry::new(forged, scene.honest.outcome().clone())]);
    scene.assert_never_sealed(&docket);
}

#[test]
fn a_transaction_that_is_out_of_turn_repeated_or_replayed_is_never_sealed() {
    let lies: [fn(&mut Scene) -> Vec<Entry>; 3] = [
        |scene| {
            let first = opening(&scene.simulator.instance(0, scene.instance), 1);
            vec![Entry::new(
                scene.process.sign("seller", Kind::Act(turn(scene.instance, first)), ORDER),
                Outcome::Refused,
            )]
        },
        |scene| vec![scene.honest.clone(), scene.honest.clone()],
        |scene| scene.simulator.nodes[0].disk.dockets[1].docket.entries().to_vec(),
    ];
    for lie in lies {
        let mut scene = Scene::new();
        let entries = lie(&mut scene);
        let docket = scene.docket(entries);
        scene.assert_never_sealed(&docket);
    }
}

#[test]
fn a_docket_with_a_wrong_link_or_time_or_no_entries_is_never_sealed() {
    let after = |scene: &Scene, parent: DocketHeader, time_ms| {
        Docket::after(scene.simulator.genesis.register(), &parent, time_ms, vec![scene.honest.clone()])
    };
    for lie in 0..4 {
        let scene = Scene::new();
        let (tip, now_ms) = (scene.tip(), scene.simulator.wall_ms());
        let docket = match lie {
            0 => after(&scene, DocketHeader { merkle_root: Digest::default(), ..tip }, now_ms),
            1 => after(&scene, tip, tip.time_ms - 1),
            2 => after(&scene, tip, now_ms + 60_000),
            _ => scene.docket(Vec::new()),
        };
        scene.assert_never_sealed(&docket);
    }
}

#[test]
fn a_proposer_that_sends_two_dockets_forks_nothing_and_is_named() {
    let mut scene = Scene::new();
    let first = scene.docket(vec![scene.honest.clone()]);
    scene.simulator.run_for(1);
    let second = scene.docket(vec![scene.honest.clone()]);
    scene.push(&first, &[0]);
    scene.push(&second, &[1]);
    scene.simulator.run_for(20);
    scene.push(&second, &[0]);
    scene.simulator.run_until("the action is sealed", |simulator| simulator.height(0) == 3);
    scene.simulator.heal_and_check();
    assert_eq!(Vec::from_iter(scene.simulator.equivocators), [LIAR]);
}

#[test]
fn proof_of_signing_twice_is_given_once_and_before_any_docket_is_decided() {
    for is_proposal in [false, true] {
        let mut scene = Scene::new();
        scene.simulator.crash(1);
        scene.simulator.crash(2);
        for _ in 0..3 {
            let docket = scene.docket(vec![scene.honest.clone()]);
            let frame =
                if is_proposal { scene.proposal(&docket, 0) } else { scene.vote(VoteKind::Prevote, docket.hash()) };
            scene.simulator.gossip(LIAR, &frame);
            scene.simulator.run_for(10);
        }
        let [(0, evidence)] = scene.simulator.evidence.as_slice() else { panic!("{:?}", scene.simulator.evidence) };
        let key = scene.simulator.roster().validator(&evidence.validator).unwrap().vote_key();
        assert_eq!((evidence.validator, evidence.number), (scene.simulator.nodes[LIAR].keys.id(), 3));
        assert_ne!(evidence.signed[0].0, evidence.signed[1].0);
        for (statement, signature) in &evidence.signed {
            assert!(match statement {
                Statement::Ballot(ballot) => !is_proposal && ballot.is_signed_by(key, signature),
                Statement::Offer(offer) => is_proposal && offer.is_signed_by(key, signature),
            });
        }
        assert_eq!(scene.simulator.height(0), 2);
    }
}

#[test]
fn a_stray_vote_starts_no_rounds() {
    let mut scene = Scene::new();
    let (vote, sent) = (scene.vote(VoteKind::Prevote, DocketHash::default()), scene.simulator.sent.len());
    scene.simulator.gossip(LIAR, &vote);
    scene.simulator.run_for(600_000);
    assert_eq!(scene.simulator.sent.len(), sent);
}

#[test]
fn invalid_data_that_skipped_the_door_is_sealed_as_a_refusal_and_leaves_the_action_open() {
    let mut scene = Scene::new();
    let before = scene.simulator.instance(0, scene.instance);
    let invalid = scene.process.act(scene.instance, opening(&before, 1), r#"{"quantity": "many"}"#);
    scene.gossip_transactions(std::slice::from_ref(&invalid));
    scene.simulator.run_for(10);
    let report = scene.simulator.seal(0, &invalid);
    assert!(matches!(report, Report::Refused(Objection::InvalidData(findings)) if findings[0].path == "/quantity"));
    assert_eq!(scene.simulator.nodes[2].disk.dockets[2].docket.entries(), [Entry::new(invalid, Outcome::Refused)]);
    assert_eq!(scene.simulator.instance(2, scene.instance), before);
}

#[test]
fn an_outcome_with_padding_is_never_sealed() {
    let scene = Scene::new();
    let mut padded: wire::Docket = wire::decode("", scene.with_outcome(|_, _| {}).encode(), 1).unwrap();
    let outcome = [padded.entries[0].outcome.as_ref(), &[0x78, 0x01]].concat();
    let transaction = scene.honest.transaction();
    let hash = |parts: &[&[u8]]| {
        Sha256::digest(
            parts.iter().flat_map(|part| [&(part.len() as u64).to_be_bytes(), *part].concat()).collect::<Vec<_>>(),
        )
    };
    let (id, signature) = (transaction.id().to_field(), transaction.signature().to_field());
    let leaf = hash(&[b"docketd/1/entry", &id, &signature, &outcome, &hash(&[b"docketd/1/endorsements", b""])]);
    padded.header.as_mut().unwrap().merkle_root = docketd_ledger::merkle_root(&[leaf]).to_field();
    padded.entries[0].outcome = outcome.into();
    scene.assert_never_sealed(&Docket::decode(wire::encode(&padded), SignatureCheck::Always).unwrap());
}

#[test]
fn a_conflicting_vote_is_logged_once_however_often_it_comes() {
    let logged_after = |votes| {
        let mut scene = Scene::new();
        for choice in [1, 2].into_iter().cycle().take(votes) {
            let vote = scene.vote(VoteKind::Prevote, DocketHash::from_bytes([choice; 32]));
            scene.simulator.gossip(LIAR, &vote);
        }
        scene.simulator.run_for(100);
        // The log is written when the node next votes.
        let proposal = scene.proposal(&scene.docket(vec![scene.honest.clone()]), 0);
        scene.simulator.send(LIAR, 0, Arrival::Frame(LIAR, proposal));
        scene.simulator.run_for(20);
        scene.simulator.nodes[0].disk.log.len()
    };
    assert_eq!(logged_after(100), logged_after(0) + 2);
}

#[test]
fn proposals_for_later_rounds_leave_nothing_in_the_pool_after_their_height() {
    let mut scene = Scene::new();
    let unwanted = Start { version_hash: Digest::default(), ..Process::terms() };
    let unwanted = Entry::new(scene.process.sign("buyer", Kind::Start(unwanted), ""), Outcome::Refused);
    let later = scene.proposal(&scene.docket(vec![unwanted]), 4);
    scene.simulator.gossip(LIAR, &later);
    scene.simulator.run_for(10);
    assert!(scene.simulator.nodes[0].wake_at_ms.is_some(), "the proposal was taken");
    scene.push(&scene.docket(vec![scene.honest.clone()]), &[0, 1, 2]);
    scene.simulator.run_until_quiet();
    assert_eq!(scene.simulator.height(0), 3);
}

#[test]
fn a_peer_gets_one_place_in_the_pool_for_an_opening() {
    let mut scene = Scene::new();
    let first = opening(&scene.simulator.instance(0, scene.instance), 1);
    let junk: Vec<_> = (0..50).map(|_| scene.process.act(scene.instance, first, "junk")).collect();
    scene.gossip_transactions(&junk);
    scene.simulator.run_until_quiet();
    assert_eq!(scene.simulator.nodes[0].disk.sealed.len(), 3);
}

#[test]
fn refusals_count_towards_the_work_that_a_docket_may_take() {
    for (publications, is_sealed) in [(17, true), (18, false)] {
        let mut scene = Scene::new();
        let mut refused = || Entry::new(scene.process.sign("buyer", Kind::Publish([0; 16]), "junk"), Outcome::Refused);
        let entries = (0..publications).map(|_| refused()).collect();
        let docket = scene.docket(entries);
        scene.push(&docket, &[0, 1, 2]);
        scene.simulator.run_for(100);
        assert_eq!(scene.honest_votes_for(&docket) > 0, is_sealed);
    }
}

fn certify(scene: &Scene, docket: &Docket, signers: &[usize]) -> SealedDocket {
    let ballot = scene.ballot(VoteKind::Precommit, docket.hash());
    let keys = signers.iter().map(|node| &scene.simulator.nodes[*node].keys);
    SealedDocket {
        docket: docket.clone(),
        certificate: Certificate::new(
            0,
            keys.map(|keys| (keys.id(), ballot.sign(keys.vote_secret().unwrap()))).collect(),
        ),
    }
}

#[test]
fn a_served_docket_without_a_quorum_is_not_applied_and_a_false_height_does_not_block_sync() {
    let mut scene = Scene::new();
    let liar = scene.simulator.nodes[LIAR].keys.id();
    let docket = scene.docket(vec![scene.honest.clone()]);
    for signers in [&[LIAR][..], &[LIAR, LIAR, LIAR]] {
        scene.simulator.step(0, vec![Event::Fetched(liar, vec![certify(&scene, &docket, signers)])]);
        assert_eq!(scene.simulator.height(0), 2);
    }
    scene.simulator.step(1, vec![Event::Fetched(liar, vec![certify(&scene, &docket, &[1, 2, LIAR])])]);
    scene.simulator.step(0, vec![Event::PeerHeight(liar, u64::MAX)]);
    scene.simulator.run_until("node 0 has synced from node 1", |simulator| simulator.height(0) == 3);
}

#[test]
fn a_certified_outcome_that_cannot_be_reproduced_is_applied_and_freezes_only_its_instance() {
    let mut scene = Scene::new();
    let docket = scene.with_outcome(|position, _| position.open.truncate(1));
    let sealed = certify(&scene, &docket, &[1, 2, LIAR]);
    for node in 0..3 {
        scene.simulator.step(node, vec![Event::Fetched(scene.simulator.nodes[LIAR].keys.id(), vec![sealed.clone()])]);
    }
    let instance = scene.simulator.instance(0, scene.instance);
    assert!(instance.is_frozen && instance.position.open.len() == 1);
    let next = scene.process.act(scene.instance, instance.position.open[0], "{}");
    assert_eq!(scene.simulator.submit(0, &next), Err(Objection::Frozen));
    assert!(matches!(scene.simulator.seal(0, &scene.process.start()), Report::Applied { .. }));

    // Nobody can seal it, so it must not keep the rounds going.
    let sent = scene.simulator.sent.len();
    scene.gossip_transactions(&[next]);
    scene.simulator.run_for(60_000);
    assert_eq!(scene.simulator.sent.len(), sent);
}
