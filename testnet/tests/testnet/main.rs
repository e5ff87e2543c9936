//! What can be tested without a node. `node/tests` runs the rest of this crate against the real program.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

use std::fs;
use std::net::TcpListener;
use std::path::Path;

use docketd_testnet::{Manifest, Plan, Ports, init, wait_until};

fn plan(dir: &Path, nodes: u16, base_port: u16) -> Plan {
    Plan { binary: "false".into(), dir: dir.to_owned(), nodes, base_port }
}

fn refusal(plan: &Plan) -> String {
    format!("{:#}", init(plan).err().expect("it should be refused"))
}

#[test]
fn an_impossible_plan_is_refused_by_its_flag_and_writes_nothing() {
    let root = tempfile::tempdir().unwrap();
    let dir = root.path().join("net");
    assert!(refusal(&plan(&dir, 0, 20_000)).contains("--nodes"));
    assert!(refusal(&plan(&dir, 4, 0)).contains("--base-port"));
    assert!(refusal(&plan(&dir, 4, 65_496)).contains("65535"));
    assert!(refusal(&plan(&dir, u16::MAX, u16::MAX)).contains("65535"));
    assert!(!dir.exists());
}

#[test]
fn a_failed_init_leaves_the_folder_as_it_was() {
    let root = tempfile::tempdir().unwrap();
    fs::write(root.path().join("notes"), "mine").unwrap();
    for dir in [root.path(), &root.path().join("new")] {
        assert!(refusal(&plan(dir, 3, 20_000)).contains("`docketd init` failed for node1"));
        let left: Vec<_> = fs::read_dir(root.path()).unwrap().map(|entry| entry.unwrap().file_name()).collect();
        assert_eq!(left, ["notes"]);
    }
}

#[test]
fn a_home_that_is_in_the_way_is_kept() {
    let root = tempfile::tempdir().unwrap();
    fs::create_dir(root.path().join("node2")).unwrap();
    assert!(refusal(&plan(root.path(), 3, 20_000)).contains("node2 exists"));
    assert!(root.path().join("node2").exists());
}

#[test]
fn a_damaged_manifest_is_named_and_not_taken_for_a_missing_one() {
    let root = tempfile::tempdir().unwrap();
    assert!(Manifest::read(root.path()).unwrap().is_none());
    for text in ["{", r#"{"nodes": []}"#] {
        fs::write(root.path().join("testnet.json"), text).unwrap();
        assert!(Manifest::read(root.path()).err().unwrap().to_string().contains("testnet.json"));
    }
}

#[test]
fn reserved_ports_are_neither_shared_nor_in_use() {
    let (first, second) = (Ports::reserve().unwrap(), Ports::reserve().unwrap());
    assert!(first.base().abs_diff(second.base()) > 90);

    let taken = first.base();
    // A process that another test is starting holds a copy of every socket for an instant.
    let _listener = wait_until("the port is free", || Ok(TcpListener::bind(("127.0.0.1", taken)).ok())).unwrap();
    drop(first);
    assert_ne!(Ports::reserve().unwrap().base(), taken);
}
