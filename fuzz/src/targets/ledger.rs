//! Transactions, dockets, and what says who is in a register.

use docketd_ledger::SignatureCheck::{Always, Stored};
use docketd_ledger::{
    Chain, Docket, Endorsed, Endorsements, Entry, Genesis, Issued, Kind, Lineup, NodeCard, Outcome, Participant,
    Position, Roster, SealedDocket, Transaction, ViewCommitment, ViewPass,
};

use super::round_trip;
use crate::Target;
use crate::register::{NOW_MS, Register};

pub(super) fn targets(register: &'static Register) -> Vec<Target<'static>> {
    let (genesis, node) = (&register.genesis, &register.nodes[0]);
    let drafts = register.drafts().into_iter();
    let transactions = drafts.map(|(name, kind, payload)| (name, register.sign(kind, &payload, 0).unwrap().encode()));
    let keys = genesis.roster().unwrap_keys(&register.id(), node).unwrap();
    let (sealed, pass) = (register.seal(docket_of_every_outcome(register)), register.pass());
    let rosters = [("first", genesis.roster().encode()), ("next", register.enactment().payload().clone())];
    let card = node.card();
    vec![
        Target::new("transaction", transactions, move |input| {
            // A signer can sign any header, so the rest is tried whatever the signature.
            let Some(transaction) = round_trip(input, |bytes| Transaction::decode(bytes, Stored), Transaction::encode)
            else {
                return false;
            };
            drop(transaction.decrypt(&keys.data[0]));
            round_trip(transaction.payload(), Participant::decode, Participant::encode);
            if let Kind::Propose(change) = &transaction.header().kind {
                drop(change.check_acceptance(&register.id(), &genesis.roster().hash()));
                drop(change.apply(genesis.roster().lineup()));
            }
            for file in transaction.header().turn().iter().flat_map(|turn| &turn.attachments) {
                file.is_held(&register.id(), genesis.roster());
            }
            Transaction::decode(transaction.encode(), Always).is_ok()
        })
        .with_memory_mib(4),
        Target::new("docket", [("every-outcome", sealed.encode())], move |input| {
            let decoded = round_trip(input, |bytes| SealedDocket::decode(bytes, Stored), SealedDocket::encode);
            let mut chain = Chain::begin(register.id(), genesis).unwrap();
            let certified = decoded.filter(|decoded| chain.extend(decoded).is_ok());
            certified.inspect(|certified| assert_eq!(certified.docket, sealed.docket)).is_some()
        }),
        Target::new("outcome", [("advanced", advanced(register).encode())], |input| {
            round_trip(input, Outcome::decode, Outcome::encode).is_some()
        }),
        Target::new("genesis", [("four", genesis.encode())], move |input| {
            drop(Genesis::countersign(&register.nodes[1], input.to_vec().into()));
            round_trip(input, Genesis::decode, Genesis::encode).inspect(|found| assert_eq!(found, genesis)).is_some()
        }),
        Target::new("roster", rosters, move |input| {
            let Some(roster) = round_trip(input, Roster::decode, Roster::encode) else { return false };
            assert!(roster.holders_needed() >= 1 && roster.endorsements_needed() != Some(0));
            genesis.roster().is_followed_by(&roster, roster.lineup());
            genesis.roster().are_keys_passed_on(&roster, &register.id(), node)
        }),
        Target::new("lineup", [("four", genesis.roster().lineup().encode())], |input| {
            round_trip(input, Lineup::decode, Lineup::encode).is_some()
        }),
        Target::new("card", [("first", card.encode())], move |input| {
            round_trip(input, NodeCard::decode, NodeCard::encode).inspect(|found| assert_eq!(*found, card)).is_some()
        }),
        Target::new("pass", [("current", pass.encode())], move |input| {
            let found = round_trip(input, ViewPass::decode, ViewPass::encode).inspect(|found| assert_eq!(*found, pass));
            found.is_some_and(|found| found.admits(&register.nodes[1].id(), NOW_MS).is_some())
        }),
    ]
}

fn advanced(register: &Register) -> Outcome {
    let opening = register.turn().opening;
    let view = ViewCommitment { wallet: register.wallet.address(), root: register.genesis.roster().hash() };
    Outcome::Advanced {
        previous: Some(opening.opened_by),
        position: Position { open: vec![opening], waiting: vec![-2], end: None },
        views: vec![view],
        credential: Some(Issued { claims: view, credential_type: "Order".into(), validity: Some("P1Y".into()) }.into()),
    }
}

/// It verifies as a chain's first docket, though no validator would vote for it.
fn docket_of_every_outcome(register: &Register) -> Docket {
    let (start, reader) = (register.start(), &register.nodes[0]);
    let endorsed = Endorsed { transaction: start.id(), previous: start.id(), outcome: advanced(register), work: 8_192 };
    let signers = vec![(reader.id(), endorsed.sign(&register.id(), 0, reader))];
    let mut entries =
        vec![Entry::new(start.clone(), endorsed.outcome).endorsed(Some(Endorsements { work: 8_192, signers }))];
    let plain = [Outcome::Published(1), Outcome::Refused, Outcome::Recorded, Outcome::Approved];
    entries.extend(plain.map(|outcome| Entry::new(start.clone(), outcome)));
    entries.push(Entry::new(register.enactment(), Outcome::Enacted));
    register.first_docket(entries)
}
