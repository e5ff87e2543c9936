//! What a sender is told about its transaction.

use docketd_blueprint::{ActionId, Finding, Refusal, RefusalKind};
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
    /// Too much waits to be sealed.
    #[error("too many of this node's transactions are waiting to be sealed")]
    PoolFull,
}

impl Objection {
    pub(crate) fn of_refusal(action: ActionId, refusal: Refusal) -> Self {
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
            | Self::InvalidData(findings)
            | Self::TooLarge(findings)
            | Self::ConditionFailed(findings) => findings,
            _ => &[],
        }
    }

    /// The objection for someone other than the sender, who may learn only its kind.
    pub fn without_findings(self) -> Self {
        match self {
            Self::InvalidData(_) => Self::InvalidData(Vec::new()),
            Self::TooLarge(_) => Self::TooLarge(Vec::new()),
            Self::ConditionFailed(_) => Self::ConditionFailed(Vec::new()),
            public => public,
        }
    }

    /// Whether a docket that this node has yet to receive could make the transaction sealable.
    pub(crate) fn may_be_early(&self) -> bool {
        matches!(self, Self::UnknownVersion | Self::UnknownInstance | Self::NotOpen(_))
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
