//! Drafts and published versions.

use docketd_ledger::{BlueprintId, Digest, RegisterId, TransactionId};
use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Label, Search, TransactionStatus};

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

impl Finding {
    /// The engine's findings, as the API shows them.
    pub fn list(findings: Vec<docketd_blueprint::Finding>) -> Vec<Self> {
        findings.into_iter().map(Self::from).collect()
    }
}

impl From<docketd_blueprint::Finding> for Finding {
    fn from(finding: docketd_blueprint::Finding) -> Self {
        Self { code: finding.code, path: finding.path, message: finding.message }
    }
}

/// What the checks found.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Check {
    /// Whether there are no errors.
    pub is_valid: bool,
    /// What must be changed.
    pub errors: Vec<Finding>,
    /// What may not work as it was meant to.
    pub warnings: Vec<Finding>,
}

/// From the warnings of what passed, or the errors of what did not.
impl From<Result<Vec<docketd_blueprint::Finding>, Vec<docketd_blueprint::Finding>>> for Check {
    fn from(verdict: Result<Vec<docketd_blueprint::Finding>, Vec<docketd_blueprint::Finding>>) -> Self {
        match verdict {
            Ok(warnings) => Self { is_valid: true, errors: Vec::new(), warnings: Finding::list(warnings) },
            Err(errors) => Self { is_valid: false, errors: Finding::list(errors), warnings: Vec::new() },
        }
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
    /// What stands in the way of publishing it, and what that will warn of.
    #[serde(flatten)]
    pub check: Check,
}

/// A blueprint in a list.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct BlueprintSummary {
    /// Its id.
    #[schema(value_type = String)]
    pub id: BlueprintId,
    /// What its draft says of itself, or else its latest version.
    #[serde(flatten)]
    pub label: Label,
    /// Whether the organisation has a draft of it.
    pub has_draft: bool,
    /// Its latest version in each register that has one.
    pub published: Vec<LatestVersion>,
    /// When it was first stored or published.
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    /// When it was last stored or published.
    #[schema(value_type = String, format = DateTime)]
    pub updated_at: Timestamp,
}

/// How far a blueprint has come in one register.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct LatestVersion {
    /// The register.
    #[schema(value_type = String)]
    pub register_id: RegisterId,
    /// The number of the latest version there.
    pub version: u32,
}

/// Which blueprints are wanted.
#[derive(Clone, Debug)]
pub struct BlueprintSearch {
    /// By keyword and category.
    pub search: Search,
    /// Only those that are published, or only those that are not.
    pub is_published: Option<bool>,
    /// Only those that are published in this register.
    pub register: Option<RegisterId>,
}

/// One text of a blueprint. With no version and no register it is the draft, or else the latest version.
#[derive(Clone, Copy, Debug)]
pub struct Edition {
    /// The blueprint.
    pub id: BlueprintId,
    /// The number of a published version. The default is the latest.
    pub version: Option<u32>,
    /// The register that it is published in. Each numbers its versions from 1.
    pub register: Option<RegisterId>,
}

/// A published version, which never changes.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct BlueprintVersion {
    /// The blueprint.
    #[schema(value_type = String)]
    pub blueprint_id: BlueprintId,
    /// The register.
    #[schema(value_type = String)]
    pub register_id: RegisterId,
    /// Its number in that register, from 1.
    pub version: u32,
    /// The hash of its JSON.
    #[schema(value_type = String)]
    pub hash: Digest,
    /// The transaction that published it.
    #[schema(value_type = String)]
    pub transaction_id: TransactionId,
    /// The time of that transaction's docket.
    #[schema(value_type = String, format = DateTime)]
    pub published_at: Timestamp,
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
