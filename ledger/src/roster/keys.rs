//! A register's secrets: making them, wrapping them to members, and replacing them when a member leaves.
//!
//! A wrap's ephemeral key is derived from the secret that it wraps. So any reader can make the whole roster again and
//! compare, and the reader that makes a roster cannot give some member a wrap that does not open.

use rand::{CryptoRng, RngExt};
use zeroize::Zeroizing;

use crate::cipher::{Derived, derive};
use crate::domain::Domain;
use crate::{
    DataKey, Kind, Lineup, NodeCard, NodeKeys, RegisterId, Roster, RosterError, SignError, SymmetricKey, Transaction,
    TransactionId, wire,
};

type Secret = Zeroizing<[u8; 32]>;

/// A register's secrets, as one member unwrapped them.
pub struct RegisterKeys {
    /// The data key of each epoch so far. A member that is not a reader has none.
    pub data: Vec<DataKey>,
    /// Encrypts what the members gossip.
    pub gossip: SymmetricKey,
    /// Names the members' gossip topic without naming the register.
    pub topic: [u8; 32],
    gossip_seed: Secret,
}

impl Roster {
    /// Makes the first keys of a register.
    pub(crate) fn generate(lineup: Lineup, rng: &mut impl CryptoRng) -> Result<Self, RosterError> {
        let (data_seed, gossip_seed) = (Secret::new(rng.random()), Secret::new(rng.random()));
        Self::wrap(&lineup, &[], &data_seed, &gossip_seed)
    }

    /// Unwraps the register's secrets, and checks that they are the ones that every other member has.
    pub fn unwrap_keys(&self, register: &RegisterId, keys: &NodeKeys) -> Result<RegisterKeys, RosterError> {
        // Whatever its vote key: a node that has lost that must still take part, to have it replaced.
        let is_own = |card: &NodeCard| card.node() == keys.id() && card.encryption_key == *keys.decryption.public();
        let place = self.lineup.seats.iter().position(|seat| is_own(&seat.card));
        let member = place.and_then(|place| self.raw.members.get(place)).ok_or(RosterError::NotMember)?;
        let unwrap = |domain, wrapped: &[u8]| -> Result<Secret, RosterError> {
            Ok(wire::fixed("a wrapped key", &keys.decryption.decrypt(domain, &self.raw.data_key, wrapped)?)?.into())
        };
        let gossip_seed = unwrap(Domain::GossipKeyWrap, &member.wrapped_gossip_key)?;
        if self.raw.gossip_key_hash != Domain::GossipKeyHash.hash(&[gossip_seed.as_slice()]).as_slice() {
            return Err(RosterError::WrongKeys);
        }
        let data = match member.wrapped_data_key.as_ref() {
            [] => Vec::new(),
            wrapped => self.data_keys(&unwrap(Domain::DataKeyWrap, wrapped)?)?,
        };
        // With the id in it, a founder who reuses a key cannot take over another register's topic.
        let topic = Domain::GossipTopic.hash(&[gossip_seed.as_slice(), register.as_bytes()]);
        Ok(RegisterKeys { data, gossip: SymmetricKey::from_bytes(&gossip_seed), topic, gossip_seed })
    }

    fn data_keys(&self, seed: &Secret) -> Result<Vec<DataKey>, RosterError> {
        let earlier = Zeroizing::new(earlier_keys_key(seed).decrypt(&[], &self.raw.earlier_data_keys)?);
        let (earlier, rest) = earlier.as_chunks::<32>();
        let current = DataKey::from_seed(seed);
        if *current.decryption.public() != self.data_key
            || earlier.len() != self.key_epoch() as usize
            || !rest.is_empty()
        {
            return Err(RosterError::WrongKeys);
        }
        Ok(earlier.iter().map(DataKey::from_seed).chain([current]).collect())
    }

    /// The transaction by which a reader that stays one puts an approved `lineup` into force.
    ///
    /// Its new keys derive from the node's own secret, so the same node always makes the same transaction.
    pub fn enactment(
        &self,
        lineup: &Lineup,
        register: RegisterId,
        proposal: TransactionId,
        node: &NodeKeys,
    ) -> Result<Transaction, SignError> {
        let fresh = |name: &str| node.derive_secret(&[register.as_bytes(), proposal.as_bytes(), name.as_bytes()]);
        let next = self.successor(lineup, &self.unwrap_keys(&register, node)?, &fresh("data"), &fresh("gossip"))?;
        let nonce = &mut Derived(fresh("nonce"));
        Transaction::sign(&node.as_wallet(), register, Kind::Enact(proposal), &next.encode(), &self.data_key, nonce)
    }

