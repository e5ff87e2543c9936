//! Genesis dockets, rosters, links and certificates.

use bytes::Bytes;
use docketd_ledger::VoteKind::{Precommit, Prevote};
use docketd_ledger::{
    CertificateError, Chain, ChainError, DecodeError, Digest, Docket, DocketHeader, Genesis, GenesisError, Lineup,
    NodeKeys, RosterError, SealedDocket, SignatureCheck, wire,
};

use crate::register::{FOUNDED_MS, Register, node, seal};

/// Every way to change one bit, in the low or the high end, of one byte.
fn alterations(bytes: &[u8]) -> impl Iterator<Item = (usize, Bytes)> {
    (0..bytes.len()).flat_map(move |place| {
        [0x01, 0x80].map(|bit| {
            let mut altered = bytes.to_vec();
            altered[place] ^= bit;
            (place, altered.into())
        })
    })
}

#[test]
fn a_chain_is_checked_from_the_id_alone() {
    let mut register = Register::new(1);
    let mut chain =
        Chain::begin(register.genesis.register(), &Genesis::decode(register.genesis.encode()).unwrap()).unwrap();
    for _ in 0..3 {
        let sealed = seal(register.docket_after(chain.tip(), FOUNDED_MS), Precommit, &register.nodes[1..]);
        chain.extend(&SealedDocket::decode(sealed.encode(), SignatureCheck::Always).unwrap()).unwrap();
    }
    assert_eq!(chain.height(), 3);
    let other = Register::new(2).genesis;
    assert_eq!(Chain::begin(chain.register(), &other).unwrap_err(), ChainError::Register(other.register()));
}

#[test]
fn no_byte_of_a_sealed_docket_can_change() {
    let mut register = Register::new(1);
    let sealed = seal(register.first_docket(), Precommit, &register.nodes[1..]);
    for (place, bytes) in alterations(&sealed.encode()) {
        let passes = SealedDocket::decode(bytes, SignatureCheck::Always)
            .is_ok_and(|read| register.chain().extend(&read).is_ok());
        assert!(!passes, "byte {place} is not covered");
    }
}

#[test]
fn no_byte_of_a_genesis_can_change_what_it_says() {
    let genesis = Register::new(1).genesis;
    for (place, bytes) in alterations(&genesis.encode()) {
        assert!(Genesis::decode(bytes).is_err(), "byte {place} is not covered");
    }
}

#[test]
fn a_certificate_needs_precommits_of_over_two_thirds_of_distinct_validators() {
    let mut register = Register::new(1);
    let (docket, nodes, stranger) = (register.first_docket(), &register.nodes, node(9));
    let check = |kind, signers: &[&NodeKeys]| match register.chain().extend(&seal(
        docket.clone(),
        kind,
        signers.iter().copied(),
    )) {
        Err(ChainError::Certificate(error)) => error,
        other => panic!("{other:?}"),
    };
    assert_eq!(check(Precommit, &[&nodes[0], &nodes[1]]), CertificateError::NoQuorum { signed: 2, needed: 3 });
    assert_eq!(check(Precommit, &[&nodes[0], &nodes[1], &nodes[1]]), CertificateError::Order);
    assert_eq!(check(Precommit, &[&nodes[0], &nodes[1], &stranger]), CertificateError::Stranger(stranger.id()));
    assert!(matches!(check(Prevote, &[&nodes[0], &nodes[1], &nodes[2]]), CertificateError::Signature(_)));
}

#[test]
fn a_quorum_is_over_two_thirds() {
    let mut register = Register::new(1);
    for (validators, quorum) in [(1, 1), (2, 2), (3, 3), (4, 3), (6, 5), (7, 5), (100, 67)] {
        let cards = Lineup::of_validators((1..=validators).map(|number| node(number).card()));
        assert_eq!(Genesis::found(&node(1), "R", cards, 0, &mut register.rng).unwrap().roster().quorum(), quorum);
    }
}

#[test]
fn a_certified_docket_must_still_continue_the_chain() {
    let mut register = Register::new(1);
    let genesis = *register.genesis.header();
    let foreign = Register::new(2).first_docket();
    let borrowed = Docket::after(register.genesis.register(), &genesis, FOUNDED_MS, foreign.entries().to_vec());
    let cases = [
        (register.docket_after(&DocketHeader { number: 1, ..genesis }, FOUNDED_MS), ChainError::Number(2)),
        (
            register.docket_after(&DocketHeader { merkle_root: Digest::default(), ..genesis }, FOUNDED_MS),
            ChainError::Link,
        ),
        (register.docket_after(&genesis, FOUNDED_MS - 1), ChainError::Time),
        (borrowed, ChainError::ForeignTransaction(foreign.entries()[0].transaction().id())),
        (foreign.clone(), ChainError::Register(foreign.header().register)),
    ];
    for (docket, expected) in cases {
        assert_eq!(register.chain().extend(&seal(docket, Precommit, &register.nodes)), Err(expected));
    }
}

#[test]
fn a_register_is_not_founded_on_a_bad_name_or_roster() {
    let mut rng = Register::new(1).rng;
    let mut found = |name: &str, nodes: &[NodeKeys]| {
        Genesis::found(&node(1), name, Lineup::of_validators(nodes.iter().map(NodeKeys::card)), 0, &mut rng)
            .unwrap_err()
    };
    for name in ["", "  ", "a\nb", &"x".repeat(201)] {
        assert_eq!(found(name, &[node(1)]), GenesisError::Name);
    }
    assert_eq!(found("R", &[]), RosterError::Size(0).into());
    assert_eq!(found("R", &Vec::from_iter((1..=101).map(node))), RosterError::Size(101).into());
    assert_eq!(found("R", &[node(2)]), GenesisError::KeyMaker);
    assert_eq!(found("R", &[node(1), node(1)]), RosterError::Repeated(node(1).id()).into());
    let same_vote_key = NodeKeys::from_seeds([2; 32], [65; 32], [2; 32]);
    assert_eq!(found("R", &[node(1), same_vote_key]), RosterError::Repeated(node(2).id()).into());
}

#[test]
fn only_members_unwrap_a_registers_keys() {
    let register = Register::new(1);
    assert_eq!(register.keys(0).topic, register.keys(3).topic);
    assert_ne!(register.keys(0).topic, Register::new(2).keys(0).topic);
    let unwrapped = register.genesis.roster().unwrap_keys(&register.genesis.register(), &node(9));
    assert_eq!(unwrapped.err(), Some(RosterError::NotMember));
}

#[test]
fn a_newer_format_is_refused_by_its_number() {
    let mut sealed: wire::SealedDocket = wire::decode("", Register::new(1).genesis.encode(), 0).unwrap();
    let mut docket: wire::Docket = wire::decode("", sealed.docket, 0).unwrap();
    docket.charter = wire::encode(&wire::Charter { format: 2, ..Default::default() });
    sealed.docket = wire::encode(&docket);
    assert_eq!(Genesis::decode(wire::encode(&sealed)), Err(GenesisError::Format(2)));
}

#[test]
fn a_flood_of_empty_entries_is_refused_before_it_is_allocated() {
    let flood = [0x12, 0x00].repeat(4_000_000);
    assert_eq!(Docket::decode(flood.into(), SignatureCheck::Always), Err(DecodeError::TooMany("a docket")));
}
