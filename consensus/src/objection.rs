//! What a sender is told about its transaction.

use docketd_blueprint::{ActionId, Finding, Refusal, RefusalKind};
use docketd_ledger::Digest;
use serde::{Deserialize, Serialize};

/// Why a transaction is refused, at the door or on the ledger. It shows nothing that the sender may not see.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "camelCase")]
pub enum Objection {
    /// It was signed for another register.
    #[error("the transaction was signed for another register")]
    WrongRegister,
    /// It is already in a docket.
    #[error("the transaction is already sealed")]
    Replayed,
    /// It names a blueprint version that the register does not have.
    #[error("the register has no such version of the blueprint")]
    UnknownVersion,
    /// It names an instance that the register does not have.
    #[error("the register has no such instance")]
    UnknownInstance,
    /// It names an opening that has not come about.
    #[error("action {0} is not open")]
    NotOpen(ActionId),
    /// Another transaction used or closed its opening first.
    #[error("action {0} is not open: another transaction took or closed it first")]
    Beaten(ActionId),
    /// Another transaction for its opening waits to be sealed.
    #[error("another transaction for action {0} is waiting to be sealed")]
    RivalPending(ActionId),
    /// Its signer is not the wallet bound to the action's sender.
    #[error("action {action} is for the wallet bound to participant \"{participant}\"")]
    OutOfTurn {
        /// The action.
        action: ActionId,
        /// Whose turn it is.
        participant: String,
    },
    /// A start is signed by a wallet that takes no part.
    #[error("an instance must be started by one of the wallets that it binds")]
    StrangerStarts,
    /// A start's bindings do not fit the blueprint. Each path is a participant's id.
    #[error("the wallets do not match the blueprint's participants")]
    InvalidBindings(Vec<Finding>),
    /// The blueprint fails its checks.
    #[error("the blueprint has errors")]
    InvalidBlueprint(Vec<Finding>),
    /// The payload is not encrypted to the register's present data key.
    #[error("the payload is not encrypted to the register's current data key")]
    Undecryptable,
    /// The payload or reason fails the action's rules.
    #[error("the data does not meet the action's requirements")]
    InvalidData(Vec<Finding>),
    /// The step would pass a size limit.
    #[error("the action passes a size limit")]
    TooLarge(Vec<Finding>),
    /// The action has no `rejectionConfig`.
    #[error("the blueprint does not let this action be rejected")]
    NotRejectable,
    /// A routing condition could not be evaluated.
    #[error("a routing condition could not be evaluated")]
    ConditionFailed(Vec<Finding>),
    /// This node cannot run the instance or its blueprint, though the register has sealed them.
    #[error("this node could not reproduce a sealed outcome of the instance, and has frozen it; use another node")]
    Frozen,
    /// A credential that the action needs is missing or does not hold. Each path is the place of a presented one, or empty.
    #[error("the credentials do not meet the action's requirements")]
    InvalidCredentials(Vec<Finding>),
    /// It names a credential that the register does not have.
    #[error("the register has no such credential")]
    UnknownCredential,
    /// A revocation is signed by another wallet than the issuer.
    #[error("only the wallet that issued a credential can revoke it")]
    NotIssuer,
    /// Too few members hold one of its files.
    #[error("too few members of the register hold the attachment {0}")]
    AttachmentNotHeld(Digest),
    /// An introduction's name or organisation is unfit.
    #[error("a participant needs a name of 1 to 200 characters, and may have an organisation of up to 200")]
    InvalidParticipant,
    /// It names a proposal that the register does not have, or has not approved.
    #[error("the register has no such proposal")]
    UnknownProposal,
    /// A proposal or approval is not a validator's, or an enactment is not a reader's.
    #[error("the signer's node has no say in this change to the roster")]
    NoSay,
    /// The change does not fit the roster, for the reason given.
    #[error("the roster cannot change in this way: {0}")]
    InvalidChange(String),
    /// Another approved change has yet to be put into force.
    #[error("another change to the roster is approved, and waits for a reader to put it into force")]
    ChangeUnderWay,
    /// This node is no reader, so the reason must come from one.
    #[error("the register's readers refused it, and none has given this node the reason yet")]
    Unexplained,
    /// This node was removed while the transaction waited.
    #[error("this node left the register before the transaction was sealed; the other members may still seal it")]
    Departed,
    /// This node is not in the roster.
    #[error("this node is not a member of the register")]
    NotMember,
    /// Too much waits to be sealed.
    #[error("too many of this node's transactions are waiting to be sealed")]
    PoolFull,
}

impl Objection {
    /// The objection for a refusal by the blueprint engine.
    pub fn of_refusal(action: ActionId, refusal: Refusal) -> Self {
        match refusal.kind {
            RefusalKind::NotOpen => Self::NotOpen(action),
            RefusalKind::InvalidData => Self::InvalidData(refusal.findings),
            RefusalKind::TooLarge => Self::TooLarge(refusal.findings),
            RefusalKind::NotRejectable => Self::NotRejectable,
            RefusalKind::ConditionFailed => Self::ConditionFailed(refusal.findings),
        }
    }

    /// The fields at fault, if it is about fields.
    pub fn findings(&self) -> &[Finding] {
        match self {
            Self::InvalidBindings(findings)
            | Self::InvalidBlueprint(findings)
            | Self::InvalidCredentials(findings)
            | Self::InvalidData(findings)
            | Self::TooLarge(findings)
            | Self::ConditionFailed(findings) => findings,
            _ => &[],
        }
    }

    /// Whether a docket that this node has yet to receive could make the transaction sealable.
    pub(crate) fn may_be_early(&self) -> bool {
        matches!(
            self,
            Self::UnknownVersion
                | Self::UnknownInstance
                | Self::UnknownCredential
                | Self::UnknownProposal
                | Self::NotOpen(_)
        )
    }

    /// Whether the same request, signed again against a later state, could succeed.
    pub fn may_be_stale(&self) -> bool {
        self.may_be_early() || matches!(self, Self::Beaten(_) | Self::RivalPending(_))
    }
}

/// How a transaction ended, for its sender's eyes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Report {
    /// It took effect.
    Applied {
        /// A JSON object of the results that the sender may see.
        calculations: String,
        /// Calculations that failed, and ends that the blueprint did not plan.
        warnings: Vec<Finding>,
    },
    /// It changed nothing.
    Refused(Objection),
}

impl Report {
    pub(crate) fn plain() -> Self {
        Self::Applied { calculations: "{}".to_owned(), warnings: Vec::new() }
    }
}
