//! Blueprints and scenarios written for another engine.

use std::collections::BTreeMap;
use std::fs;

use docketd_blueprint::{Blueprint, Document, End};
use serde_json::{Map, json};

use crate::cases;
use crate::instance::{Instance, compile};
use crate::sample::sample;

#[test]
fn the_construction_permit_runs_its_scenarios() {
    let (Some(blueprints), Some(scenarios)) = (cases::folder("blueprints"), cases::folder("scenarios")) else { return };
    let file = fs::read(blueprints.join("construction-permit-template.json")).unwrap();
    let scenarios = cases::files(&scenarios);
    assert_eq!(scenarios.len(), 3);
    for (name, bytes) in scenarios {
        let scenario = cases::parse(&bytes);
        let mut instance = Instance::start(compile(&file).unwrap());
        let mut results = Map::new();
        for id in scenario["expectedPath"].as_array().unwrap().iter().map(|id| id.as_i64().unwrap()) {
            assert_eq!(instance.progress.open, [id], "{name}");
            if scenario["rejectionAction"] == id {
                instance.reject(id, scenario["rejectionReason"].as_str().unwrap()).unwrap();
            } else {
                results.extend(instance.act(id, scenario["actions"][id.to_string()].clone()).calculations);
            }
        }
        assert_eq!(results["riskScore"], scenario["expectedRiskScore"], "{name}");
        assert_eq!(results.get("permitFee"), scenario.get("expectedPermitFee"), "{name}");
        let contractor = instance.seen_by("contractor");
        assert_eq!(contractor.get("riskScore"), None);
        if scenario["expectedRejection"] == true {
            assert_eq!(instance.progress.open, [1]);
            assert_eq!(contractor["rejectionReason"], scenario["rejectionReason"]);
        } else {
            assert_eq!(instance.progress.end, Some(End::Completed));
            assert_eq!(contractor["permitFee"], scenario["expectedPermitFee"]);
        }
    }
}

#[test]
fn publishing_warns_of_exactly_the_files_with_paths_that_end_early() {
    let Some(folder) = cases::folder("blueprints") else { return };
    let mut early = BTreeMap::new();
    for (name, bytes) in cases::files(&folder) {
        let warnings = compile(&bytes).unwrap_or_else(|errors| panic!("{name}: {errors:?}")).warnings();
        let ends: Vec<_> = warnings.iter().filter(|warning| warning.code == "no-later-action").collect();
        if !ends.is_empty() {
            early.insert(
                name,
                ends.iter().map(|warning| warning.message.split('`').nth(1).unwrap().to_owned()).collect::<Vec<_>>(),
            );
        }
    }
    let expected = json!({
        "loan-application-template.json": ["senior-officer"],
        "moderate-international-shipping.json": ["freight-forwarder", "customs-broker"],
        "moderate-purchase-order-approval.json": ["cfo", "requester", "requester"],
        "simple-unemployment-claim.json": ["claimant"],
    });
    assert_eq!(json!(early), expected);
}

#[test]
fn every_template_renders_with_each_of_its_examples() {
    let Some(folder) = cases::folder("blueprints") else { return };
    let mut rendered = 0;
    for (name, bytes) in cases::files(&folder) {
        for example in cases::parse(&bytes)["examples"].as_array().into_iter().flatten() {
            let document = Document::render(&bytes, example["parameters"].as_object().unwrap());
            Blueprint::compile(&document.unwrap_or_else(|errors| panic!("{name}: {errors:?}")).to_bytes()).unwrap();
            rendered += 1;
        }
    }
    assert!(rendered >= 9);
}

#[test]
fn every_file_runs_to_an_end_or_round_its_cycle() {
    let Some(folder) = cases::folder("blueprints") else { return };
    for ((name, bytes), agree) in cases::files(&folder).iter().flat_map(|file| [(file, true), (file, false)]) {
        let document = Document::read(bytes).unwrap();
        assert_eq!(Document::read(&document.to_bytes()).unwrap(), document);
        let mut instance = Instance::start(compile(bytes).unwrap());
        for _ in 0..30 {
            let Some(&id) = instance.progress.open.first() else { break };
            let action =
                document.json()["actions"].as_array().unwrap().iter().find(|action| action["id"] == id).unwrap();
            let payload = action["dataSchemas"].get(0).map_or(json!({}), |schema| sample(schema, agree));
            instance.try_act(id, payload).unwrap_or_else(|refusal| panic!("{name}, action {id}: {refusal}"));
        }
        let has_cycle = instance.blueprint.warnings().iter().any(|warning| warning.code == "cycle");
        assert_eq!(instance.progress.end.is_none(), has_cycle, "{name}");
    }
}
