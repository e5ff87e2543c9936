//! One node with settings of its own, and short ways to ask it things.

use std::process::Command;

use aws_lc_rs::hmac;
use docketd_testnet::{Client, Reply};
use reqwest::Method;
use serde_json::{Value, json};

use crate::access::own_organization;
use crate::network::Network;
use crate::{problem, servers};

pub(super) const PASSWORD: &str = "correct horse battery staple";
pub(super) const PRIVATE: (&str, &str) = ("identity.allow_private_addresses", "true");

pub(super) struct Site {
    pub(super) network: Network,
    pub(super) root: Client,
    pub(super) nobody: Client,
}

/// An organisation, with an administrator who is no SystemAdmin.
pub(super) struct Firm {
    pub(super) id: String,
    pub(super) admin: Client,
}

impl Site {
    pub(super) fn start(settings: &[(&str, &str)]) -> Self {
        let mut network = Network::stopped(1);
        let variables: Vec<_> = settings
            .iter()
            .map(|(key, value)| format!("DOCKETD_{}={value}", key.replace('.', "_").to_uppercase()))
            .collect();
        network.nodes[0].launch_with("env", &Vec::from_iter(variables.iter().map(String::as_str)));
        network.start_all();
        let root = network.admins[0].clone();
        Self { network, nobody: root.with_token(None), root }
    }

    /// Where a browser reaches it.
    pub(super) fn url(&self) -> String {
        self.root.api().replace("127.0.0.1", "localhost")
    }

    pub(super) fn crash(&mut self) {
        self.network.kill(&[0]);
        self.network.resume(&[0]);
    }

    pub(super) fn log(&self) -> String {
        std::fs::read_to_string(self.network.nodes[0].log_path()).unwrap()
    }

    pub(super) fn first(&self) -> Firm {
        Firm { id: own_organization(&self.root), admin: self.root.clone() }
    }

    pub(super) fn firm(&self, subdomain: &str) -> Firm {
        let id = post(&self.root, "/api/organizations", json!({ "name": subdomain, "subdomain": subdomain }))["id"]
            .as_str()
            .unwrap()
            .to_owned();
        let (admin, _) = Firm { id: id.clone(), admin: self.root.clone() }
            .add(&format!("admin@{subdomain}.example"), "Administrator");
        Firm { id, admin }
    }

    pub(super) fn sign_in(&self, email: &str, password: &str) -> Reply {
        self.ask("/api/auth/login", json!({ "email": email, "password": password }))
    }

    pub(super) fn ask(&self, path: &str, body: Value) -> Reply {
        self.nobody.post(path, &body).unwrap()
    }

    #[track_caller]
    pub(super) fn holder(&self, reply: &Reply) -> Client {
        self.nobody.with_token(Some(reply.field("/access_token").unwrap()))
    }
}

impl Firm {
    pub(super) fn path(&self, rest: &str) -> String {
        format!("/api/organizations/{}{rest}", self.id)
    }

    /// Adds a user, and gives them signed in, with their id.
    #[track_caller]
    pub(super) fn add(&self, email: &str, role: &str) -> (Client, String) {
        let added =
            self.post("/users", json!({ "email": email, "displayName": "Ada", "roles": [role], "password": PASSWORD }));
        (self.admin.sign_in(email, PASSWORD).unwrap(), added["id"].as_str().unwrap().to_owned())
    }

    #[track_caller]
    pub(super) fn get(&self, rest: &str) -> Value {
        crate::network::read(&self.admin, &self.path(rest))
    }

    #[track_caller]
    pub(super) fn post(&self, rest: &str, body: Value) -> Value {
        post(&self.admin, &self.path(rest), body)
    }

    #[track_caller]
    pub(super) fn put(&self, rest: &str, body: Value) -> Value {
        put(&self.admin, &self.path(rest), body).field("").unwrap()
    }

    /// The secret of a new invitation, on a node that sends no mail.
    pub(super) fn invite(&self, email: &str) -> String {
        token_in(self.post("/invitations", json!({ "email": email, "role": "Designer" }))["link"].as_str().unwrap())
    }
}

/// The body of a POST that must succeed.
#[track_caller]
pub(super) fn post(client: &Client, path: &str, body: Value) -> Value {
    client.post(path, &body).unwrap().field("").unwrap()
}

pub(super) fn put(client: &Client, path: &str, body: Value) -> Reply {
    Reply::to(client.request(Method::PUT, path).json(&body)).unwrap()
}

pub(super) fn delete(client: &Client, path: &str) -> Reply {
    Reply::to(client.request(Method::DELETE, path)).unwrap()
}

#[track_caller]
pub(super) fn refused(reply: &Reply, status: u16, code: &str) {
    problem::expect(reply, status);
    assert_eq!(reply.body["code"], code, "{reply:#?}");
}

pub(super) fn is_accepted(client: &Client) -> bool {
    let status = client.get("/api/auth/me").unwrap().status;
    assert!([200, 401].contains(&status));
    status == 200
}

pub(super) fn token_in(text: &str) -> String {
    text.split_once("token=").unwrap().1.chars().take(43).collect()
}

/// One field of each item of a list.
pub(super) fn column(list: &Value, field: &str) -> Vec<String> {
    list["items"].as_array().unwrap().iter().map(|item| item[field].as_str().unwrap().to_owned()).collect()
}

/// RFC 6238, for so many steps from now.
pub(super) fn totp(secret: &Value, steps_ahead: u64) -> String {
    let digit = |sign| b"ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".iter().position(|known| *known == sign).unwrap();
    let bits: Vec<_> = secret
        .as_str()
        .unwrap()
        .bytes()
        .map(digit)
        .flat_map(|digit| (0..5).rev().map(move |bit| (digit >> bit & 1) as u8))
        .collect();
    let key: Vec<_> = bits.chunks(8).map(|byte| byte.iter().fold(0, |sum, bit| sum << 1 | bit)).collect();
    let step = jsonwebtoken::get_current_timestamp() / 30 + steps_ahead;
    let tag = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, &key), &step.to_be_bytes());
    let number = u32::from_be_bytes(*tag.as_ref()[usize::from(tag.as_ref()[19] & 15)..].first_chunk().unwrap());
    format!("{:06}", (number & 0x7fff_ffff) % 1_000_000)
}

/// Sets an authenticator up, and gives what was shown.
pub(super) fn enrol(user: &Client) -> Value {
    let setup = post(user, "/api/totp/setup", json!({}));
    post(user, "/api/totp/verify", json!({ "code": totp(&setup["secret"], 0) }));
    setup
}

pub(super) fn script(name: &str) -> String {
    format!("{}/tests/outside/{name}", env!("CARGO_MANIFEST_DIR"))
}

pub(super) fn javascript(name: &str, input: &Value) -> Command {
    let mut command = Command::new("node");
    command.env("NODE_PATH", servers::path("npm/node_modules")).arg(script(name)).arg(input.to_string());
    command
}

/// What a command that must succeed prints, as JSON.
#[track_caller]
pub(super) fn output_of(command: &mut Command) -> Value {
    let output = command.output().unwrap();
    assert!(
        output.status.success(),
        "{}{}",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).unwrap_or_default()
}
