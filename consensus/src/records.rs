//! The state that a register's chain adds up to: how it is read, and what a docket changes in it.

mod credential;
mod proposal;

use std::collections::BTreeMap;
use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::{
    Address, Binding, BlueprintId, DecodeError, Digest, InstanceId, NodeId, Outcome, Position, SealedDocket,
    TransactionId, wire,
};

pub use self::credential::Credential;
pub use self::proposal::{Approval, Proposal, ProposalStatus};

/// Reads one register's state as of its latest docket.
pub trait Records {
    /// Whether a transaction is in a docket, with any outcome.
    fn is_sealed(&self, transaction: &TransactionId) -> Result<bool, ReadError>;
    /// The public record of an instance.
    fn instance(&self, instance: &InstanceId) -> Result<Option<Instance>, ReadError>;
    /// The secret data of an instance, as [`Changes::states`] gave it.
    fn state(&self, instance: &InstanceId) -> Result<Option<Vec<u8>>, ReadError>;
    /// One version of a blueprint.
    fn version(&self, blueprint: &BlueprintId, number: u32) -> Result<Option<Version>, ReadError>;
    /// The number of a blueprint's latest version, or 0 if it has none.
    fn latest_version(&self, blueprint: &BlueprintId) -> Result<u32, ReadError>;
    /// The JSON of a published version.
    fn blueprint_json(&self, hash: &Digest) -> Result<Option<Bytes>, ReadError>;
    /// The public record of a credential.
    fn credential(&self, id: &TransactionId) -> Result<Option<Credential>, ReadError>;
    /// Its claims, as [`Disclosure::view`] gave them.
    fn claims(&self, id: &TransactionId) -> Result<Option<Vec<u8>>, ReadError>;
    /// A proposed change to the roster.
    fn proposal(&self, id: &TransactionId) -> Result<Option<Proposal>, ReadError>;
    /// The proposal that is approved and not yet applied. There is at most one.
    fn approved_proposal(&self) -> Result<Option<TransactionId>, ReadError>;
    /// The last proposal that was applied to a node.
    fn last_change(&self, node: &NodeId) -> Result<Option<TransactionId>, ReadError>;
    /// The outcome of a start or a step, and how many steps its instance had taken after it.
    fn step(&self, transaction: &TransactionId) -> Result<Option<(Outcome, u64)>, ReadError>;
    /// A docket after the genesis.
    fn sealed_docket(&self, number: u64) -> Result<Option<SealedDocket>, ReadError>;
}

/// The state could not be read. This never means that something is absent.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct ReadError(pub Box<dyn std::error::Error + Send + Sync>);

/// What every member of a register knows of an instance.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Instance {
    /// The blueprint that it runs.
    pub blueprint: BlueprintId,
    /// The version that it started with, and keeps.
    pub version: u32,
    /// Each participant's wallet.
    pub bindings: Arc<[Binding]>,
    /// The wallets whose credentials it accepts.
    pub accepted_issuers: Vec<Address>,
    /// Where it stands.
    pub position: Position,
    /// The last transaction that moved it.
    pub latest: TransactionId,
    /// How many actions and rejections it has taken.
    pub steps: u64,
    /// The time of the docket that started it.
    pub started_ms: u64,
    /// The time of the docket that last moved it.
    pub updated_ms: u64,
    /// This node could not reproduce one of its sealed outcomes, and so runs nothing more on it.
    pub is_frozen: bool,
}

/// A published version of a blueprint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Version {
    /// The hash of its JSON.
    pub hash: Digest,
    /// The transaction that published it.
    pub transaction: TransactionId,
    /// The time of that transaction's docket.
    pub published_ms: u64,
}

/// What one docket changes in the state.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Changes {
    /// New versions, by blueprint and number.
    pub versions: BTreeMap<(BlueprintId, u32), Publication>,
    /// Instances that started or moved.
    pub instances: BTreeMap<InstanceId, Instance>,
    /// Their secret data.
    pub states: BTreeMap<InstanceId, Vec<u8>>,
    /// What their steps disclosed.
    pub disclosures: Vec<Disclosure>,
    /// Credentials that were issued or revoked.
    pub credentials: BTreeMap<TransactionId, Credential>,
    /// The claims of those that were issued.
    pub claims: BTreeMap<TransactionId, Disclosure>,
    /// The payloads of introductions, each of which replaces the wallet's earlier one.
    pub participants: BTreeMap<Address, Bytes>,
    /// Proposals that were made or moved on.
    pub proposals: BTreeMap<TransactionId, Proposal>,
}

/// A new version with its JSON.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Publication {
    /// Its record.
    pub version: Version,
    /// Its JSON, as it was signed.
    pub json: Bytes,
}

/// What one step disclosed to one wallet.
#[derive(Clone, PartialEq, Eq)]
pub struct Disclosure {
    /// The instance.
    pub instance: InstanceId,
    /// The step's place in the instance, from 1.
    pub step: u64,
    /// The recipient.
    pub wallet: Address,
    /// The bytes of a [`docketd_blueprint::View`]. They are secret.
    pub view: Vec<u8>,
    /// The [seed](docketd_ledger::ViewSalts::seed) of its salts, which is secret too.
    pub seed: [u8; 32],
}

/// Shows what is public only.
impl std::fmt::Debug for Changes {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Changes")
            .field("versions", &self.versions.keys())
            .field("instances", &self.instances)
            .finish_non_exhaustive()
    }
}

impl Instance {
    /// The wallet that plays a participant.
    pub fn wallet_of(&self, participant: &str) -> Option<Address> {
        self.bindings.iter().find(|binding| binding.participant == participant).map(|binding| binding.wallet)
    }

    /// Reads a stored record.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        let record: wire::InstanceRecord = wire::decode("an instance", bytes, usize::from(u16::MAX))?;
        Ok(Self {
            blueprint: BlueprintId::from_field("blueprint", &record.blueprint)?,
            version: record.version,
            bindings: record.bindings.into_iter().map(Binding::try_from).collect::<Result<_, _>>()?,
            accepted_issuers: addresses(&record.accepted_issuers)?,
            position: record.position.ok_or(DecodeError::Field("position"))?.try_into()?,
            latest: TransactionId::from_field("latest", &record.latest)?,
            steps: record.steps,
            started_ms: record.started_ms,
            updated_ms: record.updated_ms,
            is_frozen: record.is_frozen,
        })
    }

    /// The record as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&wire::InstanceRecord {
            blueprint: self.blueprint.to_field(),
            version: self.version,
            bindings: self.bindings.iter().map(Into::into).collect(),
            accepted_issuers: self.accepted_issuers.iter().map(Address::to_field).collect(),
            position: Some((&self.position).into()),
            latest: self.latest.to_field(),
            steps: self.steps,
            started_ms: self.started_ms,
            updated_ms: self.updated_ms,
            is_frozen: self.is_frozen,
        })
    }
}

impl Version {
    /// Reads a stored record.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        let record: wire::VersionRecord = wire::decode("a version", bytes, 0)?;
        Ok(Self {
            hash: Digest::from_field("hash", &record.hash)?,
            transaction: TransactionId::from_field("transaction", &record.transaction)?,
            published_ms: record.published_ms,
        })
    }

    /// The record as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&wire::VersionRecord {
            hash: self.hash.to_field(),
            transaction: self.transaction.to_field(),
            published_ms: self.published_ms,
        })
    }
}

fn addresses(fields: &[Bytes]) -> Result<Vec<Address>, DecodeError> {
    fields.iter().map(|field| Address::from_field("wallet", field)).collect()
}
