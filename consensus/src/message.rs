//! What the members of a register gossip.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::wire::gossip::Kind as WireKind;
use docketd_ledger::{
    DecodeError, Digest, Docket, DocketHash, DocketHeader, MAX_DOCKET_BYTES, MAX_DOCKET_ENTRIES, NodeId,
    SignatureCheck, Transaction, TransactionId, wire,
};
use malachite_types::{PolkaCertificate, RoundCertificate, SignedProposal, SignedVote};

use crate::compression::{compress, expand};
use crate::endorsements::Endorsement;
use crate::engine::{Register, Validators, codec};
use crate::filter::Filter;

/// The most transactions, or endorsements, in one message.
pub(crate) const MAX_BATCH_TRANSACTIONS: usize = 1024;
/// The largest message is a proposal.
const MAX_MESSAGE_BYTES: usize = MAX_DOCKET_BYTES + 1024;
/// A proposal up to this size travels with the votes.
const MAX_URGENT_BYTES: usize = 48 * 1024;
/// Smaller messages are mostly hashes and signatures.
const MIN_COMPRESSED_BYTES: usize = 1024;

/// A message that this node made, or that passed a [`Gate`](crate::Gate).
#[derive(Clone, Debug)]
pub struct Message {
    /// The number of the sender's latest docket. Proposals and votes are for the one after it.
    pub(crate) height: u64,
    pub(crate) body: Body,
    /// The roster that it was made or checked under. Signatures that held under one mean nothing under the next.
    pub(crate) roster: Digest,
    is_sent_to_all: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Body {
    Transactions(Vec<Transaction>),
    Endorsements(Vec<Endorsement>),
    Proposal(SignedProposal<Register>, Arc<Docket>),
    Outline(SignedProposal<Register>, Outline),
    DocketRequest(DocketHash),
    Vote(SignedVote<Register>),
    Polka(PolkaCertificate<Register>),
    RoundCertificate(RoundCertificate<Register>),
    Waiting { is_answer: bool },
    // Whether it was delivered, and not gossiped, is not on the wire: the gate says.
    Announcement { holder: NodeId, transactions: Vec<TransactionId>, is_delivered: bool },
    Pool { filter: Filter, is_answer: bool },
}

/// A docket without its entries. The proposer's signature covers the ids only by way of the header's Merkle root.
#[derive(Clone, Debug)]
pub(crate) struct Outline {
    pub(crate) header: Box<DocketHeader>,
    pub(crate) transactions: Vec<TransactionId>,
}

impl Message {
    pub(crate) fn new(height: u64, body: Body, roster: Digest) -> Self {
        Self { height, body, roster, is_sent_to_all: false }
    }

    /// Says that its sender gives it to every member itself.
    pub fn mark_sent_to_all(&mut self) {
        self.is_sent_to_all = true;
    }

    /// Its sender's height.
    pub fn height(&self) -> u64 {
        self.height
    }

    /// Whether to pass it on at once. When a round has gone wrong, the sender's word that all have it is not taken.
    pub fn needs_forwarding(&self) -> bool {
        !self.is_sent_to_all
            || match &self.body {
                Body::Proposal(proposal, _) => proposal.message.round > 0,
                Body::Vote(vote) => vote.message.round > 0,
                Body::Polka(_) | Body::RoundCertificate(_) => true,
                _ => false,
            }
    }

    /// Whether it is small and holds up consensus, and so must not queue behind bulk data.
    pub fn is_urgent(&self) -> bool {
        !self.is_bulk() && self.size_bytes() <= MAX_URGENT_BYTES
    }

    /// Whether it is only about pooled transactions, which can wait behind votes.
    pub fn is_bulk(&self) -> bool {
        matches!(
            self.body,
            Body::Transactions(_) | Body::Endorsements(_) | Body::Announcement { .. } | Body::Pool { .. }
        )
    }

