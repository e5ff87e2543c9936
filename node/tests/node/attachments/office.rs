//! A process with a file in it, and files that are made and checked as streams.

use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use docketd_testnet::{Party, Reply, Workflow, wait_until};
use reqwest::Method;
use reqwest::blocking::{Body, RequestBuilder, Response};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::network::{Network, read};

pub(super) const MIB: u64 = 1 << 20;
pub(super) const MARKER: &[u8] = b"the-vault-is-under-the-third-stair";
pub(super) const SENDER: usize = 0;
pub(super) const RECIPIENT: usize = 1;
pub(super) const BYSTANDER: usize = 2;
/// A debug build on a busy machine encrypts only a few MiB a second.
const UPLOAD_PATIENCE: Duration = Duration::from_mins(10);

/// The sender's `/plans` go to the recipient. The bystander sees only `/note`.
pub(super) struct Office(pub(super) Workflow);

/// So many bytes, in blocks that all differ and each hold the marker.
pub(super) struct Content {
    left: u64,
    block: io::Cursor<Vec<u8>>,
}

impl Office {
    /// Founds a register at node 0, and puts each of the three parties on the node that `seats` gives.
    pub(super) fn open(network: &Network, validators: &[usize], followers: &[String], seats: [usize; 3]) -> Self {
        let validators: Vec<_> = validators.iter().map(|&node| &network.entry(node).node_id).collect();
        let founding = json!({ "name": "Plans", "validators": validators, "followers": followers });
        let register: String = network.admins[0].post("/api/registers", &founding).unwrap().field("/id").unwrap();
        let names = ["sender", "recipient", "bystander"];
        let blueprint = json!({
            "title": "Plans",
            "description": "A file goes to one party and not to the other.",
            "participants": names.map(|id| json!({ "id": id, "name": id })),
            "actions": [{
                "id": 1, "title": "Send", "sender": "sender",
                "dataSchemas": [{ "properties": {
                    "plans": { "type": "array", "items": { "type": "string", "format": "uri", "maxLength": 500 } },
                } }],
                "disclosures": [
                    { "participantAddress": "recipient", "dataPointers": ["/*"] },
                    { "participantAddress": "bystander", "dataPointers": ["/note"] },
                ],
            }],
        });
        let mut workflow = Workflow::publish(&network.admins[..1], &register, &blueprint.to_string()).unwrap();
        let party = |(id, node): (&str, usize)| Party::new(id, &network.admins[node]).unwrap();
        workflow.parties = names.into_iter().zip(seats).map(party).collect();
        Self(workflow)
    }

    pub(super) fn path(&self, party: usize) -> String {
        format!("/api/files/{}/{}", self.0.parties[party].wallet, self.0.register)
    }

    pub(super) fn uploading(&self) -> RequestBuilder {
        self.0.parties[SENDER].client.request(Method::POST, &self.path(SENDER)).timeout(UPLOAD_PATIENCE)
    }

    /// With no `Content-Length`.
    pub(super) fn try_upload(&self, size: u64) -> Reply {
        let request = self.uploading().query(&[("name", "site plan.pdf")]).header("content-type", "application/pdf");
        Reply::to(request.body(Body::new(Content::of(size)))).unwrap()
    }

    pub(super) fn upload(&self, size: u64) -> Value {
        let reply = self.try_upload(size);
        assert_eq!(reply.status, 201, "{reply:#?}");
        assert_eq!((&reply.body["size"], &reply.body["sha256"]), (&json!(size), &json!(sha256(Content::of(size)))));
        reply.body
    }

    pub(super) fn act(&self, instance: &str, reference: &Value) -> Reply {
        self.0.parties[SENDER].act(instance, 1, &json!({ "note": "see the plans", "plans": [reference] })).unwrap()
    }

    /// Gives the transaction that sent the file in a new instance, once it is sealed.
    pub(super) fn send(&self, file: &Value) -> String {
        let transaction: String =
            self.act(&self.0.start().unwrap(), &file["reference"]).field("/transactionId").unwrap();
        let sealed = crate::network::settled(&self.0.parties[SENDER].client, &self.0.register, &transaction);
        assert_eq!(sealed["status"], "Sealed");
        transaction
    }

    pub(super) fn link(&self, party: usize, transaction: &str, file: &Value) -> String {
        format!("{}/{transaction}/{}", self.path(party), file["fileId"].as_str().unwrap())
    }

    pub(super) fn download(&self, transaction: &str, file: &Value) -> Response {
        let client = &self.0.parties[RECIPIENT].client;
        crate::network::settled(client, &self.0.register, transaction);
        client.request(Method::GET, &self.link(RECIPIENT, transaction, file)).send().unwrap()
    }

    #[track_caller]
    pub(super) fn expect_download(&self, transaction: &str, file: &Value) {
        let response = self.download(transaction, file);
        assert_eq!(response.status(), 200, "{:?}", response.text());
        assert_eq!(response.content_length(), file["size"].as_u64());
        assert_eq!(sha256(response), file["sha256"]);
    }

    pub(super) fn copy_at(&self, network: &Network, node: usize, file: &Value) -> PathBuf {
        network.home(node).join("files").join(format!("{}-{}", self.0.register, file["fileId"].as_str().unwrap()))
    }

    pub(super) fn height(&self) -> Value {
        read(&self.0.parties[SENDER].client, &format!("/api/registers/{}", self.0.register))["height"].clone()
    }
}

impl Content {
    pub(super) fn of(size: u64) -> Self {
        Self { left: size, block: io::Cursor::default() }
    }
}

impl Read for Content {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.position() == self.block.get_ref().len() as u64 {
            self.block = io::Cursor::new([MARKER, &self.left.to_be_bytes()].concat().repeat(1000));
        }
        let count = (&mut self.block).take(self.left).read(buffer)?;
        self.left -= count as u64;
        Ok(count)
    }
}

fn sha256(mut content: impl Read) -> String {
    let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
    loop {
        match content.read(&mut buffer).unwrap() {
            0 => return hex::encode(hasher.finalize()),
            count => hasher.update(&buffer[..count]),
        }
    }
}

/// Every file under a folder.
pub(super) fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

pub(super) fn wait_for_files(network: &Network, node: usize, count: usize) {
    let has_them = || Ok((files_under(&network.home(node).join("files")).len() == count).then_some(()));
    wait_until(&format!("node {node} has {count} files"), has_them).unwrap();
}

/// Changes one line of a stopped node's configuration.
pub(super) fn configure(network: &Network, node: usize, old: &str, new: &str) {
    let path = network.home(node).join("config.toml");
    let text = fs::read_to_string(&path).unwrap();
    assert!(text.contains(old));
    fs::write(path, text.replace(old, new)).unwrap();
}
