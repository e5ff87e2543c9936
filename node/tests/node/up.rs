//! `docketd testnet up`, as a newcomer meets it.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};

use docketd_testnet::{Client, Manifest, NodeEntry, Ports, connect, wait_until};
use rustix::process::{Pid, Signal, kill_process, kill_process_group, test_kill_process};
use tempfile::TempDir;

use crate::program;

const READY: &str = "The testnet is up";

#[test]
fn up_runs_the_demo_outlives_a_killed_node_and_leaves_no_node_after_ctrl_c() {
    let place = Place::new();
    let mut up = place.up(&[]);
    let output = up.wait_for(READY);
    let row = |label: &str| -> Vec<&str> {
        let mut rows = output.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        rows.find(|row| row.first() == Some(&label)).unwrap_or_else(|| panic!("no row {label} in\n{output}"))
    };
    assert_eq!(row("insuredValue")[1..], ["240000", ".", "240000", "."]);
    assert_eq!(row("payout")[1..], ["83500", ".", "83500", "83500"]);
    assert_eq!(row("reinsurerShare")[1..], [".", ".", "33500", "33500"]);
    assert!(output.contains("The same hashes on 4 nodes"), "{output}");

    let nodes = place.nodes();
    let admins = connect(&nodes).unwrap();
    let register = admins[3].list("/api/registers").unwrap().remove(0);
    let latest = admins[3].get(&format!("/api/registers/{}/dockets/latest", register["id"].as_str().unwrap())).unwrap();
    assert!(row("7").contains(&&latest.field::<String>("/hash").unwrap()[..16]), "{output}");
    let pids: Vec<Pid> = (nodes.iter())
        .map(|node| {
            let row = row(&node.name());
            assert_eq!(row[2..], [&node.api, &node.admin_email, &node.admin_password]);
            Pid::from_raw(row[1].parse().unwrap()).unwrap()
        })
        .collect();

    kill_process(pids[3], Signal::KILL).unwrap();
    up.wait_for("node4 has stopped");
    assert!(nodes[..3].iter().all(answers));

    // A terminal sends Ctrl-C to the whole foreground group.
    kill_process_group(up.pid(), Signal::INT).unwrap();
    up.expect_clean_end();
    assert!(pids.iter().all(|&pid| test_kill_process(pid).is_err()));
    assert!(nodes.iter().all(has_stopped));
}

#[test]
fn up_reuses_its_testnet_and_no_node_outlives_it_however_it_ends() {
    let place = Place::new();
    let mut up = place.up(&["--nodes", "1"]);
    assert!(up.wait_for(READY).contains("The same hashes on 1 node."));
    let node = place.nodes().remove(0);
    place.refused(&[]).expect_failure(&[&format!("port {} is in use", node.api_port)]);
    kill_process(up.pid(), Signal::TERM).unwrap();
    up.expect_clean_end();
    assert!(has_stopped(&node));

    for moment in ["Starting 1 node", "Demo:"] {
        let mut up = place.up(&[]);
        up.wait_for(moment);
        kill_process(up.pid(), Signal::TERM).unwrap();
        up.expect_clean_end();
        assert!(has_stopped(&node));
    }

    let mut up = place.up(&["--no-demo"]);
    let output = up.wait_for(READY);
    assert!(output.contains("Reusing") && !output.contains("Demo"), "{output}");
    assert!(!connect(&place.nodes()).unwrap()[0].list("/api/registers").unwrap().is_empty());
    up.child.kill().unwrap();
    wait_until("the orphan stops", || Ok(has_stopped(&node).then_some(()))).unwrap();
}

#[test]
fn up_names_a_port_in_use_and_the_flag_that_changes_it_and_makes_nothing() {
    let place = Place::new();
    let port = place.ports.base() + 21;
    let _taken = program::occupy(port);
    place.refused(&[]).expect_failure(&[&format!("port {port} is in use"), "--base-port"]);
    assert!(!place.dir().exists());
}

#[test]
fn up_shows_why_a_node_did_not_start_and_stops_the_others() {
    let place = Place::new();
    program::run(&place.arguments("init", &["--nodes", "2"]).iter().map(String::as_str).collect::<Vec<_>>())
        .expect_code(0);
    let nodes = place.nodes();
    fs::write(nodes[1].home.join("config.toml"), "not a setting").unwrap();
    place.refused(&[]).expect_failure(&["node2 stopped before the testnet was ready", "config.toml"]);
    assert!(has_stopped(&nodes[0]));
}

/// A folder and ports for one testnet.
struct Place {
    root: TempDir,
    ports: Ports,
}

/// A running `testnet up`, which is killed when it is dropped.
struct Up {
    child: Child,
    output: PathBuf,
}

impl Place {
    fn new() -> Self {
        Self { root: tempfile::tempdir().unwrap(), ports: Ports::reserve().unwrap() }
    }

    fn dir(&self) -> PathBuf {
        self.root.path().join("a testnet")
    }

    fn nodes(&self) -> Vec<NodeEntry> {
        Manifest::read(&self.dir()).unwrap().unwrap().nodes
    }

    fn arguments(&self, command: &str, flags: &[&str]) -> Vec<String> {
        let (dir, port) = (self.dir(), self.ports.base().to_string());
        let fixed = ["testnet", command, "--dir", dir.to_str().unwrap(), "--base-port", &port];
        fixed.iter().chain(flags).map(|&argument| argument.to_owned()).collect()
    }

    fn refused(&self, flags: &[&str]) -> program::Finished {
        program::run(&self.arguments("up", flags).iter().map(String::as_str).collect::<Vec<_>>())
    }

    fn up(&self, flags: &[&str]) -> Up {
        let output = self.root.path().join("output");
        let file = File::create(&output).unwrap();
        let mut command = Command::new(program::PATH);
        command.args(self.arguments("up", flags)).process_group(0);
        Up {
            child: command.stdin(Stdio::null()).stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap(),
            output,
        }
    }
}

impl Up {
    fn pid(&self) -> Pid {
        Pid::from_child(&self.child)
    }

    fn output(&self) -> String {
        fs::read_to_string(&self.output).unwrap()
    }

    #[track_caller]
    fn wait_for(&mut self, text: &str) -> String {
        let printed = wait_until(&format!("it prints {text:?}"), || {
            anyhow::ensure!(self.child.try_wait()?.is_none(), "it ended before it printed {text:?}");
            Ok(Some(self.output()).filter(|output| output.contains(text)))
        });
        printed.unwrap_or_else(|error| panic!("{error}\n{}", self.output()))
    }

    #[track_caller]
    fn expect_clean_end(&mut self) {
        let status = wait_until("it ends", || Ok(self.child.try_wait()?)).unwrap();
        assert!(status.success() && self.output().contains("Every node has stopped"), "{status}\n{}", self.output());
    }
}

impl Drop for Up {
    fn drop(&mut self) {
        // The nodes follow it.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// `docketd verify` refuses a home that a process still holds.
fn has_stopped(node: &NodeEntry) -> bool {
    program::at_home("verify", &node.home).code == Some(0)
}

fn answers(node: &NodeEntry) -> bool {
    Client::anonymous(&node.api).unwrap().get("/alive").is_ok()
}
