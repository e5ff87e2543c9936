//! A testnet that lives as long as one test.

use std::path::Path;

use docketd_testnet::{
    Client, DEMO_BLUEPRINT, NodeEntry, NodeProcess, Plan, Ports, Workflow, agreed_hashes, connect, found_register,
    init, wait_until,
};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::program;

pub(crate) struct Network {
    pub(crate) nodes: Vec<NodeProcess>,
    /// Each node's administrator. Empty until the nodes have been started.
    pub(crate) admins: Vec<Client>,
    // Dropped after the processes that use them.
    _dir: TempDir,
    _ports: Ports,
}

impl Network {
    /// Running nodes, all connected.
    pub(crate) fn start(nodes: u16) -> Self {
        let mut network = Self::stopped(nodes);
        network.start_all();
        network
    }

    /// Homes that have never run.
    pub(crate) fn stopped(nodes: u16) -> Self {
        let (dir, ports) = (tempfile::tempdir().unwrap(), Ports::reserve_for(nodes).unwrap());
        let plan = Plan { binary: program::PATH.into(), dir: dir.path().into(), nodes, base_port: ports.base() };
        let nodes = init(&plan).unwrap().nodes.iter().map(|node| NodeProcess::new(&plan.binary, node)).collect();
        Self { nodes, admins: Vec::new(), _dir: dir, _ports: ports }
    }

    pub(crate) fn start_all(&mut self) {
        self.resume(&(0..self.nodes.len()).collect::<Vec<_>>());
        self.admins = connect(&self.nodes.iter().map(|node| node.entry().clone()).collect::<Vec<_>>()).unwrap();
    }

    /// Starts these nodes, and waits only until they answer. Tokens from before stay in use.
    pub(crate) fn resume(&mut self, nodes: &[usize]) {
        nodes.iter().for_each(|&node| self.nodes[node].start().unwrap());
        nodes.iter().for_each(|&node| self.nodes[node].wait_until_alive().unwrap());
    }

    pub(crate) fn kill(&mut self, nodes: &[usize]) {
        for &node in nodes {
            assert_eq!(self.nodes[node].exit().unwrap(), None, "node {node} had ended by itself");
            self.nodes[node].kill().unwrap();
        }
    }

    /// Stops a node with SIGTERM, and checks that it ends cleanly and never panicked.
    pub(crate) fn stop(&mut self, node: usize) {
        assert_eq!(self.nodes[node].terminate().unwrap().code(), Some(0));
        assert!(!std::fs::read_to_string(self.nodes[node].log_path()).unwrap().contains("panicked"));
    }

    /// Stops every node, and checks each one's chains with `docketd verify`.
    pub(crate) fn stop_and_verify(&mut self) {
        for node in 0..self.nodes.len() {
            self.stop(node);
            program::at_home("verify", self.home(node)).expect_code(0);
        }
    }

    pub(crate) fn entry(&self, node: usize) -> &NodeEntry {
        self.nodes[node].entry()
    }

    pub(crate) fn home(&self, node: usize) -> &Path {
        &self.entry(node).home
    }

    /// The cargo claim, in a new register of all the nodes.
    pub(crate) fn claims(&self) -> Workflow {
        let register = found_register(&self.admins, "Claims").unwrap();
        Workflow::publish(&self.admins, &register, DEMO_BLUEPRINT).unwrap()
    }

    /// The height at which all nodes come to hold the same chain. Each verifies it, and none of its dockets is empty.
    pub(crate) fn agreed_height(&self, register: &str) -> u64 {
        let hashes = agreed_hashes(&self.admins, register).unwrap();
        let height = hashes.len() as u64 - 1;
        assert_eq!(hashes[0], register);
        for admin in &self.admins {
            let check = admin.post(&format!("/api/registers/{register}/verify"), &json!({})).unwrap().body;
            assert_eq!((&check["isValid"], &check["height"]), (&json!(true), &json!(height)), "{check}");
        }
        for number in 1..hashes.len() {
            let docket = read(&self.admins[0], &format!("/api/registers/{register}/dockets/{number}"));
            assert_eq!(docket["previousHash"], hashes[number - 1]);
            assert_ne!(docket["transactionIds"].as_array().unwrap().len(), 0, "docket {number} is empty");
        }
        height
    }
}

/// The body of a GET that must succeed.
#[track_caller]
pub(crate) fn read(client: &Client, path: &str) -> Value {
    client.get(path).unwrap().field("").unwrap()
}

#[track_caller]
pub(crate) fn height(client: &Client, register: &str) -> u64 {
    read(client, &format!("/api/registers/{register}"))["height"].as_u64().unwrap()
}

/// Waits until the node knows the transaction and it is not Pending, and gives it.
#[track_caller]
pub(crate) fn settled(client: &Client, register: &str, transaction: &str) -> Value {
    let probe = || {
        let reply = client.get(&format!("/api/registers/{register}/transactions/{transaction}"))?;
        Ok((reply.status != 404 && reply.field::<String>("/status")? != "Pending").then_some(reply.body))
    };
    wait_until(&format!("transaction {transaction} is settled at {}", client.api()), probe).unwrap()
}
