//! A separate signer that never contradicts itself, and a node that crashes around each of its signatures.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use docketd_consensus::{Blueprints, Event, Halt, Now, Recovered, RemoteSigner, SignerError, Statement, Validator};
use docketd_ledger::{NodeKeys, Signature};

use crate::process::Process;
use crate::simulator::Simulator;

struct Signer {
    keys: Arc<NodeKeys>,
    log: Mutex<Vec<Bytes>>,
    signed: Mutex<BTreeMap<(u32, u8), Statement>>,
    /// The signature with this number is made and recorded, and never arrives.
    lost: usize,
}

impl RemoteSigner for Signer {
    fn store_log(&self, records: &[(u32, Bytes)]) -> Result<(), SignerError> {
        let mut log = self.log.lock().unwrap();
        for (position, record) in records {
            assert_eq!(*position as usize, log.len());
            log.push(record.clone());
        }
        Ok(())
    }

    fn sign(&self, statement: &Statement) -> Result<Signature, SignerError> {
        let (secret, mut signed) = (self.keys.vote_secret().unwrap(), self.signed.lock().unwrap());
        let (place, signature) = match statement {
            Statement::Offer(offer) => ((offer.round, 0), offer.sign(secret)),
            Statement::Ballot(ballot) => ((ballot.round, ballot.kind as u8), ballot.sign(secret)),
        };
        match signed.insert(place, *statement) {
            Some(earlier) => assert_eq!(earlier, *statement, "the node asked its signer to sign twice"),
            None if signed.len() == self.lost => return Err("the connection broke".into()),
            None => {}
        }
        Ok(signature)
    }
}

#[test]
fn after_a_lost_signature_the_node_asks_for_the_same_one_again_and_seals() {
    for lost in 1..=3 {
        let simulator = Simulator::new(1, 1);
        let (genesis, node) = (&simulator.genesis, &simulator.nodes[0]);
        let signer =
            Arc::new(Signer { keys: node.keys.clone(), log: Mutex::default(), signed: Mutex::default(), lost });
        let step = |wall_ms, events: Vec<Event>| {
            let log = signer.log.lock().unwrap().clone();
            let recovered = Recovered {
                tip: *genesis.header(),
                roster: genesis.roster().clone(),
                run_height: 0,
                pending: Vec::new(),
                log,
            };
            let (mut validator, _) =
                Validator::new(node.keys.clone(), genesis.register(), recovered, Blueprints::default());
            validator.sign_with(signer.clone());
            validator.step(Now { wall_ms, steady_ms: 0 }, &node.disk, &mut events.into_iter())
        };
        let first = step(simulator.wall_ms(), vec![Event::Submit(0, Process::new(genesis).publish())]);
        assert!(matches!(first, Err(Halt::Signer(_))));
        let commit = step(simulator.wall_ms() + 1_000, Vec::new()).unwrap().writes.commit.unwrap();
        assert_eq!(commit.sealed.docket.header().time_ms, simulator.wall_ms());
        assert_eq!(commit.log_length as usize, signer.log.lock().unwrap().len());
    }
}
