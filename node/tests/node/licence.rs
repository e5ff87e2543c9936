//! A small process for the tests of receipts, exports and key files, in a register whose roster can change.

use std::path::Path;

use docketd_testnet::{Workflow, wait_until};
use serde_json::{Value, json};

use crate::claim;
use crate::network::{Network, read};

pub(crate) const APPLICANT: usize = 0;
pub(crate) const OFFICER: usize = 1;
pub(crate) const WITNESS: usize = 2;
/// In every application, and disclosed to the officer alone.
pub(crate) const MARKER: &str = "marker-5f1c9e-in-the-clear";

fn blueprint() -> Value {
    let claim = |name: &str| json!({ "claimName": name, "sourceField": format!("/{name}") });
    json!({
        "title": "Licence",
        "participants": [{ "id": "applicant" }, { "id": "officer" }, { "id": "witness" }],
        "actions": [
            {
                "id": 1, "title": "Apply", "sender": "applicant", "isStartingAction": true,
                "disclosures": [
                    { "participantAddress": "officer", "dataPointers": ["/*"] },
                    { "participantAddress": "witness", "dataPointers": ["/name", "/smoker"] },
                ],
                "routes": [{ "nextActionIds": [2], "isDefault": true }],
            },
            {
                "id": 2, "title": "Decide", "sender": "officer",
                "dataSchemas": [{ "properties": { "grade": { "type": "integer" } }, "required": ["grade"] }],
                "calculations": { "fee": { "*": [{ "var": "grade" }, 10] } },
                "disclosures": [{ "participantAddress": "officer", "dataPointers": ["/*"] }],
                "rejectionConfig": { "targetActionId": 1, "requireReason": true },
                "credentialIssuanceConfig": {
                    "credentialType": "Licence", "recipientParticipantId": "applicant", "expiryDuration": "P1Y",
                    "claimMappings": [claim("name"), claim("grade"), claim("smoker")], "disclosable": ["name", "grade"],
                },
                "routes": [{ "nextActionIds": [], "isDefault": true }],
            },
        ],
    })
}

pub(crate) fn application() -> Value {
    json!({ "name": "Zoë", "smoker": true, "home": { "town": "Perth", "note": MARKER }, "a,b": 1 })
}

/// Node 0 validates. Node 1, if there is one, follows and holds the officer's wallet.
pub(crate) fn publish(network: &Network) -> Workflow {
    let members = &network.admins[..network.admins.len().min(2)];
    let followers = Vec::from_iter((1..members.len()).map(|node| &network.entry(node).node_id));
    let founded = members[0].post("/api/registers", &json!({ "name": "Licences", "followers": followers }));
    let register: String = founded.unwrap().field("/id").unwrap();
    for member in members {
        let has_joined = || Ok((member.get(&format!("/api/registers/{register}"))?.status == 200).then_some(()));
        wait_until("the follower has joined", has_joined).unwrap();
    }
    Workflow::publish(members, &register, &blueprint().to_string()).unwrap()
}

/// Starts an instance and applies. Gives the ids of the instance and of the application.
pub(crate) fn apply(licences: &Workflow, application: &Value) -> (String, String) {
    let instance = licences.start().unwrap();
    let reply = claim::take(licences, &instance, APPLICANT, 1, application);
    (instance, reply["transactionId"].as_str().unwrap().to_owned())
}

/// Node 0, as the only validator, changes node 2's role.
pub(crate) fn change_roster(network: &Network, register: &str, operation: &str) {
    let (admin, proposals) = (&network.admins[0], format!("/api/registers/{register}/governance/proposals"));
    let proposed = admin.post(&proposals, &json!({ "operation": operation, "nodeId": network.entry(2).node_id }));
    let proposal = format!("{proposals}/{}", proposed.unwrap().field::<String>("/id").unwrap());
    wait_until("the roster has changed", || Ok((read(admin, &proposal)["status"] == "Applied").then_some(()))).unwrap();
}

pub(crate) fn receipt_path(licences: &Workflow, party: usize, transaction: &str, query: &str) -> String {
    let (register, wallet) = (&licences.register, &licences.parties[party].wallet);
    format!("/api/registers/{register}/transactions/{transaction}/receipt?wallet={wallet}&{query}")
}

#[track_caller]
pub(crate) fn receipt(licences: &Workflow, party: usize, transaction: &str, query: &str) -> Value {
    read(&licences.parties[party].client, &receipt_path(licences, party, transaction, query))
}

pub(crate) fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

pub(crate) fn holds(bytes: &[u8], part: impl AsRef<[u8]>) -> bool {
    bytes.windows(part.as_ref().len()).any(|window| window == part.as_ref())
}
