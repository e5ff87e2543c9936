//! What the API asks of the node for those who check it, or keep their own key.

use async_trait::async_trait;
use bytes::Bytes;
use docketd_ledger::{RegisterId, TransactionId};
use docketd_tenant::Caller;
use serde_json::Value;
use serde_json::value::RawValue;

use crate::NodeError;
use crate::model::{ActionReply, Asker, Evidence, Lineage, Page, PageRequest, ReceiptRequest};

/// Receipts, rosters that can be checked, and what only a transaction's signer is told.
#[async_trait]
pub trait Proofs {
    /// A receipt, as JSON.
    async fn receipt(&self, caller: &Caller, request: ReceiptRequest) -> Result<Box<RawValue>, NodeError>;
    /// What a receipt's file proves, or why it does not hold. The node need not have the register.
    async fn check_receipt(&self, caller: &Caller, register: RegisterId, file: Bytes) -> Result<Value, NodeError>;
    /// A register's genesis and each certified change to its roster.
    async fn lineage(&self, caller: &Caller, register: RegisterId) -> Result<Lineage, NodeError>;
    /// The proofs that a register's validators signed twice.
    async fn evidence(
        &self,
        caller: &Caller,
        register: RegisterId,
        page: PageRequest,
    ) -> Result<Page<Evidence>, NodeError>;
    /// The answer that the signer of a start, action or rejection gets. A refusal is an error.
    async fn result(
        &self,
        caller: &Caller,
        register: RegisterId,
        id: TransactionId,
        signer: Asker,
    ) -> Result<ActionReply, NodeError>;
}
