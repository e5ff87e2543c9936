//! The load of the benchmarks: a process whose one action opens itself again.

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::workflow::docket_of;
use crate::{Client, Party, Workflow};

const ACTION: i64 = 1;

pub(super) struct Tally {
    workflow: Workflow,
    clerk: Party,
}

impl Tally {
    pub(super) fn publish(node: &Client, register: &str) -> Result<Self> {
        let blueprint = json!({
            "title": "Tally",
            "description": "A clerk makes entries without end, and an auditor sees them.",
            "participants": [{ "id": "clerk", "name": "Clerk" }, { "id": "auditor", "name": "Auditor" }],
            "actions": [{
                "id": ACTION, "title": "Make an entry", "sender": "clerk", "isStartingAction": true,
                "dataSchemas": [{ "type": "object", "properties": { "entry": { "type": "string" } } }],
                "disclosures": [{ "participantAddress": "auditor", "dataPointers": ["/entry"] }],
                "routes": [{ "id": "again", "nextActionIds": [ACTION], "isDefault": true }],
            }],
        });
        let workflow = Workflow::publish(std::slice::from_ref(node), register, &blueprint.to_string())?;
        Ok(Self { clerk: workflow.party("clerk")?.clone(), workflow })
    }

    pub(super) fn start(&self) -> Result<String> {
        self.workflow.start()
    }

    /// Makes a small entry, and waits until it is sealed.
    pub(super) fn enter(&self, instance: &str) -> Result<()> {
        let reply = self.clerk.act(instance, ACTION, &json!({ "entry": "one more" }))?;
        self.see_sealed(&reply.field("")?)
    }

    /// Makes a small entry in each instance, in one request, and waits until all are sealed.
    pub(super) fn enter_in_each(&self, instances: &[String]) -> Result<()> {
        let actions: Vec<_> = instances.iter().map(|instance| self.entry(instance, "one more")).collect();
        let reply = self.clerk.client.post("/api/actions/batch", &json!({ "actions": actions }))?;
        reply.field::<Vec<Value>>("/results")?.iter().try_for_each(|result| self.see_sealed(result))
    }

    /// Hands in an entry, and gives the id of its transaction without waiting for the seal.
    pub(super) fn submit(&self, instance: &str, text: &str) -> Result<String> {
        let reply = self.clerk.client.post("/api/actions?wait=false", &self.entry(instance, text))?;
        reply.field("/transactionId").context("the entry was not taken")
    }

    fn see_sealed(&self, result: &Value) -> Result<()> {
        if result["status"] != "Sealed" {
            let id = result["transactionId"].as_str().with_context(|| format!("an entry was refused: {result}"))?;
            docket_of(&self.clerk.client, &self.workflow.register, id)?;
        }
        Ok(())
    }

    fn entry(&self, instance: &str, text: &str) -> Value {
        json!({
            "instanceId": instance, "actionId": ACTION, "senderWallet": self.clerk.wallet, "payloadData": { "entry": text },
        })
    }
}
