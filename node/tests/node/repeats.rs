//! Requests that are sent again with an `Idempotency-Key`.

use std::thread;

use docketd_testnet::{Client, DEMO_BLUEPRINT, Reply, Workflow, found_register, wait_until};
use reqwest::Method;
use serde_json::{Value, json};

use crate::access::{add_user, own_organization};
use crate::batches::{item, verdicts, whole_claim};
use crate::claim::{self, SHIPPER, SURVEYOR};
use crate::network::{Network, height, read};
use crate::problem;
use crate::signer::{self, Signer};

fn try_send(client: &Client, path: &str, key: &str, body: &Value) -> anyhow::Result<Reply> {
    Reply::to(client.request(Method::POST, path).header("Idempotency-Key", key.as_bytes()).json(body))
}

pub(crate) fn send(client: &Client, path: &str, key: &str, body: &Value) -> Reply {
    try_send(client, path, key, body).unwrap()
}

#[test]
fn a_repeat_gets_the_first_result_also_at_the_same_moment_and_after_a_crash() {
    let mut network = Network::start(1);
    let (admin, claims) = (network.admins[0].clone(), network.claims());
    let mut firsts = Vec::new();
    let mut race = |path: &'static str, key: &'static str, body: Value, status| {
        let replies = thread::scope(|scope| {
            [(); 6].map(|()| scope.spawn(|| send(&admin, path, key, &body))).map(|sender| sender.join().unwrap())
        });
        replies.iter().for_each(|reply| assert_eq!((reply.status, &reply.body), (status, &replies[0].body)));
        firsts.push((path, key, body, status, replies[0].body.clone()));
        replies[0].body.clone()
    };
    let instance = race("/api/instances", "start", claims.new_instance(), 201)["id"].as_str().unwrap().to_owned();
    let [report, survey, payment] = whole_claim(&claims, &instance);
    race("/api/actions", "act", report.clone(), 200);
    let wallet = &claims.parties[SURVEYOR].wallet;
    let rejection = json!({ "instanceId": instance, "actionId": 2, "senderWallet": wallet, "reason": "No" });
    race("/api/actions/reject", "reject", rejection, 200);
    // The first item is refused, though it would be taken once the second is sealed.
    let batch = race("/api/actions/batch", "batch", json!({ "actions": [survey, report, 7, payment] }), 200);
    assert_eq!(verdicts(&batch), ["not-open", "Sealed", "invalid-json", "not-open"]);

    network.kill(&[0]);
    network.resume(&[0]);
    for (path, key, body, status, first) in firsts {
        let again = send(&admin, path, key, &body);
        assert_eq!((again.status, again.body), (status, first));
    }
    assert_eq!(read(&admin, &format!("/api/registers/{}/transactions", claims.register))["totalCount"], 5);
}

#[test]
fn a_key_belongs_to_one_user_and_one_request_and_a_refusal_at_the_door_does_not_use_it() {
    let network = Network::start(1);
    let (admin, surveyor) = (&network.admins[0], Signer::new());
    let claims = surveyor.as_surveyor(&network.claims());
    let instance = claims.start().unwrap();
    let report = item(&claims, &instance, SHIPPER, 1, claim::report());
    for key in [String::new(), "k".repeat(256), "clé".to_owned()] {
        problem::expect_at(&send(admin, "/api/actions", &key, &report), 400, "/Idempotency-Key", "255");
    }
    let invalid = item(&claims, &instance, SHIPPER, 1, json!({}));
    problem::expect(&send(admin, "/api/actions", "k", &invalid), 400);
    assert_eq!(
        verdicts(&send(admin, "/api/actions/batch", "k", &json!({ "actions": [invalid] })).body),
        ["invalid-data"]
    );
    let first = claim::sealed(send(admin, "/api/actions", "k", &report));
    assert_eq!(send(admin, &format!("/api/instances/{instance}/actions/1/execute"), "k", &report).body, first);

    for (path, body) in [
        ("/api/actions", invalid),
        ("/api/instances", claims.new_instance()),
        ("/api/actions/batch", json!({ "actions": [report] })),
    ] {
        problem::expect_at(&send(admin, path, "k", &body), 422, "/Idempotency-Key", "different request");
    }
    let colleague = add_user(admin, &own_organization(admin), "Member");
    problem::expect(&send(&colleague, "/api/actions", "k", &report), 403);

    let signed = signer::batch(&surveyor.sign(admin, &instance, &claim::survey(10)));
    let submit = || {
        Reply::to(
            colleague.request(Method::POST, "/api/transactions").header("Idempotency-Key", "k").body(signed.clone()),
        )
    };
    let (first, again) = (submit().unwrap().body, submit().unwrap().body);
    assert_eq!((verdicts(&first), &again), (vec!["Sealed"], &first));
    assert_eq!(height(admin, &claims.register), 4);
}

