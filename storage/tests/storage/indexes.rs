//! The lists and the feed, against what the transactions add up to.

use std::sync::Arc;

use docketd_consensus::{Blueprints, Event, Now, Records, Validator};
use docketd_ledger::{
    Binding, BlueprintId, Genesis, Kind, Opening, Start, Transaction, TransactionId, Turn, WalletKey,
};
use docketd_storage::{List, RegisterStore, Stage, Store};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tempfile::tempdir;

use crate::database::{key, raw};
use crate::register::{BLUEPRINT, join, node, publish};

/// A lone validator, and one wallet that plays everyone.
struct Lone {
    register: RegisterStore,
    genesis: Genesis,
    validator: Validator,
    blueprints: Blueprints,
    wallet: WalletKey,
}

impl Lone {
    fn resume(register: RegisterStore) -> Self {
        let (genesis, blueprints) = (register.genesis().unwrap(), Blueprints::default());
        let (validator, _) =
            Validator::new(Arc::new(node(1)), genesis.register(), register.recover().unwrap(), blueprints.clone());
        Self { register, genesis, validator, blueprints, wallet: WalletKey::from_seed(&[2; 32]) }
    }

    fn start_of(&self, blueprint: BlueprintId) -> Start {
        let wallet = self.wallet.address();
        Start {
            accepted_issuers: Vec::new(),
            blueprint,
            version: 1,
            version_hash: self.register.version(&blueprint, 1).unwrap().unwrap().hash,
            bindings: ["a", "b"].map(|participant| Binding { participant: participant.to_owned(), wallet }).into(),
        }
    }

    fn sign(&self, kind: Kind, payload: &[u8]) -> Transaction {
        let (register, data_key) = (self.genesis.register(), self.genesis.roster().data_key());
        Transaction::sign(&self.wallet, register, kind, payload, data_key, &mut rand::rng()).unwrap()
    }

    /// Seals them in one docket, and gives their ids in the order of its entries.
    fn seal(&mut self, transactions: Vec<Transaction>) -> Vec<TransactionId> {
        let count = transactions.len();
        let events = &mut transactions.into_iter().map(|transaction| Event::Submit(0, transaction));
        let effects = self.validator.step(Now { wall_ms: 1, steady_ms: 0 }, &self.register, events).unwrap();
        self.register.write(&effects, &[], &self.blueprints).unwrap();
        let docket = effects.writes.commit.unwrap().sealed.docket;
        assert_eq!(docket.entries().len(), count);
        docket.entries().iter().map(|entry| entry.transaction().id()).collect()
    }

    #[track_caller]
    fn expect(&self, list: List, expected: &[TransactionId], rng: &mut StdRng) {
        let pages = (0..5).map(|_| (rng.random_range(0..expected.len() + 5), rng.random_range(0..70)));
        for (skip, take) in pages.chain([(0, usize::MAX)]) {
            let (length, items) = self.register.list(&list, skip as u64, take).unwrap();
            let ids: Vec<_> = items.iter().map(|item| item.id).collect();
            assert_eq!(length, expected.len() as u64, "{list:?}");
            assert_eq!(ids, expected.iter().copied().skip(skip).take(take).collect::<Vec<_>>(), "{list:?} from {skip}");
        }
    }
}

#[test]
fn every_page_is_right_while_lists_grow_to_three_levels_and_shrink_to_nothing() {
    let folder = tempdir().unwrap();
    let register = join(&Store::create(folder.path(), key()).unwrap(), 1);
    let published = publish(&register, 1);
    let mut lone = Lone::resume(register);
    let (blueprint, wallet) = (BlueprintId::derive(&published.header().signer, &[0; 16]), lone.wallet.address());
    let start = lone.start_of(blueprint);

    let rng = &mut StdRng::seed_from_u64(1);
    let (mut all, mut started, mut active, mut completed) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for (starts, ends) in [(32, 0), (1, 1), (1_100, 0), (0, 900), (70, 0), (0, 301), (40, 0), (0, 41), (3, 0)] {
        let mut transactions: Vec<_> = (0..starts).map(|_| lone.sign(Kind::Start(start.clone()), &[])).collect();
        for _ in 0..ends {
            let opened_by: TransactionId = active.remove(rng.random_range(0..active.len()));
            let turn = Turn {
                credentials: Vec::new(),
                attachments: Vec::new(),
                instance: opened_by.into(),
                opening: Opening { action: 1, opened_by },
                key_epoch: lone.genesis.roster().key_epoch(),
            };
            transactions.push(lone.sign(Kind::Act(turn), b"{}"));
        }
        for id in lone.seal(transactions) {
            all.push(id);
            match lone.register.entry(&id).unwrap().unwrap().step {
                0 => [&mut started, &mut active].into_iter().for_each(|list| list.push(id)),
                _ => completed.push(id),
            }
        }
        let instances = |stage| List::Instances { blueprint: Some(blueprint), wallet: Some(wallet), stage };
        lone.expect(List::Inbox(wallet), &active, rng);
        lone.expect(instances(Some(Stage::Active)), &active, rng);
        lone.expect(instances(Some(Stage::Completed)), &completed, rng);
        lone.expect(instances(None), &started, rng);
        lone.expect(List::Transactions { blueprint: None, wallet: Some(wallet) }, &all, rng);
    }
    assert_eq!(lone.register.verify().unwrap().transactions, all.len() as u64 + 1);
}

