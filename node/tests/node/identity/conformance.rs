//! Schemathesis against the whole OpenAPI document.
//!
//! It invents URLs and domains that the node would call, so both run in a network namespace with nothing but loopback.
//! `EXAMPLES=100` tries more for each operation, and adds the boundary cases.

use std::process::Command;

use serde_json::json;

use super::site::{Site, output_of, script};
use crate::claim::{self, SHIPPER};
use crate::{program, servers};

#[test]
fn schemathesis_finds_no_server_error_and_no_reply_outside_the_document() {
    let unshare = || {
        let mut command = Command::new("unshare");
        command.args(["--map-root-user", "--net"]);
        command
    };
    if !unshare().arg("true").status().is_ok_and(|status| status.success()) {
        return eprintln!("skipped: cannot make a network namespace");
    }
    let mut site = Site::start(&[]);
    let (firm, claims) = (site.first(), site.network.claims());
    let (instance, (_, user)) = (claim::reported(&claims), firm.add("ada@example.org", "Member"));
    site.network.stop(0);
    let input = json!({
        "program": program::PATH, "home": site.network.home(0), "api": site.root.api(), "token": site.root.token(),
        "names": { "orgId": firm.id, "userId": user, "address": claims.parties[SHIPPER].wallet, "wallet": claims.parties[SHIPPER].wallet, "register": claims.register, "transactionId": instance },
        "ids": { "registers": claims.register, "instances": instance, "blueprints": claims.blueprint },
    });
    output_of(unshare().env("PYTHONPATH", servers::path("python")).args([
        "python3",
        "-B",
        &script("conformance.py"),
        &input.to_string(),
    ]));
}
