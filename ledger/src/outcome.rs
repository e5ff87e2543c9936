//! What a transaction did. A node without the data key can follow an instance from outcomes alone.

use bytes::Bytes;

use crate::wire::outcome::Kind as WireKind;
use crate::{Address, DecodeError, Digest, TransactionId, wire};

/// Room for a thousand open actions and two hundred views.
const MAX_OUTCOME_BYTES: usize = 80 * 1024;

/// The result of a transaction, as the validators agreed it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// A blueprint gained the version with this number.
    Published(u32),
    /// An instance started or took a step.
    Advanced {
        /// The instance's previous transaction. A start has none.
        previous: Option<TransactionId>,
        /// Where the instance now stands.
        position: Position,
        /// A commitment to the view of each wallet that the step discloses to.
        views: Vec<ViewCommitment>,
        /// The credential that the step issues.
        credential: Option<Box<Issued>>,
    },
    /// The transaction changed nothing. The reason is for its sender alone.
    Refused,
    /// An introduction, a revocation, or an approval that leaves its proposal short of a quorum, took effect.
    Recorded,
    /// An approval gave its proposal a quorum.
    Approved,
    /// The roster in the payload certifies the dockets after this one, of which this is the last entry.
    Enacted,
}

/// A credential. Its id is that of the transaction that issues it, and its issuer is that transaction's signer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Issued {
    /// Its holder, and a commitment to its claims.
    pub claims: ViewCommitment,
    /// Its type.
    pub credential_type: String,
    /// How long it holds from the time of its docket, as an ISO 8601 duration.
    pub validity: Option<String>,
}

/// Where an instance stands.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// The actions that can be taken now.
    pub open: Vec<Opening>,
    /// The joins that wait for another branch.
    pub waiting: Vec<i64>,
    /// How it ended, if it has.
    pub end: Option<End>,
}

/// One occasion on which an action is open. In a cycle, the same action has a new opening each time round.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Opening {
    /// The action's id in the blueprint.
    pub action: i64,
    /// The transaction that opened it.
    pub opened_by: TransactionId,
}

/// How an instance ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// As the blueprint planned.
    Completed,
    /// No route's condition held, and there was no default.
    NoRouteMatched,
    /// A condition named a participant that has no later action.
    NoActionForParticipant,
    /// By a terminal rejection.
    Rejected,
}

/// A commitment to all that one step disclosed to one wallet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ViewCommitment {
    /// The recipient.
    pub wallet: Address,
    /// The result of [`ViewSalts::commit`](crate::ViewSalts::commit).
    pub root: Digest,
}

impl Outcome {
    /// Reads an outcome.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        wire::limit("an outcome", &bytes, MAX_OUTCOME_BYTES)?;
        let outcome: wire::Outcome = wire::decode("an outcome", bytes, 0)?;
        Ok(match outcome.kind.ok_or(DecodeError::Field("outcome"))? {
            WireKind::Published(published) => Self::Published(published.version),
            WireKind::Refused(_) => Self::Refused,
            WireKind::Recorded(_) => Self::Recorded,
            WireKind::Approved(_) => Self::Approved,
            WireKind::Enacted(_) => Self::Enacted,
            WireKind::Advanced(advanced) => Self::Advanced {
                previous: match advanced.previous.as_ref() {
                    [] => None,
                    id => Some(TransactionId::from_field("previous", id)?),
                },
                position: advanced.position.ok_or(DecodeError::Field("position"))?.try_into()?,
                views: advanced.views.iter().map(ViewCommitment::from_wire).collect::<Result<_, _>>()?,
                credential: advanced.credential.map(Issued::from_wire).transpose()?.map(Box::new),
            },
        })
    }

    /// The outcome as protobuf.
    pub fn encode(&self) -> Bytes {
        let kind = match self {
            Self::Published(version) => WireKind::Published(wire::Published { version: *version }),
            Self::Refused => WireKind::Refused(wire::Plain {}),
            Self::Recorded => WireKind::Recorded(wire::Plain {}),
            Self::Approved => WireKind::Approved(wire::Plain {}),
            Self::Enacted => WireKind::Enacted(wire::Plain {}),
            Self::Advanced { previous, position, views, credential } => WireKind::Advanced(wire::Advanced {
                previous: previous.as_ref().map(TransactionId::to_field).unwrap_or_default(),
                position: Some(position.into()),
                views: views.iter().copied().map(ViewCommitment::to_wire).collect(),
                credential: credential.as_deref().map(Issued::to_wire),
            }),
        };
        wire::encode(&wire::Outcome { kind: Some(kind) })
    }
}

impl Issued {
    fn from_wire(issued: wire::Issued) -> Result<Self, DecodeError> {
        wire::limit("a credential's type", issued.r#type.as_bytes(), 256)?;
        wire::limit("a credential's validity", issued.validity.as_bytes(), 256)?;
        Ok(Self {
            claims: ViewCommitment::from_wire(&issued.claims.ok_or(DecodeError::Field("claims"))?)?,
            credential_type: issued.r#type,
            validity: Some(issued.validity).filter(|validity| !validity.is_empty()),
        })
    }

    fn to_wire(&self) -> wire::Issued {
        wire::Issued {
            claims: Some(self.claims.to_wire()),
            r#type: self.credential_type.clone(),
            validity: self.validity.clone().unwrap_or_default(),
        }
    }
}

impl ViewCommitment {
    fn from_wire(view: &wire::ViewCommitment) -> Result<Self, DecodeError> {
        Ok(Self { wallet: Address::from_field("wallet", &view.wallet)?, root: Digest::from_field("root", &view.root)? })
    }

    fn to_wire(self) -> wire::ViewCommitment {
        wire::ViewCommitment { wallet: self.wallet.to_field(), root: self.root.to_field() }
    }
}

impl TryFrom<wire::Position> for Position {
    type Error = DecodeError;

    fn try_from(position: wire::Position) -> Result<Self, DecodeError> {
        let end = match wire::End::try_from(position.end).map_err(|_| DecodeError::Field("end"))? {
            wire::End::None => None,
            wire::End::Completed => Some(End::Completed),
            wire::End::NoRouteMatched => Some(End::NoRouteMatched),
            wire::End::NoActionForParticipant => Some(End::NoActionForParticipant),
            wire::End::Rejected => Some(End::Rejected),
        };
        let open = position.open.into_iter().map(Opening::try_from).collect::<Result<_, _>>()?;
        Ok(Self { open, waiting: position.waiting, end })
    }
}

impl From<&Position> for wire::Position {
    fn from(position: &Position) -> Self {
        let end = match position.end {
            None => wire::End::None,
            Some(End::Completed) => wire::End::Completed,
            Some(End::NoRouteMatched) => wire::End::NoRouteMatched,
            Some(End::NoActionForParticipant) => wire::End::NoActionForParticipant,
            Some(End::Rejected) => wire::End::Rejected,
        };
        Self {
            open: position.open.iter().map(Into::into).collect(),
            waiting: position.waiting.clone(),
            end: end.into(),
        }
    }
}

impl TryFrom<wire::Opening> for Opening {
    type Error = DecodeError;

    fn try_from(opening: wire::Opening) -> Result<Self, DecodeError> {
        Ok(Self { action: opening.action, opened_by: TransactionId::from_field("opened_by", &opening.opened_by)? })
    }
}

impl From<&Opening> for wire::Opening {
    fn from(opening: &Opening) -> Self {
        Self { action: opening.action, opened_by: opening.opened_by.to_field() }
    }
}
