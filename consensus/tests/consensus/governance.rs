//! Roster changes, key epochs, and readers that come and go.

use docketd_consensus::{Objection, ProposalStatus, Report};
use docketd_ledger::Operation::{
    self, AddFollower, AddReader, AddValidator, RemoveFollower, RemoveReader, RemoveValidator, RotateKey,
};
use docketd_ledger::wire::{self, gossip::Kind as Gossip};
use docketd_ledger::{Acceptance, Change, Kind, NodeKeys, Outcome, Transaction, TransactionId, VoteSecret};

use crate::process::opening;
use crate::simulator::{Simulator, started_with};

const LARGE: &str = r#"{"quantity": 20}"#;

impl Simulator {
    /// A proposal for the latest roster, with its subject's acceptance if it needs one.
    pub(crate) fn change(&self, operation: Operation, subject: usize) -> Kind {
        let keys = &self.nodes[subject].keys;
        let acceptance = operation
            .needs_acceptance()
            .then(|| Acceptance::sign(keys, &self.genesis.register(), &self.roster().hash(), operation));
        Kind::Propose(Box::new(Change { operation, node: keys.id(), acceptance }))
    }

    pub(crate) fn sign_as(&mut self, node: usize, kind: Kind, payload: &[u8]) -> Transaction {
        let (key, data_key) = (self.nodes[node].keys.as_wallet(), self.roster().data_key().clone());
        Transaction::sign(&key, self.genesis.register(), kind, payload, &data_key, &mut self.rng).unwrap()
    }

    pub(crate) fn govern(&mut self, node: usize, kind: Kind) -> Result<TransactionId, Objection> {
        let transaction = self.sign_as(node, kind, &[]);
        self.submit(node, &transaction).map(|()| transaction.id())
    }

    /// The first of `approvers` proposes, and the rest approve.
    fn carry(&mut self, operation: Operation, subject: usize, approvers: &[usize]) -> TransactionId {
        let id = self.govern(approvers[0], self.change(operation, subject)).unwrap();
        for approver in &approvers[1..] {
            self.run_until_quiet();
            self.govern(*approver, Kind::Approve(id)).unwrap();
        }
        self.run_until_quiet();
        id
    }

    fn status(&self, proposal: TransactionId) -> ProposalStatus {
        self.nodes[0].disk.state.proposals[&proposal].status
    }
}

#[test]
fn a_change_needs_over_two_thirds_of_the_validators_each_counted_once() {
    let (mut simulator, ..) = started_with("VVVVF-", 1);
    let id = simulator.carry(AddFollower, 5, &[0, 0, 1, 1]);
    assert_eq!(simulator.govern(4, Kind::Approve(id)), Err(Objection::NoSay));
    assert_eq!((simulator.status(id), simulator.roster().members().len()), (ProposalStatus::Open, 5));
    simulator.govern(3, Kind::Approve(id)).unwrap();
    simulator.heal_and_check();
    assert_eq!((simulator.status(id), simulator.roster().members().len()), (ProposalStatus::Applied, 6));
}

#[test]
fn a_change_that_does_not_fit_or_was_not_accepted_is_refused() {
    let (mut simulator, ..) = started_with("VBF--", 2);
    let stale = simulator.change(AddValidator, 4);
    simulator.carry(AddFollower, 3, &[0, 1]);
    let unasked = Kind::Propose(Box::new(Change {
        operation: AddValidator,
        node: simulator.nodes[4].keys.id(),
        acceptance: None,
    }));
    let cases = [
        (stale, "has not accepted"),
        (unasked, "has not accepted"),
        (simulator.change(RemoveReader, 0), "at least 1 readers"),
        (simulator.change(RemoveValidator, 0), "at least 1 readers"),
        (simulator.change(AddValidator, 1), "has that role already"),
        (simulator.change(RemoveFollower, 1), "does not have that role"),
        (simulator.change(RemoveValidator, 4), "does not have that role"),
    ];
    for (kind, expected) in cases {
        let objection = simulator.govern(0, kind).unwrap_err().to_string();
        assert!(objection.contains(expected), "{objection:?} lacks {expected:?}");
    }
}

