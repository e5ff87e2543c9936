//! The audit log.

use docketd_ledger::SymmetricKey;
use docketd_storage::{LocalBatch, Store};
use serde_json::json;

use super::site::{Site, column};
use crate::network::read;
use crate::program;

#[test]
fn sign_ins_and_changes_are_logged_filtered_and_exported_as_text() {
    let site = Site::start(&[]);
    let (firm, claims) = (site.first(), site.network.claims());
    let (auditor, id) = firm.add("ada@example.org", "Auditor");
    site.sign_in("ada@example.org", "a wrong guess");
    let name = "=cmd|'/c calc'!A1;=1+1,\"é\"";
    firm.put("", json!({ "name": name }));

    let all = read(&auditor, &firm.path("/audit"));
    let expected = [
        "OrganizationUpdated",
        "LoginFailed",
        "Login",
        "UserCreated",
        "BlueprintPublished",
        "BlueprintCreated",
        "RegisterCreated",
        "Login",
    ];
    assert_eq!(column(&all, "eventType"), expected);
    assert_eq!(
        (&all["items"][6]["details"]["id"], &all["items"][1]["ipAddress"], &all["items"][1]["success"]),
        (&json!(claims.register), &json!("127.0.0.1"), &json!(false))
    );
    assert_eq!(column(&firm.get("/audit?page=2&pageSize=3"), "eventType"), expected[3..6]);
    assert_eq!(column(&firm.get(&format!("/audit?userId={id}&pageSize=2&page=2")), "eventType"), ["UserCreated"]);
    let time = all["items"][2]["timestamp"].as_str().unwrap();
    for (query, count) in [
        (format!("startDate={time}"), 3),
        (format!("endDate={time}&eventType=login"), 2),
        (format!("endDate={}&eventType=RegisterCreated", &all["items"][6]["timestamp"].as_str().unwrap()[..10]), 1),
        ("endDate=2020-01-01T00:00:00+01:00".to_owned(), 0),
    ] {
        assert_eq!(firm.get(&format!("/audit?{query}"))["totalCount"], count, "{query}");
    }

    let file = auditor.get(&firm.path("/audit/export")).unwrap().body;
    let text = file.as_str().unwrap();
    let rows: Vec<_> = csv::Reader::from_reader(text.as_bytes()).records().map(Result::unwrap).collect();
    assert_eq!(
        (rows.len(), serde_json::from_str::<serde_json::Value>(&rows[7][6]).unwrap()),
        (8, json!({ "name": name }))
    );
    assert!(!text.contains(';') && rows.iter().flatten().all(|cell| !cell.starts_with(['=', '+', '-', '@'])));
    assert_eq!(firm.get("/audit/verify")["head"], all["items"][0]["hash"]);
}

#[test]
fn the_command_finds_an_event_that_was_changed_or_deleted() {
    let mut site = Site::start(&[]);
    site.first().add("ada@example.org", "Member");
    site.network.stop(0);
    let home = site.network.home(0);
    let verify = || program::run(&["audit", "verify", "--home", home.to_str().unwrap()]);
    assert!(verify().expect_code(0).stdout.contains("valid, events 3"));

    let master_key = hex::decode(std::fs::read_to_string(home.join("keys/master.key")).unwrap().trim()).unwrap();
    let open = || {
        Store::open(&home.join("db"), SymmetricKey::from_bytes(&master_key.clone().try_into().unwrap()))
            .unwrap()
            .local()
    };
    let events: Vec<_> = open().scan("audit event", &[]).unwrap().map(Result::unwrap).collect();
    let forged = String::from_utf8(events[1].1.clone()).unwrap().replace("ada@", "eve@").into_bytes();
    for (place, value) in [(1, Some(forged)), (1, None), (2, None)] {
        let mut batch = LocalBatch::default();
        events.iter().for_each(|(key, value)| batch.put("audit event", key, value.clone()));
        match value {
            Some(value) => batch.put("audit event", &events[place].0, value),
            None => batch.delete("audit event", &events[place].0),
        }
        open().write(batch).unwrap();
        assert!(verify().expect_code(1).stdout.contains(&format!("BROKEN at event {place}")));
    }
}
