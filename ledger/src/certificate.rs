//! What validators sign, and the certificate that their precommits add up to.

use bytes::Bytes;

use crate::domain::Domain;
use crate::node::{signers_from_wire, signers_to_wire};
use crate::{
    DecodeError, DocketHash, DocketHeader, MAX_VALIDATORS, NodeId, RegisterId, Roster, Signature, VoteKey, VoteSecret,
    wire,
};

/// The precommits of over two thirds of a roster, for one docket in one round.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Certificate {
    round: u32,
    signers: Vec<(NodeId, Signature)>,
}

/// Why a certificate does not seal a docket.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CertificateError {
    /// A signer is listed twice, or out of order.
    #[error("its signers repeat or are out of order")]
    Order,
    /// A signer is not a validator.
    #[error("its signer {0} is not a validator")]
    Stranger(NodeId),
    /// A signature is not the signer's, or is for something else.
    #[error("the signature of {0} is not for this docket")]
    Signature(NodeId),
    /// Too few validators signed.
    #[error("{signed} validators signed it, and {needed} are needed")]
    NoQuorum {
        /// How many signed.
        signed: usize,
        /// How many make a quorum.
        needed: usize,
    },
}

impl Certificate {
    /// Gathers precommits.
    pub fn new(round: u32, mut signers: Vec<(NodeId, Signature)>) -> Self {
        signers.sort_unstable();
        Self { round, signers }
    }

    /// The round in which the docket was decided.
    pub fn round(&self) -> u32 {
        self.round
    }

    /// Who signed, in ascending order.
    pub fn signers(&self) -> &[(NodeId, Signature)] {
        &self.signers
    }

    /// Checks every signature, and that they make a quorum of `roster`.
    pub fn verify(&self, header: &DocketHeader, roster: &Roster) -> Result<(), CertificateError> {
        if !self.signers.is_sorted_by(|(earlier, _), (later, _)| earlier < later) {
            return Err(CertificateError::Order);
        }
        if self.signers.len() < roster.quorum() {
            return Err(CertificateError::NoQuorum { signed: self.signers.len(), needed: roster.quorum() });
        }
        let ballot = Ballot {
            register: header.register,
            kind: VoteKind::Precommit,
            number: header.number,
            round: self.round,
            docket: Some(header.hash()),
        };
        self.signers.iter().try_for_each(|(node, signature)| {
            let card = roster.validator(node).ok_or(CertificateError::Stranger(*node))?;
            ballot.is_signed_by(card.vote_key(), signature).then_some(()).ok_or(CertificateError::Signature(*node))
        })
    }

    /// Reads a certificate.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        let certificate: wire::Certificate = wire::decode("a certificate", bytes, MAX_VALIDATORS)?;
        Ok(Self { round: certificate.round, signers: signers_from_wire(&certificate.signers)? })
    }

    /// The certificate as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&wire::Certificate { round: self.round, signers: signers_to_wire(&self.signers) })
    }
}

/// The two votes of a round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum VoteKind {
    /// The first.
    Prevote = 1,
    /// The second, which certificates are made of.
    Precommit = 2,
}

/// What a vote signs. It holds nothing about the voter, so that it can be rebuilt from a certificate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ballot {
    /// The register.
    pub register: RegisterId,
    /// Which of the round's votes this is.
    pub kind: VoteKind,
    /// The number of the docket to decide.
    pub number: u64,
    /// The round.
    pub round: u32,
    /// The docket voted for, or none for a vote against.
    pub docket: Option<DocketHash>,
}

impl Ballot {
    /// Signs it.
    pub fn sign(&self, secret: &VoteSecret) -> Signature {
        secret.sign(&self.message())
    }

    /// Checks a signature.
    pub fn is_signed_by(&self, key: &VoteKey, signature: &Signature) -> bool {
        key.has_signed(&self.message(), signature)
    }

    fn message(&self) -> Vec<u8> {
        Domain::Vote.message(&[
            self.register.as_bytes(),
            &[self.kind as u8],
            &self.number.to_be_bytes(),
            &self.round.to_be_bytes(),
            self.docket.as_ref().map_or(&[], |hash| hash.as_bytes()),
        ])
    }
}

/// What a proposer signs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Offer {
    /// The register.
    pub register: RegisterId,
    /// The docket's number.
    pub number: u64,
    /// The round.
    pub round: u32,
    /// The earlier round in which a quorum prevoted for this docket, if it is proposed again.
    pub valid_round: Option<u32>,
    /// The docket.
    pub docket: DocketHash,
}

impl Offer {
    /// Signs it.
    pub fn sign(&self, secret: &VoteSecret) -> Signature {
        secret.sign(&self.message())
    }

    /// Checks a signature.
    pub fn is_signed_by(&self, key: &VoteKey, signature: &Signature) -> bool {
        key.has_signed(&self.message(), signature)
    }

    fn message(&self) -> Vec<u8> {
        Domain::Proposal.message(&[
            self.register.as_bytes(),
            &self.number.to_be_bytes(),
            &self.round.to_be_bytes(),
            self.valid_round.map(u32::to_be_bytes).as_ref().map_or(&[], |round| round),
            self.docket.as_bytes(),
        ])
    }
}
