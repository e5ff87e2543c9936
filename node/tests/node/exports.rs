//! `docketd export`, and `docketd verify` on what it writes.

// Trying every byte takes ten thousand checks, too many for a process each.
#[path = "../../src/export.rs"]
mod format;

use std::fs;
use std::path::Path;

use docketd_fuzz::Target;
use docketd_ledger::{Genesis, SealedDocket, SignatureCheck};
use rocksdb::{DB, Options};
use sha2::{Digest, Sha256};

use crate::fixtures;
use crate::licence::{self, MARKER, application, apply, holds, text};
use crate::network::{Network, read};
use crate::program::{self, Finished};

const HEAD_BYTES: usize = 19;

fn export(home: &Path, register: &str, out: &Path) -> Finished {
    program::run(&["export", "--home", text(home), "--register", register, "--out", text(out)])
}

fn verify(bytes: &[u8], register: &str, flags: &[&str]) -> Finished {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    program::run(&[&["verify", "--file", text(file.path()), "--register", register], flags].concat())
}

fn records(file: &[u8]) -> Vec<Vec<u8>> {
    let mut rest = &file[HEAD_BYTES..];
    let next = || {
        let (length, after) = rest.split_first_chunk().unwrap();
        let record;
        (record, rest) = after.split_at(u32::from_be_bytes(*length) as usize);
        (!record.is_empty()).then(|| record.to_vec())
    };
    std::iter::from_fn(next).collect()
}

/// What someone who alters an export on purpose would do.
fn with_checksum(body: &[u8]) -> Vec<u8> {
    [body, &Sha256::digest(body)].concat()
}

#[test]
fn no_byte_of_an_export_can_be_changed_removed_or_added() {
    let mut network = Network::start(3);
    let licences = licence::publish(&network);
    licence::change_roster(&network, &licences.register, "AddValidator");
    apply(&licences, &application());
    network.stop(0);
    let (register, out) = (&licences.register, network.home(0).with_file_name("export"));
    export(network.home(0), register, &out).expect_code(0);
    let file = fs::read(out).unwrap();
    assert!(verify(&file, register, &[]).expect_code(0).stdout.contains("ok, height 5, 5 transactions"));

    let passes = |bytes: &[u8]| format::verify(bytes, register.parse().unwrap(), |_, _| {}).is_ok();
    let body_bytes = file.len() - 32;
    assert!(passes(&with_checksum(&file[..body_bytes])));
    for at in 0..file.len() {
        let (before, after) = (&file[..at], &file[at + 1..]);
        // The lowest bit, the bit that continues a varint, and some of those between. Whoever changes a byte can
        // mend the checksum, so each must fail without its help.
        for mask in [0x01, 0x80, 2 + 2 * (at % 63) as u8] {
            let changed = [before, &[file[at] ^ mask], after].concat();
            let mended = if at < body_bytes { with_checksum(&changed[..body_bytes]) } else { changed };
            assert!(!passes(&mended), "byte {at} can be changed by {mask:#04x}");
        }
        assert!(!passes(&[before, after].concat()), "byte {at} can be removed");
        assert!(!passes(&[before, &[at as u8], &file[at..]].concat()), "a byte can be added at {at}");
        assert!(!passes(before), "it can end at {at}");
    }

    let edited = |at: usize, byte: u8| [&file[..at], &[byte], &file[at + 1..]].concat();
    for at in (0..file.len()).step_by(file.len() / 24) {
        verify(&edited(at, file[at] ^ 1), register, &[]).expect_failure(&["fails the check"]);
    }
    let mut padded = records(&file);
    padded[2].extend([15 << 3, 1]);
    let framed = padded.iter().flat_map(|record| [&(record.len() as u32).to_be_bytes(), record.as_slice()].concat());
    for (bytes, cause) in [
        (edited(HEAD_BYTES - 1, 2), "format version 2"),
        (edited(HEAD_BYTES, 0xff), "limit"),
        (edited(file.len() - 1, !file[file.len() - 1]), "checksum"),
        (edited(body_bytes - 5, !file[body_bytes - 5]), "docket 5"),
        (with_checksum(&[&file[..HEAD_BYTES], &Vec::from_iter(framed), &[0; 4]].concat()), "docket 2: it has bytes"),
        (file[..file.len() - 1].to_vec(), "cut short"),
        ([&file, b"\n".as_slice()].concat(), "more follows"),
        (Vec::new(), "not a file that"),
    ] {
        verify(&bytes, register, &[]).expect_failure(&[cause]);
    }
    verify(&file, &licences.blueprint, &[]).expect_failure(&["belongs to register", register]);
}

#[test]
fn a_mangled_export_fails_within_the_memory_of_one_docket() {
    let (file, register) = (fs::read(fixtures::path("export")).unwrap(), fixtures::Facts::read().register);
    let run = |bytes: &[u8]| {
        let passes = format::verify(bytes, register.parse().unwrap(), |_, _| {}).is_ok();
        assert_eq!(passes, bytes == file);
        passes
    };
    Target::new("export", [("fixture", file.clone())], run).with_memory_mib(9).exercise(500);
}

