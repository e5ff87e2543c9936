//! A real validator's effects, stored and read back.

use std::sync::Arc;

use docketd_consensus::{Blueprints, Event, Now, Records, Report, Validator};
use docketd_ledger::{BlueprintId, Genesis, Kind, NodeKeys, Outcome, Transaction, WalletKey};
use docketd_storage::{RegisterStore, Store};
use tempfile::tempdir;

use crate::database::{key, raw};

pub(crate) const BLUEPRINT: &[u8] =
    br#"{"title": "Note", "participants": [{"id": "a", "name": "A"}, {"id": "b", "name": "B"}],
    "actions": [{"id": 1, "title": "Send", "sender": "a"}]}"#;

pub(crate) fn node(number: u8) -> NodeKeys {
    NodeKeys::from_seeds([number; 32], [number; 32], [number; 32])
}

pub(crate) fn join(store: &Store, validators: u8) -> RegisterStore {
    let cards = docketd_ledger::Lineup::of_validators((1..=validators).map(|number| node(number).card()));
    let genesis = Genesis::found(&node(validators), "R", cards, 0, &mut rand::rng()).unwrap();
    let register = store.register(genesis.register());
    register.join(&genesis, [5; 16]).unwrap();
    register
}

/// Starts a validator from what is stored, as after a restart, and has it take one publication.
pub(crate) fn publish(register: &RegisterStore, validator: u8) -> Transaction {
    let (genesis, wallet) = (register.genesis().unwrap(), WalletKey::from_seed(&[1; 32]));
    let (kind, data_key) = (Kind::Publish([0; 16]), genesis.roster().data_key());
    let transaction =
        Transaction::sign(&wallet, genesis.register(), kind, BLUEPRINT, data_key, &mut rand::rng()).unwrap();
    let (mut validator, _) = Validator::new(
        Arc::new(node(validator)),
        genesis.register(),
        register.recover().unwrap(),
        Blueprints::default(),
    );
    let events = &mut [Event::Submit(0, transaction.clone())].into_iter();
    let effects = validator.step(Now { wall_ms: 1, steady_ms: 0 }, register, events).unwrap();
    register.write(&effects, &[], &Blueprints::default()).unwrap();
    transaction
}

#[test]
fn a_commit_stores_the_docket_with_its_indexes_and_leaves_nothing_pending() {
    let folder = tempdir().unwrap();
    let store = Store::create(folder.path(), key()).unwrap();
    let (register, bystander) = (join(&store, 1), join(&store, 1));
    let published: Vec<_> = (0..3).map(|_| publish(&register, 1)).collect();
    let (last, blueprint) = (published[2].id(), BlueprintId::derive(&published[2].header().signer, &[0; 16]));

    assert_eq!(register.latest_version(&blueprint).unwrap(), 3);
    assert_eq!(store.registers_of_blueprint(&blueprint).unwrap(), [register.genesis().unwrap().register()]);
    let entry = register.entry(&last).unwrap().unwrap();
    assert_eq!((entry.docket, entry.outcome), (3, Outcome::Published(3)));
    assert!(matches!(register.report(&last).unwrap(), Some((_, Report::Applied { .. }))));
    let recovered = register.recover().unwrap();
    assert_eq!((recovered.tip.number, recovered.pending.len(), recovered.log.len()), (3, 0, 0));
    assert_eq!(register.verify().map(|verified| (verified.height, verified.transactions)).unwrap(), (3, 3));
    assert_eq!((bystander.latest_version(&blueprint).unwrap(), bystander.is_sealed(&last).unwrap()), (0, false));
}

#[test]
fn an_undecided_height_keeps_its_pending_transactions_and_its_log() {
    let folder = tempdir().unwrap();
    let store = Store::create(folder.path(), key()).unwrap();
    let register = join(&store, 2);
    let (id, first) = (register.genesis().unwrap().register(), publish(&register, 2));
    let log = register.recover().unwrap().log;
    assert!(!log.is_empty());
    drop((store, register));

    let register = Store::open(folder.path(), key()).unwrap().register(id);
    publish(&register, 2);
    assert_eq!(register.pending(&first.id()).unwrap(), Some(first));
    let recovered = register.recover().unwrap();
    assert_eq!((recovered.tip.number, recovered.pending.len()), (0, 2));
    assert_eq!(recovered.log, log, "the node proposed or voted a second time in one round");
}

#[test]
fn verification_names_the_docket_whose_record_is_missing_or_rolled_back() {
    for (family, table, docket) in [("chain", b'D', 2), ("archive", b'E', 2), ("state", b'T', 2)] {
        let folder = tempdir().unwrap();
        let store = Store::create(folder.path(), key()).unwrap();
        let register = join(&store, 1);
        let id = register.genesis().unwrap().register();
        let published: Vec<_> = (0..3).map(|_| publish(&register, 1)).collect();
        let first_header = register.docket(1).unwrap().unwrap().docket.header().encode();
        drop((store, register));

        let db = raw(folder.path());
        let (family, key_with) =
            (db.cf_handle(family).unwrap(), |rest: &[u8]| [&[table][..], id.as_bytes(), rest].concat());
        match table {
            b'D' => db.delete_cf(family, key_with(&2u64.to_be_bytes())),
            b'E' => db.delete_cf(family, key_with(published[1].id().as_bytes())),
            _ => db.put_cf(family, key_with(&[]), first_header),
        }
        .unwrap();
        drop(db);
        let damage = Store::open_read_only(folder.path(), key()).unwrap().register(id).verify().unwrap_err();
        assert_eq!((damage.register, damage.docket), (id, docket), "{damage}");
    }
}
