//! Drafts and their published versions.

use std::thread;

use docketd_testnet::{Client, Reply, Workflow, found_register};
use reqwest::Method;
use serde_json::{Value, json};

use crate::claim::take;
use crate::designer::{colleague, delete, draft, listed, node_with, order, outsider, post, publish, put};
use crate::network::{Network, read};
use crate::problem;

#[test]
fn a_draft_is_checked_stored_found_replaced_and_deleted() {
    let mut network = Network::start(1);
    let admin = &network.admins[0].clone();
    let mut broken = order("Tea order", 2);
    broken["actions"][1]["sender"] = json!("nobody");
    let check = post(admin, "/api/blueprints/validate", &broken);
    assert_eq!((&check["isValid"], &check["errors"][0]["path"]), (&json!(false), &json!("/actions/1/sender")));
    let unreadable = admin.post_bytes("/api/blueprints/validate", "application/json", "{\n  \"title\" 1").unwrap();
    assert!(unreadable.field::<String>("/errors/0/message").unwrap().contains("line 2"));
    assert_eq!(read(admin, "/api/blueprints")["totalCount"], 0);

    let (tea, coffee) = (draft(admin, &broken), draft(admin, &order("Coffee order", 3)));
    let (path, mut mended) = (format!("/api/blueprints/{tea}"), order("Green TEA order", 2));
    mended["metadata"] = json!({ "category": "Trade", "tags": "leaf, Über" });
    assert_eq!(put(admin, &path, &mended).body["isValid"], true);
    problem::expect(&put(admin, &path, &json!([])), 400);
    network.kill(&[0]);
    network.resume(&[0]);
    assert_eq!(read(admin, &path), mended);
    for (query, found) in [
        ("search=order", json!([tea, coffee])),
        ("search=order&page=2&pageSize=1", json!([coffee])),
        ("search=tea+green", json!([tea])),
        ("search=%C3%BCber", json!([tea])),
        ("category=trade", json!([tea])),
        ("search=green+coffee", json!([])),
        ("published=true", json!([])),
    ] {
        assert_eq!(listed(admin, &format!("/api/blueprints?{query}"), "id"), found, "{query}");
    }
    assert_eq!(read(admin, &format!("{path}/versions"))["totalCount"], 0);

    for (user, status) in [(colleague(admin, "Member"), 403), (outsider(admin), 404)] {
        problem::expect(&put(&user, &path, &broken), status);
        problem::expect(&delete(&user, &path), status);
    }
    assert_eq!(delete(admin, &path).status, 204);
    problem::expect(&delete(admin, &path), 404);
    problem::expect(&put(admin, &path, &mended), 404);
    problem::expect(&admin.get(&format!("{path}/versions")).unwrap(), 404);
    assert_eq!(listed(admin, "/api/blueprints", "id"), json!([coffee]));
}

#[test]
fn every_member_has_each_version_and_no_change_to_the_draft_reaches_one() {
    let network = Network::start(2);
    let (designer, member) = (&network.admins[0], &network.admins[1]);
    let register = found_register(&network.admins, "Orders").unwrap();
    let (first, second) = (order("Cheap order", 2), order("Dear order", 5));
    let orders = Workflow::publish(&network.admins, &register, &first.to_string()).unwrap();
    let (id, running) = (&orders.blueprint, orders.start().unwrap());
    let path = format!("/api/blueprints/{id}");

    assert_eq!(put(designer, &path, &second).status, 200);
    assert_eq!(read(member, &path), first);
    assert_eq!(publish(designer, id, &register).body["version"], 2);
    assert_eq!(delete(designer, &path).status, 204);

    let versions = read(member, &format!("{path}/versions"));
    assert_eq!(versions, read(designer, &format!("{path}/versions")));
    assert_eq!(listed(member, &format!("{path}/versions?page=2&pageSize=1"), "version"), json!([2]));
    for node in &network.admins {
        assert_eq!(read(node, &format!("{path}/versions/1")), first);
        assert_eq!(read(node, &format!("{path}/versions/2")), second);
        assert_eq!(read(node, &path), second);
        problem::expect(&node.get(&format!("{path}/versions/3")).unwrap(), 404);
        let found = &read(node, "/api/blueprints?search=dear")["items"][0];
        assert_eq!((&found["id"], &found["hasDraft"]), (&json!(id), &json!(false)));
        assert_eq!(found["published"], json!([{ "registerId": register, "version": 2 }]));
    }
    assert_eq!(take(&orders, &running, 0, 1, &json!({ "count": 3 }))["calculations"]["total"], 6);
    assert_eq!(take(&orders, &orders.start().unwrap(), 0, 1, &json!({ "count": 3 }))["calculations"]["total"], 15);

    // Only the publisher gets the draft back. Each register numbers its own versions.
    problem::expect(&put(member, &path, &second), 404);
    assert_eq!(put(designer, &path, &second).status, 200);
    let other = found_register(&network.admins[..1], "Other").unwrap();
    assert_eq!(publish(designer, id, &other).body["version"], 1);
    problem::expect_at(&designer.get(&format!("{path}/versions/1")).unwrap(), 400, "/registerId", "not the same");
    assert_eq!(read(designer, &format!("{path}/versions/1?registerId={other}")), second);
    assert_eq!(read(designer, &format!("{path}/versions"))["totalCount"], 3);
    assert_eq!(read(member, &format!("{path}/versions")), versions);

    let outsider = outsider(designer);
    problem::expect(&outsider.get(&format!("{path}/versions")).unwrap(), 404);
    problem::expect(&outsider.get(&format!("{path}/versions/1?registerId={other}")).unwrap(), 404);
}

