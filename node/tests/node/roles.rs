//! Founding a register whose nodes have different roles, and changing them.

use docketd_testnet::{Client, DEMO_BLUEPRINT, Party, Reply, Workflow, wait_until};
use serde_json::{Value, json};

use crate::network::{Network, read};

impl Network {
    pub(crate) fn ids(&self, nodes: &[usize]) -> Vec<String> {
        nodes.iter().map(|&node| self.entry(node).node_id.clone()).collect()
    }

    /// Founds a register at a node, from a body that lacks only the name.
    pub(crate) fn found(&self, founder: usize, mut roles: Value) -> String {
        roles["name"] = "Roles".into();
        self.admins[founder].post("/api/registers", &roles).unwrap().field("/id").unwrap()
    }

    /// The cargo claim, with its shipper, surveyor, insurer and reinsurer at these nodes.
    pub(crate) fn claims_at(&self, register: &str, nodes: [usize; 4]) -> Workflow {
        Workflow::publish(&nodes.map(|node| self.admins[node].clone()), register, DEMO_BLUEPRINT).unwrap()
    }

    /// Gives a party a new wallet at a node, which need not be in the register yet.
    pub(crate) fn move_party(&self, workflow: &mut Workflow, party: usize, node: usize) {
        workflow.parties[party] = Party::new(&workflow.parties[party].id, &self.admins[node]).unwrap();
    }

    pub(crate) fn propose(&self, register: &str, proposer: usize, operation: &str, node: &str) -> Reply {
        let body = json!({ "operation": operation, "nodeId": node });
        self.admins[proposer].post(&format!("/api/registers/{register}/governance/proposals"), &body).unwrap()
    }

    pub(crate) fn approve(&self, register: &str, approver: usize, proposal: &str) -> Reply {
        let path = format!("/api/registers/{register}/governance/proposals/{proposal}/approve");
        self.admins[approver].post(&path, &json!({})).unwrap()
    }

    /// Has the first of `quorum` propose a change and the others approve it. It must apply with the last, and no sooner.
    #[track_caller]
    pub(crate) fn change(&self, register: &str, quorum: &[usize], operation: &str, node: &str) -> String {
        let mut reply = self.propose(register, quorum[0], operation, node);
        assert_eq!(reply.status, 201, "{reply:#?}");
        let id: String = reply.field("/id").unwrap();
        for &approver in &quorum[1..] {
            assert_eq!(reply.body["status"], "Open");
            reply = self.approve(register, approver, &id);
            assert_eq!(reply.status, 200, "{reply:#?}");
        }
        assert_eq!(reply.body["status"], "Applied", "{reply:#?}");
        id
    }
}

/// Waits until the node has the register, at this height or above.
#[track_caller]
pub(crate) fn reach(client: &Client, register: &str, height: u64) {
    let probe =
        || Ok(client.get(&format!("/api/registers/{register}"))?.body["height"].as_u64().filter(|own| *own >= height));
    wait_until(&format!("{} has docket {height}", client.api()), probe).unwrap();
}

/// The messages of a register's warnings with this code.
pub(crate) fn warnings(client: &Client, register: &str, code: &str) -> Vec<String> {
    let register = read(client, &format!("/api/registers/{register}"));
    let found = register["warnings"].as_array().unwrap().iter().filter(|warning| warning["code"] == code);
    found.map(|warning| warning["message"].as_str().unwrap().to_owned()).collect()
}

/// Waits until the node's health has this status, and a reason with these words if any are given.
#[track_caller]
pub(crate) fn await_health(client: &Client, status: &str, words: &str) {
    let is_so = |health: Value| health["status"] == status && health["reasons"].to_string().contains(words);
    wait_until(&format!("{} is {status}", client.api()), || Ok(is_so(client.get("/health")?.body).then_some(())))
        .unwrap();
}

pub(crate) fn state(party: &Party, instance: &str) -> Reply {
    party.client.get(&format!("/api/instances/{instance}/state?wallet={}", party.wallet)).unwrap()
}
