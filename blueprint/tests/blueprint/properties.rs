//! Seeded properties. A failure names its seed.

use std::collections::BTreeMap;
use std::process::Command;

use docketd_blueprint::{Blueprint, Document, Logic, Schema, State, View, json};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Map, Value, json};

use crate::instance::{Instance, file};

const PARTIES: [&str; 3] = ["ann", "bob", "cyd"];
const KEYS: [&str; 4] = ["a", "b", "c", "0"];
const ACTIONS: i64 = 5;

fn pick<T: Clone>(rng: &mut StdRng, choices: &[T]) -> T {
    choices.choose(rng).unwrap().clone()
}

fn several<T, C: FromIterator<T>>(rng: &mut StdRng, most: usize, mut make: impl FnMut(&mut StdRng) -> T) -> C {
    (0..rng.random_range(0..=most)).map(|_| make(rng)).collect()
}

/// Data in which every leaf is different, so that a leaf shows where it came from.
fn data(rng: &mut StdRng, levels: usize) -> Value {
    match rng.random_range(0..3) {
        1 if levels > 0 => several(rng, 2, |rng| data(rng, levels - 1)),
        2 if levels > 0 => several(rng, 3, |rng| (pick(rng, &KEYS), data(rng, levels - 1))),
        _ => json!(format!("leaf-{}", rng.random::<u64>())),
    }
}

fn leaves(value: &Value) -> Vec<String> {
    value.to_string().split('"').filter(|text| text.starts_with("leaf-")).map(str::to_owned).collect()
}

fn workflow(rng: &mut StdRng) -> Value {
    let pointer = |rng: &mut StdRng| {
        let first = pick(rng, &["*", "a", "b", "c", "copy"]);
        let rest: String = several(rng, if first == "*" { 0 } else { 2 }, |rng| format!("/{}", pick(rng, &KEYS)));
        format!("/{first}{rest}")
    };
    let ids = |rng: &mut StdRng| several::<_, Value>(rng, 2, |rng| rng.random_range(0..ACTIONS));
    let action = |id| {
        json!({
            "id": id,
            "sender": pick(rng, &PARTIES),
            "calculations": { "copy": { "var": pick(rng, &KEYS) } },
            "routes": [{ "nextActionIds": ids(rng), "condition": { "var": "a" } }, { "nextActionIds": [(id + 1) % ACTIONS] }],
            "requiredPriorActions": ids(rng),
            "rejectionConfig": { "targetActionId": rng.random_range(0..ACTIONS) },
            "disclosures": several::<_, Value>(rng, 4, |rng| {
                json!({ "participantAddress": pick(rng, &PARTIES), "dataPointers": several::<_, Value>(rng, 3, pointer) })
            }),
        })
    };
    (0..ACTIONS).map(action).collect()
}

/// Plays a random workflow beside a plain model that keeps whole snapshots, and returns all that the engine gave.
fn play_against_model(seed: u64) -> String {
    let rng = &mut StdRng::seed_from_u64(seed);
    let actions = workflow(rng);
    let mut instance = Instance::of(actions.clone());
    let (mut state, mut snapshots) = (json!({}), Vec::<(i64, Value)>::new());
    let mut allowed = BTreeMap::<&str, Vec<String>>::new();
    let mut transcript = format!("{:?}", instance.blueprint.warnings());
    for _ in 0..25 {
        assert_eq!(instance.progress.open.is_empty(), instance.progress.end.is_some(), "seed {seed}");
        let Some(&id) = instance.progress.open.choose(rng) else { break };
        let action = &actions[id as usize];
        if rng.random_bool(0.2) {
            instance.reject(id, "no").unwrap();
            if let Some(position) =
                snapshots.iter().position(|(ran, _)| action["rejectionConfig"]["targetActionId"] == *ran)
            {
                state = snapshots.drain(position..).next().unwrap().1;
            }
            continue;
        }
        let payload: Map<_, _> = several(rng, 3, |rng| (pick(rng, &KEYS).to_owned(), data(rng, 2)));
        let step = instance.act(id, json!(payload));
        snapshots.retain(|(ran, _)| *ran != id);
        snapshots.push((id, state.clone()));
        state.as_object_mut().unwrap().extend(payload.clone());
        state["copy"] = state[action["calculations"]["copy"]["var"].as_str().unwrap()].clone();

        for party in PARTIES {
            let own = || payload.keys().map(|key| format!("/{key}"));
            let mut pointers: Vec<_> = own().filter(|_| action["sender"] == party).collect();
            let entries =
                action["disclosures"].as_array().unwrap().iter().filter(|entry| entry["participantAddress"] == party);
            for pointer in entries.flat_map(|entry| entry["dataPointers"].as_array().unwrap()) {
                match pointer.as_str().unwrap() {
                    "/*" => pointers.extend(own().chain(["/copy".to_owned()])),
                    named => pointers.push(named.to_owned()),
                }
            }
            let expected: BTreeMap<_, _> =
                pointers.iter().filter_map(|at| Some((at.as_str(), state.pointer(at)?))).collect();
            let given: BTreeMap<_, _> =
                step.views.iter().filter(|(id, _)| id == party).flat_map(|(_, view)| view.fields()).collect();
            assert_eq!(given, expected, "seed {seed}");

            let allowed = allowed.entry(party).or_default();
            allowed.extend(expected.values().flat_map(|value| leaves(value)));
            let shown = json!([instance.seen_by(party), (action["sender"] == party).then_some(&step.calculations)]);
            assert!(leaves(&shown).iter().all(|leaf| allowed.contains(leaf)), "seed {seed}");
        }
        transcript += &format!("{:?}{:?}{}", step.progress, step.views, String::from_utf8_lossy(&instance.state));
    }
    transcript
}

