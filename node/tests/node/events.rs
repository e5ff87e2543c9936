//! Live events, on both kinds of stream.

use std::{fs, thread};

use docketd_testnet::{Client, DEMO_BLUEPRINT, Party, Workflow, found_register, wait_until};
use serde_json::{Value, json};

use crate::access::{add_user, own_organization};
use crate::batches::{item, whole_claim};
use crate::claim::{self, INSURER, SHIPPER, SURVEYOR, sealed, take};
use crate::listener::{EventSource, Hub, Listener};
use crate::lists::column;
use crate::network::{Network, height, read};
use crate::problem;

/// Each event about an action, as its type, action and cause.
fn summary(events: &[Value]) -> Vec<String> {
    let line = |event: &Value| {
        let cause = event["cause"].as_str().map(|cause| format!(" {cause}")).unwrap_or_default();
        format!("{} {}{cause}", event["type"].as_str().unwrap(), event["actionId"])
    };
    events.iter().filter(|event| event["type"] != "DocketSealed").map(line).collect()
}

#[test]
fn each_user_hears_of_its_own_wallets_and_its_organisations_dockets_and_of_no_data() {
    let network = Network::start(1);
    let admin = &network.admins[0];
    let register = found_register(&network.admins, "Claims").unwrap();
    let mut file: Value = serde_json::from_str(DEMO_BLUEPRINT).unwrap();
    file["actions"][4]["additionalRecipients"] = json!(["surveyor"]);
    let mut claims = Workflow::publish(&network.admins, &register, &file.to_string()).unwrap();
    let [member, auditor] = ["Member", "Auditor"].map(|role| add_user(admin, &own_organization(admin), role));
    claims.parties[SURVEYOR] = Party::new("surveyor", &member).unwrap();
    let rival = admin.post("/api/organizations", &json!({ "name": "Rival", "subdomain": "rival" })).unwrap();
    let outsider = add_user(admin, &rival.field::<String>("/id").unwrap(), "Administrator");
    let [mut surveyor, mut audit, mut outside] =
        [&member, &auditor, &outsider].map(|user| EventSource::open(user, "", None));
    let mut hub = Hub::open(&member, "").unwrap();
    let insurer_only = format!("?wallet={}", claims.parties[INSURER].wallet);
    let mut insurer = EventSource::open(admin, &insurer_only, None);
    problem::expect(&member.get(&format!("/api/events{insurer_only}")).unwrap(), 403);
    problem::expect(&outsider.get(&format!("/api/events?registerId={register}")).unwrap(), 404);

    let instance = claim::reported(&claims);
    sealed(claims.parties[SURVEYOR].reject(&instance, 2, "Wrong shipment").unwrap());
    take(&claims, &instance, SHIPPER, 1, &claim::report());
    take(&claims, &instance, SURVEYOR, 2, &claim::survey(10));
    take(&claims, &instance, INSURER, 5, &claim::payment());

    let heard = surveyor.through(&register, 7);
    let (reported, surveyed) = (["ActionConfirmed 1", "ActionAvailable 2"], ["ActionConfirmed 2", "ActionConfirmed 5"]);
    assert_eq!(summary(&heard), [&reported[..], &["ActionRejected 2 Rejected"], &reported, &surveyed].concat());
    for event in heard.iter().filter(|event| event["type"] != "DocketSealed") {
        assert_eq!(
            (&event["wallets"], &event["instanceId"]),
            (&json!([claims.parties[SURVEYOR].wallet]), &json!(instance))
        );
    }
    assert!(["Fire", "SHP-", "Wrong shipment", "payout"].iter().all(|data| !json!(heard).to_string().contains(data)));
    assert_eq!(hub.through(&register, 7), heard);
    let sealed_only: Vec<_> = heard.into_iter().filter(|event| event["type"] == "DocketSealed").collect();
    assert_eq!((sealed_only.len(), audit.through(&register, 7)), (6, sealed_only));
    let for_insurer = summary(&[(); 5].map(|()| insurer.next().unwrap()));
    assert_eq!(
        for_insurer,
        ["ActionConfirmed 1", "ActionConfirmed 1", "ActionConfirmed 2", "ActionAvailable 5", "ActionConfirmed 5"]
    );

    let theirs = found_register(std::slice::from_ref(&outsider), "Ours").unwrap();
    Workflow::publish(std::slice::from_ref(&outsider), &theirs, DEMO_BLUEPRINT).unwrap();
    assert_eq!(outside.through(&theirs, 1).len(), 1);
    let resume = |id: &str| outsider.get(&format!("/api/events?lastEventId={id}")).unwrap();
    problem::expect_at(&resume(&audit.last_id), 410, "/lastEventId", "another node, organisation");
    problem::expect_at(&resume("not-an-id"), 400, "/lastEventId", "malformed");
    problem::expect(&resume(&"f".repeat(32)), 410);
}

