//! What the API asks of the node at design time.

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use docketd_ledger::{BlueprintId, RegisterId};
use docketd_tenant::Caller;
use serde_json::Value;

use crate::NodeError;
use crate::model::{Draft, DraftSummary, Page, PageRequest, Publication};

/// An organisation's blueprints.
#[async_trait]
pub trait Library {
    /// Stores a blueprint or template file as a draft.
    async fn create_draft(&self, caller: &Caller, file: Bytes) -> Result<Draft, NodeError>;
    /// The drafts of the caller's organisation.
    async fn drafts(&self, caller: &Caller, page: PageRequest) -> Result<Page<DraftSummary>, NodeError>;
    /// A draft, or else the latest published version.
    async fn blueprint(&self, caller: &Caller, id: BlueprintId) -> Result<Value, NodeError>;
    /// Publishes a draft as its next version in a register.
    async fn publish(
        &self,
        caller: &Caller,
        draft: BlueprintId,
        register: RegisterId,
        wait: Duration,
    ) -> Result<Publication, NodeError>;
}
