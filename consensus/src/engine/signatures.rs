//! Checking validators' signatures. Malachite's `VerifierExt` builds the checks of certificates on them.

use std::task::{Context, Poll, Waker};

use async_trait::async_trait;
use docketd_ledger::{Signature, VoteKey};
use malachite_signing::{Error, VerificationResult, Verifier, VerifierExt};
use malachite_types::{
    CertificateError, CommitCertificate, PolkaCertificate, RoundCertificate, ValidatorProof, VoteExtensionScope,
};

use super::context::{Proposal, Register, Validators, Vote};

type Checked = Result<(), Box<CertificateError<Register>>>;

/// Checks signatures against one roster of one register.
pub(crate) struct Signatures<'a> {
    pub(crate) register: Register,
    pub(crate) validators: &'a Validators,
}

impl Signatures<'_> {
    pub(crate) fn vote(&self, vote: &Vote, signature: &Signature) -> bool {
        self.validators.key_of(&vote.voter).is_some_and(|key| vote.ballot(self.register).is_signed_by(key, signature))
    }

    pub(crate) fn proposal(&self, proposal: &Proposal, signature: &Signature) -> bool {
        let key = self.validators.key_of(&proposal.proposer);
        key.is_some_and(|key| proposal.offer(self.register).is_signed_by(key, signature))
    }

    pub(crate) fn polka(&self, polka: &PolkaCertificate<Register>) -> Checked {
        at_once(self.verify_polka_certificate(&self.register, polka, self.validators, self.validators.thresholds()))
    }

    pub(crate) fn round(&self, certificate: &RoundCertificate<Register>) -> Checked {
        at_once(self.verify_round_certificate(
            &self.register,
            certificate,
            self.validators,
            self.validators.thresholds(),
        ))
    }

    pub(crate) fn commit(&self, certificate: &CommitCertificate<Register>) -> Checked {
        at_once(self.verify_commit_certificate(
            &self.register,
            certificate,
            self.validators,
            self.validators.thresholds(),
        ))
    }
}

/// The trait is async for the sake of remote verifiers. Ours never waits.
fn at_once(check: impl Future<Output = Result<(), CertificateError<Register>>>) -> Checked {
    match std::pin::pin!(check).poll(&mut Context::from_waker(Waker::noop())) {
        Poll::Ready(checked) => Ok(checked?),
        Poll::Pending => Err(CertificateError::VerificationError(None).into()),
    }
}

#[async_trait]
impl Verifier<Register> for Signatures<'_> {
    async fn verify_signed_vote(
        &self,
        vote: &Vote,
        signature: &Signature,
        key: &VoteKey,
    ) -> Result<VerificationResult, Error> {
        Ok(VerificationResult::from_bool(vote.ballot(self.register).is_signed_by(key, signature)))
    }

    async fn verify_signed_proposal(
        &self,
        proposal: &Proposal,
        signature: &Signature,
        key: &VoteKey,
    ) -> Result<VerificationResult, Error> {
        Ok(VerificationResult::from_bool(proposal.offer(self.register).is_signed_by(key, signature)))
    }

    /// No validator signs an extension.
    async fn verify_signed_vote_extension(
        &self,
        _: &VoteExtensionScope<Register>,
        _: &(),
        _: &Signature,
        _: &VoteKey,
    ) -> Result<VerificationResult, Error> {
        Ok(VerificationResult::Invalid)
    }

    /// Rosters bind vote keys to nodes, so no validator makes such a proof.
    async fn verify_validator_proof(&self, _: &ValidatorProof<Register>) -> Result<VerificationResult, Error> {
        Ok(VerificationResult::Invalid)
    }
}
