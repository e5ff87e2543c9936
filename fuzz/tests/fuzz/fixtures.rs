//! `fixtures/v1/wire.txt`: a line for each message, with its target, its name and its bytes.

use std::fs;

use docketd_fuzz::targets;

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../fixtures/v1/wire.txt");
const PINNED: &str = "transaction batch docket outcome genesis roster lineup card pass frame gossip log request reply chunk compressed signer";

fn pinned() -> Vec<(String, String, Vec<u8>)> {
    let line = |line: &str| {
        let [target, name, bytes] = line.split(' ').collect::<Vec<_>>().try_into().unwrap();
        (target.to_owned(), name.to_owned(), hex::decode(bytes).unwrap())
    };
    fs::read_to_string(PATH).unwrap().lines().map(line).collect()
}

#[test]
#[ignore = "it replaces the fixture"]
fn write_fixtures() {
    let mut text = String::new();
    for target in targets().iter().filter(|target| PINNED.split(' ').any(|name| name == target.name)) {
        text.extend(target.seeds.iter().map(|(name, seed)| format!("{} {name} {}\n", target.name, hex::encode(seed))));
    }
    fs::write(PATH, text).unwrap();
}

#[test]
fn every_pinned_message_is_accepted_and_is_what_this_release_writes() {
    let targets = targets();
    for (target, name, bytes) in pinned() {
        let found = targets.iter().find(|each| each.name == target).unwrap();
        assert!(found.accepts(&bytes), "{target} {name} is refused");
        // Two fields that swapped their numbers would still be accepted.
        assert!(found.seeds.iter().any(|seed| seed.0 == name && seed.1 == bytes), "{target} {name} has changed");
    }
}

#[test]
fn every_kind_of_transaction_gossip_and_request_is_pinned() {
    let pinned = pinned();
    for (target, message, proto) in [
        ("transaction", "message TransactionHeader {", include_str!("../../../ledger/proto/ledger.proto")),
        ("gossip", "message Gossip {", include_str!("../../../ledger/proto/consensus.proto")),
        ("request", "message PeerRequest {", include_str!("../../../ledger/proto/peer.proto")),
    ] {
        let oneof =
            proto.split_once(message).unwrap().1.split_once("oneof kind {").unwrap().1.split_once('}').unwrap().0;
        let kinds: Vec<_> = oneof.lines().filter_map(|line| line.split_once(" = ")?.0.rsplit(' ').next()).collect();
        assert!(kinds.len() >= 10, "{kinds:?}");
        for kind in kinds {
            assert!(pinned.iter().any(|line| line.0 == target && line.1 == kind), "{target} {kind} has no fixture");
        }
    }
}
