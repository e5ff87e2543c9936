//! Issuing, presenting and revoking credentials, with the holder on a node that is no reader.
//!
//! The tests of the templates in `../shared/cases` are skipped where that folder is absent.

use std::fs;

use docketd_testnet::{Party, Reply, Workflow, wait_until};
use serde_json::{Value, json};

use crate::claim::{sealed, spread};
use crate::network::{Network, height, read};
use crate::real_files::cases;
use crate::repeats::send;
use crate::{problem, program};

pub(crate) const READER: usize = 0;
const BLIND: usize = 1;
pub(crate) const FOLLOWER: usize = 2;

/// A reader and a blind validator, with a follower.
pub(crate) fn mixed_register(network: &Network) -> String {
    let [reader, blind, follower] = [READER, BLIND, FOLLOWER].map(|node| &network.entry(node).node_id);
    let roster =
        json!({ "name": "Trades", "validators": [reader, blind], "readers": [reader], "followers": [follower] });
    network.admins[READER].post("/api/registers", &roster).unwrap().field("/id").unwrap()
}

/// A guild gives a smith a badge, for a time if one is given, and the smith shows it to enter.
pub(crate) fn badge_blueprint(validity: Option<&str>) -> String {
    let issuance = json!({
        "credentialType": "Badge", "recipientParticipantId": "smith", "expiryDuration": validity, "disclosable": ["grade"],
        "claimMappings": [{ "claimName": "grade", "sourceField": "/grade" }, { "claimName": "a/b", "sourceField": "/mark" }],
    });
    let requirement =
        json!({ "type": "Badge", "requiredClaims": [{ "claimName": "grade", "expectedValue": "master" }] });
    let give = json!({ "id": 1, "sender": "guild", "credentialIssuanceConfig": issuance,
        "disclosures": [{ "participantAddress": "smith", "dataPointers": ["/greeting"] }] });
    let enter = json!({ "id": 2, "sender": "smith", "credentialRequirements": [requirement] });
    json!({ "title": "Badge", "participants": [{ "id": "guild" }, { "id": "smith" }], "actions": [give, enter] })
        .to_string()
}

/// Gives the instance, in which action 2 is then open, and the badge.
pub(crate) fn give_badge(badges: &Workflow, grade: &str) -> (String, String) {
    let instance = badges.start().unwrap();
    let payload = json!({ "grade": grade, "mark": 71, "greeting": "Welcome" });
    let reply = sealed(badges.parties[0].act(&instance, 1, &payload).unwrap());
    spread(badges, &reply);
    (instance, reply["issuedCredentialId"].as_str().unwrap().to_owned())
}

pub(crate) fn credentials_of(party: &Party) -> Vec<Value> {
    party.client.list(&format!("/api/v1/wallets/{}/credentials", party.wallet)).unwrap()
}

/// Publishes a file, with its participants on these nodes in turn.
pub(crate) fn publish(network: &Network, register: &str, file: &str, nodes: &[usize]) -> Workflow {
    let nodes: Vec<_> = nodes.iter().map(|node| network.admins[*node].clone()).collect();
    Workflow::publish(&nodes, register, file).unwrap()
}

fn template(name: &str) -> Option<String> {
    Some(fs::read_to_string(cases::folder("blueprints")?.join(format!("{name}-template.json"))).unwrap())
}

fn present(party: &Party, instance: &str, action: i64, payload: &Value, credentials: Value) -> Reply {
    let body = json!({ "senderWallet": party.wallet, "payloadData": payload, "credentials": credentials });
    party.client.post(&format!("/api/instances/{instance}/actions/{action}/execute"), &body).unwrap()
}

/// Presenting these credentials is refused with this code, and leaves the instance and the chain as they were.
#[track_caller]
fn expect_refusal(party: &Party, instance: &str, action: i64, payload: &Value, credentials: Value, code: &str) {
    let path = format!("/api/instances/{instance}");
    let before = read(&party.client, &path);
    let reply = present(party, instance, action, payload, credentials);
    problem::expect(&reply, 400);
    assert_eq!((&reply.body["code"], &reply.body["errors"][0]["code"]), (&json!("invalid-credentials"), &json!(code)));
    assert!(reply.body["errors"][0]["path"].as_str().unwrap().starts_with("/credentials"), "{reply:#?}");
    assert_eq!(read(&party.client, &path), before);
}

