//! Inboxes, starting actions, details, histories and lists.

use docketd_testnet::{Client, DEMO_BLUEPRINT, Party, Workflow, found_register};
use serde_json::{Value, json};

use crate::access::{add_user, own_organization};
use crate::claim::{self, INSURER, REINSURER, SHIPPER, SURVEYOR, sealed, take};
use crate::network::{Network, read};
use crate::problem;

/// One field of each item of a list that fits on a page.
#[track_caller]
pub(crate) fn column(client: &Client, path: &str, field: &str) -> Value {
    let page = read(client, path);
    let items = page["items"].as_array().unwrap();
    assert_eq!(page["totalCount"], items.len(), "{page:#}");
    items.iter().map(|item| item[field].clone()).collect()
}

fn inbox(workflow: &Workflow, party: usize) -> String {
    format!("/api/actions/{}/{}", workflow.parties[party].wallet, workflow.register)
}

#[test]
fn an_inbox_holds_what_is_open_oldest_first_at_the_holders_node_also_after_a_crash() {
    let mut network = Network::start(2);
    let claims = network.claims();
    let (shipper, surveyor) = (&claims.parties[SHIPPER], &claims.parties[SURVEYOR]);
    let [first, second, third] = [(); 3].map(|()| claims.start().unwrap());
    assert_eq!(column(&shipper.client, &inbox(&claims, SHIPPER), "instanceId"), json!([first, second, third]));

    let report = take(&claims, &third, SHIPPER, 1, &claim::report());
    take(&claims, &first, SHIPPER, 1, &claim::report());
    sealed(surveyor.reject(&first, 2, "Wrong shipment").unwrap());
    network.agreed_height(&claims.register);
    network.kill(&[0, 1]);
    network.resume(&[0, 1]);

    assert_eq!(column(&shipper.client, &inbox(&claims, SHIPPER), "instanceId"), json!([second, first]));
    let page = read(&shipper.client, &format!("{}?page=2&pageSize=1", inbox(&claims, SHIPPER)));
    assert_eq!((&page["items"][0]["instanceId"], &page["totalCount"]), (&json!(first), &json!(2)));
    let docket =
        read(&surveyor.client, &format!("/api/registers/{}/dockets/{}", claims.register, report["docketNumber"]));
    let expected = json!({
        "instanceId": third, "actionId": 2, "blueprintId": claims.blueprint, "version": 1, "title": "Inspect the cargo",
        "participantId": "surveyor", "openedBy": report["transactionId"], "since": docket["timestamp"],
    });
    assert_eq!(read(&surveyor.client, &inbox(&claims, SURVEYOR))["items"], json!([expected]));
    problem::expect(&shipper.client.get(&inbox(&claims, SURVEYOR)).unwrap(), 403);
    network.stop_and_verify();
}

#[test]
fn an_action_shows_its_definition_and_then_what_it_disclosed_to_each_wallet() {
    let network = Network::start(1);
    let (admin, claims) = (&network.admins[0], network.claims());
    let instance = claim::reported(&claims);
    let file: Value = serde_json::from_str(DEMO_BLUEPRINT).unwrap();
    let action = |id: i64| admin.get(&format!("/api/instances/{instance}/actions/{id}")).unwrap();
    let (report, survey) = (action(1).body, action(2).body);
    assert_eq!(
        [&report["isOpen"], &report["canReject"], &survey["isOpen"], &survey["canReject"]],
        [false, false, true, true]
    );
    assert_eq!(survey["dataSchemas"], file["actions"][1]["dataSchemas"]);
    assert_eq!(survey["senderWallet"], claims.parties[SURVEYOR].wallet);
    problem::expect(&action(9), 404);

    let surveyed = take(&claims, &instance, SURVEYOR, 2, &claim::survey(10));
    take(&claims, &instance, INSURER, 5, &claim::payment());
    let details =
        |party| read(admin, &format!("{}/{}", inbox(&claims, party), surveyed["transactionId"].as_str().unwrap()));
    assert_eq!(details(SHIPPER)["data"], json!({ "cause": "Fire", "damagePercent": 10 }));
    assert_eq!(details(INSURER)["data"], json!({ "cause": "Fire", "damagePercent": 10, "payout": 19_500 }));
    let mut unseen = details(REINSURER);
    assert_eq!(unseen.as_object_mut().unwrap().remove("data"), Some(json!({})));

    let history = format!("/api/instances/{instance}/history");
    assert_eq!(read(admin, &history)["items"][2], unseen);
    assert_eq!(column(admin, &history, "actionId"), json!([null, 1, 2, 5]));
    assert_eq!(column(admin, &history, "endReason"), json!([null, null, null, "Completed"]));
    assert!(!read(admin, &history).to_string().contains("Fire"));
    problem::expect(&admin.get(&format!("{}/{}", inbox(&claims, SHIPPER), "0".repeat(64))).unwrap(), 404);
}

