//! Receipts, and the pointers that choose their fields.

use docketd_ledger::{Entry, Evidence, Kind, Outcome, Position, Receipt, Subject, ViewCommitment, ViewSalts};
use serde_json::{Value, json};

use crate::Target;
use crate::register::Register;

pub(super) fn targets(register: &'static Register) -> Vec<Target<'static>> {
    let prove = prover(register);
    let receipt = prove(&["/total".into(), "/site/a~1b".into()]).unwrap();
    let proven = receipt.verify(&register.id()).unwrap();
    vec![
        Target::new("receipt", [("two-fields", serde_json::to_vec(&receipt).unwrap())], move |input| {
            let receipt = serde_json::from_slice::<Receipt>(input).ok();
            let Some(found) = receipt.and_then(|receipt| receipt.verify(&register.id()).ok()) else { return false };
            assert!(found.fields.iter().all(|(pointer, value)| proven.fields.get(pointer) == Some(value)));
            assert_eq!((found.docket, found.transaction), (proven.docket, proven.transaction));
            true
        }),
        Target::new("pointers", [("several", "/total,/site/a~1b/c,/site/floors,/tax")], move |input| {
            let pointers = Vec::from_iter(String::from_utf8_lossy(input).split(',').map(str::to_owned));
            prove(&pointers).map(|receipt| receipt.verify(&register.id()).unwrap()).is_some()
        }),
    ]
}

fn prover(register: &'static Register) -> impl Fn(&[String]) -> Option<Receipt> + Send + Sync {
    let view = json!({ "/site": { "floors": [1, 2], "a/b": { "c": null, "~": {} } }, "/tax/rate": 0.2, "/total": 10 });
    let (wallet, salts) = (register.wallet.address(), ViewSalts::from_seed([3; 32]));
    let views = vec![ViewCommitment { wallet, root: salts.commit(fields(&view).into_iter()) }];
    let (start, step) = (register.start(), register.sign(Kind::Act(register.turn()), b"{}", 0).unwrap());
    let outcome =
        Outcome::Advanced { previous: Some(start.id()), position: Position::default(), views, credential: None };
    let entries = vec![Entry::new(start.clone(), Outcome::Refused), Entry::new(step.clone(), outcome)];
    let sealed = register.seal(register.first_docket(entries));
    move |pointers| {
        let (genesis, start) = (&register.genesis, start.signed_header().clone());
        let evidence = Evidence { genesis, roster_changes: &[], sealed: &sealed, transaction: step.id(), start };
        Receipt::new(&evidence, (wallet, Subject::View), &fields(&view), &salts, pointers).ok()
    }
}

fn fields(view: &Value) -> Vec<(&str, &Value)> {
    view.as_object().unwrap().iter().map(|(pointer, value)| (pointer.as_str(), value)).collect()
}
