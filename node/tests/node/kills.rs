//! Nodes that are killed, and come back. `KILLS=200` sets how often.

use std::thread::sleep;
use std::time::{Duration, Instant};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::claim::{self, SHIPPER};
use crate::load::Load;
use crate::network::{Network, settled};
use crate::roles::await_health;

#[test]
fn kills_at_random_moments_under_load_lose_nothing_that_was_acknowledged() {
    let kills: usize = std::env::var("KILLS").map_or(10, |kills| kills.parse().unwrap());
    let (mut network, mut rng) = (Network::start(4), StdRng::seed_from_u64(6));
    let load = Load::start(&network.claims(), &network.admins);
    for kill in 0..kills {
        // The pauses choose the moment. Nothing depends on their length.
        sleep(Duration::from_millis(rng.random_range(0..400)));
        let victims = if kill % 5 == 4 { vec![0, 1, 2, 3] } else { vec![rng.random_range(0..4)] };
        network.kill(&victims);
        sleep(Duration::from_millis(rng.random_range(0..100)));
        network.resume(&victims);
        if rng.random_bool(0.5) {
            load.await_more(4);
        }
    }
    load.await_more(4);
    println!("{kills} kills lost none of {} acknowledged transactions", load.check(&network));
    network.stop_and_verify();
}

#[test]
fn after_a_long_loss_of_the_quorum_sealing_resumes_within_ten_seconds() {
    let mut network = Network::start(4);
    let claims = network.claims();
    let (shipper, instance) = (&claims.parties[SHIPPER], claims.start().unwrap());
    network.kill(&[2, 3]);
    let transaction: String = shipper.act(&instance, 1, &claim::report()).unwrap().field("/transactionId").unwrap();
    await_health(&shipper.client, "Degraded", "no quorum");
    // Half a minute, in which every pause and timeout reaches its cap.
    await_health(&shipper.client, "Degraded", "stalled");

    let returned = Instant::now();
    network.resume(&[2]);
    assert_eq!(settled(&shipper.client, &claims.register, &transaction)["status"], "Sealed");
    println!("sealed {:?} after the third validator was started", returned.elapsed());
    assert!(returned.elapsed() < Duration::from_secs(10));
    await_health(&shipper.client, "Healthy", "");
}
