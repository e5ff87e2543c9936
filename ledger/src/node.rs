//! A node's keys: one that is its identity, one that votes, and one that register keys are wrapped to.

use std::fmt;
use std::str::FromStr;
use std::sync::{PoisonError, RwLock, RwLockReadGuard};

use bytes::Bytes;
use ed25519_dalek::VerifyingKey;
use zeroize::Zeroizing;

use crate::cipher::{self, DecryptionKey};
use crate::domain::Domain;
use crate::ids::textual_id;
use crate::recent;
use crate::signing::SecretKey;
use crate::{Address, DecodeError, EncryptionKey, IdError, WalletKey, wire};

/// What libp2p puts before an Ed25519 key in a peer id: an identity multihash of its protobuf encoding.
const PEER_ID_PREFIX: [u8; 6] = [0x00, 0x24, 0x08, 0x01, 0x12, 0x20];

/// Reads a list of nodes with their signatures.
pub(crate) fn signers_from_wire(signers: &[wire::Signer]) -> Result<Vec<(NodeId, Signature)>, DecodeError> {
    signers
        .iter()
        .map(|signer| Ok((NodeId::from_field("signer", &signer.node)?, Signature::from_field(&signer.signature)?)))
        .collect()
}

pub(crate) fn signers_to_wire(signers: &[(NodeId, Signature)]) -> Vec<wire::Signer> {
    signers
        .iter()
        .map(|(node, signature)| wire::Signer { node: node.to_field(), signature: signature.to_field() })
        .collect()
}

/// A node's Ed25519 identity key, written as its libp2p peer id.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct NodeId([u8; 32]);

textual_id!(NodeId);

impl NodeId {
    /// The address under which the node signs governance transactions.
    pub fn address(&self) -> Address {
        Address::from_bytes(self.0)
    }

    pub(crate) fn has_signed(&self, message: &[u8], signature: &Signature) -> bool {
        let verify = || VerifyingKey::from_bytes(&self.0).is_ok_and(|key| signature.is_by(&key, message));
        recent::holds(&self.0, message, signature, verify)
    }
}

impl fmt::Display for NodeId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&bs58::encode([PEER_ID_PREFIX.as_slice(), &self.0].concat()).into_string())
    }
}

impl FromStr for NodeId {
    type Err = IdError;

    fn from_str(text: &str) -> Result<Self, IdError> {
        // Decoding into a fixed buffer stops early on a long text, where Base58 would take quadratic time.
        let mut bytes = [0; 38];
        let length = bs58::decode(text.trim()).onto(&mut bytes).map_err(|_| IdError::Node)?;
        let key = bytes.get(..length).and_then(|bytes| bytes.strip_prefix(&PEER_ID_PREFIX));
        key.and_then(|key| key.try_into().ok()).map(Self).ok_or(IdError::Node)
    }
}

/// An Ed25519 signature.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signature([u8; 64]);

impl Signature {
    /// Wraps raw bytes.
    pub const fn from_bytes(bytes: [u8; 64]) -> Self {
        Self(bytes)
    }

    /// The raw bytes.
    pub const fn as_bytes(&self) -> &[u8; 64] {
        &self.0
    }

    /// Reads a protobuf field.
    #[doc(hidden)]
    pub fn from_field(bytes: &[u8]) -> Result<Self, DecodeError> {
        wire::fixed("signature", bytes).map(Self)
    }

    /// The bytes as a protobuf field.
    #[doc(hidden)]
    pub fn to_field(&self) -> Bytes {
        Bytes::from_owner(self.0)
    }

    fn by(key: &SecretKey, message: &[u8]) -> Self {
        let signature = Self(key.sign(message));
        recent::holds(key.plain().verifying_key().as_bytes(), message, &signature, || true);
        signature
    }

    fn is_by(&self, key: &VerifyingKey, message: &[u8]) -> bool {
        key.verify_strict(message, &ed25519_dalek::Signature::from_bytes(&self.0)).is_ok()
    }
}

impl fmt::Display for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&hex::encode(self.0))
    }
}

impl fmt::Debug for Signature {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// The public key that checks a validator's votes and proposals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct VoteKey(VerifyingKey);

impl VoteKey {
    /// Reads a key, and refuses one that anyone could sign for.
    pub fn from_slice(bytes: &[u8]) -> Result<Self, DecodeError> {
        let key = VerifyingKey::try_from(bytes).ok().filter(|key| !key.is_weak());
        key.map(Self).ok_or(DecodeError::Field("vote key"))
    }

    /// The raw bytes.
    pub fn as_bytes(&self) -> &[u8; 32] {
        self.0.as_bytes()
    }

    pub(crate) fn has_signed(&self, message: &[u8], signature: &Signature) -> bool {
        recent::holds(self.as_bytes(), message, signature, || signature.is_by(&self.0, message))
    }
}

/// The secret key that signs a validator's votes and proposals. It is wiped from memory when dropped.
#[derive(Clone)]
pub struct VoteSecret(SecretKey);

impl VoteSecret {
    /// The key for a random seed.
    pub fn from_seed(seed: &[u8; 32]) -> Self {
        Self(SecretKey::from_seed(seed))
    }

    /// Its public half.
    pub fn key(&self) -> VoteKey {
        VoteKey(self.0.plain().verifying_key())
    }

