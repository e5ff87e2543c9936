//! Rendering templates.

use docketd_blueprint::{Document, Finding};
use serde_json::{Value, json};

use crate::instance::{compile, places};

fn render(template: Value) -> Result<Value, Vec<Finding>> {
    let defaults = json!({ "n": 3, "name": "Ann", "on": true, "list": [3, 1, 2], "org": { "tier": "gold" } });
    let file = json!({ "Template": { "x": template }, "DefaultParameters": defaults });
    Document::read(file.to_string().as_bytes()).map(|document| document.json()["x"].clone())
}

#[test]
fn expressions_follow_json_e() {
    for (source, expected) in [
        ("1 + n * 2 ** 3 ** 0 - -1", json!(8)),
        ("(1 + n) / 8", json!(0.5)),
        ("n >= 3 && !(name == 'Bob') || undefined", json!(true)),
        ("org.tier + \"/\" + org['tier'][0]", json!("gold/g")),
        ("[list[-1], list[1:], name[:2], org['none']]", json!([2, [1, 2], "An", null])),
        ("[1.0 in list, 'tier' in org, 'x' in name]", json!([true, true, false])),
        ("{a: len(list), 'b c': max(n, 7)}", json!({ "a": 3, "b c": 7 })),
        ("join(split(uppercase(name), ''), '-') + str(n)", json!("A-N-N3")),
        ("[defined('n'), defined('m'), typeof(org), range(5, 0, -2)]", json!([true, false, "object", [5, 3, 1]])),
    ] {
        assert_eq!(render(json!({ "$eval": source })), Ok(expected), "{source}");
    }
}

#[test]
fn operators_follow_json_e() {
    let list = json!({ "$eval": "list" });
    for (template, expected) in [
        (json!([{ "$if": "on", "then": 1, "else": 2 }, { "$if": "!on", "then": 3 }]), json!([1])),
        (json!({ "a": { "$if": "n < 1", "then": 1 } }), json!({})),
        (json!([{ "$flatten": [[1, [2]]] }, { "$flattenDeep": [[1, [[2]]]] }]), json!([[1, [2]], [1, 2]])),
        (json!({ "$let": { "m": { "$eval": "n + 1" } }, "in": "${m} for ${name}, $${n}" }), json!("4 for Ann, ${n}")),
        (
            json!({ "$map": list, "each(v, i)": { "k${i}": { "$eval": "v" } } }),
            json!([{ "k0": 3 }, { "k1": 1 }, { "k2": 2 }]),
        ),
        (json!({ "$map": { "a": 1 }, "each(e)": { "${e.key}s": "${e.val}" } }), json!({ "as": "1" })),
        (json!({ "$merge": [{ "a": [1], "b": 1 }, { "a": [2] }] }), json!({ "a": [2], "b": 1 })),
        (json!({ "$mergeDeep": [{ "a": { "b": [1] } }, { "a": { "b": [2] } }] }), json!({ "a": { "b": [1, 2] } })),
        (json!({ "$switch": { "n == 1": "one", "$default": "many" } }), json!("many")),
        (json!({ "$match": { "on": 1, "n == 3": 2, "n == 4": 3 } }), json!([2, 1])),
        (json!([{ "$reverse": { "$sort": list } }, { "$sort": list, "by(v)": "-v" }]), json!([[3, 2, 1], [3, 2, 1]])),
        (json!({ "$reduce": list, "initial": 0, "each(sum, v)": { "$eval": "sum + v" } }), json!(6)),
        (json!({ "$find": list, "each(v)": "v < 3" }), json!(1)),
        (json!({ "$json": { "b": 1, "a": 2 } }), json!(r#"{"a":2,"b":1}"#)),
        (json!({ "$ref": "#/$defs/a", "$$eval": 1 }), json!({ "$ref": "#/$defs/a", "$eval": 1 })),
    ] {
        assert_eq!(render(template.clone()), Ok(expected), "{template}");
    }
}

#[test]
fn a_fault_in_a_template_points_at_its_place() {
    let errors = |template| places(&render(template).unwrap_err());
    assert_eq!(errors(json!([{ "$eval": "absent" }])), ["missing-parameter /Template/x/0/$eval"]);
    assert_eq!(errors(json!({ "$if": "n +", "then": 1 })), ["invalid-template /Template/x/$if"]);
    assert_eq!(errors(json!({ "$if": "on", "than": 1 })), ["invalid-template /Template/x"]);
    assert_eq!(errors(json!({ "$fromNow": "1 day" })), ["invalid-template /Template/x"]);
}

#[test]
fn parameters_are_checked_only_when_they_are_given() {
    let file = json!({
        "template": { "title": "${kind} ${size}", "description": { "$if": "note", "then": "noted" } },
        "parameterSchema": { "required": ["owner"], "properties": { "kind": { "default": "Loan" }, "size": { "minimum": 1 }, "note": {} } },
        "defaultParameters": { "size": 5 },
    })
    .to_string();
    let render = |parameters: Value| Document::render(file.as_bytes(), parameters.as_object().unwrap());
    assert_eq!(Document::read(file.as_bytes()).unwrap().json(), &json!({ "title": "Loan 5" }));
    assert_eq!(render(json!({ "owner": "ann", "size": 9 })).unwrap().title(), "Loan 9");
    assert_eq!(places(&render(json!({ "size": 0 })).unwrap_err()), ["required /owner", "schema /size"]);
}

#[test]
fn a_wallet_address_that_no_parameter_gives_is_left_out() {
    let file = json!({
        "participants": [{ "id": "a", "WalletAddress": { "$eval": "walletAddresses.a" } }, { "id": "b", "walletAddress": "0xB" }],
        "actions": [{ "id": 0, "sender": "a" }],
    });
    let blueprint = compile(file.to_string().as_bytes()).unwrap();
    let addresses: Vec<_> = blueprint.participants().map(|participant| participant.wallet_address.as_deref()).collect();
    assert_eq!(addresses, [None, Some("0xB")]);
}
