//! Who belongs to a register, and the keys that they share.

use std::collections::BTreeSet;

use bytes::Bytes;
use rand::{CryptoRng, RngExt};
use zeroize::Zeroizing;

use crate::domain::Domain;
use crate::{
    CipherError, DataKey, DecodeError, Digest, EncryptionKey, NodeCard, NodeId, NodeKeys, RegisterId, SymmetricKey,
    wire,
};

/// The most validators that a register can have.
pub const MAX_VALIDATORS: usize = 100;
const MAX_ROSTER_BYTES: usize = 64 * 1024;

/// A register's validators, in the order in which they take turns to propose. Each holds the data key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Roster {
    members: Vec<Member>,
    key_epoch: u32,
    data_key: EncryptionKey,
    gossip_key_hash: [u8; 32],
    hashed: Bytes,
    hash: Digest,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Member {
    card: NodeCard,
    wrapped_gossip_key: Bytes,
    wrapped_data_key: Bytes,
}

/// A register's secrets, as one member unwrapped them.
pub struct RegisterKeys {
    /// Decrypts payloads.
    pub data: DataKey,
    /// Encrypts what the members gossip.
    pub gossip: SymmetricKey,
    /// Names the members' gossip topic without naming the register.
    pub topic: [u8; 32],
}

/// Why a roster cannot be made or used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RosterError {
    /// It has no validator, or too many.
    #[error("a register needs from 1 to {MAX_VALIDATORS} validators, not {0}")]
    Size(usize),
    /// One node or key would vote twice.
    #[error("node {0} or its vote key is listed twice")]
    Repeated(NodeId),
    /// This node is not in it, or not with the keys that it now has.
    #[error("this node is not in the roster with its present keys")]
    NotMember,
    /// The keys wrapped to this node are not the register's.
    #[error("the keys wrapped to this node are not those that the roster names")]
    WrongKeys,
    /// A key cannot be wrapped or unwrapped.
    #[error(transparent)]
    Cipher(#[from] CipherError),
    /// It is malformed.
    #[error(transparent)]
    Decode(#[from] DecodeError),
}

impl Roster {
    /// Makes the register's keys and wraps them to each of `cards`.
    pub(crate) fn generate(cards: Vec<NodeCard>, rng: &mut impl CryptoRng) -> Result<Self, RosterError> {
        check_size(cards.len())?;
        let data_seed: Zeroizing<[u8; 32]> = Zeroizing::new(rng.random());
        let gossip_key: Zeroizing<[u8; 32]> = Zeroizing::new(rng.random());
        let mut roster = wire::Roster {
            members: Vec::new(),
            key_epoch: 0,
            data_key: wire::field(&DataKey::from_seed(&data_seed).decryption.public().to_bytes()),
            gossip_key_hash: wire::field(&Domain::GossipKeyHash.hash(&[gossip_key.as_slice()])),
        };
        for card in cards {
            let mut wrap = |domain, key: &[u8; 32]| card.encryption_key.encrypt(domain, &roster.data_key, key, rng);
            let member = wire::Member {
                wrapped_gossip_key: wrap(Domain::GossipKeyWrap, &gossip_key)?.into(),
                wrapped_data_key: wrap(Domain::DataKeyWrap, &data_seed)?.into(),
                card: Some(card.to_wire()),
            };
            roster.members.push(member);
        }
        Self::decode(wire::encode(&roster))
    }

    /// The hash that dockets name this roster by.
    pub fn hash(&self) -> Digest {
        self.hash
    }

    /// The validators, in order. There is at least one.
    pub fn validators(&self) -> impl ExactSizeIterator<Item = &NodeCard> {
        self.members.iter().map(|member| &member.card)
    }

    /// The keys of one validator.
    pub fn validator(&self, node: &NodeId) -> Option<&NodeCard> {
        self.validators().find(|card| card.node() == *node)
    }

    /// Whether a node may have the register's chain.
    pub fn is_member(&self, node: &NodeId) -> bool {
        self.validator(node).is_some()
    }

    /// The fewest validators that are over two thirds of all.
    pub fn quorum(&self) -> usize {
        self.members.len() * 2 / 3 + 1
    }

    /// The key that payloads are encrypted to.
    pub fn data_key(&self) -> &EncryptionKey {
        &self.data_key
    }

    /// The epoch of that key.
    pub fn key_epoch(&self) -> u32 {
        self.key_epoch
    }

    /// Unwraps the register's secrets, and checks that they are the ones that every other member has.
    pub fn unwrap_keys(&self, register: &RegisterId, keys: &NodeKeys) -> Result<RegisterKeys, RosterError> {
        let card = keys.card();
        let member = self.members.iter().find(|member| member.card == card).ok_or(RosterError::NotMember)?;
        let unwrap = |domain, wrapped: &[u8]| -> Result<Zeroizing<[u8; 32]>, RosterError> {
            let key = keys.decryption.decrypt(domain, &self.data_key.to_bytes(), wrapped)?;
            Ok(Zeroizing::new(wire::fixed("a wrapped key", &key)?))
        };
        let gossip_key = unwrap(Domain::GossipKeyWrap, &member.wrapped_gossip_key)?;
        let data = DataKey::from_seed(&*unwrap(Domain::DataKeyWrap, &member.wrapped_data_key)?);
        if *data.decryption.public() != self.data_key
            || Domain::GossipKeyHash.hash(&[gossip_key.as_slice()]) != self.gossip_key_hash
        {
            return Err(RosterError::WrongKeys);
        }
        // With the id in it, a founder who reuses a key cannot take over another register's topic.
        let topic = Domain::GossipTopic.hash(&[gossip_key.as_slice(), register.as_bytes()]);
        Ok(RegisterKeys { data, gossip: SymmetricKey::from_bytes(&gossip_key), topic })
    }

    pub(crate) fn decode(bytes: Bytes) -> Result<Self, RosterError> {
        wire::limit("a roster", &bytes, MAX_ROSTER_BYTES)?;
        let roster: wire::Roster = wire::decode("a roster", bytes.clone(), MAX_VALIDATORS)?;
        check_size(roster.members.len())?;
        let (mut nodes, mut vote_keys, mut members) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
        for wire::Member { card, wrapped_gossip_key, wrapped_data_key } in roster.members {
            let card = NodeCard::from_wire(&card.ok_or(DecodeError::Field("card"))?)?;
            if !nodes.insert(card.node()) || !vote_keys.insert(*card.vote_key().as_bytes()) {
                return Err(RosterError::Repeated(card.node()));
            }
            members.push(Member { card, wrapped_gossip_key, wrapped_data_key });
        }
        Ok(Self {
            members,
            key_epoch: roster.key_epoch,
            data_key: EncryptionKey::from_slice(&roster.data_key)?,
            gossip_key_hash: wire::fixed("gossip_key_hash", &roster.gossip_key_hash)?,
            hash: Digest::from_bytes(Domain::Roster.hash(&[&bytes])),
            hashed: bytes,
        })
    }

    pub(crate) fn encode(&self) -> Bytes {
        self.hashed.clone()
    }
}

fn check_size(validators: usize) -> Result<(), RosterError> {
    if (1..=MAX_VALIDATORS).contains(&validators) { Ok(()) } else { Err(RosterError::Size(validators)) }
}
