//! Showing the proof that a validator signed twice.

use docketd_api::model::{Evidence, MessageKind, Page, PageRequest, SignedMessage};
use docketd_ledger::{DecodeError, Digest, DocketHash, NodeId, wire};

use super::{Reply, internal};
use crate::registers::Joined;

pub(super) fn list(register: &Joined, page: PageRequest) -> Reply<Page<Evidence>> {
    page.cut(register.evidence().map_err(internal)?.iter().map(|record| describe(record).map_err(internal)))
}

fn describe(record: &wire::EvidenceRecord) -> Result<Evidence, DecodeError> {
    let message = |kind, round, valid_round, docket: &[u8], signature: &[u8]| {
        let docket_hash = (!docket.is_empty()).then(|| DocketHash::from_field("docket", docket)).transpose()?;
        Ok(SignedMessage { kind, round, valid_round, docket_hash, signature: hex::encode(signature) })
    };
    let votes = record.votes.iter().map(|vote| {
        let kind = if vote.is_precommit { MessageKind::Precommit } else { MessageKind::Prevote };
        message(kind, vote.round, None, &vote.docket, &vote.signature)
    });
    let proposals = record
        .proposals
        .iter()
        .map(|made| message(MessageKind::Proposal, made.round, made.valid_round, &made.docket, &made.signature));
    Ok(Evidence {
        validator: NodeId::from_field("validator", &record.validator)?,
        vote_key: hex::encode(&record.vote_key),
        roster_hash: Digest::from_field("roster", &record.roster)?,
        docket_number: record.number,
        messages: votes.chain(proposals).collect::<Result<_, DecodeError>>()?,
    })
}
