//! The public part of a transaction.

use bytes::Bytes;

use crate::wire::transaction_header::Kind as WireKind;
use crate::{
    Address, Attachment, BlueprintId, Change, DecodeError, Digest, InstanceId, Opening, RegisterId, TransactionId, wire,
};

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
    /// Give the signer a name in the register. The payload is a [`Participant`].
    Introduce,
    /// Revoke the credential that this transaction issued.
    Revoke(TransactionId),
    /// Propose a change to the roster, and approve it. A validator's identity key signs.
    Propose(Box<Change>),
    /// Approve the change that this transaction proposed.
    Approve(TransactionId),
    /// Put that change into force, once it is approved. A reader signs, and the payload is the next roster.
    Enact(TransactionId),
    /// Take that proposal back while it is open. Its proposer signs.
    Withdraw(TransactionId),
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
    /// The wallets whose credentials the instance accepts. With none, the blueprint alone decides.
    pub accepted_issuers: Vec<Address>,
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
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Turn {
    /// The instance.
    pub instance: InstanceId,
    /// The open action.
    pub opening: Opening,
    /// The epoch of the data key that the payload is encrypted to.
    pub key_epoch: u32,
    /// The credentials that the signer presents.
    pub credentials: Vec<TransactionId>,
    /// The files that the payload refers to.
    pub attachments: Vec<Attachment>,
}

/// The name under which a wallet's holder takes part in a register. Nobody vouches for it but the wallet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Participant {
    /// From 1 to 200 characters.
    pub name: String,
    /// Up to 200 characters.
    pub organisation: String,
}

impl Turn {
    /// The most credentials, and the most attachments, in one action.
    pub const MAX_ENCLOSURES: usize = 16;

    /// A turn with no credentials and no attachments.
    pub fn new(instance: InstanceId, opening: Opening, key_epoch: u32) -> Self {
        Self { instance, opening, key_epoch, credentials: Vec::new(), attachments: Vec::new() }
    }
}

impl Participant {
    /// Reads the payload of an introduction.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        let wire::Participant { name, organisation } = wire::decode("a participant", bytes, 0)?;
        let is_fit = |text: &str| text.chars().count() <= 200 && !text.contains(char::is_control);
        if name.trim().is_empty() || !is_fit(&name) {
            return Err(DecodeError::Field("name"));
        }
        if is_fit(&organisation) { Ok(Self { name, organisation }) } else { Err(DecodeError::Field("organisation")) }
    }

    /// The payload of an introduction.
    pub fn encode(&self) -> Bytes {
        wire::encode(&wire::Participant { name: self.name.clone(), organisation: self.organisation.clone() })
    }
}

impl Header {
    /// The turn, if this is an action or a rejection.
    pub fn turn(&self) -> Option<&Turn> {
        match &self.kind {
            Kind::Act(turn) | Kind::Reject(turn) => Some(turn),
            _ => None,
        }
    }

    /// Whether its outcome can depend on what only readers know.
    pub fn may_need_a_reader(&self) -> bool {
        matches!(self.kind, Kind::Act(_) | Kind::Reject(_) | Kind::Enact(_))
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
                accepted_issuers: start
                    .accepted_issuers
                    .iter()
                    .map(|issuer| Address::from_field("issuer", issuer))
                    .collect::<Result<_, _>>()?,
            }),
            WireKind::Act(turn) => Kind::Act(turn.try_into()?),
            WireKind::Reject(turn) => Kind::Reject(turn.try_into()?),
            WireKind::Introduce(_) => Kind::Introduce,
            WireKind::Revoke(id) => Kind::Revoke(TransactionId::from_field("revoke", &id)?),
            WireKind::Propose(change) => Kind::Propose(Box::new(change.try_into()?)),
            WireKind::Approve(id) => Kind::Approve(TransactionId::from_field("approve", &id)?),
            WireKind::Withdraw(id) => Kind::Withdraw(TransactionId::from_field("withdraw", &id)?),
            WireKind::Enact(id) => Kind::Enact(TransactionId::from_field("enact", &id)?),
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
                accepted_issuers: start.accepted_issuers.iter().map(Address::to_field).collect(),
            }),
            Kind::Act(turn) => WireKind::Act(turn.into()),
            Kind::Reject(turn) => WireKind::Reject(turn.into()),
            Kind::Introduce => WireKind::Introduce(wire::Introduce {}),
            Kind::Revoke(id) => WireKind::Revoke(id.to_field()),
            Kind::Propose(change) => WireKind::Propose(change.as_ref().into()),
            Kind::Approve(id) => WireKind::Approve(id.to_field()),
            Kind::Withdraw(id) => WireKind::Withdraw(id.to_field()),
            Kind::Enact(id) => WireKind::Enact(id.to_field()),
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
        if turn.credentials.len().max(turn.attachments.len()) > Self::MAX_ENCLOSURES {
            return Err(DecodeError::TooMany("the list of credentials or attachments"));
        }
        Ok(Self {
            instance: InstanceId::from_field("instance", &turn.instance)?,
            opening: turn.opening.ok_or(DecodeError::Field("opening"))?.try_into()?,
            key_epoch: turn.key_epoch,
            credentials: turn
                .credentials
                .iter()
                .map(|id| TransactionId::from_field("credential", id))
                .collect::<Result<_, _>>()?,
            attachments: turn.attachments.iter().map(Attachment::from_wire).collect::<Result<_, _>>()?,
        })
    }
}

impl From<&Turn> for wire::Turn {
    fn from(turn: &Turn) -> Self {
        Self {
            instance: turn.instance.to_field(),
            opening: Some((&turn.opening).into()),
            key_epoch: turn.key_epoch,
            credentials: turn.credentials.iter().map(TransactionId::to_field).collect(),
            attachments: turn.attachments.iter().map(Attachment::to_wire).collect(),
        }
    }
}