#[test]
fn an_export_holds_no_secret_follows_roster_changes_and_can_be_pinned_to_a_trusted_hash() {
    let mut network = Network::start(3);
    let licences = licence::publish(&network);
    let register = &licences.register;
    apply(&licences, &application());
    licence::change_roster(&network, register, "AddValidator");
    apply(&licences, &application());
    let latest = read(&network.admins[0], &format!("/api/registers/{register}/dockets/latest"));
    let dir = tempfile::tempdir().unwrap();
    let (home, out) = (network.home(0).to_owned(), dir.path().join("export"));
    export(&home, register, &out).expect_failure(&["running"]);
    network.stop_and_verify();
    export(&home, &licences.blueprint, &out).expect_failure(&["does not have", register]);
    export(&home, register, &out).expect_code(0);
    let file = fs::read(&out).unwrap();
    fs::write(&out, "mine").unwrap();
    export(&home, register, &out).expect_failure(&["exists already"]);
    assert_eq!(fs::read(&out).unwrap(), b"mine");
    fs::remove_file(&out).unwrap();

    assert!(holds(&file, "\"witness\""), "the blueprint is public, so the search works");
    assert!(!holds(&file, MARKER) && !holds(&file, hex::encode(MARKER)));
    let pin = ["--trusted-hash", latest["hash"].as_str().unwrap()];
    let pinned = verify(&file, register, &pin).expect_code(0).stdout;
    assert!(pinned.contains(&format!("Docket {} has the trusted hash", latest["number"])), "{pinned}");
    program::run(&[&["verify", "--home", text(&home), "--register", register], &pin[..]].concat()).expect_code(0);

    // The chain without its last docket is a good one too. Only the trusted hash tells them apart.
    let (records, mut shorter) = (records(&file), Vec::new());
    let mut writer = format::Writer::begin(&mut shorter, &Genesis::decode(records[0].clone().into()).unwrap()).unwrap();
    for record in &records[1..records.len() - 1] {
        writer.add(&SealedDocket::decode(record.clone().into(), SignatureCheck::Always).unwrap()).unwrap();
    }
    writer.finish().unwrap();
    verify(&shorter, register, &[]).expect_code(0);
    verify(&shorter, register, &pin).expect_failure(&["trusted hash"]);

    let key =
        |table: &[u8], number: usize| [table, &hex::decode(register).unwrap(), &(number as u64).to_be_bytes()].concat();
    let decoded = |record: &Vec<u8>| SealedDocket::decode(record.clone().into(), SignatureCheck::Stored).ok();
    let changed_in = records
        .iter()
        .position(|record| decoded(record).is_some_and(|sealed| sealed.docket.enacted_roster().is_some()));
    let first_roster = Genesis::decode(records[0].clone().into()).unwrap().roster().encode().to_vec();
    for (key, value, cause) in [
        (key(b"M", changed_in.unwrap()), Some(first_roster.clone()), "stored roster"),
        (key(b"M", changed_in.unwrap()), None, "stored roster"),
        (key(b"M", records.len() - 1), Some(first_roster.clone()), "a roster is stored"),
        (key(b"M", 99), Some(first_roster), "a roster is stored"),
    ] {
        let original = swap(&home, &key, value);
        program::at_home("verify", &home).expect_failure(&[cause]);
        swap(&home, &key, original);
    }
    swap(&home, &key(b"D", 3), None);
    export(&home, register, &out).expect_failure(&["nothing was exported", "docket 3"]);
    assert_eq!(fs::read_dir(&dir).unwrap().count(), 0, "half a file is left");
}

/// Replaces a row as someone with access to the disk could, and gives what was there.
fn swap(home: &Path, key: &[u8], value: Option<Vec<u8>>) -> Option<Vec<u8>> {
    let (path, options) = (home.join("db"), Options::default());
    let db = DB::open_cf(&options, &path, DB::list_cf(&options, &path).unwrap()).unwrap();
    let chain = db.cf_handle("chain").unwrap();
    let stored = db.get_cf(chain, key).unwrap();
    value.map_or_else(|| db.delete_cf(chain, key), |value| db.put_cf(chain, key, value)).unwrap();
    stored
}

#[test]
fn verify_takes_a_home_or_a_file_with_its_register() {
    let id = "0".repeat(64);
    for arguments in
        [&["verify"][..], &["verify", "--file", "f"], &["verify", "--home", "h", "--file", "f", "--register", &id]]
    {
        program::run(arguments).expect_code(2);
    }
    program::run_with(&["verify", "--file", "absent", "--register", &id], &[("DOCKETD_HOME", "h")])
        .expect_failure(&["cannot read absent"]);
}