    pub(crate) fn sign(&self, message: &[u8]) -> Signature {
        Signature::by(&self.0, message)
    }
}

/// A node's secret keys. They are wiped from memory when dropped.
pub struct NodeKeys {
    identity: SecretKey,
    vote_key: VoteKey,
    vote_secret: Option<VoteSecret>,
    /// The vote keys of its rotations, oldest first. Each register uses the one that its roster names.
    later_vote_secrets: RwLock<Vec<VoteSecret>>,
    pub(crate) decryption: DecryptionKey,
    /// What the secrets that this node makes for registers are derived from.
    source: Zeroizing<[u8; 32]>,
}

impl NodeKeys {
    /// The keys for three independent random seeds.
    pub fn from_seeds(identity: [u8; 32], vote: [u8; 32], encryption: [u8; 32]) -> Self {
        let vote = VoteSecret::from_seed(&vote);
        let keys = Self::without_vote_secret(identity, vote.key(), encryption);
        Self { vote_secret: Some(vote), ..keys }
    }

    /// The keys of a node whose votes a separate signer signs.
    pub fn without_vote_secret(identity: [u8; 32], vote_key: VoteKey, encryption: [u8; 32]) -> Self {
        Self {
            identity: SecretKey::from_seed(&identity),
            vote_key,
            vote_secret: None,
            later_vote_secrets: RwLock::default(),
            decryption: DecryptionKey::from_seed(&encryption),
            source: Domain::FreshSecret.hash(&[&encryption]).into(),
        }
    }

    /// The node's id.
    pub fn id(&self) -> NodeId {
        NodeId(self.identity.plain().verifying_key().to_bytes())
    }

    /// The first key that signs votes, unless a separate signer has it.
    pub fn vote_secret(&self) -> Option<&VoteSecret> {
        self.vote_secret.as_ref()
    }

    /// Takes a further vote key, which [`Self::card`] names from now on. The earlier ones stay in use.
    pub fn add_vote_secret(&self, secret: VoteSecret) {
        self.later_vote_secrets.write().unwrap_or_else(PoisonError::into_inner).push(secret);
    }

    /// The secret half of one of the node's vote keys, unless a separate signer has it.
    pub fn vote_secret_for(&self, key: &VoteKey) -> Option<VoteSecret> {
        self.vote_secret.iter().chain(self.later_vote_secrets().iter()).find(|secret| secret.key() == *key).cloned()
    }

    /// Whether the node, or its separate signer, can vote with this key.
    pub fn has_vote_key(&self, key: &VoteKey) -> bool {
        self.vote_key == *key || self.later_vote_secrets().iter().any(|secret| secret.key() == *key)
    }

    fn later_vote_secrets(&self) -> RwLockReadGuard<'_, Vec<VoteSecret>> {
        self.later_vote_secrets.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// The identity key, for signing governance transactions. Its address is [`NodeId::address`].
    pub fn as_wallet(&self) -> WalletKey {
        WalletKey::from_seed(self.identity.plain().as_bytes())
    }

    /// The public keys, for a roster, with the newest vote key.
    pub fn card(&self) -> NodeCard {
        let vote_key = self.later_vote_secrets().last().map_or(self.vote_key, VoteSecret::key);
        let encryption_key = self.decryption.public().clone();
        let signature = self.sign_as_node(&card_message(&self.id(), &vote_key, &encryption_key));
        NodeCard { node: self.id(), vote_key, encryption_key, signature }
    }

    pub(crate) fn sign_as_node(&self, message: &[u8]) -> Signature {
        Signature::by(&self.identity, message)
    }

    /// A secret that only this node can work out, the same each time for the same `purpose`.
    pub(crate) fn derive_secret(&self, purpose: &[&[u8]]) -> Zeroizing<[u8; 32]> {
        cipher::derive(&self.source, &Domain::FreshSecret.message(purpose))
    }
}

/// A node's public keys, signed by its identity, so that a register's founder cannot put in keys of its own.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct NodeCard {
    node: NodeId,
    vote_key: VoteKey,
    pub(crate) encryption_key: EncryptionKey,
    signature: Signature,
}

impl NodeCard {
    /// Whose keys these are.
    pub fn node(&self) -> NodeId {
        self.node
    }

    /// The key that checks the node's votes.
    pub fn vote_key(&self) -> &VoteKey {
        &self.vote_key
    }

    /// Reads a card and checks its signature.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        Self::from_wire(&wire::decode("node card", bytes, 0)?)
    }

    /// The card as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&self.to_wire())
    }

    pub(crate) fn from_wire(card: &wire::NodeCard) -> Result<Self, DecodeError> {
        let card = Self {
            node: NodeId::from_field("node", &card.node)?,
            vote_key: VoteKey::from_slice(&card.vote_key)?,
            encryption_key: EncryptionKey::from_slice(&card.encryption_key)?,
            signature: Signature::from_field(&card.signature)?,
        };
        let message = card_message(&card.node, &card.vote_key, &card.encryption_key);
        if card.node.has_signed(&message, &card.signature) {
            Ok(card)
        } else {
            Err(DecodeError::Field("card signature"))
        }
    }

    pub(crate) fn to_wire(&self) -> wire::NodeCard {
        wire::NodeCard {
            node: self.node.to_field(),
            vote_key: wire::field(self.vote_key.as_bytes()),
            encryption_key: wire::field(&self.encryption_key.to_bytes()),
            signature: self.signature.to_field(),
        }
    }
}

fn card_message(node: &NodeId, vote_key: &VoteKey, encryption_key: &EncryptionKey) -> Vec<u8> {
    Domain::NodeCard.message(&[node.as_bytes(), vote_key.as_bytes(), &encryption_key.to_bytes()])
}
