//! Small signed statements that pass between nodes: that one holds a file, and that one may fetch a wallet's views.

use std::collections::BTreeSet;

use bytes::Bytes;

use crate::domain::Domain;
use crate::node::{signers_from_wire, signers_to_wire};
use crate::{
    Address, DecodeError, Digest, InstanceId, NodeId, NodeKeys, RegisterId, Roster, Signature, WalletKey, wire,
};

/// An encrypted file that an action refers to, with the word of the members that hold it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Attachment {
    /// The hash of the encrypted file.
    pub file: Digest,
    /// Its size in bytes.
    pub size: u64,
    /// The results of [`Self::attest`].
    pub holders: Vec<(NodeId, Signature)>,
}

impl Attachment {
    /// A node's word that it has the file on its disk, and will keep it.
    pub fn attest(&self, register: &RegisterId, keys: &NodeKeys) -> Signature {
        keys.sign_as_node(&self.message(register))
    }

    /// Checks one node's word.
    pub fn is_attested_by(&self, register: &RegisterId, node: &NodeId, signature: &Signature) -> bool {
        node.has_signed(&self.message(register), signature)
    }

    /// Whether as many members hold it as the roster needs.
    pub fn is_held(&self, register: &RegisterId, roster: &Roster) -> bool {
        let mut asked = BTreeSet::new();
        let members = self.holders.iter().filter(|(node, _)| roster.is_member(node) && asked.insert(*node));
        members
            .filter(|(node, signature)| self.is_attested_by(register, node, signature))
            .nth(roster.holders_needed() - 1)
            .is_some()
    }

    fn message(&self, register: &RegisterId) -> Vec<u8> {
        Domain::Holding.message(&[register.as_bytes(), self.file.as_bytes(), &self.size.to_be_bytes()])
    }

    pub(crate) fn from_wire(attachment: &wire::Attachment) -> Result<Self, DecodeError> {
        let (file, holders) = (Digest::from_field("file", &attachment.file)?, signers_from_wire(&attachment.holders)?);
        Ok(Self { file, size: attachment.size, holders })
    }

    pub(crate) fn to_wire(&self) -> wire::Attachment {
        wire::Attachment { file: self.file.to_field(), size: self.size, holders: signers_to_wire(&self.holders) }
    }
}

/// A wallet's permission for one node to fetch its views of one instance. Its signature holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ViewPass {
    register: RegisterId,
    instance: InstanceId,
    wallet: Address,
    bearer: NodeId,
    expires_ms: u64,
    signature: Signature,
}

impl ViewPass {
    /// How far off a pass's expiry may be when it is used.
    pub const MAX_LIFE_MS: u64 = 15 * 60 * 1000;

    /// Signs a pass.
    pub fn sign(key: &WalletKey, register: RegisterId, instance: InstanceId, bearer: NodeId, expires_ms: u64) -> Self {
        let unsigned = Self {
            register,
            instance,
            wallet: key.address(),
            bearer,
            expires_ms,
            signature: Signature::from_bytes([0; 64]),
        };
        Self { signature: key.sign(&unsigned.message()), ..unsigned }
    }

    /// The register, instance and wallet that the pass is for, if `bearer` may use it now.
    pub fn admits(&self, bearer: &NodeId, now_ms: u64) -> Option<(RegisterId, InstanceId, Address)> {
        let is_current = self.expires_ms.checked_sub(now_ms).is_some_and(|left_ms| left_ms <= Self::MAX_LIFE_MS);
        (self.bearer == *bearer && is_current).then_some((self.register, self.instance, self.wallet))
    }

    /// Reads a pass, and checks its signature.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        let pass: wire::ViewPass = wire::decode("a view pass", bytes, 0)?;
        let pass = Self {
            register: RegisterId::from_field("register", &pass.register)?,
            instance: InstanceId::from_field("instance", &pass.instance)?,
            wallet: Address::from_field("wallet", &pass.wallet)?,
            bearer: NodeId::from_field("bearer", &pass.bearer)?,
            expires_ms: pass.expires_ms,
            signature: Signature::from_field(&pass.signature)?,
        };
        if pass.wallet.has_signed(&pass.message(), &pass.signature) {
            Ok(pass)
        } else {
            Err(DecodeError::Field("the pass's signature"))
        }
    }

    /// The pass as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&wire::ViewPass {
            register: self.register.to_field(),
            instance: self.instance.to_field(),
            wallet: self.wallet.to_field(),
            bearer: self.bearer.to_field(),
            expires_ms: self.expires_ms,
            signature: self.signature.to_field(),
        })
    }

    fn message(&self) -> Vec<u8> {
        let Self { register, instance, wallet, bearer, expires_ms, .. } = self;
        Domain::ViewPass.message(&[
            register.as_bytes(),
            instance.as_bytes(),
            wallet.as_bytes(),
            bearer.as_bytes(),
            &expires_ms.to_be_bytes(),
        ])
    }
}