#[test]
fn a_licence_opens_a_work_order_unless_it_is_missing_borrowed_unaccepted_or_revoked() {
    let Some((licence_file, order_file)) = template("license-approval").zip(template("work-order")) else { return };
    let mut network = Network::start(3);
    let register = mixed_register(&network);
    let licences = publish(&network, &register, &licence_file, &[FOLLOWER, BLIND]);
    let (applicant, authority) = (&licences.parties[0], &licences.parties[1]);
    let application = licences.start().unwrap();
    let details = json!({ "applicantName": "Ada Volta", "licenseType": "ClassA", "supportingDocumentRef": "DOC-7", "qualificationDate": "2029-05-01" });
    assert_eq!(sealed(applicant.act(&application, 0, &details).unwrap())["issuedCredentialId"], Value::Null);
    sealed(authority.act(&application, 1, &json!({ "decision": "approved", "reviewNotes": "In order" })).unwrap());
    let issued = sealed(
        authority
            .act(&application, 2, &json!({ "licenseNumber": "EL-2030-00042", "validFrom": "2030-01-01" }))
            .unwrap(),
    );
    spread(&licences, &issued);
    let licence = issued["issuedCredentialId"].as_str().unwrap();

    let held = &credentials_of(applicant)[0];
    let facts = json!([held["id"], held["type"], held["issuer"], held["holder"], held["status"]]);
    assert_eq!(facts, json!([licence, "LicenseCredential", authority.wallet, applicant.wallet, "Active"]));
    let claims = json!({ "holder_name": "Ada Volta", "license_type": "ClassA", "license_number": "EL-2030-00042",
        "qualification_date": "2029-05-01", "valid_from": "2030-01-01" });
    assert_eq!(held["claims"], claims);
    assert_eq!(held["disclosable"], json!(["holder_name", "license_number", "license_type"]));
    let time = |key: &str| held[key].as_str().unwrap().parse::<jiff::Timestamp>().unwrap().as_second();
    assert_eq!(time("expiresAt") - time("issuedAt"), 365 * 24 * 3600);
    let given = &credentials_of(authority)[0];
    assert_eq!(json!([given["id"], given["claims"], given["isTruncated"]]), json!([licence, null, false]));

    let borrowing = publish(&network, &register, &order_file, &[FOLLOWER, READER]);
    let mut orders = borrowing.clone();
    orders.parties[0].wallet.clone_from(&applicant.wallet);
    let start_accepting = |issuer: &str| {
        let mut start = orders.new_instance();
        start["acceptedIssuers"] = json!([issuer]);
        let id: String = applicant.client.post("/api/instances", &start).unwrap().field("/id").unwrap();
        assert_eq!(read(&applicant.client, &format!("/api/instances/{id}"))["acceptedIssuers"], json!([issuer]));
        id
    };
    let (order, later) = (start_accepting(&authority.wallet), orders.start().unwrap());
    let (strict, borrowed) = (start_accepting(&orders.parties[1].wallet), borrowing.start().unwrap());
    let action = read(&applicant.client, &format!("/api/instances/{order}/actions/0"));
    assert_eq!(action["credentialRequirements"][0]["type"], "LicenseCredential");

    let work = &json!({ "workDescription": "Rewire the east wing", "location": "Mill Lane 4", "estimatedHours": 12 });
    let before = height(&applicant.client, &register);
    expect_refusal(applicant, &order, 0, work, Value::Null, "missing-credential");
    expect_refusal(applicant, &order, 0, work, json!([order]), "unknown-credential");
    expect_refusal(applicant, &strict, 0, work, json!([licence]), "unaccepted-issuer");
    expect_refusal(&borrowing.parties[0], &borrowed, 0, work, json!([licence]), "borrowed-credential");
    assert_eq!(network.agreed_height(&register), before);
    sealed(present(applicant, &order, 0, work, json!([held])));
    assert_eq!(sealed(orders.parties[1].act(&order, 1, &json!({ "approved": true })).unwrap())["isComplete"], true);
    assert!(!json!(orders.parties[1].view(&order).unwrap()).to_string().contains("EL-2030-00042"));

    let path = format!("/api/registers/{register}/credentials/{licence}");
    let revoke = |party: &Party| party.client.post(&format!("{path}/revoke"), &json!({})).unwrap();
    problem::expect(&revoke(applicant), 403);
    assert_eq!(sealed(revoke(authority))["credential"]["status"], "Revoked");
    let public = read(&applicant.client, &path);
    assert!(public["status"] == "Revoked" && public["revokedAt"].is_string() && public.get("claims").is_none());
    expect_refusal(applicant, &later, 0, work, json!([{ "credentialId": licence }]), "revoked-credential");
    problem::expect(&applicant.client.get(&format!("/api/registers/{register}/credentials/{order}")).unwrap(), 404);
    problem::expect(&authority.client.get(&format!("/api/v1/wallets/{}/credentials", applicant.wallet)).unwrap(), 403);
    network.agreed_height(&register);
    network.stop_and_verify();
}

