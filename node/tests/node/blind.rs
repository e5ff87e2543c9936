//! Parties on nodes that are not readers: what they get, and what they cannot.

use docketd_testnet::{Workflow, wait_until};
use serde_json::{Value, json};

use crate::claim::{self, INSURER, REINSURER, SHIPPER, SURVEYOR, sealed, spread, take};
use crate::holdings::{Holdings, has_view, holds};
use crate::network::{Network, read, settled};
use crate::roles::{await_health, state};
use crate::{home_keys, problem};

/// Node 0 reads and votes, node 1 is a blind validator and the founder, and node 2 follows.
fn blind_network() -> (Network, String) {
    let network = Network::start(3);
    let roles =
        json!({ "validators": network.ids(&[0, 1]), "readers": network.ids(&[0]), "followers": network.ids(&[2]) });
    let register = network.found(1, roles);
    (network, register)
}

#[test]
fn no_key_of_a_blind_founder_or_a_follower_recovers_what_its_wallets_were_not_shown() {
    let (account, cargo, treaty, reference) = ("ACCOUNT-7f3a9c1e", "CARGO-52d8e6b0", "TREATY-c41b07aa", "REF-9e60d2f4");
    let (mut network, register) = blind_network();
    let claims = network.claims_at(&register, [0, 1, 0, 2]);
    let instance = claims.start().unwrap();
    let report = json!({ "shipment": "SHP-00001", "cargo": cargo, "insuredValue": 200_000, "bankAccount": account });
    take(&claims, &instance, SHIPPER, 1, &report);
    take(&claims, &instance, SURVEYOR, 2, &claim::survey(50));
    take(&claims, &instance, INSURER, 3, &json!({ "treaty": treaty }));

    let (too_long, reinsurer) = (json!({ "reinsurerReference": reference.repeat(9) }), &claims.parties[REINSURER]);
    for (reply, status) in [
        (reinsurer.act(&instance, 4, &too_long), 400),
        (claims.parties[SURVEYOR].act(&instance, 4, &too_long), 403),
        (claims.parties[SHIPPER].act(&instance, 1, &report), 409),
    ] {
        let reply = reply.unwrap();
        problem::expect(&reply, status);
        assert!(
            ![account, cargo, reference].iter().any(|marker| reply.body.to_string().contains(marker)),
            "{reply:#?}"
        );
    }
    spread(&claims, &take(&claims, &instance, REINSURER, 4, &json!({ "reinsurerReference": reference })));
    assert_eq!(claims.parties[SURVEYOR].view(&instance).unwrap()["cargo"], cargo);
    assert_eq!(reinsurer.view(&instance).unwrap()["treaty"], treaty);
    network.stop_and_verify();

    let markers = [account, cargo, treaty, reference];
    let shown = [[true; 4], [false, true, false, false], [false, false, true, true]];
    for (node, shown) in shown.into_iter().enumerate() {
        let holdings = Holdings::of(network.home(node), &register);
        assert_eq!((holdings.payloads, holdings.opened.len()), (4, if node == 0 { 4 } else { 0 }), "node {node}");
        assert_eq!(markers.map(|marker| holdings.can_recover(marker)), shown, "node {node}");
        assert_eq!(markers.map(|marker| holdings.has_in_the_clear(marker)), [false; 4], "node {node}");
        for (path, bytes) in home_keys::files_under(network.home(node)) {
            assert!(!markers.iter().any(|marker| holds(&bytes, marker)), "{}", path.display());
        }
    }
}

#[test]
fn a_view_missed_while_offline_arrives_unasked_and_outlasts_the_readers() {
    let network = &mut Network::start(3);
    let roles = json!({ "validators": network.ids(&[0]), "followers": network.ids(&[1, 2]) });
    let register = network.found(0, roles);
    let claims = network.claims_at(&register, [0, 2, 0, 0]);
    let surveyor = &claims.parties[SURVEYOR];
    let arrives = |network: &Network, instance: &str| {
        let probe = || Ok(has_view(network.home(2), &register, instance, &surveyor.wallet, 1).then_some(()));
        wait_until("the view is stored", probe).unwrap();
    };
    let live = claim::reported(&claims);
    arrives(network, &live);

    // It comes back while the reader is down, and gets the dockets from the other follower.
    network.stop(2);
    let missed = claims.start().unwrap();
    let reported = take(&claims, &missed, SHIPPER, 1, &claim::report());
    let transaction = reported["transactionId"].as_str().unwrap();
    settled(&network.admins[1], &register, transaction);
    network.stop(0);
    network.resume(&[2]);
    settled(&surveyor.client, &register, transaction);
    let details = format!("/api/actions/{}/{register}/{transaction}", surveyor.wallet);
    for reply in [state(surveyor, &missed), surveyor.client.get(&details).unwrap()] {
        problem::expect(&reply, 503);
        assert!(reply.body["detail"].as_str().unwrap().contains("none of the register's readers is connected"));
    }
    await_health(&surveyor.client, "Degraded", "too few readers");

    network.resume(&[0]);
    arrives(network, &missed);
    await_health(&surveyor.client, "Healthy", "");
    network.stop(0);
    network.kill(&[2]);
    network.resume(&[2]);
    let expected = json!({ "cargo": "Tea", "shipment": "SHP-00001" });
    for instance in [live, missed] {
        assert_eq!(state(surveyor, &instance).body["data"], expected);
    }
    assert_eq!(read(&surveyor.client, &details)["data"], expected);
}

