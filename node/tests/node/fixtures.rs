//! A home, an export and a receipt in format 1, which every release must open whole.

mod writing;

use std::fs::{self, DirBuilder};
use std::os::unix::fs::{DirBuilderExt, PermissionsExt};
use std::path::{Path, PathBuf};

use docketd_testnet::{Client, NodeEntry, NodeProcess, Party, Ports};
use reqwest::Method;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::licence::{APPLICANT, MARKER, OFFICER, text};
use crate::network::{height, read};
use crate::{claim, program};

const ATTACHMENT: &str = "The plan of the house.\n";
/// The API's and the swarm's, in the stored configuration.
const PORTS: [u16; 2] = [7400, 7401];

/// What the fixtures hold, as the release that wrote them reported it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Facts {
    node_id: String,
    admin_email: String,
    admin_password: String,
    pub(crate) register: String,
    height: u64,
    latest_hash: String,
    wallets: Vec<String>,
    /// It has issued a credential.
    decided_instance: String,
    /// It waits for the officer, and its application has the attachment.
    open_instance: String,
    /// Each wallet's view of the open instance.
    views: Vec<Value>,
    pub(crate) reference: String,
    attachment_link: String,
}

/// A copy of the home, on ports of its own.
pub(crate) struct Restored {
    pub(crate) node: NodeProcess,
    _dir: TempDir,
    _ports: Ports,
}

pub(crate) fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../fixtures/v1").join(name)
}

impl Facts {
    pub(crate) fn read() -> Self {
        serde_json::from_slice(&fs::read(path("facts.json")).unwrap()).unwrap()
    }
}

impl Restored {
    pub(crate) fn new() -> Self {
        let (dir, ports) = (tempfile::tempdir().unwrap(), Ports::reserve_for(1).unwrap());
        let (home, api_port, p2p_port) = (dir.path().join("home"), ports.base(), ports.base() + 1);
        copy_privately(&path("home"), &home);
        move_ports(&home, PORTS, [api_port, p2p_port]);
        let (Facts { node_id, admin_email, admin_password, .. }, api) =
            (Facts::read(), format!("http://127.0.0.1:{api_port}"));
        let entry = NodeEntry { home, api, node_id, admin_email, admin_password, api_port, p2p_port };
        Self { node: NodeProcess::new(program::PATH.as_ref(), &entry), _dir: dir, _ports: ports }
    }

    /// Gives the administrator's client.
    pub(crate) fn start(&mut self) -> Client {
        self.node.start().unwrap();
        self.node.wait_until_alive().unwrap();
        let NodeEntry { api, admin_email, admin_password, .. } = self.node.entry();
        Client::anonymous(api).unwrap().sign_in(admin_email, admin_password).unwrap()
    }
}

/// Git keeps no modes, and a node refuses keys that others can read.
fn copy_privately(from: &Path, to: &Path) {
    if from.is_dir() {
        DirBuilder::new().mode(0o700).create(to).unwrap();
        for name in fs::read_dir(from).unwrap().map(|entry| entry.unwrap().file_name()) {
            copy_privately(&from.join(&name), &to.join(&name));
        }
    } else if from.is_file() {
        fs::copy(from, to).unwrap();
        fs::set_permissions(to, fs::Permissions::from_mode(0o600)).unwrap();
    }
}

fn move_ports(home: &Path, from: [u16; 2], to: [u16; 2]) {
    let mut config = fs::read_to_string(home.join("config.toml")).unwrap();
    for (before, port) in [("127.0.0.1:", 0), ("127.0.0.1/tcp/", 1), ("127.0.0.1/udp/", 1)] {
        let old = format!("{before}{}", from[port]);
        assert!(config.contains(&old), "{old} is not in {config}");
        config = config.replace(&old, &format!("{before}{}", to[port]));
    }
    fs::write(home.join("config.toml"), config).unwrap();
}

#[test]
fn a_node_starts_on_the_home_with_everything_in_it_and_seals_another_action() {
    let (facts, mut restored) = (Facts::read(), Restored::new());
    let (admin, register) = (restored.start(), &facts.register);
    assert_eq!(read(&admin, "/api/node")["nodeId"], facts.node_id);
    assert_eq!(read(&admin, &format!("/api/registers/{register}/dockets/latest"))["hash"], facts.latest_hash);
    assert_eq!(admin.list("/api/v1/wallets").unwrap().len(), facts.wallets.len());
    assert_eq!(read(&admin, &format!("/api/instances/{}", facts.decided_instance))["state"], "Completed");
    assert_eq!(admin.list(&format!("/api/v1/wallets/{}/credentials", facts.wallets[APPLICANT])).unwrap().len(), 1);
    assert_eq!(admin.list(&format!("/api/actions/{}/{register}", facts.wallets[OFFICER])).unwrap().len(), 1);

    let party = |wallet: &String| Party { id: String::new(), wallet: wallet.clone(), client: admin.clone() };
    let views = facts.wallets.iter().map(|wallet| Value::Object(party(wallet).view(&facts.open_instance).unwrap()));
    assert_eq!(views.collect::<Vec<_>>(), facts.views);
    assert_eq!(facts.views[OFFICER]["home"]["note"], MARKER);
    assert_eq!(admin.request(Method::GET, &facts.attachment_link).send().unwrap().text().unwrap(), ATTACHMENT);

    // This takes the wallet's key, the data key, the instance's state and the rotated vote key.
    let decided =
        claim::sealed(party(&facts.wallets[OFFICER]).act(&facts.open_instance, 2, &json!({ "grade": 4 })).unwrap());
    assert_eq!((&decided["calculations"]["fee"], height(&admin, register)), (&json!(40), facts.height + 1));
    assert_eq!(restored.node.terminate().unwrap().code(), Some(0));
    program::at_home("verify", &restored.node.entry().home).expect_code(0);
}

#[test]
fn the_export_verifies_to_its_last_docket() {
    let (Facts { register, height, latest_hash, .. }, file) = (Facts::read(), path("export"));
    let said = program::run(&["verify", "--file", text(&file), "--register", &register]).expect_code(0).stdout;
    assert!(said.contains(&format!("ok, height {height}, ")) && said.contains(&latest_hash), "{said}");
}

#[test]
fn the_receipt_proves_its_fields_across_the_roster_change() {
    let (register, file) = (Facts::read().register, path("receipt.json"));
    let said = program::run(&["receipt", "verify", text(&file), "--register", &register, "--json"]).expect_code(0);
    let proven: Value = serde_json::from_str(&said.stdout).unwrap();
    assert_eq!(proven["fields"], json!({ "/home/town": "Perth", "/name": "Zoë" }));
}
