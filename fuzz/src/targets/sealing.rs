//! Any transaction that a wallet can sign, from the door to the ledger, and the records that it leaves.

use std::sync::LazyLock;

use bytes::Bytes;
use docketd_consensus::{Credential, Event, Instance, Proposal, Records, Version};
use docketd_ledger::{Chain, Header, SealedDocket, SignatureCheck, Transaction, wire};

use super::round_trip;
use crate::Target;
use crate::host::{Host, Memory};
use crate::register::{Draft, Register};

const MAX_TRANSACTIONS: usize = 16;

static LONE: LazyLock<Register> = LazyLock::new(|| Register::of(1));
static STARTED: LazyLock<Memory> = LazyLock::new(|| {
    let mut host = Host::start(&LONE, Memory::default(), Vec::new());
    for transaction in [LONE.publish(), LONE.start()] {
        assert!(host.feed(Some(Event::Submit(0, transaction))).unwrap());
    }
    host.memory
});

pub(super) fn targets() -> Vec<Target<'static>> {
    let everything = unsigned(&LONE.drafts());
    let state = submit(&everything).unwrap().state;
    let records = [
        ("instance", state.instances.values().next().unwrap().encode()),
        ("version", state.versions.values().next().unwrap().version.encode()),
        ("credential", state.credentials.values().next().unwrap().encode()),
        ("proposal", state.proposals.values().next().unwrap().encode()),
    ];
    let singly = LONE.admissible_drafts().into_iter().map(|draft| (draft.0, unsigned(&[draft])));
    vec![
        Target::new("sealing", singly.chain([("every-kind", everything)]), |input| submit(input).is_some())
            .with_memory_mib(128),
        Target::new("record", records, |input| {
            [
                round_trip(input, Instance::decode, Instance::encode).is_some(),
                round_trip(input, Version::decode, Version::encode).is_some(),
                round_trip(input, Credential::decode, Credential::encode).is_some(),
                round_trip(input, Proposal::decode, Proposal::encode).is_some(),
            ]
            .contains(&true)
        }),
    ]
}

/// A batch with its payloads in the clear.
fn unsigned(drafts: &[Draft]) -> Bytes {
    let transaction = |(_, kind, payload): &Draft| {
        let header = LONE.sign(kind.clone(), payload, 0).unwrap().signed_header().clone();
        wire::Transaction { header, payload: payload.clone(), signature: Bytes::new() }
    };
    wire::encode(&wire::TransactionBatch { transactions: drafts.iter().map(transaction).collect() })
}

/// Encrypts, signs and submits each. Gives the records if any was admitted.
fn submit(batch: &[u8]) -> Option<Memory> {
    let batch: wire::TransactionBatch = wire::decode("a batch", wire::field(batch), MAX_TRANSACTIONS).ok()?;
    let (mut host, mut is_any_admitted) = (Host::start(&LONE, STARTED.clone(), Vec::new()), false);
    for (nonce, draft) in (1..).zip(batch.transactions) {
        let header = Header::decode(draft.header).ok();
        let Some(signed) = header.and_then(|header| LONE.sign(header.kind, &draft.payload, nonce).ok()) else {
            continue;
        };
        let Ok(signed) = Transaction::decode(signed.encode(), SignatureCheck::Always) else { continue };
        let is_admitted = host.feed(Some(Event::Submit(nonce, signed.clone()))).unwrap();
        assert_eq!(host.memory.is_sealed(&signed.id()).unwrap(), is_admitted);
        is_any_admitted |= is_admitted;
    }

    // What one validator seals, every other must be able to read.
    let mut chain = Chain::begin(LONE.id(), &LONE.genesis).unwrap();
    for sealed in &host.memory.dockets {
        chain.extend(&SealedDocket::decode(sealed.encode(), SignatureCheck::Stored).unwrap()).unwrap();
    }
    is_any_admitted.then_some(host.memory)
}
