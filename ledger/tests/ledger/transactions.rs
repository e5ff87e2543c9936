//! Signatures and encryption.

use std::cell::RefCell;
use std::collections::BTreeSet;

use docketd_ledger::{
    Address, Binding, CipherError, DecodeError, Kind, PayloadSession, SignError, SignatureCheck, Start, Transaction,
    VerifiedSignatures, wire,
};

use crate::register::{Register, wallet};

/// The identity point. Under ZIP-215 alone, a signature of zeros and this point would pass for any message.
const WEAK_KEY: [u8; 32] = {
    let mut key = [0; 32];
    key[0] = 1;
    key
};

#[derive(Default)]
struct Memory(RefCell<BTreeSet<[u8; 32]>>);

impl VerifiedSignatures for Memory {
    fn contains(&self, fingerprint: &[u8; 32]) -> bool {
        self.0.borrow().contains(fingerprint)
    }

    fn insert(&self, fingerprint: [u8; 32]) {
        self.0.borrow_mut().insert(fingerprint);
    }
}

fn parts(transaction: &Transaction) -> wire::Transaction {
    wire::decode("", transaction.encode(), 0).unwrap()
}

#[test]
fn every_member_and_nobody_else_decrypts_a_payload() {
    let mut register = Register::new(1);
    let sent = register.action(br#"{"price": "secret"}"#).unwrap();
    assert!(!sent.encode().windows(6).any(|window| window == b"secret"));
    assert!(sent.encode().len() + 4 <= sent.size_bytes());
    let received = Transaction::decode(sent.encode(), SignatureCheck::Always).unwrap();
    assert_eq!(received, sent);
    assert_eq!(*received.decrypt(&register.keys(2).data[0]).unwrap(), br#"{"price": "secret"}"#);
    assert_eq!(received.decrypt(&Register::new(2).keys(2).data[0]), Err(CipherError::Decrypt));
}

#[test]
fn a_payload_cannot_be_lifted_into_another_transaction() {
    let mut register = Register::new(1);
    let (victim, mut thief) = (register.action(b"{}").unwrap(), parts(&register.action(b"{}").unwrap()));
    thief.payload = victim.payload().clone();
    let thief = Transaction::decode(wire::encode(&thief), SignatureCheck::Stored).unwrap();
    assert_eq!(thief.decrypt(&register.keys(0).data[0]), Err(CipherError::Decrypt));
}

#[test]
fn the_header_is_hashed_as_received_and_not_as_it_would_be_encoded() {
    let sent = Register::new(1).action(b"{}").unwrap();
    let mut padded = parts(&sent);
    padded.header = [padded.header.as_ref(), &[0x78, 0x01]].concat().into();
    assert!(
        matches!(Transaction::decode(wire::encode(&padded), SignatureCheck::Always), Err(DecodeError::Forged(id)) if id != sent.id())
    );
}

#[test]
fn a_remembered_transaction_does_not_vouch_for_another_signature() {
    let mut register = Register::new(1);
    let (sent, memory) = (register.action(b"{}").unwrap(), Memory::default());
    Transaction::decode(sent.encode(), SignatureCheck::Unless(&memory)).unwrap();
    let forged =
        wire::Transaction { signature: register.action(b"{}").unwrap().signature().to_field(), ..parts(&sent) };
    for _ in 0..2 {
        let read = Transaction::decode(wire::encode(&forged), SignatureCheck::Unless(&memory));
        assert_eq!(read, Err(DecodeError::Forged(sent.id())));
    }
    assert_eq!(memory.0.borrow().len(), 1);
}

fn signed_by_anyone(register: &mut Register) -> wire::Transaction {
    let forged = parts(&register.action(b"{}").unwrap());
    let header: wire::TransactionHeader = wire::decode("", forged.header.clone(), 0).unwrap();
    let header = wire::encode(&wire::TransactionHeader { signer: wire::field(&WEAK_KEY), ..header });
    wire::Transaction { header, signature: [WEAK_KEY, [0; 32]].concat().into(), ..forged }
}

fn start_for_anyone(register: &mut Register) -> Transaction {
    let kind = Kind::Start(Start {
        blueprint: Default::default(),
        version: 1,
        version_hash: Default::default(),
        bindings: vec![Binding { participant: "buyer".into(), wallet: Address::from_bytes(WEAK_KEY) }],
        accepted_issuers: Vec::new(),
    });
    let genesis = &register.genesis;
    Transaction::sign(&wallet(), genesis.register(), kind, &[], genesis.roster().data_key(), &mut register.rng).unwrap()
}

#[test]
fn a_key_that_anyone_can_sign_for_is_no_signer_and_no_participant() {
    let mut register = Register::new(1);
    let forged = wire::encode(&signed_by_anyone(&mut register));
    assert!(matches!(Transaction::decode(forged, SignatureCheck::Always), Err(DecodeError::Forged(_))));
    assert!(Address::from_bytes(WEAK_KEY).to_string().parse::<Address>().is_err());
    assert_eq!(
        Transaction::decode(start_for_anyone(&mut register).encode(), SignatureCheck::Always),
        Err(DecodeError::Field("a bound wallet"))
    );
}

#[test]
fn the_payloads_of_one_session_open_under_their_own_header_and_data_key_alone() {
    let (mut register, other) = (Register::new(1), Register::new(2));
    let (kind, id) = (register.action(b"{}").unwrap().header().kind.clone(), register.genesis.register());
    let session = PayloadSession::begin(register.genesis.roster().data_key(), &mut register.rng).unwrap();
    let [first, second] = [(); 2]
        .map(|()| Transaction::sign_in(&session, &wallet(), id, kind.clone(), b"{}", &mut register.rng).unwrap());
    assert_eq!(first.payload()[..32], second.payload()[..32]);
    assert_ne!(first.payload()[32..46], second.payload()[32..46]);
    let key = &register.keys(0).data[0];
    for transaction in [&first, &second] {
        assert_eq!(*transaction.decrypt(key).unwrap(), b"{}");
        // The session is known to this process by now.
        assert_eq!(transaction.decrypt(&other.keys(0).data[0]), Err(CipherError::Decrypt));
    }
    let swapped = wire::Transaction { payload: first.payload().clone(), ..parts(&second) };
    let swapped = Transaction::decode(wire::encode(&swapped), SignatureCheck::Stored).unwrap();
    assert_eq!(swapped.decrypt(key), Err(CipherError::Decrypt));
}

#[test]
fn a_batch_ends_at_the_first_transaction_that_would_fail_alone() {
    let mut register = Register::new(1);
    let sound: Vec<_> = (0..6).map(|_| register.action(b"{}").unwrap()).collect();
    let borrowed = wire::Transaction { signature: sound[0].signature().to_field(), ..parts(&sound[1]) };
    for bad in [borrowed, signed_by_anyone(&mut register), parts(&start_for_anyone(&mut register))] {
        let alone = Transaction::decode(wire::encode(&bad), SignatureCheck::Always).unwrap_err();
        for place in 0..=sound.len() {
            let (mut transactions, memory) = (Vec::from_iter(sound.iter().map(parts)), Memory::default());
            transactions.insert(place, bad.clone());
            let batch = wire::encode(&wire::TransactionBatch { transactions });
            let expected: Vec<_> = sound[..place].iter().cloned().map(Ok).chain([Err(alone.clone())]).collect();
            for check in [SignatureCheck::Always, SignatureCheck::Unless(&memory), SignatureCheck::Unless(&memory)] {
                assert_eq!(Vec::from_iter(Transaction::decode_batch(batch.clone(), 7, check).unwrap()), expected);
            }
        }
    }
}

#[test]
fn a_payload_may_be_one_mebibyte_and_no_more() {
    let mut register = Register::new(1);
    assert!(register.action(&vec![b' '; 1 << 20]).is_ok());
    assert!(matches!(register.action(&vec![b' '; (1 << 20) + 1]), Err(SignError::Limit(DecodeError::TooLarge { .. }))));
}
