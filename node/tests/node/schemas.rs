//! The schema library, and references to it.

use docketd_testnet::{Workflow, found_register};
use serde_json::{Value, json};

use crate::claim::take;
use crate::designer::{colleague, delete, draft, listed, order, outsider, post, publish, put};
use crate::network::{Network, read};
use crate::problem;

const SCHEMAS: &str = "/api/v1/schemas";
const COUNT: &str = "/api/v1/schemas/count";

fn count(maximum: u32) -> Value {
    let schema = json!({ "$id": "urn:ours:count", "title": "Item count", "type": "integer", "maximum": maximum });
    json!({ "name": "count", "category": "Trade", "tags": ["quantity"], "schema": schema })
}

#[test]
fn a_schema_is_checked_stored_found_marked_and_deleted() {
    let network = Network::start(1);
    let admin = &network.admins[0];
    let (member, outsider) = (colleague(admin, "Member"), outsider(admin));
    assert_eq!(post(admin, SCHEMAS, &count(9))["references"], json!(["docketd:schemas/count", "urn:ours:count"]));
    assert_eq!(read(&member, COUNT)["schema"], count(9)["schema"]);
    for (body, status, place) in [
        (json!({ "name": "a", "schema": { "type": "whole" } }), 400, "/schema/type"),
        (json!({ "name": "a", "schema": { "$ref": "docketd:schemas/none" } }), 400, "/schema/$ref"),
        (json!({ "name": "a", "schema": { "$id": format!("urn:{}", "x".repeat(2_000)) } }), 400, "/schema/$id"),
        (json!({ "name": "a", "schema": { "id": format!("urn:{}", "x".repeat(2_000)) } }), 400, "/schema/$id"),
        (json!({ "name": "../a", "schema": {} }), 400, "/name"),
        (json!({ "name": "count", "schema": {} }), 409, "/name"),
        (json!({ "name": "person", "schema": {} }), 409, "/name"),
        (json!({ "name": "a", "schema": { "$id": "urn:ours:count#" } }), 409, "/schema/$id"),
        (json!({ "name": "a", "schema": { "$id": "docketd:schemas/person" } }), 409, "/schema/$id"),
    ] {
        problem::expect_at(&admin.post(SCHEMAS, &body).unwrap(), status, place, "");
    }
    problem::expect(&put(admin, "/api/v1/schemas/person", &json!({ "schema": {} })), 409);
    problem::expect(&delete(admin, "/api/v1/schemas/person"), 409);
    for (user, status) in [(&member, 403), (&outsider, 404)] {
        problem::expect(&put(user, COUNT, &count(1)), status);
        problem::expect(&delete(user, COUNT), status);
    }
    problem::expect(&outsider.get(COUNT).unwrap(), 404);

    for name in ["count", "person", "address"] {
        assert_eq!(put(&member, &format!("{SCHEMAS}/{name}/favourite"), &json!({})).status, 204);
    }
    assert_eq!(delete(&member, "/api/v1/schemas/address/favourite").status, 204);
    problem::expect(&put(&member, "/api/v1/schemas/none/favourite", &json!({})), 404);
    for (user, query, found) in [
        (&outsider, "", json!(["person", "address", "document", "payment"])),
        (admin, "source=custom", json!(["count"])),
        (admin, "category=trade", json!(["count"])),
        (admin, "keyword=QUANTITY", json!(["count"])),
        (admin, "search=currency&source=BuiltIn", json!(["payment"])),
        (admin, "favourites=true", json!([])),
        (&member, "favourites=true", json!(["person", "count"])),
    ] {
        assert_eq!(listed(user, &format!("{SCHEMAS}?{query}"), "name"), found, "{query}");
    }
    problem::expect_at(&admin.get("/api/v1/schemas?source=web").unwrap(), 400, "/source", "Imported");

    assert_eq!(delete(admin, COUNT).status, 204);
    problem::expect(&admin.get(COUNT).unwrap(), 404);
    post(admin, SCHEMAS, &count(9));
    assert_eq!(read(&member, COUNT)["isFavourite"], false);
    post(admin, SCHEMAS, &json!({ "name": "tree", "schema": { "items": { "$ref": "docketd:schemas/tree" } } }));
}

#[test]
fn a_version_keeps_the_schemas_that_it_was_published_with() {
    let network = Network::start(2);
    let (admin, member) = (&network.admins[0], &network.admins[1]);
    let mut file = order("Order", 1);
    file["actions"][0]["dataSchemas"][0]["properties"] = json!({
        "count": { "$ref": "docketd:schemas/count" },
        "spare": { "$ref": "urn:ours:count" },
        "to": { "$ref": "docketd:schemas/address" },
    });
    let register = found_register(&network.admins, "Orders").unwrap();
    let unknown = "/actions/0/dataSchemas/0/properties/count/$ref";
    problem::expect_at(&publish(admin, &draft(admin, &file), &register), 400, unknown, "not in the schema library");

    post(admin, SCHEMAS, &count(9));
    assert_eq!(post(admin, "/api/blueprints/validate", &file)["isValid"], true);
    let outsider = outsider(admin);
    assert_eq!(post(&outsider, "/api/blueprints/validate", &file)["errors"][0]["path"], unknown);
    let uses = |user, name| read(user, &format!("{SCHEMAS}/{name}"))["useCount"].clone();
    assert_eq!(uses(admin, "count"), 0);
    let orders = Workflow::publish(&network.admins, &register, &file.to_string()).unwrap();
    assert_eq!([uses(admin, "count"), uses(admin, "address"), uses(&outsider, "address")], [1, 1, 0]);
    let path = format!("/api/blueprints/{}", orders.blueprint);
    let published = read(member, &format!("{path}/versions/1"));
    assert_eq!(read(admin, &path), file);

    assert_eq!(put(admin, COUNT, &count(99)).status, 200);
    let takes = |version: Value| {
        let data = json!({ "count": 1, "spare": 50 });
        let request = json!({ "blueprintId": orders.blueprint, "version": version, "actionId": 1, "data": data });
        post(admin, "/api/execution/validate", &request)["isValid"].clone()
    };
    assert_eq!([takes(Value::Null), takes(json!(1))], [true, false]);
    let instance = orders.start().unwrap();
    assert_eq!(publish(admin, &orders.blueprint, &register).status, 200);
    assert_eq!(uses(admin, "count"), 2);

    assert_eq!(delete(admin, COUNT).status, 204);
    assert_eq!(read(admin, &format!("{path}/versions/1")), published);
    let act = |payload: Value| orders.parties[0].act(&instance, 1, &payload).unwrap();
    problem::expect_at(&act(json!({ "count": 50 })), 400, "/payloadData/count", "9");
    problem::expect_at(&act(json!({ "count": 5, "to": {} })), 400, "/payloadData/to/city", "required");
    take(&orders, &instance, 0, 1, &json!({ "count": 5 }));
}
