//! Answering invitations, and a register's settings and counters.

use std::cmp::Reverse;

use async_trait::async_trait;
use docketd_api::model::{
    InstanceCounts, Invitation, InvitationStatus, Page, PageRequest, Register, RegisterStatistics,
};
use docketd_api::{Administration, NodeError};
use docketd_ledger::{Digest, Genesis, RegisterId};
use docketd_storage::{List, Stage};
use docketd_tenant::{Caller, OrganizationId, Permission};

use super::{Reply, Service, founding, internal};
use crate::clock;
use crate::peers::{Answer, AnswerError};
use crate::registers::Settings;

#[async_trait]
impl Administration for Service {
    async fn invitations(
        &self,
        caller: &Caller,
        status: InvitationStatus,
        page: PageRequest,
    ) -> Reply<Page<Invitation>> {
        self.blocking(caller, move |service, caller| {
            let mut listed = service.peers.notes.list();
            listed.retain(|invitation| invitation.status == status && service.may_answer(caller, invitation));
            listed.sort_by_key(|invitation| Reverse(invitation.received_at));
            let wanted = listed.iter().skip(page.offset() as usize).take(page.page_size as usize);
            Ok(page.holding(wanted.map(|invitation| Invitation::clone(invitation)).collect(), listed.len() as u64))
        })
        .await
    }

    async fn accept_invitation(
        &self,
        caller: &Caller,
        id: Digest,
        organization: Option<OrganizationId>,
    ) -> Reply<Invitation> {
        self.blocking(caller, move |service, caller| {
            let owner = service.tenant.organization(caller, organization.unwrap_or(caller.organization))?.id;
            service.answer(caller, &id, Answer::Accept(owner))
        })
        .await
    }

    async fn decline_invitation(&self, caller: &Caller, id: Digest) -> Reply<Invitation> {
        self.blocking(caller, move |service, caller| service.answer(caller, &id, Answer::Decline)).await
    }

    async fn rename_register(&self, caller: &Caller, id: RegisterId, name: String) -> Reply<Register> {
        Genesis::check_name(name.trim()).map_err(|error| NodeError::Invalid {
            code: "invalid-register",
            path: "/name".to_owned(),
            message: error.to_string(),
        })?;
        self.set(caller, id, move |settings| settings.name = Some(name.trim().to_owned())).await
    }

    async fn set_archived(&self, caller: &Caller, id: RegisterId, is_archived: bool) -> Reply<Register> {
        self.set(caller, id, move |settings| settings.is_archived = is_archived).await
    }

    async fn statistics(&self, caller: &Caller, id: RegisterId) -> Reply<RegisterStatistics> {
        let register = self.owned(caller, &id)?;
        self.blocking(caller, move |_, _| {
            let length = |list| register.store.list(&list, 0, 0).map(|(length, _)| length).map_err(internal);
            let at = |stage| length(List::Instances { blueprint: None, wallet: None, stage: Some(stage) });
            let tip = register.store.tip().map_err(internal)?;
            Ok(RegisterStatistics {
                dockets: tip.number + 1,
                transactions: length(List::Transactions { blueprint: None, wallet: None })?,
                instances: InstanceCounts {
                    active: at(Stage::Active)?,
                    completed: at(Stage::Completed)?,
                    rejected: at(Stage::Rejected)?,
                },
                pending: register.pending_count(),
                pooled: register.pooled_count(),
                last_docket_at: clock::timestamp(tip.time_ms),
            })
        })
        .await
    }
}

impl Service {
    /// A register that the node holds is its organisation's affair. Which others it holds is up to whoever runs it.
    fn may_answer(&self, caller: &Caller, invitation: &Invitation) -> bool {
        match invitation.register_id.and_then(|id| self.registers.get(&id)) {
            Some(register) => register.owner == caller.organization,
            None => {
                caller.organization == self.tenant.first_organization() || caller.may(Permission::ManageOrganizations)
            }
        }
    }

    fn answer(&self, caller: &Caller, id: &Digest, answer: Answer) -> Reply<Invitation> {
        let invitation = self.peers.notes.get(id).filter(|invitation| self.may_answer(caller, invitation));
        let invitation = invitation.ok_or(NodeError::NotFound("invitation"))?;
        let held = invitation.register_id.and_then(|id| self.registers.get(&id));
        if held.is_some_and(|held| matches!(answer, Answer::Accept(owner) if owner != held.owner)) {
            let message = "the node holds this register already, and it cannot move to another organisation".to_owned();
            return Err(NodeError::Conflict { code: "already-answered", path: "/organizationId", message });
        }
        self.peers.notes.answer(&invitation, answer).map_err(|error| match error {
            AnswerError::Accepted => {
                NodeError::Conflict { code: "already-answered", path: "", message: error.to_string() }
            }
            AnswerError::Full => NodeError::TooLarge(error.to_string()),
            AnswerError::Store(_) | AnswerError::Encoding(_) => internal(error),
        })
    }

    async fn set(
        &self,
        caller: &Caller,
        id: RegisterId,
        change: impl FnOnce(&mut Settings) + Send + 'static,
    ) -> Reply<Register> {
        let register = self.owned(caller, &id)?;
        self.blocking(caller, move |_, _| {
            register.change_settings(change).map_err(internal)?;
            Ok(founding::describe(&register))
        })
        .await
    }
}
