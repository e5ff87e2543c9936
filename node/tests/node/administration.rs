//! Administering a register, and changing its keys and members while it is in use.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;

use docketd_testnet::{Client, Reply, Workflow, wait_until};
use reqwest::Method;
use serde_json::{Value, json};

use crate::batches::{verdicts, whole_claim};
use crate::claim::{self, INSURER, SHIPPER, SURVEYOR};
use crate::network::{Network, height, read, settled};
use crate::roles::reach;
use crate::{access, problem, program};

fn post(client: &Client, register: &str, tail: &str) -> Reply {
    client.post(&format!("/api/registers/{register}/{tail}"), &json!({})).unwrap()
}

fn get(client: &Client, register: &str, tail: &str) -> Value {
    read(client, &format!("/api/registers/{register}/{tail}"))
}

fn column(items: &Value, key: &str) -> Value {
    items.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

#[test]
fn a_register_is_renamed_counted_archived_and_left_and_its_proposals_have_a_history() {
    let mut network = Network::start(3);
    let (ids, admins) = (network.ids(&[0, 1, 2]), network.admins.clone());
    let register = network.found(0, json!({ "validators": [ids[0], ids[1]], "followers": [ids[2]] }));
    let (path, claims) = (format!("/api/registers/{register}"), network.claims_at(&register, [0, 1, 0, 0]));
    claim::run_small(&claims);
    let reported = claim::reported(&claims);
    let counted = get(&admins[0], &register, "statistics");
    let expected = json!({
        "dockets": 8, "transactions": 7, "instances": { "active": 1, "completed": 1, "rejected": 0 }, "pending": 0,
        "pooled": 0, "lastDocketAt": get(&admins[0], &register, "dockets/latest")["timestamp"],
    });
    assert_eq!(counted, expected);

    let rename = |client: &Client, name| client.post(&format!("{path}/rename"), &json!({ "name": name })).unwrap();
    problem::expect_at(&rename(&admins[1], " "), 400, "/name", "200 characters");
    let member = access::add_user(&admins[1], &access::own_organization(&admins[1]), "Member");
    problem::expect(&rename(&member, "Mine"), 403);
    ["archive", "restore", "leave"].into_iter().for_each(|verb| problem::expect(&post(&member, &register, verb), 403));
    rename(&admins[1], "Ours");
    post(&admins[1], &register, "archive");
    network.stop(1);
    network.resume(&[1]);
    assert!(admins[1].list("/api/registers").unwrap().is_empty());
    let archived = &read(&admins[1], "/api/registers?archived=true")["items"][0];
    assert_eq!(
        json!([archived["name"], archived["charterName"], archived["isArchived"]]),
        json!(["Ours", "Roles", true])
    );
    assert_eq!(read(&admins[0], &path)["name"], "Roles");
    let survey = || claims.parties[SURVEYOR].act(&reported, 2, &claim::survey(10)).unwrap();
    problem::expect_at(&survey(), 409, "/registerId", "archived");
    // No docket is sealed without the vote of the node that has archived it.
    claim::reported(&claims);
    post(&admins[1], &register, "restore");
    claim::sealed(survey());

    let propose = |operation| network.propose(&register, 0, operation, &ids[2]).field::<String>("/id").unwrap();
    let (withdrawn, lapsed) = (propose("AddReader"), propose("AddValidator"));
    let withdraw = |node: usize| post(&admins[node], &register, &format!("governance/proposals/{withdrawn}/withdraw"));
    problem::expect(&withdraw(1), 403);
    assert_eq!([withdraw(0), withdraw(0)].map(|reply| reply.body["status"].clone()), ["Withdrawn"; 2]);
    problem::expect_at(&network.approve(&register, 1, &withdrawn), 400, "/nodeId", "withdrawn");
    assert_eq!(post(&admins[2], &register, "leave").body["status"], "Applied");
    problem::expect(&post(&admins[2], &register, "leave"), 409);
    assert_eq!(post(&admins[2], &register, "verify").body["isValid"], true);
    assert_eq!(read(&admins[2], &format!("/api/instances/{reported}"))["id"], reported);

    let leaving = post(&admins[1], &register, "leave").body;
    assert_eq!((&leaving["status"], &leaving), (&json!("Open"), &post(&admins[1], &register, "leave").body));
    assert_eq!(network.approve(&register, 0, leaving["id"].as_str().unwrap()).body["status"], "Applied");
    let proposals = get(&admins[0], &register, "governance/proposals");
    assert_eq!(column(&proposals["items"], "status"), json!(["Applied", "Applied", "Lapsed", "Withdrawn"]));
    assert_eq!(
        column(&get(&admins[0], &register, "governance/proposals?status=Lapsed")["items"], "id"),
        json!([lapsed])
    );
    let history = &get(&admins[0], &register, "governance/history")["items"];
    assert_eq!(column(history, "operation"), json!(["RemoveFollower", "RemoveValidator"]));
    assert_eq!(column(&history[0]["approvals"], "nodeId"), json!([ids[2]]));
    assert_eq!(column(&history[1]["approvals"], "nodeId"), json!([ids[1], ids[0]]));
    assert_eq!(history[1]["approvals"][0]["approvedAt"], leaving["proposedAt"]);
    assert_eq!(history[1]["docketNumber"], height(&admins[0], &register));
    network.stop_and_verify();
}

#[test]
fn a_vote_key_is_rotated_in_one_register_and_a_waiting_action_is_signed_for_a_new_epoch() {
    let mut network = Network::start(4);
    let (ids, admins) = (network.ids(&[0, 1, 2, 3]), network.admins.clone());
    let rotated = network.found(0, json!({ "validators": ids }));
    let blind = network.found(0, json!({ "validators": ids, "readers": [ids[1], ids[3]] }));
    let (claims, blind_claims) = (network.claims_at(&rotated, [0, 1, 2, 0]), network.claims_at(&blind, [0; 4]));
    let (single, batched) = (blind_claims.start().unwrap(), blind_claims.start().unwrap());
    problem::expect_at(&network.propose(&rotated, 1, "RotateKey", &ids[0]), 400, "/nodeId", "for itself");

    // From here on every docket of both registers needs the vote of node 0, each by another key.
    network.stop(3);
    network.change(&rotated, &[0, 1, 2], "RotateKey", &ids[0]);
    let instance = claims.start().unwrap();
    network.stop(0);
    network.resume(&[0]);
    let report = claim::take(&claims, &instance, SHIPPER, 1, &claim::report());
    let (step, shipper) = (report["transactionId"].as_str().unwrap(), &claims.parties[SHIPPER].wallet);
    let receipt = get(&admins[0], &rotated, &format!("transactions/{step}/receipt?wallet={shipper}"));
    assert_eq!(receipt["rosterChanges"].as_array().unwrap().len(), 1);
    let saved = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&saved, receipt.to_string()).unwrap();
    program::run(&["receipt", "verify", saved.path().to_str().unwrap(), "--register", &rotated]).expect_code(0);

    // The actions wait for the reader that is down, and so are pending when its removal starts an epoch.
    let removal: String = network.propose(&blind, 1, "RemoveReader", &ids[3]).field("/id").unwrap();
    network.approve(&blind, 2, &removal);
    let act = || {
        let body = json!({ "senderWallet": blind_claims.parties[SHIPPER].wallet, "payloadData": claim::report() });
        let request = admins[0].request(Method::POST, &format!("/api/instances/{single}/actions/1/execute"));
        claim::sealed(Reply::to(request.header("Idempotency-Key", "once").json(&body)).unwrap())["transactionId"]
            .clone()
    };
    let batch = json!({ "actions": whole_claim(&blind_claims, &batched)[..1] });
    thread::scope(|scope| {
        let (first, batch) = (scope.spawn(act), scope.spawn(|| admins[0].post("/api/actions/batch", &batch).unwrap()));
        wait_until("both are pending", || Ok((get(&admins[0], &blind, "statistics")["pending"] == 2).then_some(())))
            .unwrap();
        assert_eq!(network.approve(&blind, 0, &removal).body["status"], "Applied");
        assert_eq!(first.join().unwrap(), act());
        assert_eq!(verdicts(&batch.join().unwrap().body), ["Sealed"]);
    });
    let history = get(&admins[0], &blind, &format!("transactions?instanceId={single}"));
    assert_eq!(column(&history["items"], "status"), json!(["Sealed", "Refused", "Sealed"]));

    network.resume(&[3]);
    network.agreed_height(&rotated);
    network.stop_and_verify();
    let elsewhere = tempfile::tempdir().unwrap();
    let [signer, socket] = ["signer", "socket"].map(|name| elsewhere.path().join(name).display().to_string());
    let home = network.home(0).to_str().unwrap();
    program::run(&["keys", "detach", "--home", home, "--signer-home", &signer, "--socket", &socket])
        .expect_failure(&["rotated"]);
}

