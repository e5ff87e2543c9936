//! What honest validators do, one story at a time.

use docketd_blueprint::View;
use docketd_consensus::{Objection, Report};
use docketd_ledger::{Digest, End, Kind, Opening, Outcome, Start, TransactionId};
use serde_json::{Map, Value, json};

use crate::process::{Process, opening, turn, wallet};
use crate::simulator::{Simulator, started};

const LARGE: &str = r#"{"quantity": 20}"#;

fn view(simulator: &Simulator, participant: &str) -> Value {
    let mut data = Map::new();
    for disclosure in &simulator.nodes[1].disk.state.disclosures {
        if disclosure.wallet == wallet(participant).address() {
            View::from_bytes(&disclosure.view).unwrap().merge_into(&mut data);
        }
    }
    data.into()
}

#[test]
fn an_instance_runs_through_its_join_to_the_end() {
    let (mut simulator, mut process, id) = started(4, 1);
    for (action, payload, open_after) in
        [(1, LARGE, vec![2, 3]), (3, "{}", vec![2]), (2, "{}", vec![4]), (4, "{}", vec![])]
    {
        let node = action as usize % 4;
        simulator.seal(node, &process.act(id, opening(&simulator.instance(node, id), action), payload));
        let open: Vec<_> = simulator.instance(0, id).position.open.iter().map(|opening| opening.action).collect();
        assert_eq!(open, open_after);
    }
    assert_eq!(simulator.instance(2, id).position.end, Some(End::Completed));
    assert_eq!(view(&simulator, "buyer"), json!({"quantity": 20}));
    assert_eq!(view(&simulator, "seller"), json!({"quantity": 20, "total": 200}));
    assert_eq!(view(&simulator, "auditor"), json!({}));
    simulator.heal_and_check();
}

#[test]
fn an_idle_register_sends_nothing_and_seals_nothing() {
    let (mut simulator, ..) = started(4, 2);
    let sent = simulator.sent.len();
    simulator.run_for(600_000);
    assert_eq!((simulator.sent.len(), simulator.height(0)), (sent, 2));
    assert!(simulator.nodes.iter().all(|node| node.wake_at_ms.is_none() && node.disk.log.is_empty()));
}

#[test]
fn a_lone_validator_seals_in_the_step_that_admits() {
    let (mut simulator, mut process, _) = started(1, 3);
    simulator.restart(0);
    simulator.submit(0, &process.start()).unwrap();
    assert_eq!(simulator.height(0), 3);
    assert!(simulator.sent.is_empty());
}

#[test]
fn fifty_validators_seal() {
    let mut simulator = Simulator::new(50, 4);
    simulator.seal(7, &Process::new(&simulator.genesis).publish());
    assert!(simulator.nodes.iter().all(|node| node.disk.dockets[0].certificate.signers().len() >= 34));
}

#[test]
fn three_of_four_seal_whoever_is_down() {
    let (mut simulator, mut process, _) = started(4, 5);
    simulator.crash(3);
    (0..4).for_each(|_| drop(simulator.seal(0, &process.start())));
    assert_eq!(simulator.height(1), 6);
    simulator.heal_and_check();
}

#[test]
fn a_transaction_outlasts_a_lost_quorum_and_is_sealed_soon_after_it_returns() {
    let (mut simulator, mut process, _) = started(4, 6);
    simulator.crash(2);
    simulator.crash(3);
    simulator.submit(0, &process.start()).unwrap();
    simulator.run_for(300_000);
    simulator.restart(0);
    simulator.run_for(300_000);
    assert_eq!((simulator.height(0), simulator.height(1)), (2, 2));
    simulator.restart(2);
    simulator.run_for(10_000);
    assert_eq!(simulator.height(0), 3);
    simulator.heal_and_check();
}

