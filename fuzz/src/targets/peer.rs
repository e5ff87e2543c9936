//! Requests between nodes and their replies, and the messages between a node and its signer.

#[path = "../../../node/src/signer/message.rs"]
mod signer;

use bytes::Bytes;
use docketd_consensus::{Assembly, Statement, expand};
use docketd_ledger::SignatureCheck::Always;
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{Acceptance, Ballot, Genesis, Lineup, Offer, Operation, Transaction, ViewPass, VoteKind};
use prost::Message;

use self::signer::{REPLY_BYTES, Refusal, Request, decode_reply, encode_reply};
use super::gossip::messages::literally;
use crate::Target;
use crate::register::Register;

pub(super) fn targets(register: &'static Register) -> Vec<Target<'static>> {
    let large = register.publish();
    let chunk =
        wire::TransactionChunk { total_bytes: large.encode().len() as u64, chunk: Some(literally(&large.encode())) };
    // One letter, a match that repeats it 274 times, and five more.
    let run = wire::Compressed { expanded_bytes: 280, block: Bytes::from_static(b"\x1fa\x01\x00\xff\x00\x50bcdef") };
    let batch = Transaction::encode_batch(&[large.clone(), register.start()]);
    vec![
        Target::new("request", requests(register), request),
        Target::new("reply", replies(register), reply),
        Target::new("batch", [("two", batch)], |input| {
            Transaction::decode_batch(wire::field(input), 1_000, Always)
                .is_ok_and(|mut all| all.all(|each| each.is_ok()))
        })
        .with_memory_mib(4),
        Target::new("chunk", [("only", wire::encode(&chunk))], move |input| {
            let whole = Assembly::of(large.id()).add(wire::field(input), Always).ok().flatten();
            whole.inspect(|whole| assert_eq!(*whole, large)).is_some()
        }),
        Target::new("compressed", [("run", wire::encode(&run))], |input| {
            let Ok(block) = wire::decode::<wire::Compressed>("a block", wire::field(input), 0) else { return false };
            expand(&block, usize::MAX).inspect(|plain| assert_eq!(plain.len() as u64, block.expanded_bytes)).is_ok()
        }),
        Target::new("signer", signer_messages(register), |input| match <[u8; REPLY_BYTES]>::try_from(input) {
            Ok(bytes) => decode_reply(bytes) != Err(Refusal::Malformed) && encode_reply(decode_reply(bytes)) == input,
            Err(_) => Request::decode(input).inspect(|request| assert_eq!(request.encode(), input)).is_some(),
        }),
    ]
}

fn request(input: &[u8]) -> bool {
    let Some(kind) = whole::<wire::PeerRequest>(input).and_then(|request| request.kind) else { return false };
    match kind {
        Kind::Invitation(genesis) => Genesis::decode(genesis).is_ok(),
        Kind::Heights(heights) => whole::<wire::Heights>(&heights).is_some(),
        Kind::Acceptance(asked) => {
            Operation::from_field(asked.operation).is_ok()
                && Genesis::decode(asked.genesis).is_ok()
                && Lineup::decode(asked.lineup).is_ok()
        }
        Kind::View(asked) => ViewPass::decode(asked.pass).is_ok(),
        Kind::Founding(asked) => Genesis::check_name(&asked.name).is_ok() && Lineup::decode(asked.lineup).is_ok(),
        _ => true,
    }
}

/// A reply does not say what it is, so it is tried as each. Cards, dockets and chunks have their own targets.
fn reply(input: &[u8]) -> bool {
    [
        whole::<wire::InvitationReply>(input).is_some(),
        whole::<wire::Heights>(input).is_some(),
        whole::<wire::Dockets>(input).is_some(),
        whole::<wire::Acceptance>(input).is_some_and(|acceptance| Acceptance::try_from(acceptance).is_ok()),
        whole::<wire::Deferral>(input).is_some(),
        whole::<wire::ViewReply>(input).is_some(),
        whole::<wire::HoldReply>(input).is_some(),
        whole::<wire::FrameReply>(input).is_some(),
    ]
    .contains(&true)
}

/// The message, if no byte of it was skipped as unknown.
fn whole<M: Message + Default>(input: &[u8]) -> Option<M> {
    wire::decode::<M>("a message", wire::field(input), 8_192).ok().filter(|message| wire::encode(message) == input)
}

fn requests(of: &Register) -> Vec<(&'static str, Bytes)> {
    let (register, id, roster) = (|| of.id().to_field(), || of.start().id().to_field(), of.genesis.roster());
    let (genesis, lineup) = (|| of.genesis.encode(), || roster.lineup().encode());
    let (roster, operation) = (roster.hash().to_field(), Operation::AddReader as i32);
    let acceptance = wire::AcceptanceRequest { genesis: genesis(), roster, operation, lineup: lineup() };
    let kinds = [
        ("card", Kind::Card(wire::CardRequest {})),
        ("invitation", Kind::Invitation(genesis())),
        ("heights", Kind::Heights(heights(of))),
        ("dockets", Kind::Dockets(wire::DocketsRequest { register: register(), first: 2, count: 3 })),
        ("acceptance", Kind::Acceptance(acceptance)),
        ("view", Kind::View(wire::ViewRequest { pass: of.pass().encode(), transaction: id() })),
        ("hold", Kind::Hold(wire::HoldRequest { register: register(), file: id(), size: 1_040 })),
        ("chunk", Kind::Chunk(wire::ChunkRequest { register: register(), file: id(), index: 4 })),
        ("founding", Kind::Founding(wire::FoundingRequest { name: "Orders".into(), lineup: lineup() })),
        ("frame", Kind::Frame(wire::FrameRequest { register: register(), frame: id() })),
        (
            "transaction",
            Kind::Transaction(wire::TransactionRequest { register: register(), transaction: id(), index: 5 }),
        ),
    ];
    kinds.map(|(name, kind)| (name, wire::encode(&wire::PeerRequest { kind: Some(kind) }))).into()
}

fn replies(register: &Register) -> Vec<(&'static str, Bytes)> {
    let salted = |seed: u8| Bytes::from([&[seed; 32][..], br#"{"/total":10}"#].concat());
    let report = Bytes::from_static(br#"{"refused":"undecryptable"}"#);
    let signature = register.start().signature().to_field();
    vec![
        ("invitation", wire::encode(&wire::InvitationReply { joined: true })),
        ("heights", heights(register)),
        ("dockets", wire::encode(&wire::Dockets { dockets: vec![register.seal(register.valid_docket()).encode()] })),
        ("acceptance", wire::encode(&wire::Acceptance::from(&register.change().acceptance.unwrap()))),
        ("deferral", wire::encode(&wire::Deferral { reason: 2 })),
        ("view", wire::encode(&wire::ViewReply { view: salted(1), claims: salted(2), report })),
        ("hold", wire::encode(&wire::HoldReply { signature, is_refused: true })),
        ("frame", wire::encode(&wire::FrameReply { is_busy: true })),
    ]
}

fn heights(register: &Register) -> Bytes {
    let mut heights = wire::Heights::default();
    heights.registers.push(wire::Height { register: register.id().to_field(), height: 6 });
    wire::encode(&heights)
}

fn signer_messages(of: &Register) -> [(&'static str, Vec<u8>); 5] {
    let (register, docket) = (of.id(), of.valid_docket().hash());
    let offer = Offer { register, number: 3, round: 2, valid_round: Some(1), docket };
    let ballot = Ballot { register, kind: VoteKind::Precommit, number: 3, round: 2, docket: Some(docket) };
    [
        ("key", Request::Key.encode()),
        ("offer", Request::Sign(Statement::Offer(offer)).encode()),
        ("ballot", Request::Sign(Statement::Ballot(ballot)).encode()),
        ("signature", encode_reply(Ok([7; 64]))),
        ("refusal", encode_reply(Err(Refusal::Conflict))),
    ]
}
