//! Keeping the proof that a validator signed twice.

use docketd_consensus::{Evidence, Statement};
use docketd_ledger::{DecodeError, DocketHash, NodeId, VoteKind, wire};
use docketd_storage::{LocalBatch, StoreError};

use super::{Joined, Misconduct};

/// Register, validator, docket number → `EvidenceRecord`.
const TABLE: &str = "evidence";
/// One proof is enough to act on, and a validator could otherwise fill the disk.
const PROOFS_PER_VALIDATOR: usize = 16;

impl Joined {
    /// Returns once the proof is on disk, unless there is one for that docket already, or enough for that validator.
    pub(super) fn keep_evidence(&self, evidence: &Evidence) -> Result<(), StoreError> {
        self.catch(evidence.validator, Misconduct::Equivocation);
        self.shared.metrics.double_votes.inc();
        let local = self.shared.store.local();
        let (validator, number) =
            ([*self.id.as_bytes(), *evidence.validator.as_bytes()], evidence.number.to_be_bytes());
        let kept: Vec<_> = local.scan(TABLE, validator.as_flattened())?.collect::<Result<_, _>>()?;
        if kept.len() >= PROOFS_PER_VALIDATOR || kept.iter().any(|(kept, _)| *kept == number) {
            return Ok(());
        }
        let mut batch = LocalBatch::default();
        batch.put(TABLE, &[validator.as_flattened(), &number].concat(), wire::encode(&record_of(evidence)).into());
        local.write(batch)
    }

    /// The stored proofs, by validator and then by docket.
    pub(crate) fn evidence(&self) -> anyhow::Result<Vec<wire::EvidenceRecord>> {
        let local = self.shared.store.local();
        let rows = local.scan(TABLE, self.id.as_bytes())?;
        rows.map(|row| Ok(wire::decode("a proof of a double vote", row?.1.into(), 2)?)).collect()
    }

    /// Puts the validators that were caught before a restart back among the register's warnings.
    pub(super) fn recall_evidence(&self) -> anyhow::Result<()> {
        Ok(self.evidence()?.iter().try_for_each(|record| {
            self.catch(NodeId::from_field("validator", &record.validator)?, Misconduct::Equivocation);
            Ok::<_, DecodeError>(())
        })?)
    }
}

fn record_of(evidence: &Evidence) -> wire::EvidenceRecord {
    let mut record = wire::EvidenceRecord {
        validator: evidence.validator.to_field(),
        vote_key: wire::field(evidence.vote_key.as_bytes()),
        roster: evidence.roster.to_field(),
        number: evidence.number,
        ..Default::default()
    };
    for (statement, signature) in &evidence.signed {
        match statement {
            Statement::Ballot(ballot) => record.votes.push(wire::Vote {
                number: ballot.number,
                round: ballot.round,
                is_precommit: ballot.kind == VoteKind::Precommit,
                docket: ballot.docket.as_ref().map(DocketHash::to_field).unwrap_or_default(),
                node: evidence.validator.to_field(),
                signature: signature.to_field(),
            }),
            Statement::Offer(offer) => record.proposals.push(wire::LoggedProposal {
                round: offer.round,
                valid_round: offer.valid_round,
                docket: offer.docket.to_field(),
                signature: signature.to_field(),
            }),
        }
    }
    record
}
