//! Building a docket, judging a proposed one, and applying a certified one.

use docketd_ledger::{Docket, Endorsed, Endorsements, Entry, MAX_DOCKET_BYTES, Outcome, Transaction, TransactionId};

use super::{Draft, Execution, Prospect, SIGNATURE_WORK, Secret, Subject};
use crate::endorsements::Book;
use crate::{Objection, ReadError};

/// A docket takes no further entry once its entries' work comes to this: about a second's worth. Small transactions can
/// touch large instances and run long expressions, so a docket's size bounds neither the time nor the memory it takes.
const MAX_WORK: usize = 32 * 1024 * 1024;
const HEADER_ALLOWANCE_BYTES: usize = 1024;

/// Why a validator votes against a docket.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Flaw {
    #[error("transaction {0} cannot be sealed: {1}")]
    Unsealable(TransactionId, Objection),
    #[error("the outcome of transaction {0} is not what this node gets, or not one that the blueprint allows")]
    WrongOutcome(TransactionId),
    #[error("the outcome of transaction {0} lacks the endorsements that it needs")]
    Unendorsed(TransactionId),
    #[error("it goes on after its work is used up, or after it changes the roster")]
    TooLong,
}

impl Draft<'_> {
    /// Whether this node has all that it needs to put the transaction into a docket, short of running it.
    pub(crate) fn is_ready(&self, transaction: &Transaction, secret: &Secret, book: &Book) -> bool {
        match self.endorsers(secret) {
            Some(_) => self.agreed(transaction, secret, book).next().is_some(),
            None => self.can_run(secret) || self.is_leaving(secret),
        }
    }

    /// Runs `candidates` in order, leaving out those that cannot be sealed, until the docket is full.
    pub(crate) fn fill<'t>(
        &mut self,
        candidates: impl Iterator<Item = &'t Transaction>,
        book: &Book,
        max_entries: usize,
    ) -> Result<Vec<Entry>, ReadError> {
        let mut entries = Vec::new();
        let mut size_bytes = HEADER_ALLOWANCE_BYTES;
        for transaction in candidates {
            if entries.len() == max_entries || self.is_full() {
                break;
            }
            let (execution, endorsements, secret) = match self.examine(transaction)? {
                Ok(Prospect::Decided(execution)) => (*execution, None, None),
                Ok(Prospect::Secret(secret)) => match self.choose(transaction, &secret, book)? {
                    Some((execution, endorsements)) => (execution, endorsements, Some(secret)),
                    None => continue,
                },
                Err(_) => continue,
            };
            let entry = Entry::new(transaction.clone(), execution.outcome.clone()).endorsed(endorsements);
            size_bytes += entry.size_bytes();
            if size_bytes > MAX_DOCKET_BYTES {
                break;
            }
            self.enter(&entry, execution, secret)?;
            entries.push(entry);
        }
        Ok(entries)
    }

    fn choose(
        &self,
        transaction: &Transaction,
        secret: &Secret,
        book: &Book,
    ) -> Result<Option<(Execution, Option<Endorsements>)>, ReadError> {
        if self.endorsers(secret).is_none() {
            return Ok(self
                .reproduce(transaction, secret, &Outcome::Enacted, None)?
                .map(|execution| (execution, None)));
        }
        for (outcome, endorsements) in self.agreed(transaction, secret, book) {
            let execution = self.reproduce(transaction, secret, &outcome, Some(&endorsements))?;
            if let Some(execution) = execution.filter(|execution| matches(execution, &outcome, Some(&endorsements))) {
                return Ok(Some((execution, Some(endorsements))));
            }
        }
        Ok(None)
    }

    fn agreed(
        &self,
        transaction: &Transaction,
        secret: &Secret,
        book: &Book,
    ) -> impl Iterator<Item = (Outcome, Endorsements)> {
        let agreed = self
            .endorsers(secret)
            .map(|(readers, needed)| book.agreed(&transaction.id(), secret.previous, &readers, needed));
        agreed.into_iter().flatten().filter(|(outcome, _)| secret.allows(transaction, outcome))
    }

    /// Runs a proposed docket, and stops at the first entry that this node cannot stand behind.
    pub(crate) fn judge(&mut self, docket: &Docket) -> Result<Result<(), Flaw>, ReadError> {
        for entry in docket.entries() {
            let (transaction, id) = (entry.transaction(), entry.transaction().id());
            if self.is_full() {
                return Ok(Err(Flaw::TooLong));
            }
            let (execution, secret) = match self.examine(transaction)? {
                Err(objection) => return Ok(Err(Flaw::Unsealable(id, objection))),
                Ok(Prospect::Decided(execution)) => (Some(*execution).filter(|_| entry.endorsements().is_none()), None),
                Ok(Prospect::Secret(secret)) if !self.is_endorsed(entry, &secret) => {
                    return Ok(Err(Flaw::Unendorsed(id)));
                }
                Ok(Prospect::Secret(secret)) => {
                    (self.reproduce(transaction, &secret, entry.outcome(), entry.endorsements())?, Some(secret))
                }
            };
            // Entries are equal only if their bytes are, which leaves a proposer no room for padding.
            let is_plain = Entry::new(transaction.clone(), entry.outcome().clone())
                .endorsed(entry.endorsements().cloned())
                == *entry;
            match execution.filter(|execution| is_plain && matches(execution, entry.outcome(), entry.endorsements())) {
                Some(execution) => self.enter(entry, execution, secret)?,
                None => return Ok(Err(Flaw::WrongOutcome(id))),
            }
        }
        Ok(Ok(()))
    }

    fn is_endorsed(&self, entry: &Entry, secret: &Secret) -> bool {
        let (Some((readers, needed)), Some(Endorsements { work, signers })) =
            (self.endorsers(secret), entry.endorsements())
        else {
            return self.endorsers(secret).is_none() && entry.endorsements().is_none();
        };
        let endorsed = Endorsed {
            transaction: entry.transaction().id(),
            previous: secret.previous,
            outcome: entry.outcome().clone(),
            work: *work,
        };
        let (register, key_epoch) = (&self.rules.register, self.rules.roster.key_epoch());
        signers.len() == needed
            && signers.is_sorted_by(|(earlier, _), (later, _)| earlier < later)
            && signers.iter().all(|(node, signature)| {
                readers.contains(node) && endorsed.is_signed_by(register, key_epoch, node, signature)
            })
    }

    /// What this node gets by running the transaction. If it cannot, the claimed outcome, provided that someone who can
    /// answers for it and that public facts allow it.
    fn reproduce(
        &self,
        transaction: &Transaction,
        secret: &Secret,
        claimed: &Outcome,
        endorsements: Option<&Endorsements>,
    ) -> Result<Option<Execution>, ReadError> {
        if let Some(execution) = self.run(transaction, secret)? {
            return Ok(Some(execution));
        }
        let work = match endorsements {
            Some(endorsements) => usize::try_from(endorsements.work).unwrap_or(usize::MAX),
            None if self.is_leaving(secret) => self.enactment_work(),
            None => return Ok(None),
        };
        Ok(secret.allows(transaction, claimed).then(|| Execution::of(claimed.clone()).costing(work)))
    }

    /// A reader has no keys to the roster that shuts it out, and yet its vote may be needed. The readers that stay
    /// check the wraps: any quorum holds an honest one.
    fn is_leaving(&self, secret: &Secret) -> bool {
        matches!(&secret.subject, Subject::Enactment(next) if !next.is_reader(&self.rules.keys.id()))
    }

    /// Applies a certified docket. Its outcomes stand: an instance whose step a reader cannot reproduce follows the
    /// outcome, and is frozen.
    pub(crate) fn apply(&mut self, docket: &Docket) -> Result<(), ReadError> {
        for entry in docket.entries() {
            let (execution, secret) = match self.examine(entry.transaction())? {
                Ok(Prospect::Decided(execution)) => (Some(*execution), None),
                Ok(Prospect::Secret(secret)) => (self.run(entry.transaction(), &secret)?, Some(secret)),
                Err(_) => (None, None),
            };
            let execution = execution.filter(|execution| execution.outcome == *entry.outcome());
            self.enter(entry, execution.unwrap_or_else(|| Execution::of(entry.outcome().clone())), secret)?;
        }
        Ok(())
    }

    fn enter(&mut self, entry: &Entry, execution: Execution, secret: Option<Secret>) -> Result<(), ReadError> {
        let transaction = entry.transaction();
        let is_unexplained = execution.secrets.is_none() && matches!(execution.outcome, Outcome::Advanced { .. });
        let signatures = entry.endorsements().map_or(0, |endorsements| endorsements.signers.len());
        self.done.previous.extend(secret.as_ref().map(|secret| (transaction.id(), secret.previous)));
        let before = secret
            .and_then(|secret| if let Subject::Turn(before) = secret.subject { Some(before.instance) } else { None });
        self.record(transaction, execution.costing(signatures * SIGNATURE_WORK), before)?;
        if is_unexplained && self.rules.can_run { self.freeze(transaction) } else { Ok(()) }
    }

    fn is_full(&self) -> bool {
        self.done.work >= MAX_WORK || self.done.is_closed
    }
}

impl Secret {
    fn allows(&self, transaction: &Transaction, outcome: &Outcome) -> bool {
        match &self.subject {
            Subject::Turn(before) => before.allows(transaction, outcome),
            Subject::Enactment(_) => matches!(outcome, Outcome::Enacted | Outcome::Refused),
        }
    }
}

fn matches(execution: &Execution, outcome: &Outcome, endorsements: Option<&Endorsements>) -> bool {
    execution.outcome == *outcome && endorsements.is_none_or(|endorsements| endorsements.work == execution.work as u64)
}