#[test]
fn a_stream_resumes_after_any_event_with_no_gap_or_repeat_across_registers_and_a_crash() {
    const CLAIMS: usize = 45;
    let mut network = Network::start(1);
    let (admin, workflows) = (network.admins[0].clone(), [(); 3].map(|()| network.claims()));
    let mut live = EventSource::open(&admin, "", None);
    let beginning = live.last_id.clone();
    thread::scope(|scope| {
        for claims in &workflows {
            scope.spawn(|| {
                let actions: Vec<_> = (0..CLAIMS).flat_map(|_| whole_claim(claims, &claims.start().unwrap())).collect();
                assert_eq!(admin.post("/api/actions/batch", &json!({ "actions": actions })).unwrap().status, 200);
            });
        }
    });
    let last = &workflows[0];
    last.start().unwrap();
    let heights = workflows.each_ref().map(|claims| height(&admin, &claims.register));
    let heard = live.through(&last.register, heights[0]);
    assert_eq!(summary(&heard).len(), 3 * CLAIMS * 6 + 1);
    for (claims, height) in workflows.iter().zip(heights) {
        let own: Vec<_> = heard.iter().filter(|event| event["registerId"] == claims.register).cloned().collect();
        let dockets = own.iter().filter(|event| event["type"] == "DocketSealed");
        assert!(dockets.map(|event| event["docketNumber"].as_u64().unwrap()).eq(2..=height));
        let query = format!("?registerId={}", claims.register);
        assert_eq!(EventSource::open(&admin, &query, Some(&beginning)).through(&claims.register, height), own);
    }

    network.kill(&[0]);
    network.resume(&[0]);
    last.start().unwrap();
    let all = EventSource::open(&admin, "", Some(&beginning)).through(&last.register, heights[0] + 1);
    assert_eq!((&all[..heard.len()], all.len()), (&heard[..], heard.len() + 2));
    for (index, event) in heard.iter().enumerate().step_by(97) {
        let mut hub = Hub::open(&admin, &format!("?lastEventId={}", event["id"].as_str().unwrap())).unwrap();
        assert_eq!(hub.through(&last.register, heights[0] + 1), all[index + 1..]);
    }
}

#[test]
fn a_sender_hears_that_its_pending_transaction_was_beaten_or_refused() {
    let mut network = Network::start(2);
    let register = found_register(&network.admins, "Races").unwrap();
    let divides = json!([{ "nextActionIds": [], "condition": { "/": [1, { "var": ["divisor", 1] }] } }]);
    let ends = json!([{ "nextActionIds": [] }]);
    let file = json!({
        "title": "Races",
        "participants": [{ "id": "a" }, { "id": "b" }],
        "actions": [
            { "id": 1, "sender": "a", "isStartingAction": true, "routes": [{ "nextActionIds": [3, 4] }] },
            { "id": 2, "sender": "a", "isStartingAction": true, "routes": ends },
            { "id": 3, "sender": "a", "requiredActionData": ["divisor"], "routes": ends },
            { "id": 4, "sender": "a", "routes": divides },
        ],
    });
    let races = Workflow::publish(&network.admins[..1], &register, &file.to_string()).unwrap();
    let (fresh, forked, sender) = (races.start().unwrap(), races.start().unwrap(), &races.parties[0]);
    take(&races, &forked, 0, 1, &json!({}));
    // With an empty pool, the other node is sent the four in their order.
    network.agreed_height(&register);
    network.kill(&[1]);
    let mut events = EventSource::open(&sender.client, &format!("?wallet={}", sender.wallet), None);
    for (instance, action, payload) in
        [(&fresh, 2, json!({})), (&fresh, 1, json!({})), (&forked, 3, json!({ "divisor": 0 })), (&forked, 4, json!({}))]
    {
        let body = item(&races, instance, 0, action, payload);
        assert_eq!(sender.client.post("/api/actions?wait=false", &body).unwrap().status, 202);
    }
    network.resume(&[1]);
    let mut heard = summary(&[(); 4].map(|()| events.next().unwrap()));
    heard.sort();
    assert_eq!(
        heard,
        ["ActionConfirmed 2", "ActionConfirmed 3", "ActionRejected 1 Beaten", "ActionRejected 4 Refused"]
    );
    let history = column(&sender.client, &format!("/api/instances/{forked}/history"), "status");
    assert_eq!(history, json!(["Sealed", "Sealed", "Sealed", "Refused"]));
}