/// The second action has a result, a calculation that fails, and a route that fails, each by what only readers know.
fn ratio_blueprint() -> String {
    let divided = |by| json!({ "/": [{ "var": "secret" }, { "-": [{ "var": "secret" }, { "var": by }] }] });
    let numbers = |names: &[&str]| {
        let properties: serde_json::Map<_, _> =
            names.iter().map(|name| ((*name).to_owned(), json!({ "type": "number" }))).collect();
        json!([{ "type": "object", "properties": properties, "required": names }])
    };
    json!({
        "id": "ratio", "title": "A ratio", "description": "Divides by what the sender cannot see.",
        "participants": [{ "id": "keeper", "name": "Keeper" }, { "id": "guesser", "name": "Guesser" }],
        "actions": [
            { "id": 1, "title": "Keep", "sender": "keeper", "isStartingAction": true, "dataSchemas": numbers(&["secret"]),
              "disclosures": [{ "participantAddress": "keeper", "dataPointers": ["/*"] }],
              "routes": [{ "id": "on", "nextActionIds": [2], "isDefault": true }] },
            { "id": 2, "title": "Guess", "sender": "guesser", "dataSchemas": numbers(&["first", "second"]),
              "calculations": { "ratio": divided("first"), "hidden": { "var": "secret" } },
              "disclosures": [{ "participantAddress": "guesser", "dataPointers": ["/ratio"] }],
              "routes": [
                  { "id": "end", "nextActionIds": [], "condition": { ">": [divided("second"), 1000] } },
                  { "id": "again", "nextActionIds": [2], "isDefault": true },
              ],
              "rejectionConfig": { "targetActionId": 1, "requireReason": true } },
        ],
    })
    .to_string()
}

#[test]
fn replies_on_a_blind_validator_and_a_follower_are_those_of_a_reader() {
    let (mut network, register) = blind_network();
    let mut ratios = Workflow::publish(&network.admins[..1], &register, &ratio_blueprint()).unwrap();
    let replies: Vec<_> = (0..3)
        .map(|node| {
            network.move_party(&mut ratios, 1, node);
            play_ratio(&ratios, node)
        })
        .collect();
    let [result, warned, unroutable, invalid, unreasoned, batched] = &replies[0];
    assert_eq!((&result["calculations"], &batched["calculations"]), (&json!({ "ratio": 2 }), &json!({ "ratio": 5 })));
    assert_eq!(warned["warnings"].as_array().unwrap().len(), 1, "{warned:#}");
    assert_eq!(unroutable["code"], "condition-failed");
    assert_eq!(
        (&invalid["errors"][0]["path"], &unreasoned["errors"][0]["path"]),
        (&json!("/payloadData/first"), &json!("/reason"))
    );
    assert_eq!(replies[1], replies[0]);
    assert_eq!(replies[2], replies[0]);
    network.stop_and_verify();
}

/// The guesser's replies, less what differs from one transaction to the next.
fn play_ratio(ratios: &Workflow, node: usize) -> [Value; 6] {
    let (instance, guesser) = (ratios.start().unwrap(), &ratios.parties[1]);
    take(ratios, &instance, 0, 1, &json!({ "secret": 10 }));
    let guess = |first: Value, second| guesser.act(&instance, 2, &json!({ "first": first, "second": second })).unwrap();
    let refusals = || {
        let all = guesser.client.list(&format!("/api/instances/{instance}/history")).unwrap();
        all.into_iter().filter(|entry| entry["status"] == "Refused").collect::<Vec<_>>()
    };
    let (result, warned, unroutable) = (sealed(guess(json!(5), 0)), sealed(guess(json!(10), 0)), guess(json!(5), 10));
    let (invalid, unreasoned) = (guess(json!("five"), 0), guesser.reject(&instance, 2, " ").unwrap());
    [&unroutable, &invalid, &unreasoned].into_iter().for_each(|reply| problem::expect(reply, 400));

    // Only what takes the hidden state to judge costs a docket, and only its signer is told why.
    assert_eq!(refusals().len(), usize::from(node != 0));
    for refusal in refusals() {
        let id = refusal["transactionId"].as_str().unwrap();
        let told = settled(&guesser.client, &ratios.register, id);
        assert_eq!((&told["reason"], &told["errors"]), (&unroutable.body["detail"], &unroutable.body["errors"]));
        assert_eq!(settled(&ratios.parties[0].client, &ratios.register, id)["reason"], Value::Null);
    }
    let item = json!({ "instanceId": instance, "actionId": 2, "senderWallet": guesser.wallet, "payloadData": { "first": 8, "second": 0 } });
    let batched =
        guesser.client.post("/api/actions/batch", &json!({ "actions": [item] })).unwrap().field("/results/0").unwrap();
    let lasting = |reply: Value| {
        ["status", "code", "detail", "errors", "calculations", "warnings"]
            .map(|name| (name, reply[name].clone()))
            .into_iter()
            .collect()
    };
    [result, warned, unroutable.body, invalid.body, unreasoned.body, batched].map(lasting)
}
