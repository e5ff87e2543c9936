//! What other nodes ask this one to take part in.

use docketd_ledger::{Digest, NodeId, RegisterId};
use docketd_tenant::OrganizationId;
use jiff::Timestamp;
use serde::de::value::{Error, StrDeserializer};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// A role that another node offers this one. The name and the members are the inviter's word.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Invitation {
    /// The same each time that the offer is repeated.
    #[schema(value_type = String)]
    pub id: Digest,
    /// What is asked.
    pub kind: InvitationKind,
    /// How it was answered.
    pub status: InvitationStatus,
    /// The register. It has no id until its keys are made.
    #[schema(value_type = Option<String>)]
    pub register_id: Option<RegisterId>,
    /// The name in the register's charter.
    pub register_name: String,
    /// The founder, or the proposer.
    #[schema(value_type = String)]
    pub inviter: NodeId,
    /// The register's members.
    pub members: Vec<InvitedMember>,
    /// The roles that this node would have. Empty if the inviter did not say.
    pub roles: Vec<MemberRole>,
    /// The organisation that the register is to belong to, once it is accepted.
    #[schema(value_type = Option<String>)]
    pub organization_id: Option<OrganizationId>,
    /// When it first came.
    #[schema(value_type = String, format = DateTime)]
    pub received_at: Timestamp,
    /// When the node forgets it, and its answer.
    #[schema(value_type = String, format = DateTime)]
    pub expires_at: Timestamp,
}

/// What an invitation asks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum InvitationKind {
    /// To store a register that names this node.
    Join,
    /// To consent to a proposal that gives this node a role.
    Addition,
    /// To make a new register's keys, for a founder that is not to read it, and then to join.
    Founding,
}

/// How an invitation was answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum InvitationStatus {
    /// Not yet.
    Waiting,
    /// With yes, and the node does not have the role yet.
    Accepted,
    /// With no.
    Declined,
}

impl std::str::FromStr for InvitationStatus {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::deserialize(StrDeserializer::new(text))
    }
}

/// One member of the register that an invitation is to.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct InvitedMember {
    /// The node.
    #[schema(value_type = String)]
    pub node_id: NodeId,
    /// What it does.
    pub roles: Vec<MemberRole>,
}

/// What a member does in a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
pub enum MemberRole {
    /// It votes.
    Validator,
    /// It keeps the chain, and does not vote.
    Follower,
    /// It can decrypt every payload.
    Reader,
}