#[test]
fn instances_and_transactions_are_listed_by_any_mix_of_filters_within_the_organisation() {
    let network = Network::start(1);
    let (admin, claims, elsewhere) = (&network.admins[0], network.claims(), network.claims());
    let Workflow { register, blueprint, parties } = &claims;
    let other = Workflow::publish(&network.admins, register, DEMO_BLUEPRINT).unwrap();
    let (completed, active, rejected) = (claim::run_small(&claims), claim::reported(&claims), claim::reported(&claims));
    take(&claims, &rejected, SURVEYOR, 2, &claim::survey(10));
    sealed(parties[INSURER].reject(&rejected, 5, "Not covered").unwrap());
    let (of_other, far) = (other.start().unwrap(), elsewhere.start().unwrap());

    let (surveyor, reinsurer) = (&parties[SURVEYOR].wallet, &parties[REINSURER].wallet);
    for (query, expected) in [
        (String::new(), json!([completed, active, rejected, of_other, far])),
        (format!("registerId={}", elsewhere.register), json!([far])),
        (format!("blueprintId={}", other.blueprint), json!([of_other])),
        (format!("wallet={reinsurer}"), json!([completed, active, rejected])),
        ("state=active".to_owned(), json!([active, of_other, far])),
        ("state=Completed".to_owned(), json!([completed])),
        (format!("state=Rejected&wallet={surveyor}&blueprintId={blueprint}&registerId={register}"), json!([rejected])),
        (format!("wallet={surveyor}&blueprintId={}", other.blueprint), json!([])),
    ] {
        assert_eq!(column(admin, &format!("/api/instances?{query}"), "id"), expected, "{query}");
    }
    let page = read(admin, "/api/instances?page=2&pageSize=3");
    assert_eq!(page["items"], json!([of_other, far].map(|id| read(admin, &format!("/api/instances/{id}")))));
    problem::expect_at(&admin.get("/api/instances?state=Done").unwrap(), 400, "/state", "Active");

    let transactions = format!("/api/registers/{register}/transactions");
    for (query, expected) in [
        (format!("blueprintId={}", other.blueprint), json!(["Publish", "Start"])),
        (format!("instanceId={rejected}"), json!(["Start", "Action", "Action", "Rejection"])),
        (format!("instanceId={rejected}&wallet={surveyor}&blueprintId={blueprint}"), json!(["Action", "Action"])),
        (format!("instanceId={rejected}&blueprintId={}", other.blueprint), json!([])),
        (format!("wallet={surveyor}"), json!(vec!["Action"; 5])),
        (format!("wallet={reinsurer}"), json!([])),
    ] {
        assert_eq!(column(admin, &format!("{transactions}?{query}"), "kind"), expected, "{query}");
    }
    assert_eq!(column(admin, &transactions, "docketNumber"), json!((1..=13).collect::<Vec<_>>()));

    let rival = admin.post("/api/organizations", &json!({ "name": "Rival", "subdomain": "rival" })).unwrap();
    let outsider = add_user(admin, &rival.field::<String>("/id").unwrap(), "Administrator");
    let colleague = add_user(admin, &own_organization(admin), "Auditor");
    assert_eq!(column(&outsider, "/api/instances", "id"), json!([]));
    for (path, for_colleague) in [
        (transactions, 200),
        (format!("/api/instances?registerId={register}"), 200),
        (format!("/api/instances/{active}/history"), 200),
        (format!("/api/instances/{active}/actions/1"), 200),
        (inbox(&claims, SHIPPER), 403),
        (format!("{}/blueprints", inbox(&claims, SHIPPER)), 403),
        (format!("{}/{active}", inbox(&claims, SHIPPER)), 403),
    ] {
        assert_eq!(
            [admin, &colleague, &outsider].map(|user| user.get(&path).unwrap().status),
            [200, for_colleague, 404],
            "{path}"
        );
    }
}

#[test]
fn starting_actions_honour_pinned_wallets_and_follow_the_latest_version() {
    let network = Network::start(1);
    let admin = &network.admins[0];
    let register = found_register(&network.admins, "Permits").unwrap();
    let [pinned, other] = ["pinned", "other"].map(|name| Party::new(name, admin).unwrap().wallet);
    let form = json!({ "type": "Layout", "elements": [{ "type": "TextLine", "scope": "/name" }] });
    let file = |title: &str, second_sender: &str| {
        json!({
            "title": title,
            "participants": [{ "id": "clerk", "walletAddress": pinned }, { "id": "anyone" }],
            "actions": [
                { "id": 1, "sender": "clerk", "isStartingAction": true, "form": form },
                { "id": 2, "sender": second_sender, "isStartingAction": true },
            ],
        })
    };
    let mixed = Workflow::publish(&network.admins, &register, &file("Mixed", "anyone").to_string()).unwrap();
    Workflow::publish(&network.admins, &register, &file("Closed", "clerk").to_string()).unwrap();
    let path = |wallet: &str| format!("/api/actions/{wallet}/{register}/blueprints");

    assert_eq!(column(admin, &path(&pinned), "title"), json!(["Closed", "Mixed"]));
    assert_eq!(read(admin, &path(&pinned))["items"][1]["startingActions"][0]["form"], form);
    let [actions] = serde_json::from_value::<[Vec<Value>; 1]>(column(admin, &path(&other), "startingActions")).unwrap();
    assert_eq!(actions.iter().map(|action| &action["actionId"]).collect::<Vec<_>>(), [2]);

    sealed(
        admin
            .post(&format!("/api/blueprints/{}/publish", mixed.blueprint), &json!({ "registerId": register }))
            .unwrap(),
    );
    assert_eq!(column(admin, &path(&other), "version"), json!([2]));
}
