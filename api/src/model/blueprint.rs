//! Drafts and published versions.

use docketd_ledger::{BlueprintId, RegisterId, TransactionId};
use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::TransactionStatus;

/// An error or warning, with its place.
#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Finding {
    /// Its kind, which stays the same from release to release.
    pub code: String,
    /// A JSON Pointer to its place.
    pub path: String,
    /// What to change.
    pub message: String,
}

impl From<docketd_blueprint::Finding> for Finding {
    fn from(finding: docketd_blueprint::Finding) -> Self {
        Self { code: finding.code, path: finding.path, message: finding.message }
    }
}

/// A blueprint that was just stored.
#[derive(Debug, Serialize, ToSchema)]
pub struct Draft {
    /// Its id, which its published versions keep.
    #[schema(value_type = String)]
    pub id: BlueprintId,
    /// Its title.
    pub title: String,
    /// What stands in the way of publishing it.
    pub errors: Vec<Finding>,
    /// What publishing it will warn of.
    pub warnings: Vec<Finding>,
}

/// A draft in a list.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DraftSummary {
    /// Its id.
    #[schema(value_type = String)]
    pub id: BlueprintId,
    /// Its title.
    pub title: String,
    /// When it was stored.
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
}

/// The result of publishing.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Publication {
    /// The blueprint's id, the same on every node.
    #[schema(value_type = String)]
    pub blueprint_id: BlueprintId,
    /// The register.
    #[schema(value_type = String)]
    pub register_id: RegisterId,
    /// The version's number, once it is sealed.
    pub version: Option<u32>,
    /// What may not work as its designer meant.
    pub warnings: Vec<Finding>,
    /// The transaction that publishes it.
    #[schema(value_type = String)]
    pub transaction_id: TransactionId,
    /// Sealed, or still Pending.
    pub status: TransactionStatus,
    /// The transaction's docket, once it is sealed.
    pub docket_number: Option<u64>,
}
