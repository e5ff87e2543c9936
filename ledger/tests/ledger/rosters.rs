//! Who gets which keys as a roster changes.

use docketd_ledger::Operation::{self, AddFollower, AddReader, AddValidator, RemoveFollower, RemoveReader};
use docketd_ledger::{
    Acceptance, Change, Genesis, GenesisError, Lineup, Roster, Transaction, TransactionId, ViewPass, VoteSecret, wire,
};

use crate::register::{Register, node, wallet};

pub(crate) fn enactment(register: &Register, roster: &Roster, operation: Operation, subject: u8) -> Transaction {
    let id = register.genesis.register();
    let acceptance = operation.is_addition().then(|| Acceptance::sign(&node(subject), &id, &roster.hash(), operation));
    let change = Change { operation, node: node(subject).id(), acceptance };
    change.check_acceptance(&id, &roster.hash()).unwrap();
    let proposal = TransactionId::from_bytes(*roster.hash().as_bytes());
    roster.enactment(&change.apply(roster.lineup()).unwrap(), id, proposal, &node(1)).unwrap()
}

fn after(register: &Register, roster: &Roster, operation: Operation, subject: u8) -> Roster {
    let next = Roster::decode(enactment(register, roster, operation, subject).payload().clone()).unwrap();
    assert!(
        roster.is_followed_by(&next, next.lineup())
            && roster.are_keys_passed_on(&next, &register.genesis.register(), &node(2))
    );
    next
}

#[test]
fn a_key_changes_exactly_when_someone_who_has_it_loses_it() {
    let mut register = Register::new(1);
    let (id, early) = (register.genesis.register(), register.action(b"{}").unwrap());
    let mut roster = register.genesis.roster().clone();
    let changes = [
        (AddFollower, 5, 0, false),
        (RemoveReader, 4, 1, false),
        (RemoveFollower, 5, 1, true),
        (AddReader, 6, 1, false),
        (RemoveFollower, 6, 2, true),
        (AddReader, 7, 2, false),
    ];
    for (operation, subject, epoch, is_new_topic) in changes {
        let next = after(&register, &roster, operation, subject);
        let topic = |roster: &Roster| roster.unwrap_keys(&id, &node(3)).unwrap().topic;
        assert_eq!((next.key_epoch(), topic(&next) != topic(&roster)), (epoch, is_new_topic), "{operation:?}");
        roster = next;
    }
    let keys = |number| roster.unwrap_keys(&id, &node(number)).unwrap().data;
    assert_eq!((keys(4).len(), keys(7).len()), (0, 3));
    assert_eq!(*early.decrypt(&keys(7)[0]).unwrap(), b"{}");
}

#[test]
fn a_new_validator_reads_only_while_readers_follow_validators() {
    let register = Register::new(1);
    let first = register.genesis.roster();
    assert!(after(&register, first, AddValidator, 5).is_reader(&node(5).id()));
    assert_eq!(first.endorsements_needed(), None);
    let blind = after(&register, first, RemoveReader, 4);
    assert!(!after(&register, &blind, AddValidator, 5).is_reader(&node(5).id()));
    assert_eq!(blind.endorsements_needed(), Some(2));
}

#[test]
fn a_promoted_follower_votes_with_the_key_that_it_has_now() {
    let register = Register::new(1);
    let roster = after(&register, register.genesis.roster(), AddFollower, 5);
    let (follower, newer) = (node(5), VoteSecret::from_seed(&[77; 32]));
    follower.add_vote_secret(newer.clone());
    let acceptance = Some(Acceptance::sign(&follower, &register.genesis.register(), &roster.hash(), AddValidator));
    let next = Change { operation: AddValidator, node: follower.id(), acceptance }.apply(roster.lineup()).unwrap();
    assert_eq!(*next.seat(&follower.id()).unwrap().card.vote_key(), newer.key());
}

#[test]
fn any_reader_sees_a_wrap_that_another_member_could_not_open() {
    let register = Register::new(1);
    let (roster, id) = (register.genesis.roster(), register.genesis.register());
    let honest = after(&register, roster, RemoveReader, 4);
    let mut crooked: wire::Roster = wire::decode("", honest.encode(), 9).unwrap();
    crooked.members[2].wrapped_data_key = crooked.members[0].wrapped_data_key.clone();
    let crooked = Roster::decode(wire::encode(&crooked)).unwrap();
    assert!(roster.is_followed_by(&crooked, honest.lineup()) && crooked.unwrap_keys(&id, &node(2)).is_ok());
    assert!(!roster.are_keys_passed_on(&crooked, &id, &node(2)));
}

#[test]
fn a_view_pass_admits_only_its_bearer_and_only_for_a_while() {
    let sign = |expires_ms| ViewPass::sign(&wallet(), Default::default(), Default::default(), node(1).id(), expires_ms);
    let pass = ViewPass::decode(sign(1_000).encode()).unwrap();
    assert_eq!(pass.admits(&node(1).id(), 900).map(|(.., wallet)| wallet), Some(wallet().address()));
    assert!(pass.admits(&node(2).id(), 900).is_none() && pass.admits(&node(1).id(), 1_001).is_none());
    assert!(sign(u64::MAX).admits(&node(1).id(), 900).is_none());
    let stolen = wire::ViewPass { bearer: node(2).id().to_field(), ..wire::decode("", pass.encode(), 0).unwrap() };
    assert!(ViewPass::decode(wire::encode(&stolen)).is_err());
}

#[test]
fn a_wallet_decrypts_what_was_encrypted_to_its_address_and_signs_messages() {
    let (other, rng) = (docketd_ledger::WalletKey::from_seed(&[1; 32]), &mut Register::new(1).rng);
    let sealed = wallet().address().encrypt(b"hello", rng).unwrap();
    assert_eq!(*wallet().decrypt(&sealed).unwrap(), b"hello");
    assert!(other.decrypt(&sealed).is_err());
    let signature = wallet().sign_message(b"hello");
    assert!(wallet().address().has_signed_message(b"hello", &signature));
    assert!(
        !wallet().address().has_signed_message(b"hellO", &signature)
            && !other.address().has_signed_message(b"hello", &signature)
    );
}

#[test]
fn a_blind_founder_never_has_the_keys_and_cannot_found_a_second_register_on_them() {
    let mut lineup = Lineup::of_validators([1, 2].map(|number| node(number).card()));
    lineup.seats[0].is_reader = false;
    let prepared = Genesis::prepare(&node(2), node(1).id(), "First", lineup, 1, &mut Register::new(1).rng).unwrap();
    assert_eq!(Genesis::decode(prepared.clone()), Err(GenesisError::Certificate));
    let genesis = Genesis::countersign(&node(1), prepared.clone()).unwrap();
    assert!(genesis.roster().unwrap_keys(&genesis.register(), &node(1)).unwrap().data.is_empty());
    assert_eq!([1, 2].map(|number| genesis.check_keys(&node(number))), [Ok(()), Ok(())]);

    let mut sealed: wire::SealedDocket = wire::decode("", prepared, 0).unwrap();
    let mut docket: wire::Docket = wire::decode("", sealed.docket, 0).unwrap();
    docket.header.as_mut().unwrap().time_ms += 1;
    sealed.docket = wire::encode(&docket);
    assert_eq!(Genesis::countersign(&node(1), wire::encode(&sealed)), Err(GenesisError::Certificate));
}
