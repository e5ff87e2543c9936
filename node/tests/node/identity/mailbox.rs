//! A real SMTP server that insists on STARTTLS and a password.

use std::fs;

use docketd_testnet::{Ports, wait_until};
use serde_json::Value;
use tempfile::TempDir;

use super::site::{Site, script, token_in};
use crate::servers::{self, Server};

pub(super) struct Mailbox {
    server: Option<Server>,
    folder: TempDir,
    ports: Ports,
}

impl Mailbox {
    /// It does not listen yet.
    pub(super) fn closed() -> Self {
        let (folder, made) =
            (tempfile::tempdir().unwrap(), rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap());
        fs::write(folder.path().join("certificate.pem"), made.cert.pem()).unwrap();
        fs::write(folder.path().join("key.pem"), made.key_pair.serialize_pem()).unwrap();
        Self { server: None, folder, ports: Ports::reserve().unwrap() }
    }

    pub(super) fn start() -> Self {
        let mut mailbox = Self::closed();
        mailbox.open();
        mailbox
    }

    pub(super) fn open(&mut self) {
        let server = Server::start(
            servers::python().arg(script("smtp.py")).arg(self.ports.base().to_string()).arg(self.folder.path()),
        );
        wait_until("the SMTP server listens", || Ok(server.log().contains("listening").then_some(()))).unwrap();
        self.server = Some(server);
    }

    /// A node that sends its mail here.
    pub(super) fn site(&self, more: &[(&str, &str)]) -> Site {
        let (port, certificate) = (self.ports.base().to_string(), self.folder.path().join("certificate.pem"));
        let settings = [
            ("mail.host", "localhost"),
            ("mail.port", &port),
            ("mail.ca_file", certificate.to_str().unwrap()),
            ("mail.user", "node"),
            ("mail.password", "smtp secret"),
            ("mail.from", "Permits <permits@example.org>"),
        ];
        Site::start(&[&settings, more].concat())
    }

    pub(super) fn all(&self, to: &str, subject: &str) -> Vec<Value> {
        let lines = fs::read_to_string(self.folder.path().join("mail.jsonl")).unwrap_or_default();
        let mails = lines.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
        mails.filter(|mail| mail["to"][0] == to && mail["subject"].as_str().unwrap().contains(subject)).collect()
    }

    /// Waits for the mail with this place among those that match, from 0.
    #[track_caller]
    pub(super) fn nth(&self, place: usize, to: &str, subject: &str) -> Value {
        wait_until(&format!("{to} has mail {place} about {subject}"), || Ok(self.all(to, subject).get(place).cloned()))
            .unwrap()
    }

    #[track_caller]
    pub(super) fn token(&self, place: usize, to: &str, subject: &str) -> String {
        token_in(self.nth(place, to, subject)["text"].as_str().unwrap())
    }
}