#[test]
fn a_removed_reader_cannot_read_on_and_a_new_one_carries_on_what_began_in_an_earlier_epoch() {
    let (mut simulator, mut process, id) = started_with("VVBB-", 3);
    simulator.seal(2, &process.act(id, opening(&simulator.instance(0, id), 1), LARGE));
    let stale = process.act(id, opening(&simulator.instance(0, id), 2), "{}");
    simulator.carry(RemoveReader, 1, &[0, 2, 3]);
    assert_eq!(simulator.submit(2, &stale), Err(Objection::Undecryptable));

    process.roster = simulator.roster().clone();
    let later = process.act(id, opening(&simulator.instance(0, id), 2), r#"{"price": 5}"#);
    simulator.seal(1, &later);
    let (register, removed) = (simulator.genesis.register(), &simulator.nodes[1]);
    let ever_held = [simulator.genesis.roster(), simulator.roster()]
        .map(|roster| roster.unwrap_keys(&register, &removed.keys).unwrap().data);
    assert_eq!(ever_held.iter().flatten().map(|key| later.decrypt(key).is_ok()).collect::<Vec<_>>(), [false]);
    assert!(removed.disk.state.disclosures.iter().all(|disclosure| disclosure.step == 1));

    // The newcomer ends up as the only reader, so what is sealed next is its own work.
    simulator.carry(AddReader, 4, &[0, 2, 3]);
    simulator.carry(RemoveReader, 0, &[1, 2, 3]);
    process.roster = simulator.roster().clone();
    assert_eq!((process.roster.key_epoch(), process.roster.readers().count()), (2, 1));
    for action in [3, 4] {
        simulator.seal(0, &process.act(id, opening(&simulator.instance(0, id), action), "{}"));
    }
    assert!(simulator.instance(2, id).position.end.is_some());
    assert!(String::from_utf8_lossy(&simulator.nodes[4].disk.state.states[&id]).contains("\"total\":[200]"));
    simulator.heal_and_check();
}

#[test]
fn a_new_validators_vote_counts_and_a_removed_one_hears_nothing_more() {
    let (mut simulator, mut process, id) = started_with("V-", 4);
    simulator.seal(0, &process.act(id, opening(&simulator.instance(0, id), 1), LARGE));
    simulator.carry(AddValidator, 1, &[0]);
    simulator.seal(1, &process.act(id, opening(&simulator.instance(0, id), 2), "{}"));
    assert_eq!(simulator.nodes[0].disk.dockets.last().unwrap().certificate.signers().len(), 2);

    // With two validators, the one that leaves must vote for the docket that shuts it out.
    simulator.carry(RemoveValidator, 0, &[0, 1]);
    assert!(simulator.nodes[0].running.as_ref().unwrap().1.is_none());
    process.roster = simulator.roster().clone();
    assert_eq!(simulator.submit(0, &process.start()), Err(Objection::NotMember));
    let report = simulator.seal(1, &process.act(id, opening(&simulator.instance(1, id), 3), "{}"));
    assert!(matches!(report, Report::Applied { .. }));
    simulator.heal_and_check();
}

#[test]
fn a_roster_with_one_bad_wrap_is_never_enacted_and_an_honest_one_is() {
    let (mut simulator, ..) = started_with("VVVVF", 5);
    let id = simulator.carry(RemoveFollower, 4, &[0, 1]);
    let Kind::Propose(change) = simulator.change(RemoveFollower, 4) else { panic!() };
    let lineup = change.apply(simulator.roster().lineup()).unwrap();
    let honest =
        simulator.roster().enactment(&lineup, simulator.genesis.register(), id, &simulator.nodes[3].keys).unwrap();
    let mut roster: wire::Roster = wire::decode("", honest.payload().clone(), 9).unwrap();
    roster.members[2].wrapped_gossip_key = roster.members[1].wrapped_gossip_key.clone();
    let crooked = simulator.sign_as(3, Kind::Enact(id), &wire::encode(&roster));

    // The crooked one waits at each node for the approval to be sealed.
    simulator.crash(3);
    let frame = simulator.tap.frame(
        simulator.height(0) + 1,
        Gossip::Transactions(Transaction::encode_batch(std::slice::from_ref(&crooked))),
    );
    simulator.gossip(3, &frame);
    simulator.govern(2, Kind::Approve(id)).unwrap();
    simulator.heal_and_check();
    assert_eq!(simulator.status(id), ProposalStatus::Applied);
    assert!(
        simulator.nodes[..4]
            .iter()
            .all(|node| simulator.roster().unwrap_keys(&simulator.genesis.register(), &node.keys).is_ok())
    );
    let mut entries = simulator.nodes[0].disk.dockets.iter().flat_map(|sealed| sealed.docket.entries());
    assert!(!entries.any(|entry| *entry.transaction() == crooked && *entry.outcome() != Outcome::Refused));
}

#[test]
fn a_reader_that_is_down_can_be_removed_though_another_change_waits_for_it() {
    let (mut simulator, mut process, id) = started_with("VVBB", 6);
    simulator.crash(1);
    let mut pass = |kind: Kind, pause_ms| {
        let id = simulator.govern(0, kind).unwrap();
        [2, 3].map(|approver| {
            simulator.run_for(pause_ms);
            simulator.govern(approver, Kind::Approve(id)).map(|_| id)
        })
    };
    let model = started_with("VVBB", 6).0;
    let [Ok(stuck), Ok(_)] = pass(model.change(AddReader, 2), 5_000) else { panic!() };
    let [Ok(removal), Err(Objection::ChangeUnderWay)] = pass(model.change(RemoveReader, 1), 5_000) else { panic!() };
    simulator.run_for(30_000);
    simulator.govern(3, Kind::Approve(removal)).unwrap();
    simulator.run_until_quiet();
    assert_eq!([removal, stuck].map(|id| simulator.status(id)), [ProposalStatus::Applied, ProposalStatus::Open]);
    assert!(simulator.nodes[0].disk.state.proposals[&stuck].approvals.is_empty());
    process.roster = simulator.roster().clone();
    simulator.seal(2, &process.act(id, opening(&simulator.instance(0, id), 1), LARGE));
    simulator.heal_and_check();
}

#[test]
fn a_leftover_proposal_cannot_bring_back_a_removed_reader() {
    let (mut simulator, ..) = started_with("VVVVF", 7);
    let leftover = simulator.carry(AddReader, 4, &[0, 1]);
    simulator.carry(AddReader, 4, &[0, 1, 2]);
    simulator.carry(RemoveReader, 4, &[0, 1, 2]);
    let objection = simulator.govern(3, Kind::Approve(leftover)).unwrap_err().to_string();
    assert!(objection.contains("has changed since this was proposed"), "{objection}");
}

#[test]
fn what_waits_at_a_node_when_it_is_removed_ends_there() {
    let (mut simulator, mut process, _) = started_with("VF", 8);
    let start = process.start();
    simulator.links.cut_off.insert(1);
    simulator.submit(1, &start).unwrap();
    simulator.govern(0, simulator.change(RemoveFollower, 1)).unwrap();
    simulator.run_for(1_000);
    simulator.heal_and_check();
    assert_eq!(simulator.nodes[1].disk.reports[&start.id()], Report::Refused(Objection::Departed));
}

#[test]
fn only_its_proposer_withdraws_a_proposal_and_then_no_approval_carries_it() {
    let (mut simulator, ..) = started_with("VVVVF", 9);
    let id = simulator.carry(RemoveFollower, 4, &[0, 1]);
    assert_eq!(simulator.govern(1, Kind::Withdraw(id)), Err(Objection::NoSay));

    // The last approval is past its own node's door, and reaches the others after the withdrawal.
    simulator.links.cut_off.insert(3);
    let late = simulator.govern(3, Kind::Approve(id)).unwrap();
    simulator.govern(0, Kind::Withdraw(id)).unwrap();
    simulator.run_until("it is withdrawn", |simulator| simulator.status(id) == ProposalStatus::Withdrawn);
    simulator.heal_and_check();
    assert!(matches!(simulator.nodes[3].disk.reports[&late], Report::Refused(Objection::InvalidChange(_))));
    assert_eq!((simulator.status(id), simulator.roster().members().len()), (ProposalStatus::Withdrawn, 5));

    let applied = simulator.carry(RemoveFollower, 4, &[0, 1, 2]);
    assert!(simulator.govern(0, Kind::Withdraw(applied)).unwrap_err().to_string().contains("quorum already"));
}

#[test]
fn a_follower_leaves_by_its_own_signature_unless_it_is_a_reader() {
    let (mut simulator, ..) = started_with("VVFRF", 10);
    for (operation, subject) in [(RemoveFollower, 4), (AddReader, 2)] {
        assert_eq!(simulator.govern(2, simulator.change(operation, subject)), Err(Objection::NoSay));
    }
    simulator.govern(0, simulator.change(RemoveFollower, 0)).unwrap_err();
    let left = simulator.carry(RemoveFollower, 2, &[2]);
    assert_eq!((simulator.status(left), simulator.roster().members().len()), (ProposalStatus::Applied, 4));

    // A reader's own word is no approval.
    let asked = simulator.carry(RemoveFollower, 3, &[3, 0]);
    assert_eq!(simulator.status(asked), ProposalStatus::Open);
    simulator.govern(1, Kind::Approve(asked)).unwrap();
    simulator.heal_and_check();
    assert_eq!((simulator.roster().members().len(), simulator.roster().key_epoch()), (3, 1));
    let approvers = simulator.nodes[0].disk.state.proposals[&asked].approvals.iter().map(|approval| approval.node);
    assert!(approvers.eq([0, 1].map(|node| simulator.nodes[node].keys.id())));
}

#[test]
fn a_rotated_key_votes_from_the_next_docket_and_its_node_still_counts_once() {
    // With three validators every docket needs every vote, so a gap in one's voting would stall the story.
    let (mut simulator, mut process, id) = started_with("VVVF", 11);
    let (node, new) = (simulator.nodes[1].keys.id(), VoteSecret::from_seed(&[7; 32]));
    let other = simulator.carry(RemoveFollower, 3, &[1, 0]);
    assert!(simulator.govern(1, simulator.change(RotateKey, 1)).unwrap_err().to_string().contains("another vote key"));
    simulator.nodes[1].keys.add_vote_secret(new.clone());
    simulator.nodes[3].keys.add_vote_secret(VoteSecret::from_seed(&[8; 32]));
    simulator.govern(0, simulator.change(RotateKey, 3)).unwrap_err();
    let impostor = NodeKeys::from_seeds([1; 32], [2; 32], [3; 32]);
    let forged = Acceptance::sign(&impostor, &simulator.genesis.register(), &simulator.roster().hash(), RotateKey);
    for acceptance in [None, Some(forged)] {
        let kind = Kind::Propose(Box::new(Change { operation: RotateKey, node, acceptance }));
        assert!(simulator.govern(0, kind).unwrap_err().to_string().contains("has not accepted"));
    }

    let rotation = simulator.carry(RotateKey, 1, &[1, 0]);
    simulator.govern(2, Kind::Approve(rotation)).unwrap();
    simulator.run_for(12);
    simulator.restart(1);
    simulator.run_until_quiet();
    assert_eq!(*simulator.roster().validator(&node).unwrap().vote_key(), new.key());
    simulator.seal(1, &process.act(id, opening(&simulator.instance(0, id), 1), LARGE));
    simulator.govern(1, Kind::Approve(other)).unwrap();
    simulator.heal_and_check();
    assert_eq!(simulator.status(other), ProposalStatus::Open);
    assert!(simulator.equivocators.is_empty());
}

#[test]
fn a_follower_that_leaves_overtakes_no_change_and_cannot_keep_a_reader_that_is_down_from_being_removed() {
    let (mut simulator, ..) = started_with("VVBBF", 12);
    simulator.crash(1);
    let leaving = simulator.govern(4, simulator.change(RemoveFollower, 4)).unwrap();
    let removal = simulator.govern(0, simulator.change(RemoveReader, 1)).unwrap();
    simulator.run_for(10_000);
    simulator.govern(2, Kind::Approve(removal)).unwrap();
    simulator.run_for(31_000);
    assert_eq!(simulator.status(leaving), ProposalStatus::Approved);
    assert_eq!(simulator.govern(4, simulator.change(RemoveFollower, 4)), Err(Objection::ChangeUnderWay));
    simulator.govern(3, Kind::Approve(removal)).unwrap();
    simulator.run_until("the reader is removed", |simulator| simulator.status(removal) == ProposalStatus::Applied);
    simulator.heal_and_check();
}
