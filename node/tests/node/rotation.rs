//! `docketd keys rotate`.

use std::collections::HashSet;
use std::fs;
use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::process::Command;

use docketd_ledger::SymmetricKey;
use docketd_storage::{LocalBatch, Store, StoreError};
use docketd_testnet::wait_until;
use rocksdb::{DB, IteratorMode, Options};

use crate::claim::{self, INSURER, SURVEYOR, take};
use crate::home_keys;
use crate::network::Network;
use crate::program::{self, Finished};

fn rotate(home: &Path, flags: &[&str], variables: &[(&str, &str)]) -> Finished {
    program::run_with(&[&["keys", "rotate", "--home", home.to_str().unwrap()], flags].concat(), variables)
}

/// The nonces of the present values that the key decrypts. Each marks one ciphertext, in whatever file it lies.
fn nonces_under(home: &Path, key: &[u8; 32]) -> Result<HashSet<Vec<u8>>, rocksdb::Error> {
    let (families, key) = (DB::list_cf(&Options::default(), home.join("db"))?, SymmetricKey::from_bytes(key));
    let db = DB::open_cf_for_read_only(&Options::default(), home.join("db"), &families, false)?;
    let mut nonces = HashSet::new();
    for row in families.iter().flat_map(|name| db.iterator_cf(db.cf_handle(name).unwrap(), IteratorMode::Start)) {
        let (context, value) = row?;
        nonces.extend(key.decrypt(&context, &value).ok().map(|_| value[..24].to_vec()));
    }
    Ok(nonces)
}

fn count_in_files(home: &Path, nonces: &HashSet<Vec<u8>>) -> usize {
    let files = home_keys::files_under(home);
    files.values().flat_map(|bytes| bytes.windows(24)).filter(|window| nonces.contains(*window)).count()
}

#[test]
fn after_a_rotation_everything_works_and_no_file_holds_anything_under_the_old_key() {
    let mut network = Network::start(1);
    let (home, claims) = (network.home(0).to_owned(), network.claims());
    let instance = claim::reported(&claims);
    rotate(&home, &[], &[]).expect_failure(&["in use"]);
    // The instance's state is written to a table file, and then overwritten in the write-ahead log alone.
    network.stop(0);
    let old = home_keys::master(&home);
    let mut nonces = nonces_under(&home, &old).unwrap();
    network.resume(&[0]);
    take(&claims, &instance, SURVEYOR, 2, &claim::survey(10));
    let view = claims.parties[INSURER].view(&instance).unwrap();
    network.kill(&[0]);
    let present = nonces_under(&home, &old).unwrap();
    assert!(!nonces.is_subset(&present), "no value was overwritten");
    nonces.extend(present.iter().cloned());
    assert!(count_in_files(&home, &nonces) > nonces.len() / 2);
    let seeds = home_keys::seeds(&home, &old);

    assert!(rotate(&home, &[], &[]).expect_code(0).stderr.contains("Encrypted"));
    let new = home_keys::master(&home);
    assert_eq!((home_keys::seeds(&home, &new), home_keys::seeds(&home, &old)), (seeds, [None; 3]));
    assert_eq!((count_in_files(&home, &nonces), nonces_under(&home, &old).unwrap().len()), (0, 0));
    assert_eq!(nonces_under(&home, &new).unwrap().len(), present.len());
    assert_eq!((home_keys::files_with(&home, &old).len(), home_keys::files_under(&home.join("keys")).len()), (0, 4));
    program::run_with(&["run", "--home", home.to_str().unwrap()], &[("DOCKETD_MASTER_KEY", &hex::encode(old))])
        .expect_failure(&["wrong key"]);

    network.start_all();
    assert_eq!(claims.parties[INSURER].view(&instance).unwrap(), view);
    assert_eq!(take(&claims, &instance, INSURER, 5, &claim::payment())["isComplete"], true);
    network.stop_and_verify();
}