    /// Roughly the memory that it takes.
    pub fn size_bytes(&self) -> usize {
        const VOTE_BYTES: usize = 256;
        VOTE_BYTES
            + match &self.body {
                Body::Transactions(transactions) => transactions.iter().map(Transaction::size_bytes).sum(),
                Body::Endorsements(endorsements) => endorsements.iter().map(Endorsement::size_bytes).sum(),
                Body::Proposal(_, docket) => docket.entries().iter().map(|entry| entry.size_bytes()).sum(),
                Body::Polka(polka) => polka.polka_signatures.len() * VOTE_BYTES,
                Body::RoundCertificate(certificate) => certificate.round_signatures.len() * VOTE_BYTES,
                Body::Announcement { transactions, .. } | Body::Outline(_, Outline { transactions, .. }) => {
                    size_of_val(transactions.as_slice())
                }
                Body::Pool { filter, .. } => filter.as_slice().len(),
                Body::Vote(_) | Body::DocketRequest(_) | Body::Waiting { .. } => 0,
            }
    }

    /// Compressed, if that saves an eighth. With ciphertext and ids it never does.
    pub(crate) fn encode(&self) -> Bytes {
        let plain = self.encode_plainly();
        let is_noise = match &self.body {
            Body::Transactions(transactions) => transactions.iter().all(|sent| sent.header().turn().is_some()),
            body => matches!(body, Body::Outline(..)),
        };
        let compressed = (plain.len() >= MIN_COMPRESSED_BYTES && !is_noise).then(|| compress(&plain));
        match compressed.filter(|compressed| compressed.block.len() <= plain.len() - plain.len() / 8) {
            Some(compressed) => {
                wire::encode(&wire::Gossip { kind: Some(WireKind::Compressed(compressed)), ..Default::default() })
            }
            None => plain,
        }
    }

    fn encode_plainly(&self) -> Bytes {
        let kind = match &self.body {
            Body::Transactions(transactions) => WireKind::Transactions(Transaction::encode_batch(transactions)),
            Body::Endorsements(endorsements) => WireKind::Endorsements(wire::encode(&wire::EndorsementBatch {
                endorsements: endorsements.iter().map(Endorsement::to_wire).collect(),
            })),
            Body::Proposal(proposal, docket) => {
                WireKind::Proposal(wire::Proposal { docket: docket.encode(), ..proposal_to_wire(proposal) })
            }
            Body::Outline(proposal, Outline { header, transactions }) => {
                let outline =
                    wire::encode(&wire::Outline { header: header.encode(), transactions: join(transactions) });
                WireKind::Proposal(wire::Proposal { outline, ..proposal_to_wire(proposal) })
            }
            Body::DocketRequest(docket) => WireKind::DocketRequest(docket.to_field()),
            Body::Vote(vote) => WireKind::Vote(codec::vote_to_wire(vote)),
            Body::Polka(polka) => WireKind::Polka(codec::encode_polka(polka)),
            Body::RoundCertificate(certificate) => WireKind::RoundCertificate(codec::encode_round(certificate)),
            Body::Waiting { is_answer } => WireKind::Waiting(wire::Waiting { is_answer: *is_answer }),
            Body::Announcement { holder, transactions, .. } => WireKind::Announcement(wire::Announcement {
                holder: holder.to_field(),
                transactions: join(transactions),
            }),
            Body::Pool { filter, is_answer } => {
                WireKind::Pool(wire::PoolFilter { filter: wire::field(filter.as_slice()), is_answer: *is_answer })
            }
        };
        wire::encode(&wire::Gossip { height: self.height, kind: Some(kind), is_sent_to_all: self.is_sent_to_all })
    }

    pub(crate) fn is_compressed(bytes: Bytes) -> bool {
        matches!(wire::decode("", bytes, 0), Ok(wire::Gossip { kind: Some(WireKind::Compressed(_)), .. }))
    }

