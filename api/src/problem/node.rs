//! The problem for each error of the node, and each objection of a register.

use axum::http::StatusCode;
use docketd_consensus::Objection;

use super::Problem;
use crate::NodeError;
use crate::model::Finding;

impl From<NodeError> for Problem {
    fn from(error: NodeError) -> Self {
        match error {
            NodeError::NotFound(_) => Self::not_found(error),
            NodeError::Invalid { code, path, message } => Self::new(StatusCode::BAD_REQUEST, code, message).at(path),
            NodeError::Faulty { code, detail, findings } => {
                Self::new(StatusCode::BAD_REQUEST, code, detail).listing("", findings)
            }
            NodeError::Conflict { code, path, message } => Self::new(StatusCode::CONFLICT, code, message).at(path),
            NodeError::TooLarge(limit) => Self::too_large(limit),
            NodeError::WalletNotHeld { path, message } => {
                Self::new(StatusCode::FORBIDDEN, "wallet-not-held", message).at(path)
            }
            NodeError::InvalidPass(_) => Self::new(StatusCode::FORBIDDEN, "invalid-pass", error).at("/Docket-Pass"),
            NodeError::MayNotPublish => Self::new(StatusCode::FORBIDDEN, "forbidden", error),
            NodeError::KeyReused => {
                Self::new(StatusCode::UNPROCESSABLE_ENTITY, "idempotency-key-reused", error).at("/Idempotency-Key")
            }
            NodeError::EarlierPending => Self::new(StatusCode::CONFLICT, "earlier-pending", error),
            NodeError::UnknownEvent => Self::new(StatusCode::GONE, "unknown-event", error).at("/lastEventId"),
            NodeError::TooManyStreams { .. } => Self::overloaded("too-many-streams", error),
            NodeError::Objection(objection) => objection.into(),
            NodeError::Busy(cause) => Self::overloaded("busy", cause),
            NodeError::Unavailable(cause) => Self::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", cause),
            NodeError::Tenant(error) => error.into(),
            NodeError::Internal(error) => Self::internal(&*error),
        }
    }
}

impl From<Objection> for Problem {
    fn from(objection: Objection) -> Self {
        let detail = objection.to_string();
        let invalid = |code| Self::new(StatusCode::BAD_REQUEST, code, &detail);
        let forbidden = |code| Self::new(StatusCode::FORBIDDEN, code, &detail);
        let unknown = |code| Self::new(StatusCode::NOT_FOUND, code, &detail);
        let conflict = |code| Self::new(StatusCode::CONFLICT, code, &detail);
        match objection {
            Objection::InvalidData(findings) => invalid("invalid-data").listing("/payloadData", findings),
            Objection::InvalidBindings(findings) => {
                invalid("invalid-bindings").listing("/participantWallets", findings)
            }
            Objection::InvalidBlueprint(findings) => invalid("invalid-blueprint").listing("", findings),
            Objection::ConditionFailed(findings) => invalid("condition-failed").listing("", findings),
            Objection::NotRejectable => invalid("not-rejectable").at("/actionId"),
            Objection::Undecryptable => invalid("undecryptable").at("/payload"),
            Objection::WrongRegister => invalid("wrong-register").at("/register"),
            Objection::OutOfTurn { .. } => forbidden("out-of-turn").at("/senderWallet"),
            Objection::StrangerStarts => forbidden("stranger-starts").at("/participantWallets"),
            Objection::UnknownVersion => unknown("unknown-version"),
            Objection::UnknownInstance => unknown("unknown-instance"),
            Objection::NotOpen(_) => conflict("not-open").at("/actionId"),
            Objection::Beaten(_) => conflict("beaten").at("/actionId"),
            Objection::RivalPending(_) => conflict("rival-pending").at("/actionId"),
            Objection::Replayed => conflict("replayed"),
            Objection::TooLarge(findings) => {
                let limits: Vec<_> = findings.iter().map(|finding| finding.message.as_str()).collect();
                Self::too_large(format_args!("{detail}: {}", limits.join("; "))).listing("/payloadData", findings)
            }
            Objection::InvalidCredentials(findings) => invalid("invalid-credentials").listing("/credentials", findings),
            Objection::AttachmentNotHeld(_) => conflict("attachment-not-held"),
            Objection::InvalidParticipant => invalid("invalid-participant").at("/name"),
            Objection::InvalidChange(_) => invalid("invalid-change").at("/nodeId"),
            Objection::Unexplained => invalid("refused"),
            Objection::UnknownCredential => unknown("unknown-credential"),
            Objection::UnknownProposal => unknown("unknown-proposal"),
            Objection::NotIssuer => forbidden("not-issuer"),
            Objection::NoSay => forbidden("no-say"),
            Objection::NotMember | Objection::Departed => conflict("not-member"),
            Objection::ChangeUnderWay => conflict("change-under-way"),
            Objection::PoolFull => Self::overloaded("pool-full", detail),
            Objection::Frozen => Self::new(StatusCode::SERVICE_UNAVAILABLE, "frozen", detail),
        }
    }
}

impl Problem {
    /// The problem for a rejection, whose data is the request's `reason` and not a payload.
    pub(crate) fn of_rejection(error: NodeError) -> Self {
        let is_about_data = matches!(error, NodeError::Objection(Objection::InvalidData(_) | Objection::TooLarge(_)));
        let mut problem = Self::from(error);
        if is_about_data {
            problem.errors.iter_mut().for_each(|finding| finding.path = "/reason".to_owned());
        }
        problem
    }

    /// Adds findings whose paths start from the field `under`.
    fn listing(mut self, under: &str, findings: Vec<docketd_blueprint::Finding>) -> Self {
        self.errors.extend(findings.into_iter().map(Finding::from).map(|mut finding| {
            finding.path.insert_str(0, under);
            finding
        }));
        self
    }
}
