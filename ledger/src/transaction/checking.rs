//! Checking transactions' signatures: each once, and many at a time.

use std::collections::BTreeSet;

use ed25519_zebra::{VerificationKeyBytes, batch};
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::signed_message;
use crate::domain::Domain;
use crate::{Address, DecodeError, Kind, Transaction};

/// How a transaction's signature is established when it is read.
#[derive(Clone, Copy)]
pub enum SignatureCheck<'a> {
    /// Verify it.
    Always,
    /// Verify it, unless this very signature on this very transaction was verified before.
    Unless(&'a dyn VerifiedSignatures),
    /// Take it as it is: the bytes come from this node's own database, which only checked ones enter.
    Stored,
}

/// A memory of signatures that were verified. It may forget, but must never hold what was not inserted.
pub trait VerifiedSignatures {
    /// Whether the fingerprint was inserted.
    fn contains(&self, fingerprint: &[u8; 32]) -> bool;
    /// Remembers a fingerprint.
    fn insert(&self, fingerprint: [u8; 32]);
}

impl SignatureCheck<'_> {
    /// Fails with the first transaction that does not hold, and its place.
    pub(crate) fn apply<'t>(
        self,
        transactions: impl Iterator<Item = &'t Transaction>,
    ) -> Result<(), (usize, DecodeError)> {
        let memory = match self {
            Self::Stored => return Ok(()),
            Self::Always => None,
            Self::Unless(memory) => Some(memory),
        };
        let prints =
            transactions.enumerate().map(|(place, transaction)| (place, transaction, transaction.fingerprint()));
        // Repeats compress to nothing, so each is checked once.
        let mut distinct = BTreeSet::new();
        let is_due = |(.., print): &(_, _, [u8; 32])| {
            memory.is_none_or(|memory| !memory.contains(print)) && distinct.insert(*print)
        };
        let due: Vec<_> = prints.filter(is_due).collect();
        if due.len() < 2 || !hold_together(&due) {
            due.iter().try_for_each(|(place, transaction, _)| transaction.verify().map_err(|error| (*place, error)))?;
        }
        memory.into_iter().for_each(|memory| due.iter().for_each(|(.., print)| memory.insert(*print)));
        Ok(())
    }
}

/// Under ZIP-215, a batch holds just if each of its signatures does.
fn hold_together(due: &[(usize, &Transaction, [u8; 32])]) -> bool {
    let (mut verifier, mut wallets) = (batch::Verifier::new(), BTreeSet::new());
    for (_, transaction, _) in due {
        let (signer, message) = (transaction.header().signer, signed_message(&transaction.id()));
        let signature = ed25519_zebra::Signature::from_bytes(transaction.signature().as_bytes());
        verifier.queue((VerificationKeyBytes::from(*signer.as_bytes()), signature, &message));
        wallets.extend(transaction.bound_wallets().chain([signer]));
    }
    // The weights come from a hash of every key, message and signature, so a forger must choose those first.
    let prints: Vec<_> = due.iter().map(|(.., print)| *print).collect();
    let weights = StdRng::from_seed(Domain::BatchWeights.hash(&[prints.as_flattened()]));
    wallets.iter().all(Address::is_sound) && verifier.verify(weights).is_ok()
}

impl Transaction {
    /// Spares the check of an action or a rejection that this process has just signed, should it come back.
    pub fn vouch(&self, memory: &dyn VerifiedSignatures) {
        if self.header().turn().is_some() {
            memory.insert(self.fingerprint());
        }
    }

    /// The id covers the signer and the message.
    fn fingerprint(&self) -> [u8; 32] {
        Domain::SignatureFingerprint.hash(&[self.id().as_bytes(), self.signature().as_bytes()])
    }

    fn verify(&self) -> Result<(), DecodeError> {
        if !self.header().signer.has_signed(&signed_message(&self.id()), self.signature()) {
            return Err(DecodeError::Forged(self.id()));
        }
        self.bound_wallets().all(|wallet| wallet.is_sound()).then_some(()).ok_or(DecodeError::Field("a bound wallet"))
    }

    fn bound_wallets(&self) -> impl Iterator<Item = Address> {
        let bindings = if let Kind::Start(start) = &self.header().kind { start.bindings.as_slice() } else { &[] };
        bindings.iter().map(|binding| binding.wallet)
    }
}
