//! What the API asks of the node about which registers it holds, and how it shows them.

use async_trait::async_trait;
use docketd_ledger::{Digest, RegisterId};
use docketd_tenant::{Caller, OrganizationId};

use crate::NodeError;
use crate::model::{Invitation, InvitationStatus, Page, PageRequest, Register, RegisterStatistics};

/// Invitations, and a register's settings. None of it is on a ledger.
#[async_trait]
pub trait Administration {
    /// The invitations that the caller may answer, newest first.
    async fn invitations(
        &self,
        caller: &Caller,
        status: InvitationStatus,
        page: PageRequest,
    ) -> Result<Page<Invitation>, NodeError>;
    /// Accepts an invitation for an organisation, by default the caller's.
    async fn accept_invitation(
        &self,
        caller: &Caller,
        id: Digest,
        organization: Option<OrganizationId>,
    ) -> Result<Invitation, NodeError>;
    /// Declines an invitation.
    async fn decline_invitation(&self, caller: &Caller, id: Digest) -> Result<Invitation, NodeError>;
    /// Gives a register a name on this node.
    async fn rename_register(&self, caller: &Caller, id: RegisterId, name: String) -> Result<Register, NodeError>;
    /// Archives or restores a register.
    async fn set_archived(&self, caller: &Caller, id: RegisterId, is_archived: bool) -> Result<Register, NodeError>;
    /// A register's counters.
    async fn statistics(&self, caller: &Caller, id: RegisterId) -> Result<RegisterStatistics, NodeError>;
}
