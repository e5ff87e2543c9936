//! A validator whose clock is wrong, or broken.

use docketd_testnet::wait_until;

use crate::claim;
use crate::network::{Network, read};
use crate::roles::await_health;
use crate::sabotage::{Sabotage, Switch};

#[test]
fn with_one_clock_minutes_off_the_others_go_on_and_its_health_names_the_cause() {
    let mut network = Network::stopped(4);
    let sabotage = Sabotage::of(&mut network.nodes[1]);
    network.start_all();
    let claims = network.claims();
    for (offset_s, words) in [(300, "s ahead of"), (-300, "s behind")] {
        sabotage.set(Switch::ClockOffsetSeconds, offset_s);
        await_health(&network.admins[1], "Degraded", &format!("{words} most of its peers"));
        // Its turn to propose comes round, and its own user acts.
        claim::run_small(&claims);
        network.agreed_height(&claims.register);
        let latest = read(&network.admins[0], &format!("/api/registers/{}/dockets/latest", claims.register));
        assert!(latest["timestamp"].as_str().unwrap().parse::<jiff::Timestamp>().unwrap() <= jiff::Timestamp::now());
        for health in [0, 2, 3].map(|node| read(&network.admins[node], "/health")) {
            assert_eq!(health["status"], "Healthy", "{health}");
        }
    }
    sabotage.set(Switch::ClockOffsetSeconds, 0);
    await_health(&network.admins[1], "Healthy", "");
    network.stop_and_verify();
}

/// A broken clock is the way to a panic in a binary that has no switch for one.
#[test]
fn a_validator_that_panics_takes_its_process_with_it() {
    let mut network = Network::stopped(4);
    let sabotage = Sabotage::of(&mut network.nodes[3]);
    network.start_all();
    let claims = network.claims();
    network.agreed_height(&claims.register);
    sabotage.set(Switch::BrokenClock, 1);
    claim::run_small(&claims);

    assert_eq!(wait_until("the node exits", || network.nodes[3].exit()).unwrap().code(), Some(1));
    let log = std::fs::read_to_string(network.nodes[3].log_path()).unwrap();
    assert!(log.contains(&format!("error: the validator of register {} panicked", claims.register)), "{log}");
    sabotage.set(Switch::BrokenClock, 0);
    network.resume(&[3]);
    network.agreed_height(&claims.register);
}
