//! The blueprints in `../shared/cases`, which were written for another engine. Skipped where that folder is absent.

#[path = "../../../blueprint/tests/blueprint/cases.rs"]
pub(crate) mod cases;
#[path = "../../../blueprint/tests/blueprint/sample.rs"]
mod sample;

use std::collections::BTreeMap;

use docketd_testnet::{Party, Workflow, found_register};
use serde_json::{Map, Value, json};

use self::sample::sample;
use crate::claim::sealed;
use crate::designer::{post, publish};
use crate::network::{Network, read};

#[test]
fn every_file_publishes_unchanged_and_runs_to_an_end_or_twice_round_its_cycle() {
    let Some(folder) = cases::folder("blueprints") else { return };
    let mut network = Network::start(1);
    let (admin, register) = (&network.admins[0], found_register(&network.admins, "Cases").unwrap());
    let mut ending_early = Vec::new();
    for (name, file) in cases::files(&folder) {
        let id: String = admin.post_bytes("/api/blueprints", "application/json", file).unwrap().field("/id").unwrap();
        let warnings: Vec<Value> = publish(admin, &id, &register).field("/warnings").expect(&name);
        let warns_of = |code: &str| warnings.iter().any(|warning| warning["code"] == code);
        let blueprint = read(admin, &format!("/api/blueprints/{id}/versions/1"));
        let participants = blueprint["participants"].as_array().unwrap().iter();
        let parties = participants.map(|each| Party::new(each["id"].as_str().unwrap(), admin).unwrap()).collect();
        let workflow = Workflow { register: register.clone(), blueprint: id, parties };

        for agree in [true, false] {
            let instance = play(&workflow, &blueprint, agree);
            println!("{name}, agreeing {agree}: {}, {}", instance["state"], instance["endReason"]);
            let is_foreseen = match instance["endReason"].as_str() {
                None => warns_of("cycle"),
                Some("NoActionForParticipant") => warns_of("no-later-action"),
                Some("NoRouteMatched") => warns_of("no-default-route"),
                Some(reason) => reason == "Completed",
            };
            assert!(is_foreseen, "{name}: {instance:#}");
        }
        ending_early.extend(warns_of("no-later-action").then_some(name));
    }
    for name in ["moderate-purchase-order-approval", "loan-application-template", "moderate-international-shipping"] {
        assert!(ending_early.contains(&format!("{name}.json")), "{name} is not among {ending_early:?}");
    }
    network.stop_and_verify();
}

#[test]
fn every_template_is_stored_and_renders_each_of_its_examples() {
    let Some(folder) = cases::folder("blueprints") else { return };
    let network = Network::start(1);
    let (admin, mut rendered) = (&network.admins[0], 0);
    for (name, file) in cases::files(&folder).into_iter().map(|(name, file)| (name, cases::parse(&file))) {
        if file.get("template").is_none() {
            continue;
        }
        assert_eq!(post(admin, "/api/templates", &file)["id"], file["id"]);
        let examples = file["examples"].as_array().into_iter().flatten().map(|example| &example["parameters"]);
        for parameters in examples.chain([&Value::Null]) {
            let request = json!({ "templateId": file["id"], "parameters": parameters });
            assert_eq!(post(admin, "/api/templates/evaluate", &request)["errors"], json!([]), "{name}");
            rendered += 1;
        }
    }
    assert!(rendered > 0);
}

/// Takes open actions until none is left or one comes up a third time, and gives the instance as it then stands.
fn play(workflow: &Workflow, blueprint: &Value, agree: bool) -> Value {
    let (id, mut times_taken) = (workflow.start().unwrap(), BTreeMap::new());
    loop {
        let instance = read(&workflow.parties[0].client, &format!("/api/instances/{id}"));
        let Some(open) = instance["currentActionIds"][0].as_i64() else { return instance };
        if *times_taken.entry(open).and_modify(|times| *times += 1).or_insert(1) > 2 {
            return instance;
        }
        let action = blueprint["actions"].as_array().unwrap().iter().find(|action| action["id"] == open).unwrap();
        let schemas = action["dataSchemas"].as_array().into_iter().flatten();
        let payload: Map<_, _> =
            schemas.flat_map(|schema| sample(schema, agree).as_object().cloned().unwrap()).collect();
        let sender = workflow.party(action["sender"].as_str().unwrap()).unwrap();
        let requirements = action["credentialRequirements"].as_array().into_iter().flatten();
        let credentials: Vec<_> = requirements.map(|required| obtain(&workflow.register, sender, required)).collect();
        let body = json!({ "senderWallet": sender.wallet, "payloadData": payload, "credentials": credentials });
        sealed(sender.client.post(&format!("/api/instances/{id}/actions/{open}/execute"), &body).unwrap());
    }
}

/// Has a new wallet issue to `holder` a credential that meets a requirement, and gives its id.
fn obtain(register: &str, holder: &Party, required: &Value) -> Value {
    let (mut mappings, mut payload) = (Vec::new(), Map::new());
    for claim in required["requiredClaims"].as_array().into_iter().flatten() {
        let name = claim["claimName"].as_str().unwrap();
        mappings.push(json!({ "claimName": name, "sourceField": format!("/{name}") }));
        payload.insert(name.to_owned(), claim.get("expectedValue").cloned().unwrap_or(json!("any")));
    }
    let issuance =
        json!({ "credentialType": required["type"], "recipientParticipantId": "holder", "claimMappings": mappings });
    let file = json!({
        "participants": [{ "id": "issuer" }, { "id": "holder" }],
        "actions": [{ "id": 1, "sender": "issuer", "credentialIssuanceConfig": issuance }],
    });
    let mut issuing = Workflow::publish(std::slice::from_ref(&holder.client), register, &file.to_string()).unwrap();
    issuing.parties[1].wallet.clone_from(&holder.wallet);
    sealed(issuing.parties[0].act(&issuing.start().unwrap(), 1, &payload.into()).unwrap())["issuedCredentialId"].take()
}