    /// Whether `next` has this `lineup`, and changes exactly the keys that it must. Any member can tell.
    pub fn is_followed_by(&self, next: &Self, lineup: &Lineup) -> bool {
        let (loses_reader, loses_member) = self.losses(lineup);
        next.lineup == *lineup
            && next.key_epoch().checked_sub(self.key_epoch()) == Some(loses_reader.into())
            && (next.data_key != self.data_key) == loses_reader
            && (next.raw.gossip_key_hash != self.raw.gossip_key_hash) == loses_member
    }

    /// Whether every member of `next` can unwrap the same keys, the earlier ones included. A reader of both can tell.
    pub fn are_keys_passed_on(&self, next: &Self, register: &RegisterId, node: &NodeKeys) -> bool {
        let remade = || {
            let (own, theirs) = (self.unwrap_keys(register, node).ok()?, next.unwrap_keys(register, node).ok()?);
            self.successor(&next.lineup, &own, &theirs.data.last()?.seed, &theirs.gossip_seed).ok()
        };
        remade().is_some_and(|remade| remade.hash == next.hash)
    }

    fn losses(&self, next: &Lineup) -> (bool, bool) {
        let loses_reader = self.readers().any(|reader| !next.seat(&reader).is_some_and(|seat| seat.is_reader));
        (loses_reader, self.members().any(|member| next.seat(&member).is_none()))
    }

    fn successor(
        &self,
        lineup: &Lineup,
        keys: &RegisterKeys,
        data: &Secret,
        gossip: &Secret,
    ) -> Result<Self, RosterError> {
        let (loses_reader, loses_member) = self.losses(lineup);
        let gossip = if loses_member { gossip } else { &keys.gossip_seed };
        let (current, earlier) = keys.data.split_last().ok_or(RosterError::WrongKeys)?;
        if loses_reader {
            Self::wrap(lineup, &keys.data, data, gossip)
        } else {
            Self::wrap(lineup, earlier, &current.seed, gossip)
        }
    }

    fn wrap(
        lineup: &Lineup,
        earlier: &[DataKey],
        data_seed: &Secret,
        gossip_seed: &Secret,
    ) -> Result<Self, RosterError> {
        lineup.check()?;
        let data_key = DataKey::from_seed(data_seed).decryption.public().to_bytes();
        let randomness =
            |secret: &Secret, context: &[&[u8]]| Derived(derive(secret, &Domain::WrapRandomness.message(context)));
        let mut members = Vec::new();
        for seat in &lineup.seats {
            let recipient = &seat.card.encryption_key;
            let wrap = |domain: Domain, secret: &Secret| {
                let rng = &mut randomness(secret, &[domain.tag(), &data_key, &recipient.to_bytes()]);
                recipient.encrypt(domain, &data_key, secret.as_slice(), rng)
            };
            members.push(wire::Member {
                card: Some(seat.card.to_wire()),
                wrapped_gossip_key: wrap(Domain::GossipKeyWrap, gossip_seed)?.into(),
                wrapped_data_key: if seat.is_reader {
                    wrap(Domain::DataKeyWrap, data_seed)?.into()
                } else {
                    Default::default()
                },
                is_validator: seat.is_validator,
            });
        }
        let earlier_seeds = Zeroizing::new(earlier.iter().map(|key| key.seed.as_slice()).collect::<Vec<_>>().concat());
        let nonce =
            &mut randomness(data_seed, &[Domain::EarlierKeys.tag(), &Domain::EarlierKeys.hash(&[&earlier_seeds])]);
        Self::decode(wire::encode(&wire::Roster {
            members,
            key_epoch: earlier.len() as u32,
            data_key: wire::field(&data_key),
            gossip_key_hash: wire::field(&Domain::GossipKeyHash.hash(&[gossip_seed.as_slice()])),
            earlier_data_keys: earlier_keys_key(data_seed).encrypt(&[], &earlier_seeds, nonce)?.into(),
            readers_follow_validators: lineup.readers_follow_validators,
            endorsements: lineup.endorsements.map_or(0, Into::into),
        }))
    }
}

fn earlier_keys_key(data_seed: &Secret) -> SymmetricKey {
    SymmetricKey::from_bytes(&derive(data_seed, Domain::EarlierKeys.tag()))
}