#[test]
fn a_key_from_outside_takes_the_master_key_out_of_the_home() {
    let (network, outside) = (Network::stopped(1), tempfile::tempdir().unwrap());
    let (home, file) = (network.home(0), outside.path().join("key"));
    let (old, second) = (hex::encode(home_keys::master(home)), "5e".repeat(32));
    rotate(home, &[], &[("DOCKETD_NEW_MASTER_KEY", &old)]).expect_failure(&["already"]);
    for _also_when_it_is_done in 0..2 {
        rotate(home, &[], &[("DOCKETD_NEW_MASTER_KEY", &second)]).expect_code(0);
    }
    program::at_home("verify", home).expect_failure(&["no master key"]);

    let in_force = [("DOCKETD_MASTER_KEY", second.as_str())];
    rotate(home, &[], &in_force).expect_failure(&["--new-key-file"]);
    program::run(&["keys", "generate", file.to_str().unwrap()]).expect_code(0);
    rotate(home, &["--new-key-file", file.to_str().unwrap()], &in_force).expect_code(0);
    let third = home_keys::plain(&file);
    assert!(home_keys::files_with(home, &third).is_empty());
    program::run_with(&["verify", "--home", home.to_str().unwrap()], &[("DOCKETD_MASTER_KEY", &hex::encode(third))])
        .expect_code(0);
}

#[test]
fn a_rotation_that_is_killed_or_fails_midway_is_finished_by_running_it_again() {
    const ROWS: u8 = 6;
    let mut network = Network::stopped(1);
    let (home, row) = (network.home(0).to_owned(), |number: u8| vec![number; 1 << 20]);
    let old = home_keys::master(&home);
    let open = |key: &[u8; 32]| Store::open(&home.join("db"), SymmetricKey::from_bytes(key));
    let mut batch = LocalBatch::default();
    (0..ROWS).for_each(|number| batch.put("ballast", &[number], row(number)));
    open(&old).unwrap().local().write(batch).unwrap();
    let all = nonces_under(&home, &old).unwrap().len();

    // Its standard error is full, so it stands still at its first word of progress, with one batch of two written.
    let (_unread, mut full) = UnixStream::pair().unwrap();
    full.set_nonblocking(true).unwrap();
    while full.write(&[0; 1024]).is_ok() {}
    full.set_nonblocking(false).unwrap();
    let mut command = Command::new(program::PATH);
    let mut child = command.args(["keys", "rotate", "--home"]).arg(&home).stderr(OwnedFd::from(full)).spawn().unwrap();
    let is_midway = || nonces_under(&home, &old).is_ok_and(|left| (1..all - 1).contains(&left.len()));
    let waited = wait_until("a part is under the new key", || Ok(is_midway().then_some(())));
    child.kill().unwrap();
    child.wait().unwrap();
    waited.unwrap();
    let new = home_keys::plain(&home.join("keys/rotation.begun/master.key"));
    assert!(matches!((open(&old), open(&new)), (Err(StoreError::WrongKey), Err(StoreError::Rotating))));
    program::at_home("run", &home).expect_failure(&["interrupted", "docketd keys rotate"]);
    rotate(&home, &[], &[("DOCKETD_NEW_MASTER_KEY", &"5e".repeat(32))]).expect_failure(&["giving no new key"]);

    // This time it stops among the key files, with some under each key.
    let obstacle = home.join("keys/vote.key.draft");
    fs::create_dir(&obstacle).unwrap();
    rotate(&home, &[], &[]).expect_failure(&["vote.key.draft"]);
    assert_eq!(home_keys::seeds(&home, &new).map(|seed| seed.is_some()), [true, false, true]);
    program::at_home("verify", &home).expect_failure(&["interrupted"]);
    fs::remove_dir(&obstacle).unwrap();

    rotate(&home, &[], &[]).expect_code(0);
    assert_eq!((home_keys::master(&home), nonces_under(&home, &new).unwrap().len()), (new, all));
    let local = open(&new).unwrap().local();
    assert!((0..ROWS).all(|number| local.get("ballast", &[number]).unwrap() == Some(row(number))));
    drop(local);
    network.start_all();
    claim::run_small(&network.claims());
}
