//! Malformed and misdirected frames.

use docketd_consensus::{Event, GateError};
use docketd_ledger::wire::gossip::Kind;
use docketd_ledger::{NodeKeys, SignatureCheck};
use rand::RngExt;
use rand::seq::IndexedRandom;

use crate::simulator::{Simulator, started};

fn open(
    simulator: &Simulator,
    from: docketd_ledger::NodeId,
    frame: &[u8],
) -> Result<docketd_consensus::Message, GateError> {
    simulator.nodes[0].running.as_ref().unwrap().1.as_ref().unwrap().open(&from, frame, SignatureCheck::Always)
}

#[test]
fn a_frame_is_taken_only_from_a_member_and_under_the_members_key() {
    let (simulator, ..) = started(4, 1);
    let (member, frame) = (simulator.nodes[1].keys.id(), &simulator.sent[0].1);
    let stranger = NodeKeys::from_seeds([1; 32], [2; 32], [3; 32]).id();
    assert!(open(&simulator, member, frame).is_ok());
    assert!(matches!(open(&simulator, stranger, frame), Err(GateError::Stranger)));
    assert!(matches!(open(&simulator, member, &started(4, 2).0.sent[0].1), Err(GateError::Cipher(_))));
    assert!(!frame.windows(5).any(|window| window == b"Order"), "the blueprint travels in the clear");
}

#[test]
fn a_vote_cannot_be_moved_to_another_round_kind_or_voter() {
    let (mut simulator, ..) = started(4, 1);
    let frames = simulator.sent.iter().map(|(_, frame)| simulator.tap.read(frame).kind);
    let vote =
        frames.filter_map(|kind| if let Some(Kind::Vote(vote)) = kind { Some(vote) } else { None }).next().unwrap();
    let other = simulator.nodes.iter().map(|node| node.keys.id()).find(|id| id.to_field() != vote.node).unwrap();
    let mut moved = [vote.clone(), vote.clone(), vote.clone(), vote];
    moved[0].round += 1;
    moved[1].is_precommit ^= true;
    moved[2].node = other.to_field();
    moved[3].docket.clear();
    for vote in moved {
        let frame = simulator.tap.frame(0, Kind::Vote(vote));
        assert!(matches!(open(&simulator, other, &frame), Err(GateError::Signature)));
    }
}

#[test]
fn a_member_that_sends_mangled_messages_stops_nothing() {
    let (mut simulator, mut process, _) = started(4, 3);
    // A failed round puts certificates among the frames to mangle.
    simulator.crash(3);
    simulator.seal(0, &process.start());
    let (peer, frames) = (simulator.nodes[3].keys.id(), simulator.sent.clone());
    let (mut taken, mut dropped) = (0, 0);
    for _ in 0..3000 {
        let mut plain = simulator.tap.decrypt(&frames.choose(&mut simulator.rng).unwrap().1);
        let place = simulator.rng.random_range(0..plain.len());
        match simulator.rng.random_range(0..4) {
            0 => plain.truncate(place),
            1 => plain.insert(place, simulator.rng.random()),
            2 => drop(plain.splice(place..place, [0xff; 9])),
            _ => plain[place] = simulator.rng.random(),
        }
        let frame = simulator.tap.encrypt(&plain);
        match open(&simulator, peer, &frame) {
            Ok(message) => {
                taken += 1;
                simulator.step(0, vec![Event::Gossip(peer, message)]);
            }
            Err(_) => dropped += 1,
        }
    }
    assert!(taken > 0 && dropped > 2000, "{taken} taken, {dropped} dropped");
    simulator.restart(3);
    simulator.seal(0, &process.start());
    simulator.heal_and_check();
}
