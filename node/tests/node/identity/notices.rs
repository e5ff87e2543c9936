//! Webhooks and Web Push.

use std::sync::Arc;
use std::sync::atomic::{AtomicU16, Ordering};

use docketd_testnet::wait_until;
use serde_json::{Value, json};

use super::site::{PRIVATE, Site, javascript, output_of, post};
use super::stand_in::StandIn;
use crate::claim::{self, SHIPPER, SURVEYOR};
use crate::network::read;

fn answering(first: u16) -> (StandIn, Arc<AtomicU16>) {
    let status = Arc::new(AtomicU16::new(first));
    let shared = status.clone();
    (StandIn::start(move |_| (shared.load(Ordering::SeqCst), String::new())), status)
}

#[test]
fn a_webhook_is_signed_and_tried_again_after_a_failure_and_a_crash() {
    let (mut site, (server, status), (rivals, _)) = (Site::start(&[PRIVATE]), answering(503), answering(200));
    let claims = site.network.claims();
    claims.start().unwrap();
    post(&site.firm("rival").admin, "/api/webhooks", json!({ "url": rivals.url }));
    let secret = post(&site.root, "/api/webhooks", json!({ "url": format!("{}/hook", server.url) }))["secret"].clone();
    let instance = claims.start().unwrap();
    let webhook = |site: &Site| read(&site.root, "/api/webhooks")["items"][0].clone();
    wait_until("the failure shows", || {
        Ok(webhook(&site)["lastError"].as_str().filter(|error| error.contains("503")).map(drop))
    })
    .unwrap();
    site.network.kill(&[0]);
    status.store(204, Ordering::SeqCst);
    site.network.resume(&[0]);
    wait_until("it is delivered", || Ok((webhook(&site)["queued"] == 0).then_some(()))).unwrap();

    let tries = server.asked();
    assert!(tries.len() >= 2 && tries.iter().all(|one| (&one.body, &one.headers["webhook-id"]) == (&tries[0].body, &tries[0].headers["webhook-id"])));
    let last = tries.last().unwrap();
    let event = output_of(&mut javascript(
        "open-notice.js",
        &json!({ "secret": secret, "headers": last.headers, "body": hex::encode(&last.body) }),
    ));
    assert_eq!(
        (&event["type"], &event["instanceId"], &event["senderWallet"]),
        (&json!("ActionAvailable"), &json!(instance), &json!(claims.parties[SHIPPER].wallet))
    );
    assert!(rivals.asked().is_empty() && webhook(&site).get("secret").is_none());
}

#[test]
fn a_push_reaches_only_the_holder_of_the_wallet_until_the_service_says_that_it_is_gone() {
    let (site, (server, status)) = (Site::start(&[PRIVATE]), answering(201));
    let (mut claims, firm) = (site.network.claims(), site.first());
    let [surveyor, bystander] = ["ada", "bob"].map(|name| firm.add(&format!("{name}@example.org"), "Member").0);
    claims.parties[SURVEYOR] = docketd_testnet::Party::new("surveyor", &surveyor).unwrap();
    let browser = output_of(&mut javascript("open-notice.js", &Value::Null));
    for (user, name) in [(&surveyor, "ada"), (&bystander, "bob")] {
        post(user, "/api/push-subscriptions", json!({ "endpoint": format!("{}/{name}", server.url), "keys": browser }));
    }
    let instance = claim::reported(&claims);
    let push = &server.wait_for(1)[0];
    let own = || read(&surveyor, "/api/push-subscriptions/status");
    let input = json!({ "browser": browser, "serverKey": own()["publicKey"], "origin": server.url, "headers": push.headers, "body": hex::encode(&push.body) });
    let event = output_of(&mut javascript("open-notice.js", &input));
    assert_eq!((&event["instanceId"], &event["participantId"]), (&json!(instance), &json!("surveyor")));

    status.store(410, Ordering::SeqCst);
    claim::reported(&claims);
    wait_until("the subscription has ended", || Ok((own()["hasActiveSubscription"] == false).then_some(()))).unwrap();
    assert_eq!(Vec::from_iter(server.asked().iter().map(|asked| asked.url.path().to_owned())), ["/ada", "/ada"]);
}
