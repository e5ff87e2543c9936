//! More than a node can take, and peers and clients that take nothing.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use docketd_testnet::{Client, Workflow, found_register, wait_until};
use rand::distr::{Alphanumeric, SampleString};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};

use crate::load::Load;
use crate::monitoring::metric;
use crate::network::{Network, settled};
use crate::{claim, problem, program};

const ENTRY_BYTES: usize = 500_000;

/// A process whose one action takes any text, and opens itself again.
fn diary(node: &Client, register: &str) -> Workflow {
    let blueprint = json!({
        "title": "Diary",
        "participants": [{ "id": "writer" }, { "id": "reader" }],
        "actions": [{
            "id": 1, "title": "Write", "sender": "writer", "isStartingAction": true,
            "dataSchemas": [{ "type": "object", "properties": { "entry": { "type": "string" } } }],
            "routes": [{ "id": "again", "nextActionIds": [1], "isDefault": true }],
        }],
    });
    Workflow::publish(std::slice::from_ref(node), register, &blueprint.to_string()).unwrap()
}

fn large_entry() -> Value {
    json!({ "entry": Alphanumeric.sample_string(&mut rand::rng(), 1_000).repeat(ENTRY_BYTES / 1_000) })
}

fn signal(network: &Network, node: usize, signal: Signal) {
    kill_process(Pid::from_raw(network.nodes[node].pid().unwrap().cast_signed()).unwrap(), signal).unwrap();
}

#[test]
fn past_what_it_can_seal_a_node_answers_429_and_seals_all_that_it_took() {
    let network = Network::start(2);
    let (admin, register) = (&network.admins[0], found_register(&network.admins, "Slow").unwrap());
    let (diary, entry) = (diary(admin, &register), large_entry());
    let instances: Vec<_> = (0..80).map(|_| diary.start().unwrap()).collect();
    let body = json!({ "senderWallet": diary.parties[0].wallet, "payloadData": entry });
    let send = |instance: &String| {
        admin.post(&format!("/api/instances/{instance}/actions/1/execute?wait=false"), &body).unwrap()
    };

    // With the other validator paused, any load is more than can be sealed.
    signal(&network, 1, Signal::STOP);
    let (taken, refused): (Vec<_>, Vec<_>) = instances.iter().map(send).partition(|reply| reply.status == 202);
    assert!(!taken.is_empty() && !refused.is_empty());
    for reply in &refused {
        problem::expect(reply, 429);
        assert!(reply.headers.contains_key("retry-after"));
    }
    signal(&network, 1, Signal::CONT);
    for reply in taken {
        assert_eq!(settled(admin, &register, &reply.field::<String>("/transactionId").unwrap())["status"], "Sealed");
    }
    claim::take(&diary, instances.last().unwrap(), 0, 1, &entry);
}

#[test]
fn with_more_clients_than_descriptors_the_rest_are_turned_away_and_sealing_goes_on() {
    let mut network = Network::stopped(2);
    network.nodes[1].launch_with("sh", &["-c", r#"ulimit -n 512 && exec "$0" "$@""#]);
    network.start_all();
    // Nothing is sealed without the crowded node.
    let load = Load::start(&network.claims(), &network.admins[..1]);
    let connect = |port| TcpStream::connect(("127.0.0.1", port)).unwrap();
    let _peers: Vec<_> = (0..200).map(|_| connect(network.entry(1).p2p_port)).collect();
    let crowd: Vec<_> = (0..600).map(|_| connect(network.entry(1).api_port)).collect();
    let mut answer = String::new();
    crowd.last().unwrap().read_to_string(&mut answer).unwrap();
    assert!(answer.starts_with("HTTP/1.1 429") && answer.contains("too-many-connections"), "{answer}");

    load.await_more(20);
    // A backup makes the database open new files.
    let out = network.home(1).join("backup");
    program::run(&["backup", "--home", network.home(1).to_str().unwrap(), "--out", out.to_str().unwrap()])
        .expect_code(0);
    drop(crowd);
    let fresh = Client::anonymous(&network.entry(1).api).unwrap();
    wait_until("there is room", || Ok(fresh.get("/alive").ok().filter(|reply| reply.status == 200))).unwrap();
    load.check(&network);
    network.stop_and_verify();

    network.nodes[0].launch_with("sh", &["-c", r#"ulimit -n 100 && exec "$0" "$@""#]);
    network.nodes[0].start().unwrap();
    assert!(network.nodes[0].wait_until_alive().unwrap_err().to_string().contains("ulimit -n"));
}

#[test]
fn with_a_stalled_peer_and_a_stalled_subscriber_memory_levels_off() {
    const ENTRIES_PER_HALF: usize = 250;
    let network = Network::start(2);
    let (admin, follower) = (&network.admins[0], &network.entry(1).node_id);
    let founded = admin.post("/api/registers", &json!({ "name": "Busy", "followers": [follower] })).unwrap();
    let diary = diary(admin, &founded.field::<String>("/id").unwrap());
    let instance = diary.start().unwrap();
    network.agreed_height(&diary.register);

    let mut subscriber = TcpStream::connect(("127.0.0.1", network.entry(0).api_port)).unwrap();
    socket2::SockRef::from(&subscriber).set_recv_buffer_size(1).unwrap();
    let token = admin.token().unwrap();
    write!(subscriber, "GET /api/events HTTP/1.1\r\nHost: node\r\nAuthorization: Bearer {token}\r\n\r\n").unwrap();
    let mut status = [0; 12];
    subscriber.read_exact(&mut status).unwrap();
    assert_eq!(&status, b"HTTP/1.1 200");

    // The peer gets just enough time to keep its connection, and falls ever further behind.
    let entry = large_entry();
    let halves = [(); 2].map(|()| {
        let sizes = (0..ENTRIES_PER_HALF).map(|count| {
            if count % 25 == 0 {
                signal(&network, 1, Signal::CONT);
                std::thread::sleep(Duration::from_millis(10));
                signal(&network, 1, Signal::STOP);
            }
            claim::take(&diary, &instance, 0, 1, &entry);
            metric(admin, "process_resident_memory_bytes")
        });
        sizes.fold(0.0, f64::max)
    });
    println!("at most {:?} MiB in each half", halves.map(|bytes| bytes as usize >> 20));
    assert!(halves[1] - halves[0] < (ENTRIES_PER_HALF * ENTRY_BYTES / 2) as f64, "{halves:?}");
    signal(&network, 1, Signal::CONT);
    docketd_testnet::agreed_hashes(&network.admins, &diary.register).unwrap();
}
