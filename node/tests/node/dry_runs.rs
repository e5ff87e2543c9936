//! Trying one stage of an action.

use docketd_testnet::{Workflow, found_register};
use serde_json::{Value, json};

use crate::claim::take;
use crate::designer::{colleague, order, outsider, post, put};
use crate::network::{Network, height};
use crate::problem;

#[test]
fn each_stage_runs_on_a_draft_a_version_or_a_file_and_only_on_the_data_sent() {
    let network = Network::start(1);
    let (admin, register) = (&network.admins[0], found_register(&network.admins, "Orders").unwrap());
    let orders = Workflow::publish(&network.admins, &register, &order("Order", 2).to_string()).unwrap();
    let (id, instance) = (&orders.blueprint, orders.start().unwrap());
    take(&orders, &instance, 0, 1, &json!({ "count": 777 }));
    assert_eq!(put(admin, &format!("/api/blueprints/{id}"), &order("Order", 50)).status, 200);
    let (auditor, before) = (colleague(admin, "Auditor"), height(admin, &register));

    for (mut request, total, next) in [
        (json!({ "blueprintId": id }), 150, 3),
        (json!({ "blueprintId": id, "version": "1" }), 6, 2),
        (json!({ "blueprintId": id, "registerId": register }), 6, 2),
        (json!({ "blueprint": order("Order", 10) }), 30, 2),
    ] {
        (request["actionId"], request["instanceId"]) = (json!(1), json!(instance));
        let mut run = |stage: &str, data: Value| {
            request["data"] = data;
            post(&auditor, &format!("/api/execution/{stage}"), &request)
        };
        let data = || json!({ "count": 3 });
        assert_eq!(run("validate", data())["isValid"], true);
        let refused = run("validate", json!({ "count": "3" }));
        assert_eq!((&refused["isValid"], &refused["errors"][0]["path"]), (&json!(false), &json!("/data/count")));
        assert_eq!(run("calculate", data())["calculations"], json!({ "total": total }));
        assert_eq!(run("calculate", json!({}))["calculations"], json!({ "total": 0 }));
        assert_eq!(run("route", data())["nextActions"][0]["actionId"], next);
        let views = json!({ "buyer": { "count": 3, "total": total }, "seller": { "total": total } });
        assert_eq!(run("disclose", data())["views"], views);
    }
    let end = post(admin, "/api/execution/route", &json!({ "blueprintId": id, "actionId": 2 }));
    assert_eq!((&end["nextActions"], &end["endReason"]), (&json!([]), &json!("Completed")));
    assert_eq!(height(admin, &register), before);

    let route = |request: Value| admin.post("/api/execution/route", &request).unwrap();
    problem::expect_at(&route(json!({ "blueprintId": id, "actionId": 9 })), 400, "/actionId", "no action 9");
    problem::expect_at(&route(json!({ "blueprintId": id, "actionId": 1, "data": [] })), 400, "/data", "object");
    problem::expect_at(&route(json!({ "actionId": 1 })), 400, "/blueprintId", "either");
    problem::expect_at(&route(json!({ "blueprint": {}, "actionId": 1 })), 400, "/blueprint/actions", "");
    problem::expect(&route(json!({ "blueprintId": id, "version": 2, "actionId": 1 })), 404);
    problem::expect(&route(json!({ "blueprintId": id, "actionId": 1, "data": { "x": "x".repeat(1 << 20) } })), 413);
    let theirs = outsider(admin).post("/api/execution/route", &json!({ "blueprintId": id, "actionId": 1 }));
    problem::expect(&theirs.unwrap(), 404);
}