#[test]
fn the_construction_permit_gives_the_contractor_claims_that_its_view_lacks() {
    let Some((file, scenarios)) = template("construction-permit").zip(cases::folder("scenarios")) else { return };
    let scenario = cases::parse(&fs::read(scenarios.join("scenario-a-low-risk.json")).unwrap());
    let network = Network::start(3);
    let permits = publish(&network, &mixed_register(&network), &file, &[FOLLOWER, READER, BLIND]);
    let instance = permits.start().unwrap();
    for (action, party) in [(1, 0), (2, 1), (3, 2), (5, 4), (6, 2)] {
        let reply =
            sealed(permits.parties[party].act(&instance, action, &scenario["actions"][action.to_string()]).unwrap());
        assert_eq!(reply["issuedCredentialId"] == reply["transactionId"], action == 6);
        spread(&permits, &reply);
    }
    let [permit] = &credentials_of(&permits.parties[0])[..] else {
        panic!("the contractor should have one credential")
    };
    let claims = json!({
        "permitNumber": "RBC-2026-00142", "projectName": "Riverside Heights", "buildingType": "residential", "storeys": 3,
        "siteAddress": scenario["actions"]["1"]["siteAddress"], "riskScore": 6.1, "structuralGrade": "B", "permitFee": 2200,
        "conditions": scenario["actions"]["6"]["conditions"], "validUntil": "2029-02-17",
    });
    assert_eq!((&permit["type"], &permit["claims"]), (&json!("BuildingPermitCredential"), &claims));
    assert_eq!(
        permit["disclosable"],
        json!(["buildingType", "permitNumber", "projectName", "siteAddress", "validUntil"])
    );
    let view = permits.parties[0].view(&instance).unwrap();
    assert!(
        view.contains_key("permitNumber") && !view.contains_key("riskScore") && !view.contains_key("structuralGrade")
    );
}

#[test]
fn an_expired_credential_or_a_wrong_claim_is_refused_and_claims_wait_for_a_reader() {
    let mut network = Network::start(3);
    let register = mixed_register(&network);
    let brief = publish(&network, &register, &badge_blueprint(Some("PT1S")), &[READER, FOLLOWER]);
    let (instance, expiring) = give_badge(&brief, "master");
    let smith = &brief.parties[1];
    let path = format!("/api/registers/{register}/credentials/{expiring}");
    wait_until("the badge has expired", || Ok((read(&smith.client, &path)["status"] == "Expired").then_some(())))
        .unwrap();
    expect_refusal(smith, &instance, 2, &json!({}), json!([expiring]), "expired-credential");

    let published = publish(&network, &register, &badge_blueprint(None), &[READER]);
    let lasting = Workflow { parties: brief.parties.clone(), ..published };
    let ((_, junior), (_, senior)) = (give_badge(&lasting, "novice"), give_badge(&lasting, "master"));
    expect_refusal(smith, &instance, 2, &json!({}), json!([junior]), "unmet-claim");
    sealed(present(smith, &instance, 2, &json!({}), json!([junior, { "ID": senior }])));
    let held = credentials_of(smith);
    assert_eq!(held.iter().map(|badge| &badge["status"]).collect::<Vec<_>>(), ["Expired", "Active", "Active"]);
    assert_eq!(held[2]["claims"], json!({ "grade": "master", "a/b": 71 }));

    // With no reader, claims that were fetched are still there, and the others are said to be missing.
    let made = network.admins[READER].post("/api/v1/wallets", &json!({ "name": "Journeyman" })).unwrap();
    let mut elsewhere = lasting.clone();
    elsewhere.parties[1].wallet = made.field("/wallet/address").unwrap();
    give_badge(&elsewhere, "master");
    network.stop(READER);
    assert_eq!(credentials_of(smith), held);
    let phrase = json!({ "mnemonicWords": made.body["mnemonicWords"] });
    assert_eq!(smith.client.post("/api/v1/wallets/recover", &phrase).unwrap().status, 201);
    let badge = &credentials_of(&elsewhere.parties[1])[0];
    assert_eq!(json!([badge["status"], badge["claims"], badge["isTruncated"]]), json!(["Active", null, true]));
}

