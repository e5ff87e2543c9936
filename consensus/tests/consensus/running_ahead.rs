//! Running peers' actions before they are proposed. A node halts if it runs an action whose instance's data is gone.

use docketd_consensus::Event;
use docketd_ledger::wire::gossip::Kind;
use docketd_ledger::{InstanceId, Transaction};

use crate::process::opening;
use crate::simulator::{Arrival, Simulator, started};

/// The second action of each of so many new instances, and a validator that does not propose the next docket.
fn prices(count: usize, payload: &str) -> (Simulator, Vec<Transaction>, usize) {
    let (mut simulator, mut process, _) = started(4, 1);
    let mut transactions: Vec<_> = (0..count).map(|_| process.start()).collect();
    let instances: Vec<InstanceId> = transactions.iter().map(|start| start.id().into()).collect();
    for (action, payload) in [(1, r#"{"quantity": 1}"#), (2, payload)] {
        simulator.step(0, transactions.drain(..).map(|next| Event::Submit(0, next)).collect());
        simulator.run_until_quiet();
        let act = |id: &InstanceId| process.act(*id, opening(&simulator.instance(0, *id), action), payload);
        transactions.extend(instances.iter().map(act));
    }
    let voter = simulator.proposer(simulator.height(0) + 1, 1);
    (simulator, transactions, voter)
}

fn hear(simulator: &mut Simulator, node: usize, transactions: &[Transaction]) {
    let (from, batch) = ((node + 1) % 4, Kind::Transactions(Transaction::encode_batch(transactions)));
    let height = simulator.height(node);
    let frame = simulator.tap.frame(height, batch);
    simulator.send(from, node, Arrival::Frame(from, frame));
    simulator.run_for(10);
}

fn lose_data(simulator: &mut Simulator, node: usize, transactions: &[Transaction]) {
    for turn in transactions.iter().map(|transaction| transaction.header().turn().unwrap()) {
        simulator.nodes[node].disk.state.states.remove(&turn.instance).unwrap();
    }
}

#[test]
fn an_action_is_run_when_it_arrives_and_not_again_when_it_is_proposed() {
    let (mut simulator, transactions, voter) = prices(3, r#"{"price": 5}"#);
    hear(&mut simulator, voter, &transactions);
    lose_data(&mut simulator, voter, &transactions);
    let proposer = simulator.proposer(simulator.height(0) + 1, 0);
    simulator.step(proposer, transactions.iter().cloned().map(|price| Event::Submit(0, price)).collect());
    simulator.run_until_quiet();
    assert!(transactions.iter().all(|price| simulator.nodes[voter].disk.sealed.contains(&price.id())));
    assert!(simulator.nodes[voter].disk.state.states == simulator.nodes[proposer].disk.state.states);
}

#[test]
fn a_peer_has_only_so_much_work_done_at_one_height() {
    // Each counts 32 Ki units of work or more, of the 4 Mi.
    let (mut simulator, transactions, voter) = prices(140, &format!(r#"{{"note": "{}"}}"#, "x".repeat(10_000)));
    lose_data(&mut simulator, voter, &transactions[128..]);
    transactions.chunks(20).for_each(|frame| hear(&mut simulator, voter, frame));
    assert_eq!(simulator.nodes[voter].running.as_ref().unwrap().0.pooled_count(), 140);
}

#[test]
fn a_large_action_is_left_for_its_docket_even_if_it_comes_in_a_batch() {
    let (mut simulator, transactions, voter) = prices(1, &" ".repeat(20_000));
    lose_data(&mut simulator, voter, &transactions);
    hear(&mut simulator, voter, &transactions);
    assert_eq!(simulator.nodes[voter].running.as_ref().unwrap().0.pooled_count(), 1);
}