    /// Reads a message and checks its transactions. The signatures of validators are the gate's to check.
    pub(crate) fn decode(
        bytes: Bytes,
        roster: Digest,
        validators: &Validators,
        check: SignatureCheck<'_>,
    ) -> Result<Self, DecodeError> {
        let mut gossip: wire::Gossip = wire::decode("a gossip message", bytes, 0)?;
        if let Some(WireKind::Compressed(compressed)) = &gossip.kind {
            gossip = wire::decode("a gossip message", expand(compressed, MAX_MESSAGE_BYTES)?, 0)?;
        }
        let body = match gossip.kind.ok_or(DecodeError::Field("kind"))? {
            WireKind::Transactions(batch) => Body::Transactions(
                Transaction::decode_batch(batch, MAX_BATCH_TRANSACTIONS, check)?.collect::<Result<_, _>>()?,
            ),
            WireKind::Endorsements(batch) => {
                let batch: wire::EndorsementBatch =
                    wire::decode("a list of endorsements", batch, MAX_BATCH_TRANSACTIONS)?;
                // Repeats compress to nothing, and each would cost every member the check of a signature.
                let mut signatures = BTreeSet::new();
                let is_new = |said: &wire::Endorsement| {
                    said.signer.as_ref().is_none_or(|signer| signatures.insert(signer.signature.clone()))
                };
                let distinct = batch.endorsements.into_iter().filter(is_new);
                Body::Endorsements(distinct.map(Endorsement::from_wire).collect::<Result<_, _>>()?)
            }
            WireKind::Proposal(proposal) => read_proposal(proposal, validators, check)?,
            WireKind::DocketRequest(docket) => Body::DocketRequest(DocketHash::from_field("docket", &docket)?),
            WireKind::Vote(vote) => Body::Vote(codec::vote_from_wire(&vote)?),
            WireKind::Polka(votes) => Body::Polka(codec::decode_polka(votes)?),
            WireKind::RoundCertificate(votes) => Body::RoundCertificate(codec::decode_round(votes)?),
            WireKind::Waiting(waiting) => Body::Waiting { is_answer: waiting.is_answer },
            WireKind::Announcement(wire::Announcement { holder, transactions }) => Body::Announcement {
                is_delivered: false,
                transactions: split("an announcement", &transactions, MAX_BATCH_TRANSACTIONS)?,
                holder: NodeId::from_field("holder", &holder)?,
            },
            WireKind::Pool(pool) => Body::Pool { filter: Filter::decode(&pool.filter)?, is_answer: pool.is_answer },
            WireKind::Compressed(_) => return Err(DecodeError::Field("kind")),
        };
        let number = match &body {
            Body::Proposal(proposal, _) | Body::Outline(proposal, _) => proposal.number,
            Body::Vote(vote) => vote.number,
            Body::Polka(polka) => polka.height,
            Body::RoundCertificate(certificate) => certificate.height,
            Body::Transactions(_)
            | Body::Endorsements(_)
            | Body::DocketRequest(_)
            | Body::Waiting { .. }
            | Body::Announcement { .. }
            | Body::Pool { .. } => {
                return Ok(Self { height: gossip.height, body, roster, is_sent_to_all: gossip.is_sent_to_all });
            }
        };
        if number.0.checked_sub(1) != Some(gossip.height) {
            return Err(DecodeError::Field("height"));
        }
        Ok(Self { height: gossip.height, body, roster, is_sent_to_all: gossip.is_sent_to_all })
    }
}

fn proposal_to_wire(proposal: &SignedProposal<Register>) -> wire::Proposal {
    let (round, signature) = (proposal.message.round, proposal.signature.to_field());
    wire::Proposal { round, valid_round: proposal.valid_round, signature, ..Default::default() }
}

fn read_proposal(
    wire::Proposal { round, valid_round, signature, docket, outline }: wire::Proposal,
    validators: &Validators,
    check: SignatureCheck<'_>,
) -> Result<Body, DecodeError> {
    let signed = |header: &DocketHeader| {
        let logged = wire::LoggedProposal { round, valid_round, docket: header.hash().to_field(), signature };
        codec::proposal_from_wire(&logged, header.number, validators)
    };
    if outline.is_empty() {
        let docket = Docket::decode(docket, check)?;
        return Ok(Body::Proposal(signed(docket.header())?, Arc::new(docket)));
    }
    let outline: wire::Outline = wire::decode("an outline", outline, 0)?;
    if round != 0 || !docket.is_empty() || outline.transactions.is_empty() {
        return Err(DecodeError::Field("outline"));
    }
    let header = Box::new(DocketHeader::decode(outline.header)?);
    let transactions = split("an outline", &outline.transactions, MAX_DOCKET_ENTRIES)?;
    Ok(Body::Outline(signed(&header)?, Outline { header, transactions }))
}

fn join(ids: &[TransactionId]) -> Bytes {
    ids.iter().map(|id| *id.as_bytes()).collect::<Vec<_>>().into_flattened().into()
}

fn split(what: &'static str, ids: &[u8], most: usize) -> Result<Vec<TransactionId>, DecodeError> {
    let ids = ids.chunks(size_of::<TransactionId>());
    if ids.len() > most {
        return Err(DecodeError::TooMany(what));
    }
    ids.map(|id| TransactionId::from_field("transaction", id)).collect()
}
