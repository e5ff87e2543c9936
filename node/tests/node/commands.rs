//! `init`, `run` and `testnet init`: what they make, and what they refuse.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use docketd_testnet::{Manifest, Ports};
use serde_json::Value;

use crate::home_keys::files_under;
use crate::network::Network;
use crate::{claim, program};

#[test]
fn init_makes_private_keys_and_never_overwrites() {
    let dir = tempfile::tempdir().unwrap();
    let home = dir.path().join("home");
    let made = program::run(&["init", "--json", "--home", home.to_str().unwrap()]).expect_code(0);
    let made: Value = serde_json::from_str(&made.stdout).unwrap();
    assert!(made["nodeId"].as_str().unwrap().starts_with("12D3KooW"), "{made}");
    let keys = files_under(&home.join("keys"));
    assert!(!keys.is_empty() && keys.keys().all(|key| mode(key) == 0o600), "{:?}", keys.keys());

    let before = files_under(&home);
    assert!(program::at_home("init", &home).expect_code(0).stdout.contains("holds a node already"));
    assert!(files_under(&home) == before, "the home was changed");
}

#[test]
fn wrong_usage_exits_with_2_and_a_missing_home_with_1() {
    for arguments in [&[][..], &["dance"], &["verify", "--colour"], &["testnet", "init", "--nodes", "many"]] {
        program::run(arguments).expect_code(2);
    }
    let dir = tempfile::tempdir().unwrap();
    let absent = dir.path().join("absent");
    for command in ["run", "verify"] {
        program::at_home(command, &absent).expect_failure(&[absent.to_str().unwrap()]);
    }
    assert!(!absent.exists());
}

#[test]
fn run_names_a_bad_setting_a_port_in_use_and_a_home_in_use() {
    let mut network = Network::stopped(1);
    let node = network.entry(0).clone();
    let path = node.home.join("config.toml");
    let good = fs::read_to_string(&path).unwrap();
    let api_listen = format!("127.0.0.1:{}", node.api_port);
    for (from, to, named) in [
        ("\nbootstrap = []", "\nbootstrap = [", "line"),
        ("\nbootstrap = []", "\nbootstarp = []", "bootstarp"),
        ("\nbootstrap = []", "\nbootstrap = [\"nonsense\"]", "nonsense"),
        ("\ntrusted_peers = []", "\ntrusted_peers = [\"someone\"]", "trusted_peers"),
        (&api_listen, "127.0.0.1:99999", "99999"),
    ] {
        assert!(good.contains(from));
        fs::write(&path, good.replace(from, to)).unwrap();
        program::at_home("run", &node.home).expect_failure(&["config.toml", named]);
    }
    fs::write(&path, good).unwrap();

    for port in [node.api_port, node.p2p_port] {
        let _taken = program::occupy(port);
        program::at_home("run", &node.home).expect_failure(&[&port.to_string(), "in use", "choose another"]);
    }

    network.start_all();
    program::at_home("run", &node.home).expect_failure(&[node.home.to_str().unwrap(), "running", "Stop that one"]);
    claim::run_small(&network.claims());
    network.stop_and_verify();
}

#[test]
fn testnet_init_writes_homes_that_know_each_other_and_refuses_to_do_so_twice() {
    let (dir, ports) = (tempfile::tempdir().unwrap(), Ports::reserve().unwrap());
    let (path, base) = (dir.path().to_str().unwrap(), ports.base());
    let init = || program::run(&["testnet", "init", "--nodes", "3", "--dir", path, "--base-port", &base.to_string()]);
    init().expect_code(0);
    assert_eq!(mode(&dir.path().join("testnet.json")), 0o600);

    let written: Value = serde_json::from_slice(&fs::read(dir.path().join("testnet.json")).unwrap()).unwrap();
    let nodes = Manifest::read(dir.path()).unwrap().unwrap().nodes;
    assert_eq!(nodes.len(), 3);
    for (node, written) in nodes.iter().zip(written["nodes"].as_array().unwrap()) {
        for field in ["home", "api", "nodeId", "adminEmail", "adminPassword"] {
            assert!(written[field].is_string(), "{field} is missing");
        }
        assert_eq!(written["home"], node.home.to_str().unwrap());
        assert_eq!(node.api, format!("http://127.0.0.1:{}", node.api_port));
        assert!([node.api_port, node.p2p_port].iter().all(|port| (base..=base + 30).contains(port)));

        let config: toml::Table = fs::read_to_string(node.home.join("config.toml")).unwrap().parse().unwrap();
        let others = nodes.iter().filter(|other| other.node_id != node.node_id);
        let (addresses, ids): (Vec<_>, Vec<_>) = others.map(|other| (other.multiaddr(), other.node_id.clone())).unzip();
        assert_eq!(config["network"]["bootstrap"], addresses.into());
        assert_eq!(config["network"]["trusted_peers"], ids.into());
    }

    let before = files_under(dir.path());
    init().expect_failure(&["already holds a testnet"]);
    assert!(files_under(dir.path()) == before, "the testnet was changed");
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}
