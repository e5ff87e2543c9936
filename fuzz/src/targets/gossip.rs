//! What a faulty member can send past the gate, and the log that a validator keeps of it.

pub(super) mod messages;

use bytes::Bytes;
use docketd_consensus::Event;
use docketd_ledger::SignatureCheck::{Always, Stored};
use docketd_ledger::wire::{self, gossip::Kind, log_record::Kind as Logged};
use docketd_ledger::{Docket, Entry, Outcome, SymmetricKey, Transaction};

use self::messages::{FAULTY, every_kind, one_height, proposal, sign_vote};
use crate::Target;
use crate::host::{Host, Memory};
use crate::register::{Register, rng};

const FRAME_CONTEXT: &[u8] = b"docketd/1/gossip-frame";
const MAX_MESSAGES: usize = 32;

pub(super) fn targets(register: &'static Register) -> Vec<Target<'static>> {
    let member = Member::of(register);
    let (kinds, height) = (every_kind(register), one_height(register));
    let frame = member.encrypt(&height[0]);
    let log = log_of(&member, &height);
    let gate = || Host::start(register, Memory::default(), Vec::new()).gate;
    let (outer_gate, inner_gate, peer) = (gate(), gate(), register.nodes[FAULTY].id());
    let all = kinds.iter().map(|(_, message)| message.clone()).collect();
    let sequences = [("one-height", list(height)), ("every-kind", list(all))];
    let sender = Member::of(register);
    vec![
        Target::new("frame", [("proposal", frame)], move |input| outer_gate.open(&peer, input, Always).is_ok()),
        Target::new("gossip", kinds, move |input| {
            let Ok(message) = inner_gate.open_delivered(&peer, &sender.encrypt(input), Always) else { return false };
            let passed_on = inner_gate.seal(&message, &mut rng(0)).unwrap();
            assert_eq!(
                inner_gate.open_delivered(&peer, &passed_on.bytes, Stored).unwrap().size_bytes(),
                message.size_bytes()
            );
            true
        }),
        Target::new("voting", sequences, move |input| items(input).is_some_and(|messages| member.send(&messages).1))
            .with_memory_mib(128),
        Target::new("log", [("one-height", list(log))], |input| {
            items(input).is_some_and(|log| Host::start(register, Memory::default(), log).feed(None).is_ok())
        })
        .with_memory_mib(128),
    ]
}

struct Member {
    register: &'static Register,
    key: SymmetricKey,
}

impl Member {
    fn of(register: &'static Register) -> Self {
        let keys = register.genesis.roster().unwrap_keys(&register.id(), &register.nodes[FAULTY]).unwrap();
        Self { register, key: keys.gossip }
    }

    fn encrypt(&self, message: &[u8]) -> Vec<u8> {
        self.key.encrypt(FRAME_CONTEXT, message, &mut rng(0)).unwrap()
    }

    /// Says whether all passed the gate. One faulty member of four must not halt the validator that hears them.
    fn send(&self, messages: &[Bytes]) -> (Host, bool) {
        let (mut host, mut all_passed) = (Host::start(self.register, Memory::default(), Vec::new()), true);
        let peer = self.register.nodes[FAULTY].id();
        for message in messages {
            let frame = self.encrypt(&self.sign_again(message).unwrap_or_else(|| message.clone()));
            // Anyone can sign a transaction, so a damaged one is taken as signed.
            let opened = host.gate.open_delivered(&peer, &frame, Stored).ok();
            all_passed &= opened.is_some();
            host.feed(opened.map(|message| Event::Gossip(peer, message))).unwrap();
        }
        (host, all_passed)
    }

    fn sign_again(&self, message: &Bytes) -> Option<Bytes> {
        let gossip: wire::Gossip = wire::decode("a message", message.clone(), 0).ok()?;
        let kind = match gossip.kind? {
            Kind::Vote(vote) if vote.node == self.register.nodes[FAULTY].id().to_field() => {
                Kind::Vote(sign_vote(self.register, FAULTY, vote))
            }
            Kind::Proposal(offered) if offered.outline.is_empty() => {
                proposal(self.register, offered.round, offered.valid_round, &self.mend(offered.docket)?)
            }
            _ => return None,
        };
        Some(wire::encode(&wire::Gossip { kind: Some(kind), ..gossip }))
    }

    /// The docket with a Merkle root that fits its entries.
    fn mend(&self, docket: Bytes) -> Option<Docket> {
        let entry = |entry: wire::Entry| {
            let transaction = Transaction::decode(wire::encode(&entry.transaction?), Stored).ok()?;
            Some(Entry::new(transaction, Outcome::decode(entry.outcome).ok()?))
        };
        Docket::decode(docket.clone(), Stored).ok().or_else(|| {
            let entries = wire::decode::<wire::Docket>("a docket", docket, MAX_MESSAGES).ok()?.entries;
            Some(self.register.first_docket(entries.into_iter().map(entry).collect::<Option<_>>()?))
        })
    }
}

/// What a validator has logged just before it decides, and a timeout.
fn log_of(member: &Member, height: &[Bytes]) -> Vec<Bytes> {
    assert_eq!(member.send(height).0.memory.dockets.len(), 1, "the messages of one height seal a docket");
    let timeout = Logged::Timeout(wire::LoggedTimeout { round: 0, step: wire::Step::Precommit.into() });
    let mut log = member.send(&height[..height.len() - 1]).0.log;
    log.push(wire::encode(&wire::LogRecord { kind: Some(timeout) }));
    log
}

/// Any list of byte strings serves, and with this one the mutator sees into each item.
fn list(items: Vec<Bytes>) -> Bytes {
    wire::encode(&wire::Dockets { dockets: items })
}

fn items(list: &[u8]) -> Option<Vec<Bytes>> {
    Some(wire::decode::<wire::Dockets>("a list", wire::field(list), MAX_MESSAGES).ok()?.dockets)
}