#[test]
fn a_repeat_brings_a_pending_result_up_to_date_and_goes_on_with_a_sequence() {
    let mut network = Network::start(2);
    let register = found_register(&network.admins, "Claims").unwrap();
    let claims = Workflow::publish(&network.admins[..1], &register, DEMO_BLUEPRINT).unwrap();
    let admin = network.admins[0].clone();
    let batch = json!({ "actions": whole_claim(&claims, &claims.start().unwrap()) });
    network.kill(&[1]);
    let hastily = || {
        [("instances", "start", &claims.new_instance()), ("actions/batch", "batch", &batch)].map(
            |(route, key, body)| {
                let reply = send(&admin, &format!("/api/{route}?wait=false"), key, body);
                assert_eq!(reply.status, 202, "{reply:#?}");
                reply.body
            },
        )
    };
    let pending = hastily();
    assert_eq!(verdicts(&pending[1]), ["Pending", "earlier-pending", "earlier-pending"]);
    network.kill(&[0]);
    network.resume(&[0]);
    assert_eq!(hastily(), pending);

    network.resume(&[1]);
    let until_sealed = |path, key, body: &Value| {
        wait_until("it is sealed", || Ok(Some(send(&admin, path, key, body)).filter(|reply| reply.status != 202)))
            .unwrap()
            .body
    };
    let started = until_sealed("/api/instances", "start", &claims.new_instance());
    assert_eq!((&started["id"], &started["currentActionIds"]), (&pending[0]["id"], &json!([1])));
    let ended = until_sealed("/api/actions/batch", "batch", &batch);
    assert_eq!(verdicts(&ended), ["Sealed"; 3]);
    assert_eq!(ended["results"][0]["transactionId"], pending[1]["results"][0]["transactionId"]);
    assert_eq!(read(&admin, "/api/instances")["totalCount"], 2);
}

#[test]
fn clients_that_retry_through_crashes_start_each_instance_exactly_once() {
    const CLIENTS: usize = 4;
    const EACH: usize = 40;
    let mut network = Network::start(1);
    let (admin, body) = (network.admins[0].clone(), network.claims().new_instance());
    let count = || read(&admin, "/api/instances")["totalCount"].as_u64().unwrap();
    let start = |key: String| {
        let is_final = |reply: &Reply| reply.status != 202 && reply.body["code"] != "starting";
        let answer = || Ok(try_send(&admin, "/api/instances", &key, &body).ok().filter(is_final));
        wait_until("the start is answered", answer).unwrap().field::<String>("/id").unwrap()
    };
    let mut answered: Vec<String> = thread::scope(|scope| {
        let start = &start;
        let clients: Vec<_> = (0..CLIENTS)
            .map(|client| scope.spawn(move || (0..EACH).map(|n| start(format!("{client}-{n}"))).collect::<Vec<_>>()))
            .collect();
        for reached in [10, 50, 90] {
            wait_until("more are started", || Ok((count() >= reached).then_some(()))).unwrap();
            network.kill(&[0]);
            network.resume(&[0]);
        }
        clients.into_iter().flat_map(|client| client.join().unwrap()).collect()
    });
    let mut listed: Vec<_> =
        admin.list("/api/instances").unwrap().iter().map(|item| item["id"].as_str().unwrap().to_owned()).collect();
    answered.sort();
    listed.sort();
    assert_eq!((answered.len(), &answered), (CLIENTS * EACH, &listed));
}