#[test]
fn credentials_are_read_on_every_route_and_tell_repeats_apart() {
    let network = Network::start(1);
    let admin = &network.admins[0];
    let badges = publish(&network, &network.claims().register, &badge_blueprint(None), &[0]);
    let [(first, badge), (second, other)] = [(); 2].map(|()| give_badge(&badges, "master"));
    let body = |instance: &str, credentials: Value| json!({ "instanceId": instance, "actionId": 2, "senderWallet": badges.parties[1].wallet, "credentials": credentials });
    for (credentials, path, cause) in [
        (json!(badge), "/credentials", "a list"),
        (json!([badge, "12"]), "/credentials/1", "64 hexadecimal digits"),
        (json!([{ "type": "Badge" }]), "/credentials/0", "`credentialId`"),
        (json!([{ "id": badge, "credentialId": other }]), "/credentials/0", "two different"),
        (json!(vec![&badge; 17]), "/credentials", "limited to 16"),
    ] {
        problem::expect_at(&admin.post("/api/actions", &body(&first, credentials)).unwrap(), 400, path, cause);
    }
    let taken = sealed(send(admin, "/api/actions", "enter", &body(&first, json!([badge]))));
    assert_eq!(send(admin, "/api/actions", "enter", &body(&first, json!([{ "id": badge }]))).body, taken);
    problem::expect(&send(admin, "/api/actions", "enter", &body(&first, json!([other]))), 422);

    let batch = json!({ "actions": [body(&second, json!([])), body(&second, json!([other]))] });
    let results = &admin.post("/api/actions/batch", &batch).unwrap().body["results"];
    assert_eq!(json!([results[0]["code"], results[1]["status"]]), json!(["invalid-credentials", "Sealed"]));

    let mut start = badges.new_instance();
    assert_eq!(send(admin, "/api/instances", "start", &start).status, 201);
    start["acceptedIssuers"] = json!([badges.parties[0].wallet]);
    problem::expect(&send(admin, "/api/instances", "start", &start), 422);
}

#[test]
fn the_command_line_simulates_issues_and_presents_a_credential() {
    let (network, files) = (Network::start(1), tempfile::tempdir().unwrap());
    let write = |name: &str, text: String| {
        fs::write(files.path().join(name), text).unwrap();
        files.path().join(name).to_str().unwrap().to_owned()
    };
    let (file, payload) = (badge_blueprint(Some("P1Y")), json!({ "grade": "master" }));
    let scenario = write("scenario.json", json!({ "actions": { "1": payload, "2": {} } }).to_string());
    let shown = program::run(&["blueprint", "simulate", &write("badge.json", file.clone()), &scenario]).expect_code(0);
    assert!(shown.stdout.contains("smith gets a Badge, valid for P1Y\n    grade = \"master\""), "{shown:#?}");

    let badges = publish(&network, &network.claims().register, &file, &[0]);
    let named = json!({ "wallet": badges.parties[1].wallet, "name": "Wayland Forge" });
    let published = network.admins[0].post(&format!("/api/registers/{}/participants", badges.register), &named);
    assert_eq!(published.unwrap().status, 201);
    let dir = network.home(0).parent().unwrap().to_str().unwrap();
    let run = |arguments: &[&str]| program::run(&[&["instance"], arguments, &["--testnet", dir]].concat());
    let start = [
        "start",
        &badges.blueprint,
        "--bind",
        "guild=guild",
        "--bind",
        "smith=Wayland Forge",
        "--accept-issuer",
        "guild",
    ];
    let instance = run(&start).expect_code(0).stdout.trim().to_owned();
    let accepted = read(&network.admins[0], &format!("/api/instances/{instance}"))["acceptedIssuers"].clone();
    assert_eq!(accepted, json!([badges.parties[0].wallet]));
    let issued = run(&["act", &instance, "1", &write("payload.json", payload.to_string())]).expect_code(0);
    let badge = credentials_of(&badges.parties[1])[0]["id"].as_str().unwrap().to_owned();
    assert!(issued.stdout.contains(&badge), "{issued:#?}");
    run(&["act", &instance, "2"]).expect_failure(&["missing-credential", "Badge"]);
    run(&["act", &instance, "2", "--credential", &badge]).expect_code(0);
}
