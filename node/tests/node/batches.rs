//! Many actions in one request.

use std::collections::BTreeSet;

use docketd_testnet::Workflow;
use serde_json::{Value, json};

use crate::claim::{self, INSURER, SHIPPER, SURVEYOR};
use crate::network::{Network, height, read};
use crate::problem;

pub(crate) fn item(claims: &Workflow, instance: &str, party: usize, action: i64, payload: Value) -> Value {
    let wallet = &claims.parties[party].wallet;
    json!({ "instanceId": instance, "actionId": action, "senderWallet": wallet, "payloadData": payload })
}

/// The three actions of a small claim.
pub(crate) fn whole_claim(claims: &Workflow, instance: &str) -> [Value; 3] {
    [
        item(claims, instance, SHIPPER, 1, claim::report()),
        item(claims, instance, SURVEYOR, 2, claim::survey(10)),
        item(claims, instance, INSURER, 5, claim::payment()),
    ]
}

/// Each result's status, or its problem's code.
pub(crate) fn verdicts(body: &Value) -> Vec<&str> {
    let results = body["results"].as_array().unwrap_or_else(|| panic!("{body:#}"));
    results.iter().map(|result| result.get("code").unwrap_or(&result["status"]).as_str().unwrap()).collect()
}

#[test]
fn whole_sequences_run_in_one_request_and_independent_actions_share_dockets() {
    let network = Network::start(1);
    let (admin, claims) = (&network.admins[0], network.claims());
    let instances: Vec<_> = (0..40).map(|_| claims.start().unwrap()).collect();
    let actions: Vec<_> = instances.iter().flat_map(|instance| whole_claim(&claims, instance)).collect();
    let reply = admin.post("/api/actions/batch", &json!({ "actions": actions })).unwrap();

    assert_eq!((reply.status, verdicts(&reply.body)), (200, vec!["Sealed"; 120]));
    let results = reply.body["results"].as_array().unwrap();
    for (result, action) in results.iter().zip(&actions) {
        let path =
            format!("/api/registers/{}/transactions/{}", claims.register, result["transactionId"].as_str().unwrap());
        let sealed = read(admin, &path);
        assert_eq!((&sealed["instanceId"], &sealed["actionId"]), (&action["instanceId"], &action["actionId"]));
    }
    let dockets: BTreeSet<_> = results.iter().map(|result| result["docketNumber"].as_u64()).collect();
    assert!(dockets.len() < results.len(), "{dockets:?}");
    assert_eq!(read(admin, "/api/instances?state=Completed")["totalCount"], 40);
}

#[test]
fn a_bad_item_fails_alone_and_a_batch_past_its_limits_changes_nothing() {
    let network = Network::start(1);
    let (admin, claims) = (&network.admins[0], network.claims());
    let instance = claims.start().unwrap();
    let [report, ..] = whole_claim(&claims, &instance);
    let before = height(admin, &claims.register);
    for actions in [vec![report.clone(); 1_001], vec![report.clone(), json!("x".repeat(16 << 20))]] {
        problem::expect(&admin.post("/api/actions/batch", &json!({ "actions": actions })).unwrap(), 413);
    }
    problem::expect_at(&admin.post("/api/actions/batch", &json!({ "actions": 1 })).unwrap(), 400, "/actions", "list");
    assert_eq!(height(admin, &claims.register), before);

    let wallet = &claims.parties[SURVEYOR].wallet;
    let rejection =
        |reason| json!({ "InstanceId": instance, "ActionId": "2", "SenderWallet": wallet, "Reason": reason });
    let (actions, expected): (Vec<_>, Vec<_>) = [
        (json!(null), "invalid-json"),
        (json!({ "instanceId": "nonsense" }), "invalid-field"),
        (item(&claims, &instance, SHIPPER, 1, (0..70).fold(json!(1), |inner, _| json!([inner]))), "invalid-json"),
        (item(&claims, &instance, SHIPPER, 1, json!("x".repeat(1 << 20))), "too-large"),
        (item(&claims, &"0".repeat(64), SHIPPER, 1, claim::report()), "not-found"),
        (item(&claims, &instance, SURVEYOR, 1, claim::report()), "out-of-turn"),
        (item(&claims, &instance, SHIPPER, 1, json!({})), "invalid-data"),
        (report, "Sealed"),
        (rejection(""), "invalid-data"),
        (rejection("Wrong shipment"), "Sealed"),
    ]
    .into_iter()
    .unzip();
    let reply = admin.post("/api/actions/batch", &json!({ "actions": actions })).unwrap();
    assert_eq!((reply.status, verdicts(&reply.body)), (200, expected));
    assert_eq!(reply.body["results"][8]["errors"][0]["path"], "/reason");
    assert_eq!(height(admin, &claims.register), before + 2);

    let full = admin.post("/api/actions/batch", &json!({ "actions": vec![json!({}); 1_000] })).unwrap();
    assert_eq!(verdicts(&full.body), ["invalid-field"; 1_000]);
}
