//! `docketd verify`, on a good home and on one whose database was altered.

use std::path::Path;

use bytes::Bytes;
use docketd_ledger::wire;
use prost::Message;
use rocksdb::{DB, Options};

use crate::network::Network;
use crate::signer::flip_last_bit;
use crate::{claim, program};

#[test]
fn verify_passes_a_good_home_and_names_the_register_and_docket_that_were_altered() {
    let mut network = Network::start(1);
    let [altered, untouched] = [(); 2].map(|()| {
        let claims = network.claims();
        claim::run_small(&claims);
        claims.register
    });
    program::at_home("verify", network.home(0)).expect_failure(&["running"]);
    network.stop(0);
    let home = network.home(0);
    let expect_good = || {
        let lines = program::at_home("verify", home).expect_code(0).stdout;
        assert!(lines.contains(&altered) && lines.contains(&untouched), "{lines}");
    };
    expect_good();

    let expect_caught = |number: u64, cause: &str, change: &dyn Fn(&mut wire::SealedDocket)| {
        let original = swap_docket(home, &altered, number, |stored| edited(stored, change));
        program::at_home("verify", home).expect_failure(&[&format!("register {altered}, docket {number}: "), cause]);
        swap_docket(home, &altered, number, |_| original);
    };
    let in_docket = |change: fn(&mut wire::Docket)| {
        move |sealed: &mut wire::SealedDocket| sealed.docket = edited(sealed.docket.clone(), change)
    };
    let in_certificate = |change: fn(&mut wire::Certificate)| {
        move |sealed: &mut wire::SealedDocket| sealed.certificate = edited(sealed.certificate.clone(), change)
    };
    expect_caught(3, "signature of transaction", &in_docket(|docket| flip_last_bit(&mut transaction(docket).payload)));
    expect_caught(
        1,
        "signature of transaction",
        &in_docket(|docket| flip_last_bit(&mut transaction(docket).signature)),
    );
    expect_caught(4, "Merkle root", &in_docket(|docket| flip_last_bit(&mut docket.entries[0].outcome)));
    expect_caught(2, "link", &in_docket(|docket| flip_last_bit(&mut docket.header.as_mut().unwrap().previous)));
    expect_caught(5, "certificate", &in_docket(|docket| docket.header.as_mut().unwrap().time_ms += 1));
    expect_caught(
        5,
        "certificate",
        &in_certificate(|certificate| flip_last_bit(&mut certificate.signers[0].signature)),
    );
    expect_caught(2, "certificate", &in_certificate(|certificate| certificate.signers.clear()));
    expect_caught(
        0,
        "certificate",
        &in_certificate(|certificate| flip_last_bit(&mut certificate.signers[0].signature)),
    );
    expect_good();
}

fn transaction(docket: &mut wire::Docket) -> &mut wire::Transaction {
    docket.entries[0].transaction.as_mut().unwrap()
}

fn edited<M: Message + Default>(bytes: Bytes, change: impl FnOnce(&mut M)) -> Bytes {
    let mut message = M::decode(bytes).unwrap();
    change(&mut message);
    wire::encode(&message)
}

/// Replaces a stored docket as someone with access to the disk could, and gives what was there.
fn swap_docket(home: &Path, register: &str, number: u64, replace: impl FnOnce(Bytes) -> Bytes) -> Bytes {
    let (path, options) = (home.join("db"), Options::default());
    let db = DB::open_cf(&options, &path, DB::list_cf(&options, &path).unwrap()).unwrap();
    let chain = db.cf_handle("chain").unwrap();
    let key = [b"D".as_slice(), &hex::decode(register).unwrap(), &number.to_be_bytes()].concat();
    let stored = Bytes::from(db.get_cf(chain, &key).unwrap().unwrap());
    db.put_cf(chain, &key, replace(stored.clone())).unwrap();
    stored
}