#[test]
fn a_wallet_that_uses_many_blueprints_has_every_list_right_in_memory_and_on_disk() {
    let folder = tempdir().unwrap();
    let mut lone = Lone::resume(join(&Store::create(folder.path(), key()).unwrap(), 1));
    let (wallet, rng) = (lone.wallet.address(), &mut StdRng::seed_from_u64(2));
    let mut lists: Vec<_> = (0..12)
        .map(|seed| {
            let publication = lone.sign(Kind::Publish([seed; 16]), BLUEPRINT);
            (BlueprintId::derive(&wallet, &[seed; 16]), lone.seal(vec![publication]))
        })
        .collect();
    for _ in 0..120 {
        let (blueprint, list) = &mut lists[rng.random_range(0..12)];
        let starts = (0..rng.random_range(1..12)).map(|_| lone.sign(Kind::Start(lone.start_of(*blueprint)), &[]));
        list.extend(lone.seal(starts.collect()));
    }
    let mut expect_all = |lone: &Lone| {
        for (blueprint, expected) in &lists {
            for wallet in [None, Some(wallet)] {
                lone.expect(List::Transactions { blueprint: Some(*blueprint), wallet }, expected, rng);
            }
        }
    };
    expect_all(&lone);
    let id = lone.genesis.register();
    drop(lone);
    expect_all(&Lone::resume(Store::open(folder.path(), key()).unwrap().register(id)));
}

#[test]
fn a_reader_that_follows_the_feed_misses_no_docket_of_registers_that_commit_at_once() {
    const DOCKETS: u64 = 25;
    let folder = tempdir().unwrap();
    let store = Store::create(folder.path(), key()).unwrap();
    let (registers, feed) = ([(); 4].map(|()| join(&store, 1)), store.feed([5; 16]));
    let mut followed: Vec<(u64, _, u64)> = Vec::new();
    std::thread::scope(|scope| {
        let writers =
            registers.each_ref().map(|register| scope.spawn(|| (0..DOCKETS).for_each(|_| drop(publish(register, 1)))));
        loop {
            let is_over = writers.iter().all(|writer| writer.is_finished());
            match feed.first_from(followed.last().map_or(1, |(place, ..)| place + 1)).unwrap() {
                Some(docket) => followed.push((docket.place, docket.register, docket.number)),
                None if is_over => break,
                None => std::thread::yield_now(),
            }
        }
    });
    for id in registers.iter().map(|register| register.genesis().unwrap().register()) {
        let numbers = followed.iter().filter(|(_, register, _)| *register == id).map(|(.., number)| *number);
        assert!(numbers.eq(1..=DOCKETS), "{followed:?}");
    }
    assert_eq!(store.feed([6; 16]).first_from(1).unwrap(), None);

    drop((store, registers, feed));
    assert_eq!(Store::open(folder.path(), key()).unwrap().feed([5; 16]).last_place().unwrap(), 4 * DOCKETS);
}

#[test]
fn an_instances_data_is_read_back_as_it_outgrows_its_row_and_shrinks_again() {
    let cycle = br#"{"title": "Notes", "participants": [{"id": "a", "name": "A"}, {"id": "b", "name": "B"}],
        "actions": [{"id": 1, "title": "Note", "sender": "a", "isStartingAction": true,
                     "routes": [{"id": "again", "nextActionIds": [1], "isDefault": true}]}]}"#;
    let folder = tempdir().unwrap();
    let mut lone = Lone::resume(join(&Store::create(folder.path(), key()).unwrap(), 1));
    lone.seal(vec![lone.sign(Kind::Publish([0; 16]), cycle)]);
    let start = lone.start_of(BlueprintId::derive(&lone.wallet.address(), &[0; 16]));
    let mut history = lone.seal(vec![lone.sign(Kind::Start(start), &[])]);
    let (register, instance) = (lone.genesis.register(), history[0].into());
    for length in [10, 5_000, 100_000, 20, 6_000] {
        let (note, opened_by) = (format!("\"{}\"", "x".repeat(length)), *history.last().unwrap());
        let turn = Turn::new(instance, Opening { action: 1, opened_by }, 0);
        history.extend(lone.seal(vec![lone.sign(Kind::Act(turn), format!("{{\"note\": {note}}}").as_bytes())]));
        let on_disk = Store::open_read_only(folder.path(), key()).unwrap().register(register);
        for store in [&lone.register, &on_disk] {
            assert!(String::from_utf8(store.state(&instance).unwrap().unwrap()).unwrap().contains(&note), "{length}");
            assert_eq!(store.instance(&instance).unwrap().unwrap().latest, *history.last().unwrap());
            let (_, listed) = store.list(&List::History { instance, wallet: None }, 0, 10).unwrap();
            assert_eq!(listed.iter().map(|item| item.id).collect::<Vec<_>>(), history);
        }
    }
}

#[test]
fn verification_names_the_docket_that_started_an_instance_whose_row_is_gone() {
    let folder = tempdir().unwrap();
    let register = join(&Store::create(folder.path(), key()).unwrap(), 1);
    let blueprint = BlueprintId::derive(&publish(&register, 1).header().signer, &[0; 16]);
    let mut lone = Lone::resume(register);
    let started = lone.seal(vec![lone.sign(Kind::Start(lone.start_of(blueprint)), &[])])[0];
    let id = lone.genesis.register();
    assert_eq!(lone.register.verify().unwrap().height, 2);
    drop(lone);

    let db = raw(folder.path());
    db.delete_cf(db.cf_handle("current").unwrap(), [&b"I"[..], id.as_bytes(), started.as_bytes()].concat()).unwrap();
    drop(db);
    let damage = Store::open_read_only(folder.path(), key()).unwrap().register(id).verify().unwrap_err();
    assert!(damage.docket == 2 && damage.to_string().contains("is not stored"), "{damage}");
}
