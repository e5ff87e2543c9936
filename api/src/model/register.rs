//! Registers, dockets and transactions.

use docketd_ledger::{Address, BlueprintId, Digest, DocketHash, InstanceId, NodeId, RegisterId, TransactionId};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Finding;

/// A register to found.
#[derive(Debug, Deserialize, ToSchema)]
pub struct NewRegister {
    /// Up to 200 characters.
    pub name: String,
    /// The ids of the nodes that vote. The default is this node alone.
    #[schema(value_type = Option<Vec<String>>)]
    pub validators: Option<Vec<NodeId>>,
    /// The nodes that keep the chain and do not vote. This node must be in one of the three lists.
    #[schema(value_type = Option<Vec<String>>)]
    pub followers: Option<Vec<NodeId>>,
    /// The nodes that can decrypt every payload. One that is in neither other list is a follower. The default is the
    /// validators, now and as they change.
    #[schema(value_type = Option<Vec<String>>)]
    pub readers: Option<Vec<NodeId>>,
    /// How many readers must endorse an outcome for a blind validator. The default is one more than the number of
    /// faulty validators that the register tolerates, or all readers if they are fewer.
    pub endorsements: Option<u32>,
}

/// A chain of dockets, and the nodes that keep it.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Register {
    /// The hash of its genesis docket.
    #[schema(value_type = String)]
    pub id: RegisterId,
    /// Its name on this node: the charter's, unless it was renamed.
    pub name: String,
    /// The name that it was founded with.
    pub charter_name: String,
    /// Whether it is closed to writes at this node.
    pub is_archived: bool,
    /// The latest docket's number. The genesis is 0.
    pub height: u64,
    /// Whether this node is fetching dockets that it missed.
    pub sync: SyncStatus,
    /// The nodes that vote.
    #[schema(value_type = Vec<String>)]
    pub validators: Vec<NodeId>,
    /// The nodes that keep the chain and do not vote.
    #[schema(value_type = Vec<String>)]
    pub followers: Vec<NodeId>,
    /// The nodes that can decrypt every payload.
    #[schema(value_type = Vec<String>)]
    pub readers: Vec<NodeId>,
    /// How many readers must endorse an outcome. Absent while every validator is a reader, when votes do.
    pub endorsements: Option<usize>,
    /// The X25519 key that payloads are encrypted to, in hexadecimal.
    pub data_key: String,
    /// That key's epoch.
    pub key_epoch: u32,
    /// The time of its genesis docket.
    #[schema(value_type = String, format = DateTime)]
    pub created_at: Timestamp,
    /// What its operators should know.
    pub warnings: Vec<Finding>,
}

/// How far a node is with a register's chain.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct SyncStatus {
    /// Whether it is behind.
    pub state: SyncState,
    /// The height that other members say they have. This node's own when it is `Synced`.
    pub target_height: u64,
}

/// Whether a node is behind.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub enum SyncState {
    /// It knows of no member that is more than a moment ahead.
    Synced,
    /// It is fetching dockets.
    Syncing,
}

/// The result of checking a chain from its genesis.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct ChainCheck {
    /// Whether every signature, link and certificate holds.
    pub is_valid: bool,
    /// The last docket that holds.
    pub height: u64,
    /// What is wrong, and where.
    pub error: Option<String>,
}

/// How far the latest check of a chain has come.
#[derive(Debug, Serialize, ToSchema)]
pub struct ChainProgress {
    /// The last docket that it has found to hold. 0 if none has run since the node started.
    pub checked: u64,
    /// The chain's height.
    pub height: u64,
}

/// A sealed block of transactions.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Docket {
    /// Its place in the chain.
    pub number: u64,
    /// The hash of its header.
    #[schema(value_type = String)]
    pub hash: DocketHash,
    /// The hash of the docket before. Zeros for the genesis.
    #[schema(value_type = String)]
    pub previous_hash: DocketHash,
    /// The root of the Merkle tree over its entries.
    #[schema(value_type = String)]
    pub merkle_root: Digest,
    /// The hash of the roster that certifies it.
    #[schema(value_type = String)]
    pub roster_hash: Digest,
    /// The hash of the roster that certifies the next.
    #[schema(value_type = String)]
    pub next_roster_hash: Digest,
    /// The proposer's time.
    #[schema(value_type = String, format = DateTime)]
    pub timestamp: Timestamp,
    /// Its transactions, in order.
    #[schema(value_type = Vec<String>)]
    pub transaction_ids: Vec<TransactionId>,
    /// Who sealed it.
    pub certificate: Certificate,
}

/// The precommits of over two thirds of the validators. For the genesis, the founder's signature.
#[derive(Debug, Serialize, ToSchema)]
pub struct Certificate {
    /// The round that decided the docket.
    pub round: u32,
    /// The signatures. Two nodes may hold different quorums for one docket.
    pub signatures: Vec<Signer>,
}

/// One signature in a certificate.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Signer {
    /// The validator.
    #[schema(value_type = String)]
    pub node_id: NodeId,
    /// Its Ed25519 signature, in hexadecimal.
    pub signature: String,
}

/// Where a transaction stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ToSchema)]
pub enum TransactionStatus {
    /// It is on this node's disk, and ends once a quorum is reachable.
    Pending,
    /// It is in a docket, and took effect.
    Sealed,
    /// It changed nothing, and never will.
    Refused,
}

/// What a transaction asks for.
#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
pub enum TransactionKind {
    /// To add a version of a blueprint.
    Publish,
    /// To start an instance.
    Start,
    /// To take an action.
    Action,
    /// To reject an action.
    Rejection,
    /// To give a wallet a name in the register.
    Participant,
    /// To revoke a credential.
    Revocation,
    /// To propose, approve, withdraw or enact a change to the roster.
    Governance,
}

/// Which of a register's sealed transactions are wanted.
#[derive(Clone, Copy, Debug)]
pub struct TransactionFilter {
    /// Only those that this wallet signed, or that gave it a view.
    pub wallet: Option<Address>,
    /// Only this blueprint's publications and its instances' transactions.
    pub blueprint: Option<BlueprintId>,
    /// Only this instance's.
    pub instance: Option<InstanceId>,
}

/// The public part of a transaction.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Transaction {
    /// The hash of its header and payload.
    #[schema(value_type = String)]
    pub id: TransactionId,
    /// Where it stands.
    pub status: TransactionStatus,
    /// Its docket. One that is pending, or was beaten to its opening, has none.
    pub docket_number: Option<u64>,
    /// The time of its docket.
    #[schema(value_type = Option<String>, format = DateTime)]
    pub timestamp: Option<Timestamp>,
    /// The wallet that signed it.
    #[schema(value_type = String)]
    pub signer: Address,
    /// What it asks for. Not kept of one that was beaten to its opening.
    pub kind: Option<TransactionKind>,
    /// The blueprint that it publishes or starts. Once it is in a docket, also that of the instance that it moves.
    #[schema(value_type = Option<String>)]
    pub blueprint_id: Option<BlueprintId>,
    /// The instance that it starts or moves.
    #[schema(value_type = Option<String>)]
    pub instance_id: Option<InstanceId>,
    /// The action that it takes or rejects.
    pub action_id: Option<i64>,
    /// Why it was refused. Shown only to the signer's holder.
    pub reason: Option<String>,
    /// The fields at fault, shown like `reason`.
    pub errors: Vec<Finding>,
}
