//! A published blueprint, and the parties who play it from different nodes.

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::{Client, Reply, wait_until};

/// A blueprint in a register, with a wallet for each participant.
#[derive(Clone)]
pub struct Workflow {
    /// The register's id.
    pub register: String,
    /// The blueprint's id.
    pub blueprint: String,
    /// The participants, in the blueprint's order.
    pub parties: Vec<Party>,
}

/// One participant.
#[derive(Clone)]
pub struct Party {
    /// Its id in the blueprint.
    pub id: String,
    /// Its wallet's address.
    pub wallet: String,
    /// The user who holds the wallet.
    pub client: Client,
}

#[derive(Deserialize)]
struct Participant {
    id: String,
}

impl Workflow {
    /// Publishes a blueprint or template file at the first of `nodes`, and deals the participants out over all of them.
    pub fn publish(nodes: &[Client], register: &str, file: &str) -> Result<Self> {
        let designer = nodes.first().context("a workflow needs a node")?;
        let draft: String = designer.post_bytes("/api/blueprints", "application/json", file)?.field("/id")?;
        let published =
            designer.post(&format!("/api/blueprints/{draft}/publish"), &json!({ "registerId": register }))?;
        wait_until_sealed(designer, register, &published)?;
        let blueprint: String = published.field("/blueprintId")?;
        let participants: Vec<Participant> =
            designer.get(&format!("/api/blueprints/{blueprint}"))?.field("/participants")?;
        let parties = participants.iter().zip(nodes.iter().cycle()).map(|(each, node)| Party::new(&each.id, node));
        Ok(Self { register: register.to_owned(), blueprint, parties: parties.collect::<Result<_>>()? })
    }

    /// The participant with this id.
    pub fn party(&self, id: &str) -> Result<&Party> {
        self.parties.iter().find(|party| party.id == id).with_context(|| format!("there is no participant {id}"))
    }

    /// The body of a request to start an instance.
    pub fn new_instance(&self) -> Value {
        let wallets: Map<_, _> = self.parties.iter().map(|party| (party.id.clone(), json!(party.wallet))).collect();
        json!({ "blueprintId": self.blueprint, "registerId": self.register, "participantWallets": wallets })
    }

    /// Has the first participant start an instance, and gives its id once that is sealed.
    pub fn start(&self) -> Result<String> {
        let starter = &self.parties.first().context("a workflow needs a participant")?.client;
        let started = starter.post("/api/instances", &self.new_instance())?;
        wait_until_sealed(starter, &self.register, &started)?;
        started.field("/id")
    }
}

impl Party {
    /// Makes a wallet that `client` holds.
    pub fn new(id: &str, client: &Client) -> Result<Self> {
        let wallet = client.post("/api/v1/wallets", &json!({ "name": id }))?.field("/wallet/address")?;
        Ok(Self { id: id.to_owned(), wallet, client: client.clone() })
    }

    /// Takes an action.
    pub fn act(&self, instance: &str, action: i64, payload: &Value) -> Result<Reply> {
        let body = json!({ "senderWallet": self.wallet, "payloadData": payload });
        self.client.post(&format!("/api/instances/{instance}/actions/{action}/execute"), &body)
    }

    /// Rejects an action.
    pub fn reject(&self, instance: &str, action: i64, reason: &str) -> Result<Reply> {
        let body = json!({ "senderWallet": self.wallet, "reason": reason });
        self.client.post(&format!("/api/instances/{instance}/actions/{action}/reject"), &body)
    }

    /// All that its node knows to have been disclosed to it.
    pub fn view(&self, instance: &str) -> Result<Map<String, Value>> {
        self.client.get(&format!("/api/instances/{instance}/state?wallet={}", self.wallet))?.field("/data")
    }
}

/// Waits for the transaction that `write` acknowledged, and gives the number of its docket.
pub(crate) fn wait_until_sealed(node: &Client, register: &str, write: &Reply) -> Result<u64> {
    docket_of(node, register, &write.field::<String>("/transactionId")?)
}

/// Waits until a transaction that the node knows is sealed, and gives the number of its docket.
pub(crate) fn docket_of(node: &Client, register: &str, id: &str) -> Result<u64> {
    wait_until(&format!("transaction {id} is sealed"), || {
        let transaction = node.get(&format!("/api/registers/{register}/transactions/{id}"))?;
        match transaction.field::<String>("/status")?.as_str() {
            "Pending" => Ok(None),
            "Sealed" => transaction.field("/docketNumber").map(Some),
            _ => anyhow::bail!("transaction {id} was refused: {}", transaction.body),
        }
    })
}