#[test]
fn a_lost_first_broadcast_does_not_stall_the_register() {
    let (mut simulator, mut process, _) = started(4, 7);
    simulator.links.loss = 1.0;
    simulator.submit(0, &process.start()).unwrap();
    simulator.links.loss = 0.0;
    simulator.run_for(1_000);
    assert_eq!(simulator.height(3), 3);
}

#[test]
fn of_two_rivals_one_is_sealed_and_the_other_is_beaten() {
    let (mut simulator, mut process, id) = started(4, 8);
    let first = opening(&simulator.instance(0, id), 1);
    let rivals = [process.act(id, first, LARGE), process.act(id, first, r#"{"quantity": 1}"#)];
    simulator.submit(0, &rivals[0]).unwrap();
    simulator.submit(1, &rivals[1]).unwrap();
    assert_eq!(simulator.submit(0, &process.act(id, first, LARGE)), Err(Objection::RivalPending(1)));
    simulator.heal_and_check();
    let reports = [0, 1].map(|node| &simulator.nodes[node].disk.reports[&rivals[node].id()]);
    assert_eq!(reports.iter().filter(|report| ***report == Report::Refused(Objection::Beaten(1))).count(), 1);
    assert_eq!(simulator.instance(0, id).steps, 1);
}

#[test]
fn a_rejection_closes_the_openings_of_other_branches_for_good() {
    let (mut simulator, mut process, id) = started(4, 9);
    simulator.seal(0, &process.act(id, opening(&simulator.instance(0, id), 1), LARGE));
    let stale_audit = process.act(id, opening(&simulator.instance(0, id), 3), "{}");
    simulator.seal(1, &process.reject(id, opening(&simulator.instance(0, id), 2)));
    simulator.seal(0, &process.act(id, opening(&simulator.instance(0, id), 1), LARGE));
    assert_eq!(simulator.submit(2, &stale_audit), Err(Objection::Beaten(3)));
}

#[test]
fn the_door_refuses_what_would_fail_and_stores_nothing() {
    let (mut simulator, mut process, id) = started(4, 10);
    let first = opening(&simulator.instance(0, id), 1);
    let unborn = Opening { action: 2, opened_by: TransactionId::from_bytes([9; 32]) };
    let mut start = |signer, terms| process.sign(signer, Kind::Start(terms), "");
    let mut cases = vec![
        (start("nobody", Process::terms()), "must be started by"),
        (start("buyer", Start { version: 2, ..Process::terms() }), "no such version"),
        (start("buyer", Start { version_hash: Digest::default(), ..Process::terms() }), "no such version"),
        (
            start("buyer", Start { bindings: Process::terms().bindings[..2].to_vec(), ..Process::terms() }),
            "do not match",
        ),
    ];
    let stale_key = docketd_ledger::Turn { key_epoch: 1, ..turn(id, first) };
    cases.extend([
        (process.act(id, first, r#"{"quantity": "many"}"#), "does not meet"),
        (process.act(id, first, "{"), "does not meet"),
        (process.sign("seller", Kind::Act(turn(id, first)), LARGE), "is for the wallet bound to participant \"buyer\""),
        (process.sign("buyer", Kind::Reject(turn(id, first)), "no"), "does not let this action be rejected"),
        (process.sign("buyer", Kind::Act(stale_key), LARGE), "current data key"),
        (process.act(id, unborn, "{}"), "action 2 is not open"),
        (process.act(Default::default(), first, LARGE), "no such instance"),
        (process.sign("buyer", Kind::Publish([1; 16]), "{}"), "has errors"),
        (Process::new(&Simulator::new(1, 0).genesis).publish(), "another register"),
        (simulator.nodes[0].disk.dockets[0].docket.entries()[0].transaction().clone(), "already sealed"),
    ]);
    let sent = simulator.sent.len();
    for (transaction, expected) in cases {
        let objection = simulator.submit(0, &transaction).unwrap_err().to_string();
        assert!(objection.contains(expected), "{objection:?} lacks {expected:?}");
    }
    simulator.run_for(10_000);
    assert_eq!((simulator.sent.len(), simulator.height(0), simulator.nodes[0].disk.pending.len()), (sent, 2, 0));
}

#[test]
fn versions_published_in_one_docket_are_numbered_in_order() {
    let (mut simulator, mut process, _) = started(4, 11);
    let events = (0..3).map(|ticket| docketd_consensus::Event::Submit(ticket, process.publish())).collect();
    simulator.step(0, events);
    simulator.heal_and_check();
    let outcomes: Vec<_> =
        simulator.nodes[2].disk.dockets[2].docket.entries().iter().map(|entry| entry.outcome().clone()).collect();
    assert_eq!(outcomes, [2, 3, 4].map(Outcome::Published));
}

#[test]
fn a_full_pool_refuses_clients_and_drains_when_the_quorum_returns() {
    let (mut simulator, mut process, _) = started(2, 12);
    simulator.crash(1);
    let padded = crate::process::BLUEPRINT.to_owned() + &" ".repeat(1_900_000);
    let mut admissions =
        std::iter::repeat_with(|| simulator.submit(0, &process.sign("buyer", Kind::Publish([2; 16]), &padded)));
    assert_eq!(admissions.position(|admission| admission == Err(Objection::PoolFull)), Some(17));
    simulator.heal_and_check();
    assert_eq!(simulator.nodes[1].disk.sealed.len(), 2 + 17);
}

#[test]
fn a_validator_with_a_wrong_clock_neither_stops_the_others_nor_moves_the_registers_time() {
    let (mut simulator, mut process, _) = started(4, 13);
    simulator.nodes[3].clock_offset_ms = 600_000;
    (0..5).for_each(|_| drop(simulator.seal(3, &process.start())));
    assert!(simulator.nodes[3].disk.dockets.iter().all(|sealed| sealed.docket.header().time_ms <= simulator.wall_ms()));
    simulator.heal_and_check();
}

#[test]
fn a_number_that_grows_when_it_is_stored_never_leaves_a_state_that_cannot_be_read() {
    let (mut simulator, mut process, id) = started(1, 14);
    let first = opening(&simulator.instance(0, id), 1);
    let order = |zeros| format!(r#"{{"quantity": 2.{}e1}}"#, "0".repeat(zeros));
    assert!(matches!(simulator.submit(0, &process.act(id, first, &order(124))), Err(Objection::InvalidData(_))));
    simulator.seal(0, &process.act(id, first, &order(123)));
    let report = simulator.seal(0, &process.act(id, opening(&simulator.instance(0, id), 2), "{}"));
    assert!(matches!(report, Report::Applied { .. }));
}

#[test]
fn a_view_too_large_for_a_reader_to_send_is_refused() {
    let pointers: Vec<_> = (1..=10).map(|depth| "/a".repeat(depth)).collect();
    let blueprint = json!({"participants": [{"id": "buyer"}, {"id": "seller"}, {"id": "auditor"}], "actions": [
        {"id": 1, "sender": "buyer", "disclosures": [{"participantAddress": "seller", "dataPointers": pointers}]}]});
    let (mut simulator, mut process, _) = started(1, 15);
    simulator.seal(0, &process.sign("buyer", Kind::Publish([7; 16]), &blueprint.to_string()));
    let terms =
        Start { version: 2, version_hash: Digest::of_blueprint(blueprint.to_string().as_bytes()), ..Process::terms() };
    let start = process.sign("buyer", Kind::Start(terms), "");
    simulator.seal(0, &start);
    let (id, nested) =
        (start.id().into(), |bytes| (0..10).fold(json!("x".repeat(bytes)), |inner, _| json!({"a": inner})).to_string());
    let first = opening(&simulator.instance(0, id), 1);
    assert!(matches!(simulator.submit(0, &process.act(id, first, &nested(900_000))), Err(Objection::TooLarge(_))));
    assert_eq!(simulator.submit(0, &process.act(id, first, &nested(800_000))), Ok(()));
}