/// Takes an action, and sends it again only if the node says that it ended as refused for its key epoch.
fn take_to_its_end(claims: &Workflow, instance: &str, party: usize, action: i64, payload: &Value) -> String {
    let party = &claims.parties[party];
    loop {
        let id: String = party.act(instance, action, payload).unwrap().field("/transactionId").unwrap();
        let ended = settled(&party.client, &claims.register, &id);
        if ended["status"] == "Sealed" {
            return id;
        }
        assert!(ended["reason"].as_str().unwrap().contains("current data key"), "{ended:#}");
    }
}

/// Ends the load when it is dropped, also by a failing test.
struct Load<'a>(&'a AtomicBool);

impl Drop for Load<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn under_load_a_fifth_validator_is_added_and_another_removed_and_no_action_is_lost() {
    let mut network = Network::start(5);
    let (ids, admins) = (network.ids(&[0, 1, 2, 3, 4]), network.admins.clone());
    let register = network.found(0, json!({ "validators": ids[..4] }));
    let claims = network.claims_at(&register, [0, 1, 2, 0]);
    let (is_over, completed) = (AtomicBool::new(false), AtomicUsize::new(0));
    let client = || {
        let mut taken = Vec::new();
        while !is_over.load(Ordering::Relaxed) {
            let instance = claims.start().unwrap();
            for (party, action, payload) in
                [(SHIPPER, 1, claim::report()), (SURVEYOR, 2, claim::survey(10)), (INSURER, 5, claim::payment())]
            {
                taken.push(take_to_its_end(&claims, &instance, party, action, &payload));
            }
            completed.fetch_add(1, Ordering::Relaxed);
        }
        taken
    };
    let let_it_run = || {
        let target = completed.load(Ordering::Relaxed) + 8;
        wait_until("more claims complete", || Ok((completed.load(Ordering::Relaxed) >= target).then_some(()))).unwrap();
    };
    let taken: Vec<_> = thread::scope(|scope| {
        let (load, clients) = (Load(&is_over), [(); 6].map(|()| scope.spawn(client)));
        let_it_run();
        network.change(&register, &[0, 1, 2], "AddValidator", &ids[4]);
        let_it_run();
        reach(&admins[4], &register, height(&admins[0], &register));
        network.change(&register, &[0, 1, 2, 4], "RemoveValidator", &ids[3]);
        let_it_run();
        drop(load);
        clients.into_iter().flat_map(|client| client.join().unwrap()).collect()
    });

    let staying = [0, 1, 2, 4].map(|node| admins[node].clone());
    docketd_testnet::agreed_hashes(&staying, &register).unwrap();
    taken.iter().for_each(|id| assert_eq!(settled(&admins[4], &register, id)["status"], "Sealed"));
    let instances = json!({ "active": 0, "completed": taken.len() / 3, "rejected": 0 });
    for admin in &staying {
        let counted = get(admin, &register, "statistics");
        assert_eq!((&counted["instances"], &counted["pending"]), (&instances, &json!(0)));
    }
    assert_eq!(read(&admins[4], &format!("/api/registers/{register}"))["keyEpoch"], 1);

    // Without the newcomer, two of four would be left.
    network.stop(2);
    claims.start().unwrap();
    let signers = column(&get(&admins[0], &register, "dockets/latest")["certificate"]["signatures"], "nodeId");
    assert!(signers.as_array().unwrap().contains(&json!(ids[4])), "{signers}");
    network.resume(&[2]);
    network.stop_and_verify();
}
