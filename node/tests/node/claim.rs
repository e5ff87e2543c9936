//! The steps of the demo's cargo claim, which needs no file from outside.

use docketd_testnet::{Reply, Workflow};
use serde_json::{Value, json};

use crate::network::settled;

pub(crate) const SHIPPER: usize = 0;
pub(crate) const SURVEYOR: usize = 1;
pub(crate) const INSURER: usize = 2;
pub(crate) const REINSURER: usize = 3;

/// The transactions of [`run_small`].
pub(crate) const SMALL_CLAIM_DOCKETS: u64 = 4;

/// Action 1.
pub(crate) fn report() -> Value {
    json!({ "shipment": "SHP-00001", "cargo": "Tea", "insuredValue": 200_000, "bankAccount": "1234-5678" })
}

/// Action 2. Above 25 per cent, the claim goes to the reinsurer.
pub(crate) fn survey(damage_percent: u32) -> Value {
    json!({ "damagePercent": damage_percent, "cause": "Fire" })
}

/// Action 5.
pub(crate) fn payment() -> Value {
    json!({ "paymentReference": "PAY-1" })
}

/// Takes an action that must be sealed at once, and gives the reply.
#[track_caller]
pub(crate) fn take(claims: &Workflow, instance: &str, party: usize, action: i64, payload: &Value) -> Value {
    sealed(claims.parties[party].act(instance, action, payload).unwrap())
}

#[track_caller]
pub(crate) fn sealed(reply: Reply) -> Value {
    assert_eq!((reply.status, &reply.body["status"]), (200, &json!("Sealed")), "{reply:#?}");
    reply.body
}

/// Starts a claim and reports the damage, so that action 2 is open.
#[track_caller]
pub(crate) fn reported(claims: &Workflow) -> String {
    let instance = claims.start().unwrap();
    take(claims, &instance, SHIPPER, 1, &report());
    instance
}

/// Runs a claim that needs no reinsurer to its end.
#[track_caller]
pub(crate) fn run_small(claims: &Workflow) -> String {
    let instance = reported(claims);
    assert_eq!(next_actions(&take(claims, &instance, SURVEYOR, 2, &survey(10))), [5]);
    assert_eq!(take(claims, &instance, INSURER, 5, &payment())["isComplete"], true);
    instance
}

pub(crate) fn next_actions(reply: &Value) -> Vec<i64> {
    reply["nextActions"].as_array().unwrap().iter().map(|action| action["actionId"].as_i64().unwrap()).collect()
}

/// Waits until every party's node has the transaction that `reply` is for.
#[track_caller]
pub(crate) fn spread(workflow: &Workflow, reply: &Value) {
    for party in &workflow.parties {
        let transaction = settled(&party.client, &workflow.register, reply["transactionId"].as_str().unwrap());
        assert_eq!(transaction["docketNumber"], reply["docketNumber"]);
    }
}
