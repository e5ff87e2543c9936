//! Receipts, passes and the lineage of a roster.

use docketd_ledger::{Address, RegisterId, Subject, TransactionId, ViewPass};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A wallet that a request speaks for.
#[derive(Clone, Debug)]
pub struct Asker {
    /// The wallet that the request names.
    pub wallet: Address,
    /// The request's pass, of which only the signature has been checked. Without one, the caller must hold the wallet.
    pub pass: Option<ViewPass>,
}

/// What to prove.
#[derive(Debug)]
pub struct ReceiptRequest {
    /// The register.
    pub register: RegisterId,
    /// The step.
    pub transaction: TransactionId,
    /// To whom the step disclosed the fields.
    pub asker: Asker,
    /// Whether they are of its view or of its credential.
    pub subject: Subject,
    /// JSON Pointers. None means all.
    pub fields: Vec<String>,
}

/// All that leads from a register's id to its roster in force. Each string is protobuf in hexadecimal.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Lineage {
    /// The first `SealedDocket`.
    pub genesis: String,
    /// Oldest first.
    pub roster_changes: Vec<RosterChange>,
}

/// A roster, and the docket that put it into force.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct RosterChange {
    /// The docket, certified by the roster before.
    pub docket: CertifiedHeader,
    /// A `Roster`.
    pub roster: String,
}

/// A docket without its entries.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct CertifiedHeader {
    /// A `DocketHeader`.
    pub header: String,
    /// A `Certificate`.
    pub certificate: String,
}
