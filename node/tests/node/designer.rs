//! What a designer sends to the library.

use std::fs;

use docketd_testnet::{Client, Reply};
use reqwest::Method;
use serde_json::{Value, json};

use crate::network::{Network, read};

/// The buyer orders, and the seller sees only the total. A total over 100 goes to action 3 and not to 2.
pub(crate) fn order(title: &str, price: u32) -> Value {
    json!({
        "title": title,
        "participants": [{ "id": "buyer" }, { "id": "seller" }],
        "actions": [
            {
                "id": 1,
                "sender": "buyer",
                "dataSchemas": [{ "required": ["count"], "properties": { "count": { "type": "integer" } } }],
                "calculations": { "total": { "*": [{ "var": "count" }, price] } },
                "disclosures": [
                    { "participantAddress": "seller", "dataPointers": ["/total"] },
                    { "participantAddress": "buyer", "dataPointers": ["/*"] },
                ],
                "routes": [
                    { "nextActionIds": [3], "condition": { ">": [{ "var": "total" }, 100] } },
                    { "nextActionIds": [2], "isDefault": true },
                ],
            },
            { "id": 2, "sender": "seller" },
            { "id": 3, "sender": "seller" },
        ],
    })
}

/// A running node with one line of its `config.toml` replaced.
pub(crate) fn node_with(line: &str, replacement: &str) -> Network {
    let mut network = Network::stopped(1);
    let path = network.home(0).join("config.toml");
    let config = fs::read_to_string(&path).unwrap();
    assert!(config.contains(line), "{config}");
    fs::write(path, config.replace(line, replacement)).unwrap();
    network.start_all();
    network
}

/// A new user with one role, in the administrator's organisation.
pub(crate) fn colleague(admin: &Client, role: &str) -> Client {
    join(admin, read(admin, "/api/auth/me")["organizationId"].as_str().unwrap(), role, role)
}

/// The administrator of a new organisation on the same node.
pub(crate) fn outsider(admin: &Client) -> Client {
    let other = admin.post("/api/organizations", &json!({ "name": "Rival", "subdomain": "rival" })).unwrap();
    join(admin, &other.field::<String>("/id").unwrap(), "outsider", "Administrator")
}

fn join(admin: &Client, organization: &str, name: &str, role: &str) -> Client {
    let (email, password) = (format!("{name}@example.org"), "correct horse battery staple");
    let user = json!({ "email": email, "displayName": name, "roles": [role], "password": password });
    assert_eq!(admin.post(&format!("/api/organizations/{organization}/users"), &user).unwrap().status, 201);
    admin.sign_in(&email, password).unwrap()
}

/// The body of a POST that must succeed.
#[track_caller]
pub(crate) fn post(client: &Client, path: &str, body: &Value) -> Value {
    client.post(path, body).unwrap().field("").unwrap()
}

pub(crate) fn put(client: &Client, path: &str, body: &Value) -> Reply {
    Reply::to(client.request(Method::PUT, path).json(body)).unwrap()
}

pub(crate) fn delete(client: &Client, path: &str) -> Reply {
    Reply::to(client.request(Method::DELETE, path)).unwrap()
}

/// Stores a draft, and gives its id.
#[track_caller]
pub(crate) fn draft(client: &Client, blueprint: &Value) -> String {
    client.post("/api/blueprints", blueprint).unwrap().field("/id").unwrap()
}

pub(crate) fn publish(client: &Client, id: &str, register: &str) -> Reply {
    client.post(&format!("/api/blueprints/{id}/publish"), &json!({ "registerId": register })).unwrap()
}

/// One field of each item on a page.
#[track_caller]
pub(crate) fn listed(client: &Client, path: &str, field: &str) -> Value {
    read(client, path)["items"].as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}
