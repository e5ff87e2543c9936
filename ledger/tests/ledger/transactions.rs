//! Signatures and encryption.

use std::cell::RefCell;
use std::collections::BTreeSet;

use docketd_ledger::{
    Address, Binding, CipherError, DecodeError, Kind, SignError, SignatureCheck, Start, Transaction,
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

#[test]
fn a_key_that_anyone_can_sign_for_is_no_signer_and_no_participant() {
    let mut register = Register::new(1);
    let mut forged = parts(&register.action(b"{}").unwrap());
    let header: wire::TransactionHeader = wire::decode("", forged.header, 0).unwrap();
    forged.header = wire::encode(&wire::TransactionHeader { signer: wire::field(&WEAK_KEY), ..header });
    forged.signature = [WEAK_KEY, [0; 32]].concat().into();
    assert!(matches!(Transaction::decode(wire::encode(&forged), SignatureCheck::Always), Err(DecodeError::Forged(_))));

    let weak = Address::from_bytes(WEAK_KEY);
    assert!(weak.to_string().parse::<Address>().is_err());
    let bindings = vec![Binding { participant: "buyer".into(), wallet: weak }];
    let kind = Kind::Start(Start {
        blueprint: Default::default(),
        version: 1,
        version_hash: Default::default(),
        bindings,
        accepted_issuers: Vec::new(),
    });
    let genesis = &register.genesis;
    let start =
        Transaction::sign(&wallet(), genesis.register(), kind, &[], genesis.roster().data_key(), &mut register.rng);
    assert_eq!(
        Transaction::decode(start.unwrap().encode(), SignatureCheck::Always),
        Err(DecodeError::Field("a bound wallet"))
    );
}

#[test]
fn a_payload_may_be_one_mebibyte_and_no_more() {
    let mut register = Register::new(1);
    assert!(register.action(&vec![b' '; 1 << 20]).is_ok());
    assert!(matches!(register.action(&vec![b' '; (1 << 20) + 1]), Err(SignError::Limit(DecodeError::TooLarge { .. }))));
}