#[test]
fn concurrent_changes_keep_the_list_and_the_limit_exact() {
    let network = node_with("max_items = 10000", "max_items = 12");
    let admin = &network.admins[0];
    let (kept, doomed) = (draft(admin, &order("Kept", 1)), draft(admin, &order("Doomed", 1)));
    thread::scope(|scope| {
        for index in 0..8 {
            let (kept, doomed) = (format!("/api/blueprints/{kept}"), format!("/api/blueprints/{doomed}"));
            scope.spawn(move || {
                assert_eq!(put(admin, &kept, &order(&format!("Kept {index}"), index)).status, 200);
                let raced = if index == 4 { delete(admin, &doomed) } else { put(admin, &doomed, &order("Doomed", 2)) };
                assert!(matches!(raced.status, 200 | 204 | 404), "{raced:#?}");
                draft(admin, &order("New", index));
            });
        }
    });
    let all = admin.list("/api/blueprints").unwrap();
    assert_eq!(all.len(), 9);
    for item in all {
        assert_eq!(item["title"], read(admin, &format!("/api/blueprints/{}", item["id"].as_str().unwrap()))["title"]);
    }

    let store = || admin.post("/api/blueprints", &order("More", 1)).unwrap().status;
    let mut statuses = thread::scope(|scope| [(); 6].map(|()| scope.spawn(store)).map(|each| each.join().unwrap()));
    statuses.sort_unstable();
    assert_eq!(statuses, [201, 201, 201, 413, 413, 413]);
    problem::expect(&admin.post("/api/v1/schemas", &json!({ "name": "more", "schema": {} })).unwrap(), 413);
    draft(&outsider(admin), &order("Theirs", 1));
    assert_eq!(delete(admin, &format!("/api/blueprints/{kept}")).status, 204);
    assert_eq!(store(), 201);
}

#[test]
fn an_organisation_stores_only_so_many_bytes() {
    let network = node_with("max_mib = 512", "max_mib = 1");
    let (admin, large) = (&network.admins[0], order(&"x".repeat(600_000), 1));
    let path = format!("/api/blueprints/{}", draft(admin, &large));
    assert_eq!(put(admin, &path, &large).status, 200);
    let refused = admin.post("/api/blueprints", &large).unwrap();
    problem::expect(&refused, 413);
    assert!(refused.body["detail"].as_str().unwrap().contains("library.max_mib"));
    assert_eq!(put(admin, &path, &order("Small", 1)).status, 200);
    draft(admin, &large);
}

#[test]
fn a_blueprint_is_json_ld_for_a_client_that_prefers_it() {
    let network = Network::start(1);
    let (admin, mut file) = (&network.admins[0], order("Linked", 1));
    let (id, register) = (draft(admin, &file), found_register(&network.admins, "Orders").unwrap());
    let path = format!("/api/blueprints/{id}");
    assert_eq!(publish(admin, &id, &register).status, 200);

    for accept in ["*/*", "application/ld+json;q=0", "application/json, application/ld+json;q=0.5"] {
        assert_eq!(accepting(admin, &path, accept, "application/json"), file);
    }
    let linked = |path: &str| accepting(admin, path, "text/html, Application/LD+JSON; q=0.9", "application/ld+json");
    let (own, version) = (linked(&path), linked(&format!("{path}/versions/1")));
    assert_eq!((&own["@type"], &own["actions"]), (&json!("Blueprint"), &file["actions"]));
    assert_eq!(own["@context"]["dataSchemas"]["@type"], "@json");
    assert_eq!(own["@id"], format!("urn:docketd:blueprint:{id}"));
    assert_eq!(version["@id"], format!("urn:docketd:blueprint:{id}:{register}:1"));

    (file["@context"], file["@type"]) = (json!({ "@vocab": "urn:ours:" }), json!("Order"));
    assert_eq!(put(admin, &path, &file).status, 200);
    file["@id"] = own["@id"].clone();
    assert_eq!(linked(&path), file);
}

fn accepting(client: &Client, path: &str, accept: &str, media_type: &str) -> Value {
    let reply = Reply::to(client.request(Method::GET, path).header("accept", accept)).unwrap();
    assert_eq!(reply.headers["content-type"], media_type, "{accept}");
    assert_eq!(reply.headers["vary"], "Accept");
    reply.body
}
