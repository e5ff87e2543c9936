//! The construction permit and its three scenarios, from `../shared/cases`. Skipped where that folder is absent.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use docketd_testnet::{Workflow, found_register};
use serde_json::{Map, Value, json};

use crate::claim::{next_actions, sealed, spread};
use crate::network::{Network, read};

#[test]
fn the_construction_permit_takes_the_stated_paths_and_discloses_exactly_what_it_says() {
    play_all(4, |network| found_register(&network.admins, "Permits").unwrap());
}

/// Of the five parties, one is on a follower, two are on blind validators, and two are on readers.
#[test]
fn the_construction_permit_discloses_the_same_to_parties_on_blind_validators_and_a_follower() {
    play_all(5, |network| {
        let (validators, readers) = (network.ids(&[1, 2, 3, 4]), network.ids(&[1, 3]));
        network.found(4, json!({ "validators": validators, "readers": readers, "followers": network.ids(&[0]) }))
    });
}

fn play_all(nodes: u16, found: impl FnOnce(&Network) -> String) {
    let cases = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").unwrap()).join("../../shared/cases");
    if !cases.exists() {
        // Written past the harness, which hides what a passing test prints.
        let note = format!("skipped the construction permit: {} is absent\n", cases.display());
        return io::stderr().write_all(note.as_bytes()).unwrap();
    }
    let file = fs::read_to_string(cases.join("blueprints/construction-permit-template.json")).unwrap();
    let mut network = Network::start(nodes);
    let register = found(&network);
    let permits = Workflow::publish(&network.admins, &register, &file).unwrap();
    let blueprint = &serde_json::from_str::<Value>(&file).unwrap()["template"];
    let play = |name| Permit::play(&permits, blueprint, &cases.join("scenarios").join(name));

    let low = play("scenario-a-low-risk.json");
    assert_eq!(low.path, [1, 2, 3, 5, 6]);
    assert_eq!(low.seen_by("planning-officer", "riskScore"), Some(6.1));
    assert_eq!(low.seen_by("contractor", "permitFee"), Some(2200.0));
    assert_eq!(low.seen_by("contractor", "riskScore"), None);

    let high = play("scenario-b-high-risk.json");
    assert_eq!(high.path, [1, 2, 3, 4, 5, 6]);
    assert_eq!(high.seen_by("environmental-assessor", "riskScore"), Some(22.8));
    assert_eq!(high.seen_by("contractor", "permitFee"), Some(15250.0));
    assert_eq!(high.seen_by("environmental-assessor", "estimatedValue"), None);

    let rejected = play("scenario-c-rejection.json");
    assert_eq!(rejected.path, [1, 2, 3]);
    assert!(rejected.view("contractor")["rejectionReason"].as_str().unwrap().contains("Green Belt"));
    assert!(rejected.view("building-control").is_empty());

    // The blueprint, three starts and every action.
    assert_eq!(network.agreed_height(&register), 1 + 3 + 5 + 6 + 3);
    network.stop_and_verify();
}

/// One instance, beside what the blueprint's disclosures say that each party should see of it.
struct Permit<'a> {
    workflow: &'a Workflow,
    blueprint: &'a Value,
    scenario: Value,
    instance: String,
    path: Vec<i64>,
    state: Map<String, Value>,
    expected_views: BTreeMap<String, Map<String, Value>>,
}

impl<'a> Permit<'a> {
    /// Follows wherever the nodes route the instance, and checks every party's view after every step.
    fn play(workflow: &'a Workflow, blueprint: &'a Value, file: &Path) -> Self {
        let scenario = serde_json::from_slice(&fs::read(file).unwrap()).unwrap();
        let (instance, path, state, expected_views) =
            (workflow.start().unwrap(), Vec::new(), Map::new(), BTreeMap::new());
        let mut permit = Self { workflow, blueprint, scenario, instance, path, state, expected_views };
        let mut open = vec![1];
        while let [id] = open[..] {
            permit.path.push(id);
            let is_rejected = permit.scenario["rejectionAction"] == id;
            let reply = if is_rejected { permit.reject(id) } else { permit.take(id) };
            spread(workflow, &reply);
            permit.check_views();
            open = next_actions(&reply);
            assert_eq!(reply["isComplete"], open.is_empty());
            if is_rejected {
                break;
            }
        }
        assert_eq!(json!(permit.path), permit.scenario["expectedPath"]);
        permit.check_end();
        permit
    }

