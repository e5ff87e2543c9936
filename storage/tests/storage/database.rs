//! Opening a database, and its local records.

use std::fs;
use std::path::Path;

use docketd_ledger::SymmetricKey;
use docketd_storage::{LocalBatch, RequestRecord, Store, StoreError};
use tempfile::tempdir;

pub(crate) fn key() -> SymmetricKey {
    SymmetricKey::from_bytes(&[1; 32])
}

/// Opens the files of a closed store behind its back.
pub(crate) fn raw(path: &Path) -> rocksdb::DB {
    let options = rocksdb::Options::default();
    rocksdb::DB::open_cf(&options, path, rocksdb::DB::list_cf(&options, path).unwrap()).unwrap()
}

fn put(store: &Store, table: &str, key: &[u8], value: &[u8]) {
    let mut batch = LocalBatch::default();
    batch.put(table, key, value.to_vec());
    store.local().write(batch).unwrap();
}

fn write_ahead_log(path: &Path) -> std::path::PathBuf {
    let files = fs::read_dir(path).unwrap().map(|file| file.unwrap().path());
    files.filter(|file| file.extension().is_some_and(|extension| extension == "log")).max().unwrap()
}

#[test]
fn local_records_survive_reopening_in_their_own_tables_and_not_in_the_clear() {
    let folder = tempdir().unwrap();
    let store = Store::create(folder.path(), key()).unwrap();
    put(&store, "users", b"a1", b"first-secret");
    put(&store, "users", b"b1", b"second-secret");
    put(&store, "user", b"sa2", b"third-secret");
    assert!(!fs::read(write_ahead_log(folder.path())).unwrap().windows(6).any(|window| window == b"secret"));
    drop(store);
    let local = Store::open(folder.path(), key()).unwrap().local();
    let rows: Vec<_> = local.scan("users", b"a").unwrap().map(Result::unwrap).collect();
    assert_eq!(rows, [(b"1".to_vec(), b"first-secret".to_vec())]);
    assert_eq!(local.get("user", b"a1").unwrap(), None);
}

#[test]
fn a_missing_database_is_not_made_and_an_existing_one_is_not_overwritten() {
    let folder = tempdir().unwrap();
    assert!(matches!(Store::open(folder.path(), key()), Err(StoreError::Open { .. })));
    drop(Store::create(folder.path(), key()).unwrap());
    assert!(matches!(Store::create(folder.path(), key()), Err(StoreError::Open { .. })));
    assert!(matches!(Store::open(folder.path(), SymmetricKey::from_bytes(&[2; 32])), Err(StoreError::WrongKey)));
}

#[test]
fn a_newer_format_is_refused_by_its_number_whatever_else_it_adds() {
    let folder = tempdir().unwrap();
    drop(Store::create(folder.path(), key()).unwrap());
    let mut db = raw(folder.path());
    db.put_cf(db.cf_handle("state").unwrap(), b"F", 2u32.to_be_bytes()).unwrap();
    db.create_cf("future", &rocksdb::Options::default()).unwrap();
    drop(db);
    assert!(matches!(Store::open(folder.path(), key()), Err(StoreError::Format { found: 2, supported: 1 })));
}

#[test]
fn a_torn_last_write_is_dropped_but_damage_before_it_is_an_error() {
    let folder = tempdir().unwrap();
    let store = Store::create(folder.path(), key()).unwrap();
    (0..10).for_each(|number| put(&store, "t", &[number], &[0; 100]));
    drop(store);
    let log = write_ahead_log(folder.path());
    let whole = fs::read(&log).unwrap();

    let mut damaged = whole.clone();
    damaged[whole.len() / 2] ^= 1;
    fs::write(&log, damaged).unwrap();
    assert!(matches!(Store::open(folder.path(), key()), Err(StoreError::Open { .. })));

    fs::write(&log, &whole[..whole.len() - 10]).unwrap();
    assert_eq!(Store::open(folder.path(), key()).unwrap().local().scan("t", &[]).unwrap().count(), 9);
}

#[test]
fn a_failed_write_is_reported_to_the_hook() {
    let folder = tempdir().unwrap();
    drop(Store::create(folder.path(), key()).unwrap());
    let store = Store::open_read_only(folder.path(), key()).unwrap();
    let (failed, failures) = std::sync::mpsc::channel();
    store.on_failure(move |error| failed.send(error.to_string()).unwrap());
    let mut batch = LocalBatch::default();
    batch.delete("t", b"k");
    assert!(matches!(store.local().write(batch), Err(StoreError::Write(_))));
    assert!(failures.try_recv().unwrap().starts_with("cannot write to the database"));
}

#[test]
fn pruning_deletes_old_requests_and_spares_a_later_use_of_the_same_key() {
    let folder = tempdir().unwrap();
    let store = Store::create(folder.path(), key()).unwrap();
    let record = |key, time_ms, item| RequestRecord { key: [key; 32], time_ms, item, value: vec![key] };
    let old: Vec<_> = (0..1_500).map(|item| record(1, 99, item)).chain([record(2, 5, 0)]).collect();
    store.put_requests(&old).unwrap();
    store.put_requests(&[record(1, 100, 0)]).unwrap();
    assert_eq!(store.requests(&[1; 32]).unwrap().len(), 1_501);
    store.prune_requests(100).unwrap();
    assert_eq!(store.requests(&[1; 32]).unwrap(), [record(1, 100, 0)]);
    assert_eq!(store.requests(&[2; 32]).unwrap(), []);
}