#[test]
fn every_view_holds_exactly_what_was_disclosed_through_branches_cycles_and_rewinds() {
    let steps: usize = (0..200).map(|seed| play_against_model(seed).matches("Progress").count()).sum();
    assert!(steps > 1_000);
}

#[test]
fn a_separate_process_reaches_the_same_bytes() {
    const CHILD: &str = "DOCKETD_BLUEPRINT_TEST_CHILD";
    let transcript: String = (0..20).map(play_against_model).collect();
    if std::env::var_os(CHILD).is_some() {
        return println!("{transcript}");
    }
    let mut child = Command::new(std::env::current_exe().unwrap());
    child.args(["--exact", "properties::a_separate_process_reaches_the_same_bytes", "--nocapture"]).env(CHILD, "1");
    assert!(String::from_utf8(child.output().unwrap().stdout).unwrap().contains(&transcript));
}

fn damage(rng: &mut StdRng, bytes: &[u8]) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..rng.random_range(1..4) {
        let at = rng.random_range(0..=bytes.len());
        let end = bytes.len().min(at + rng.random_range(0..3));
        let noise = several::<_, Vec<u8>>(rng, 2, |rng| match rng.random_bool(0.9) {
            true => pick(rng, br#"{}[]",:\/*$~-.e0123456789u "#),
            false => rng.random(),
        });
        bytes.splice(at..end, noise);
    }
    bytes
}

#[test]
fn damaged_bytes_never_panic_and_json_reads_as_serde_json_reads_it() {
    let mut compiled = 0;
    for seed in 0..100 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let actions = workflow(rng);
        let good_file = file(actions.clone()).to_string().into_bytes();
        let good_payload = json!({ "a": data(rng, 3), "b": [-1.5e30, "é\n\u{1}😀"] }).to_string().into_bytes();
        let step = Instance::of(actions).submit(0, &good_payload).unwrap();
        for _ in 0..30 {
            let payload = damage(rng, &good_payload);
            match (json::parse(&payload), serde_json::from_slice::<Value>(&payload)) {
                (Ok(ours), theirs) => assert_eq!(ours, theirs.unwrap(), "seed {seed}"),
                (Err(error), theirs) => {
                    let stricter = matches!(error.cause, json::Cause::RepeatedKey(_) | json::Cause::NumberOutOfRange);
                    assert!(stricter || theirs.is_err(), "seed {seed}");
                }
            }
            if let Ok(view) = View::from_bytes(&damage(rng, &step.views[0].1.to_bytes())) {
                view.merge_into(&mut Map::new());
            }
            let state = State::from_bytes(&damage(rng, &step.state.to_bytes())).unwrap_or_default();
            let file = damage(rng, &good_file);
            let file = Document::read(&file).map_or(file, |document| document.to_bytes());
            if let Ok(blueprint) = Blueprint::compile(&file) {
                compiled += 1;
                blueprint.warnings();
                drop(blueprint.act(&blueprint.start(), state.clone(), 0, &payload));
                drop(blueprint.reject(&blueprint.start(), state, 0, "no"));
            }
        }
    }
    assert!(compiled > 50);
}

/// A tree of single-key objects with these names, over values that sit at the edges of their types.
fn tree(rng: &mut StdRng, names: &[&str], levels: usize) -> Value {
    let edges = json!([
        null,
        true,
        0,
        -1,
        0.5,
        1e308,
        -1e308,
        i64::MIN,
        "",
        "a",
        "a.0",
        "#",
        "é(",
        "1e3",
        "a[-9:]",
        "${a}",
        "string",
        {}
    ]);
    match rng.random_range(0..4) {
        0 if levels > 0 => several(rng, 3, |rng| tree(rng, names, levels - 1)),
        1 if levels > 0 => json!({ pick(rng, names): tree(rng, names, levels - 1) }),
        2 if levels > 0 => json!({ pick(rng, names): [tree(rng, names, levels - 1), tree(rng, names, levels - 1)] }),
        _ => pick(rng, edges.as_array().unwrap()),
    }
}

#[test]
fn arbitrary_logic_schemas_and_templates_never_panic() {
    let names = |list: &'static str| list.split(' ').collect::<Vec<_>>();
    let logic = names(
        "var val missing missing_some + - * / % max < == in cat substr merge if or map filter reduce all try throw",
    );
    let schema = names(
        "type enum const allOf oneOf not items contains $ref $id pattern minimum multipleOf maxLength unevaluatedItems",
    );
    let template = names("$eval $if $flatten $merge $json $sort $reverse $switch $match a");
    let mut ran = [0; 3];
    for seed in 0..10_000 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let data = json!({ "a": tree(rng, &KEYS, 2) });
        ran[0] += usize::from(Logic::compile(&tree(rng, &logic, 4)).is_ok_and(|logic| logic.evaluate(&data).is_ok()));
        ran[1] += usize::from(
            Schema::compile(&tree(rng, &schema, 3)).is_ok_and(|schema| schema.validate(&data["a"]).is_ok()),
        );
        let file = json!({ "template": { "x": tree(rng, &template, 3) }, "defaultParameters": data });
        ran[2] += usize::from(Document::read(file.to_string().as_bytes()).is_ok());
    }
    assert!(ran.iter().all(|count| *count > 300), "{ran:?}");
}