#[test]
fn streams_are_capped_and_end_with_their_token_or_the_node_and_no_token_is_logged() {
    let mut network = Network::stopped(1);
    let config = network.home(0).join("config.toml");
    let verbose = fs::read_to_string(&config).unwrap().replace("level = \"info\"", "level = \"trace\"");
    assert!(verbose.contains("level = \"trace\""));
    fs::write(&config, verbose).unwrap();
    network.start_all();
    let admin = network.admins[0].clone();
    let (member, nobody) = (add_user(&admin, &own_organization(&admin), "Member"), admin.with_token(None));
    let in_query = |user: &Client| format!("?access_token={}", user.token().unwrap());
    assert_eq!(["", "?access_token=nonsense"].map(|query| Hub::open(&nobody, query).err()), [Some(401); 2]);
    problem::expect(&nobody.get(&format!("/api/events{}", in_query(&admin))).unwrap(), 401);
    problem::expect(&admin.get("/actionshub").unwrap(), 400);

    let mut source = EventSource::open(&member, "", None);
    let mut hubs: Vec<_> = (1..16).map(|_| Hub::open(&nobody, &in_query(&member)).unwrap()).collect();
    problem::expect(&member.get("/api/events").unwrap(), 429);
    let (mut own_source, mut own_hub) = (EventSource::open(&admin, "", None), Hub::open(&admin, "").unwrap());
    hubs.pop();
    let mut hub = wait_until("a place is free", || Ok(Hub::open(&member, "").ok())).unwrap();

    member.post("/api/auth/token/revoke", &json!({ "token": member.token() })).unwrap();
    let register = network.claims().register;
    assert_eq!(source.next().unwrap_err(), "the token has expired or was revoked");
    assert_eq!(hub.next().unwrap_err(), "1008 the token has expired or was revoked");

    assert_eq!(own_source.through(&register, 1), own_hub.through(&register, 1));
    network.stop(0);
    assert_eq!(own_source.next().unwrap_err(), "the node is stopping");
    assert_eq!(own_hub.next().unwrap_err(), "1001 the node is stopping");
    let log = fs::read_to_string(network.nodes[0].log_path()).unwrap();
    assert!(!log.contains(member.token().unwrap()) && !log.contains("cutting off HTTP requests"));
}

#[test]
fn a_subscriber_that_stops_reading_holds_up_no_docket_and_then_misses_nothing() {
    // Their events come to far more than the sockets between the two ends can hold.
    const ACTIONS: usize = 500;
    const INSTANCES: usize = 40;
    let network = Network::start(1);
    let admin = &network.admins[0];
    let register = found_register(&network.admins, "Wide").unwrap();
    let action = |id| json!({ "id": id, "title": "t".repeat(200), "sender": "a", "isStartingAction": true });
    let actions: Vec<_> = (0..ACTIONS).map(action).collect();
    let file = json!({ "title": "Wide", "participants": [{ "id": "a" }, { "id": "b" }], "actions": actions });
    let wide = Workflow::publish(&network.admins, &register, &file.to_string()).unwrap();
    let mut stalled = EventSource::open(admin, "", None);
    let instances: Vec<_> = (0..INSTANCES).map(|_| wide.start().unwrap()).collect();

    let heard = stalled.through(&register, 1 + INSTANCES as u64);
    let available = heard.iter().filter(|event| event["type"] == "ActionAvailable");
    let expected = instances.iter().flat_map(|instance| (0..ACTIONS).map(move |action| json!([instance, action])));
    assert!(available.map(|event| json!([event["instanceId"], event["actionId"]])).eq(expected));

    // The first action that is taken closes the other starting actions.
    take(&wide, &instances[0], 0, ACTIONS as i64 - 1, &json!({}));
    let inbox = read(admin, &format!("/api/actions/{}/{register}?page=2&pageSize=7", wide.parties[0].wallet));
    assert_eq!(inbox["totalCount"], (INSTANCES - 1) * ACTIONS);
    assert_eq!((&inbox["items"][0]["instanceId"], &inbox["items"][0]["actionId"]), (&json!(instances[1]), &json!(7)));
}
