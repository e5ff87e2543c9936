//! The public part of a transaction.

use bytes::Bytes;

use crate::wire::transaction_header::Kind as WireKind;
use crate::{Address, BlueprintId, DecodeError, Digest, InstanceId, Opening, RegisterId, wire};

const MAX_HEADER_BYTES: usize = 64 * 1024;

/// What a transaction asks for, and of which register. Every member of the register can read it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    /// The only register in which the transaction is valid.
    pub register: RegisterId,
    /// The wallet that signed it.
    pub signer: Address,
    /// Tells apart transactions that are otherwise alike.
    pub nonce: [u8; 16],
    /// What it asks for.
    pub kind: Kind,
}

/// What a transaction asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Add a version to the blueprint whose id [derives](BlueprintId::derive) from the signer and this seed.
    Publish([u8; 16]),
    /// Start an instance.
    Start(Start),
    /// Take an open action.
    Act(Turn),
    /// Reject an open action.
    Reject(Turn),
}

/// Which version an instance runs, and who takes part.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Start {
    /// The blueprint.
    pub blueprint: BlueprintId,
    /// The version's number, from 1.
    pub version: u32,
    /// The hash of that version's JSON.
    pub version_hash: Digest,
    /// One wallet for each participant.
    pub bindings: Vec<Binding>,
}

/// The wallet that plays one participant in an instance.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Binding {
    /// The participant's id in the blueprint.
    pub participant: String,
    /// Its wallet.
    pub wallet: Address,
}

/// The opening that an action or a rejection uses up. So it cannot be replayed, and of two rivals one wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn {
    /// The instance.
    pub instance: InstanceId,
    /// The open action.
    pub opening: Opening,
    /// The epoch of the data key that the payload is encrypted to.
    pub key_epoch: u32,
}

impl Header {
    /// The turn, if this is an action or a rejection.
    pub fn turn(&self) -> Option<&Turn> {
        match &self.kind {
            Kind::Act(turn) | Kind::Reject(turn) => Some(turn),
            Kind::Publish(_) | Kind::Start(_) => None,
        }
    }

    /// Reads a header.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        wire::limit("a transaction's header", &bytes, MAX_HEADER_BYTES)?;
        let header: wire::TransactionHeader = wire::decode("a transaction's header", bytes, 0)?;
        let kind = match header.kind.ok_or(DecodeError::Field("kind"))? {
            WireKind::Publish(publish) => Kind::Publish(wire::fixed("seed", &publish.seed)?),
            WireKind::Start(start) => Kind::Start(Start {
                blueprint: BlueprintId::from_field("blueprint", &start.blueprint)?,
                version: start.version,
                version_hash: Digest::from_field("version_hash", &start.version_hash)?,
                bindings: start.bindings.into_iter().map(Binding::try_from).collect::<Result<_, _>>()?,
            }),
            WireKind::Act(turn) => Kind::Act(turn.try_into()?),
            WireKind::Reject(turn) => Kind::Reject(turn.try_into()?),
        };
        Ok(Self {
            register: RegisterId::from_field("register", &header.register)?,
            signer: Address::from_field("signer", &header.signer)?,
            nonce: wire::fixed("nonce", &header.nonce)?,
            kind,
        })
    }

    pub(crate) fn encode(&self) -> Bytes {
        let kind = match &self.kind {
            Kind::Publish(seed) => WireKind::Publish(wire::Publish { seed: wire::field(seed) }),
            Kind::Start(start) => WireKind::Start(wire::Start {
                blueprint: start.blueprint.to_field(),
                version: start.version,
                version_hash: start.version_hash.to_field(),
                bindings: start.bindings.iter().map(Into::into).collect(),
            }),
            Kind::Act(turn) => WireKind::Act(turn.into()),
            Kind::Reject(turn) => WireKind::Reject(turn.into()),
        };
        wire::encode(&wire::TransactionHeader {
            register: self.register.to_field(),
            signer: self.signer.to_field(),
            nonce: wire::field(&self.nonce),
            kind: Some(kind),
        })
    }
}

impl TryFrom<wire::Binding> for Binding {
    type Error = DecodeError;

    fn try_from(binding: wire::Binding) -> Result<Self, DecodeError> {
        Ok(Self { wallet: Address::from_field("wallet", &binding.wallet)?, participant: binding.participant })
    }
}

impl From<&Binding> for wire::Binding {
    fn from(binding: &Binding) -> Self {
        Self { participant: binding.participant.clone(), wallet: binding.wallet.to_field() }
    }
}

impl TryFrom<wire::Turn> for Turn {
    type Error = DecodeError;

    fn try_from(turn: wire::Turn) -> Result<Self, DecodeError> {
        Ok(Self {
            instance: InstanceId::from_field("instance", &turn.instance)?,
            opening: turn.opening.ok_or(DecodeError::Field("opening"))?.try_into()?,
            key_epoch: turn.key_epoch,
        })
    }
}

impl From<&Turn> for wire::Turn {
    fn from(turn: &Turn) -> Self {
        Self { instance: turn.instance.to_field(), opening: Some((&turn.opening).into()), key_epoch: turn.key_epoch }
    }
}
