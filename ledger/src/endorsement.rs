//! A reader's word for an outcome that a blind validator cannot work out.

use bytes::Bytes;

use crate::domain::Domain;
use crate::node::{signers_from_wire, signers_to_wire};
use crate::{DecodeError, MAX_MEMBERS, NodeId, NodeKeys, Outcome, RegisterId, Signature, TransactionId, wire};

/// What a reader signs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endorsed {
    /// The transaction that it ran.
    pub transaction: TransactionId,
    /// The instance's latest transaction when it did, so that the word lapses when the instance moves. For an
    /// enactment, the proposal.
    pub previous: TransactionId,
    /// What it got.
    pub outcome: Outcome,
    /// What that cost, so that a blind proposer can keep a docket within its budget.
    pub work: u64,
}

/// The signatures that an entry carries, of readers who agree.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Endorsements {
    /// [`Endorsed::work`].
    pub work: u64,
    /// Who signed, in ascending order.
    pub signers: Vec<(NodeId, Signature)>,
}

impl Endorsed {
    /// Signs with the node's identity key.
    pub fn sign(&self, register: &RegisterId, key_epoch: u32, keys: &NodeKeys) -> Signature {
        keys.sign_as_node(&self.message(register, key_epoch))
    }

    /// Checks a signature.
    pub fn is_signed_by(&self, register: &RegisterId, key_epoch: u32, node: &NodeId, signature: &Signature) -> bool {
        node.has_signed(&self.message(register, key_epoch), signature)
    }

    fn message(&self, register: &RegisterId, key_epoch: u32) -> Vec<u8> {
        Domain::Endorsement.message(&[
            register.as_bytes(),
            self.transaction.as_bytes(),
            self.previous.as_bytes(),
            &key_epoch.to_be_bytes(),
            &self.outcome.encode(),
            &self.work.to_be_bytes(),
        ])
    }
}

impl Endorsements {
    pub(crate) fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        let endorsements: wire::Endorsements = wire::decode("the list of endorsements", bytes, MAX_MEMBERS)?;
        Ok(Self { work: endorsements.work, signers: signers_from_wire(&endorsements.signers)? })
    }

    pub(crate) fn encode(&self) -> Bytes {
        wire::encode(&wire::Endorsements { work: self.work, signers: signers_to_wire(&self.signers) })
    }
}
