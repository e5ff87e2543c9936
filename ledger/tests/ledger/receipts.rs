//! Receipts, made after a roster change, and everything that can be changed in one.

use docketd_ledger::VoteKind::Precommit;
use docketd_ledger::{
    Docket, Entry, Evidence, Kind, Opening, Operation, Outcome, Position, Proven, Receipt, ReceiptError, RegisterId,
    Roster, Start, Subject, Transaction, Turn, ViewCommitment,
};
use serde_json::{Value, json};

use crate::register::{FOUNDED_MS, Register, node, seal, wallet};
use crate::rosters::enactment;

fn view() -> Value {
    json!({"/approved": true, "/price": 1250, "/site": {"floors": 3, "a/b": {"owner": "hidden-owner", "zone": [1, 2]}}, "/tax/rate": 0.2})
}

fn receipt(pointers: &[&str]) -> Result<(Value, RegisterId), ReceiptError> {
    let mut register = Register::new(1);
    let (genesis, id) = (register.genesis.clone(), register.genesis.register());
    let enact = enactment(&register, genesis.roster(), Operation::AddValidator, 5);
    let roster = Roster::decode(enact.payload().clone()).unwrap();
    let change = seal(
        Docket::after(id, genesis.header(), FOUNDED_MS, vec![Entry::new(enact, Outcome::Enacted)]),
        Precommit,
        &register.nodes[1..],
    );

    let mut sign = |kind| Transaction::sign(&wallet(), id, kind, &[], roster.data_key(), &mut register.rng).unwrap();
    let start = sign(Kind::Start(Start {
        blueprint: Default::default(),
        version: 7,
        version_hash: Default::default(),
        bindings: Vec::new(),
        accepted_issuers: Vec::new(),
    }));
    let step = sign(Kind::Act(Turn::new(start.id().into(), Opening { action: 3, opened_by: start.id() }, 0)));
    let (view, salts) = (view(), register.keys(0).data[0].view_salts(&step.id(), &wallet().address()));
    let fields: Vec<_> = view.as_object().unwrap().iter().map(|(pointer, value)| (pointer.as_str(), value)).collect();
    let views = vec![ViewCommitment { wallet: wallet().address(), root: salts.commit(fields.iter().copied()) }];
    let mut entries = register.first_docket().entries().to_vec();
    entries.insert(
        2,
        Entry::new(
            step.clone(),
            Outcome::Advanced { previous: Some(start.id()), position: Position::default(), views, credential: None },
        ),
    );
    let sealed = seal(
        Docket::after(id, change.docket.header(), FOUNDED_MS, entries),
        Precommit,
        &[node(2), node(3), node(4), node(5)],
    );

    let roster_changes = &[(*change.docket.header(), change.certificate, roster)];
    let evidence = Evidence {
        genesis: &genesis,
        roster_changes,
        sealed: &sealed,
        transaction: step.id(),
        start: start.signed_header().clone(),
    };
    let pointers: Vec<_> = pointers.iter().map(|pointer| pointer.to_string()).collect();
    Ok((
        serde_json::to_value(Receipt::new(&evidence, (wallet().address(), Subject::View), &fields, &salts, &pointers)?)
            .unwrap(),
        id,
    ))
}

fn verify(receipt: &Value, register: &RegisterId) -> Option<Proven> {
    serde_json::from_value::<Receipt>(receipt.clone()).ok()?.verify(register).ok()
}

#[test]
fn any_part_of_a_view_is_proven_without_the_rest() {
    let cases = [
        (&["/price"][..], json!({"/price": 1250})),
        (
            &["/tax", "/site/a~1b/zone", "/site/floors"],
            json!({"/site/floors": 3, "/site/a~1b/zone": [1, 2], "/tax/rate": 0.2}),
        ),
        (&["/site/floors", "/site"], json!({"/site": view()["/site"]})),
        (&[], view()),
    ];
    for (pointers, fields) in cases {
        let (receipt, register) = receipt(pointers).unwrap();
        let proven = verify(&receipt, &register).unwrap();
        assert_eq!(
            (proven.action, proven.start.version, proven.signer, proven.docket.number),
            (3, 7, wallet().address(), 2)
        );
        assert_eq!(Value::Object(proven.fields), fields);
        assert_eq!(receipt.to_string().contains("owner"), fields.to_string().contains("owner"));
    }
    for absent in ["/pric", "/site/a~1b/zone/0", "/site/roof"] {
        assert_eq!(receipt(&[absent]).unwrap_err(), ReceiptError::NotDisclosed(absent.to_owned()));
    }
}

#[test]
fn no_salt_of_a_hidden_field_is_in_a_receipt() {
    let salts = |pointers| {
        let proofs = receipt(pointers).unwrap().0["proofs"].as_array().unwrap().clone();
        proofs.iter().flat_map(|proof| proof["salts"].as_array().unwrap().clone()).collect::<Vec<_>>()
    };
    let shown = receipt(&["/price", "/site/floors"]).unwrap().0.to_string();
    let hidden = salts(&["/approved", "/site/a~1b", "/tax"]);
    assert_eq!(hidden.len(), 5);
    assert!(hidden.iter().all(|salt| !shown.contains(salt.as_str().unwrap())));
}

/// The pointer to everything inside a value.
fn places(value: &Value, at: &str) -> Vec<String> {
    let children: Vec<(String, &Value)> = match value {
        Value::Object(fields) => {
            fields.iter().map(|(key, value)| (key.replace('~', "~0").replace('/', "~1"), value)).collect()
        }
        Value::Array(items) => items.iter().enumerate().map(|(index, value)| (index.to_string(), value)).collect(),
        _ => Vec::new(),
    };
    children
        .into_iter()
        .flat_map(|(key, child)| [vec![format!("{at}/{key}")], places(child, &format!("{at}/{key}"))].concat())
        .collect()
}

#[test]
fn nothing_in_a_receipt_can_be_changed() {
    let (receipt, register) = receipt(&["/price", "/site/a~1b/zone", "/site/floors"]).unwrap();
    assert!(verify(&receipt, &Register::new(2).genesis.register()).is_none());
    let mut tried = 0;
    for place in places(&receipt, "") {
        let changes = match receipt.pointer(&place).unwrap() {
            Value::String(text) => {
                let flip = |at: usize| {
                    format!("{}{}{}", &text[..at], if text[at..].starts_with('0') { '1' } else { '0' }, &text[at + 1..])
                };
                (0..text.len()).step_by(text.len().div_ceil(40)).map(|at| flip(at).into()).collect()
            }
            Value::Number(number) => vec![json!(number.as_u64().unwrap() + 1)],
            Value::Array(items) if !items.is_empty() => {
                vec![json!(items[1..]), json!([&items[..], &items[..1]].concat())]
            }
            _ => Vec::new(),
        };
        for change in changes {
            let mut changed = receipt.clone();
            *changed.pointer_mut(&place).unwrap() = change;
            assert!(verify(&changed, &register).is_none(), "{place} is not covered");
            tried += 1;
        }
    }
    assert!(tried > 500);
    let mut padded = receipt;
    padded["fields"]["/approved"] = json!(true);
    assert!(verify(&padded, &register).is_none());
}