    fn take(&mut self, id: i64) -> Value {
        let action = self.action(id);
        let sender = action["sender"].as_str().unwrap();
        let payload = self.scenario["actions"][id.to_string()].clone();
        let reply = sealed(self.workflow.party(sender).unwrap().act(&self.instance, id, &payload).unwrap());

        let mut results = Map::new();
        for (name, stated) in [("riskScore", "expectedRiskScore"), ("permitFee", "expectedPermitFee")] {
            if action["calculations"].get(name).is_some() {
                results.insert(name.to_owned(), self.scenario[stated].clone());
            }
        }
        assert_eq!(rounded(reply["calculations"].as_object().unwrap()), rounded(&results), "action {id}");
        assert_eq!(reply["warnings"], json!([]));

        let mut step = payload.as_object().unwrap().clone();
        self.expected_views.entry(sender.to_owned()).or_default().extend(step.clone());
        step.extend(results);
        self.state.extend(step.clone());
        for disclosure in action["disclosures"].as_array().unwrap() {
            let party = disclosure["participantAddress"].as_str().unwrap();
            let view = self.expected_views.entry(party.to_owned()).or_default();
            for pointer in disclosure["dataPointers"].as_array().unwrap() {
                match &pointer.as_str().unwrap()[1..] {
                    "*" => view.extend(step.clone()),
                    name => view.extend([(name.to_owned(), self.state[name].clone())]),
                }
            }
        }
        reply
    }

    fn reject(&mut self, id: i64) -> Value {
        let action = self.action(id);
        let target = self.action(action["rejectionConfig"]["targetActionId"].as_i64().unwrap());
        let [sender, target_sender] = [action, target].map(|action| action["sender"].as_str().unwrap());
        let reason = self.scenario["rejectionReason"].as_str().unwrap();
        for party in [sender, target_sender] {
            self.expected_views.entry(party.to_owned()).or_default().insert("rejectionReason".into(), reason.into());
        }
        sealed(self.workflow.party(sender).unwrap().reject(&self.instance, id, reason).unwrap())
    }

    fn check_views(&self) {
        for party in &self.workflow.parties {
            let expected = self.expected_views.get(&party.id).map(rounded).unwrap_or_default();
            assert_eq!(self.view(&party.id), expected, "the view of {} after {:?}", party.id, self.path);
        }
    }

    fn check_end(&self) {
        // This blueprint's rejections send the application back, and do not end it.
        let expected = match self.scenario["expectedRejection"].as_bool().unwrap() {
            true => json!(["Active", [1], null]),
            false => json!(["Completed", [], "Completed"]),
        };
        for party in &self.workflow.parties {
            let instance = read(&party.client, &format!("/api/instances/{}", self.instance));
            assert_eq!(json!([instance["state"], instance["currentActionIds"], instance["endReason"]]), expected);
            assert!(!instance.to_string().contains(self.state["projectName"].as_str().unwrap()));
        }
    }

    fn action(&self, id: i64) -> &'a Value {
        self.blueprint["actions"].as_array().unwrap().iter().find(|action| action["id"] == id).unwrap()
    }

    fn view(&self, party: &str) -> Map<String, Value> {
        rounded(&self.workflow.party(party).unwrap().view(&self.instance).unwrap())
    }

    fn seen_by(&self, party: &str, field: &str) -> Option<f64> {
        self.view(party).get(field).map(|value| value.as_f64().unwrap())
    }
}

/// Results are doubles, and the scenarios state them in decimal: 8.4 × 1.2 is 10.08 only to some fifteen digits.
fn rounded(fields: &Map<String, Value>) -> Map<String, Value> {
    let round = |value: &Value| value.as_f64().map_or(value.clone(), |number| json!((number * 1e9).round() / 1e9));
    fields.iter().map(|(name, value)| (name.clone(), round(value))).collect()
}
