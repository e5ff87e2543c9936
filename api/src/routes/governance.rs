//! Changing a register's roster.

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use docketd_ledger::{RegisterId, TransactionId};
use docketd_tenant::Permission::{Administer, Read};
use utoipa_axum::routes;

use super::{Reply, StatusReply, write_status};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging, Parameters, Wait};
use crate::model::{AppliedChange, NewProposal, Page, Proposal};
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add_audited(Needs(Administer), "RosterChangeProposed", routes!(propose_change))
        .add_audited(Needs(Administer), "RosterChangeApproved", routes!(approve_proposal))
        .add_audited(Needs(Administer), "RosterChangeWithdrawn", routes!(withdraw_proposal))
        .add_audited(Needs(Administer), "RegisterLeft", routes!(leave_register))
        .add(Needs(Read), routes!(list_roster_history))
        .add(Needs(Read), routes!(list_proposals))
        .add(Needs(Read), routes!(get_proposal))
}

impl JsonRequest for NewProposal {}

/// Propose that a node gain or lose a role, or that this one get a new vote key
///
/// This node must be a validator, and the proposal counts as its approval. A node that is to gain a role must be
/// connected. Unless it has this node in its `network.trusted_peers`, its administrator is asked first: the answer is
/// then `awaiting-acceptance`, and the same request succeeds once that administrator has accepted.
#[utoipa::path(
    post, path = "/api/registers/{id}/governance/proposals", tag = "Registers",
    params(("id" = String, Path, description = "The register."), Wait), request_body = NewProposal,
    responses(
        (status = 201, description = "The proposal is sealed.", body = Proposal),
        (status = 202, description = "The proposal, or the change that it completes, is pending.", body = Proposal),
    ),
)]
async fn propose_change(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
    wait: Wait,
    JsonBody(proposal): JsonBody<NewProposal>,
) -> StatusReply<Proposal> {
    Ok(written(api.node.propose(&caller, id, proposal, wait.duration()).await?, StatusCode::CREATED))
}

/// Approve a proposal, as this validator
///
/// Approving twice, or after the quorum is reached, changes nothing.
#[utoipa::path(
    post, path = "/api/registers/{id}/governance/proposals/{proposal}/approve", tag = "Registers",
    params(
        ("id" = String, Path, description = "The register."),
        ("proposal" = String, Path, description = "The proposal."),
        Wait,
    ),
    responses(
        (status = 200, description = "The approval is sealed.", body = Proposal),
        (status = 202, description = "The approval, or the change that it completes, is pending.", body = Proposal),
    ),
)]
async fn approve_proposal(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((id, proposal)): Ids<(RegisterId, TransactionId)>,
    wait: Wait,
) -> StatusReply<Proposal> {
    Ok(written(api.node.approve(&caller, id, proposal, wait.duration()).await?, StatusCode::OK))
}

/// Withdraw an open proposal of this node's
#[utoipa::path(
    post, path = "/api/registers/{id}/governance/proposals/{proposal}/withdraw", tag = "Registers",
    params(
        ("id" = String, Path, description = "The register."),
        ("proposal" = String, Path, description = "The proposal."),
        Wait,
    ),
    responses(
        (status = 200, description = "The withdrawal is sealed.", body = Proposal),
        (status = 202, description = "The withdrawal is pending.", body = Proposal),
    ),
)]
async fn withdraw_proposal(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((id, proposal)): Ids<(RegisterId, TransactionId)>,
    wait: Wait,
) -> StatusReply<Proposal> {
    Ok(written(api.node.withdraw(&caller, id, proposal, wait.duration()).await?, StatusCode::OK))
}

/// Leave a register
///
/// A follower that is no reader leaves by its own signature. Any other member opens a proposal for its own removal.
/// The chain stays readable on this node.
#[utoipa::path(
    post, path = "/api/registers/{id}/leave", tag = "Registers",
    params(("id" = String, Path, description = "The register."), Wait),
    responses(
        (status = 200, description = "The proposal: `Applied` if the node has left, or else `Open`.", body = Proposal),
        (status = 202, description = "The proposal, or the change that it completes, is pending.", body = Proposal),
    ),
)]
async fn leave_register(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
    wait: Wait,
) -> StatusReply<Proposal> {
    Ok(written(api.node.leave(&caller, id, wait.duration()).await?, StatusCode::OK))
}

/// The changes that were made to the roster, oldest first, with who approved each and when
#[utoipa::path(
    get, path = "/api/registers/{id}/governance/history", tag = "Registers",
    params(("id" = String, Path, description = "The register."), Paging),
    responses((status = 200, description = "A page of changes.", body = Page<AppliedChange>)),
)]
async fn list_roster_history(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
    paging: Paging,
) -> Reply<Page<AppliedChange>> {
    Ok(Json(api.node.roster_history(&caller, id, paging.request()).await?))
}

/// The register's proposals, newest first
#[utoipa::path(
    get, path = "/api/registers/{id}/governance/proposals", tag = "Registers",
    params(
        ("id" = String, Path, description = "The register."),
        ("status" = Option<String>, Query, description = "Only those that are `Open`, `Applied`, `Withdrawn` or `Lapsed`."),
        Paging,
    ),
    responses((status = 200, description = "A page of proposals.", body = Page<Proposal>)),
)]
async fn list_proposals(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(id): Ids<RegisterId>,
    query: Parameters,
    paging: Paging,
) -> Reply<Page<Proposal>> {
    Ok(Json(api.node.proposals(&caller, id, query.optional("status")?, paging.request()).await?))
}

/// One proposal
#[utoipa::path(
    get, path = "/api/registers/{id}/governance/proposals/{proposal}", tag = "Registers",
    params(
        ("id" = String, Path, description = "The register."),
        ("proposal" = String, Path, description = "The proposal."),
    ),
    responses((status = 200, description = "The proposal.", body = Proposal)),
)]
async fn get_proposal(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((id, proposal)): Ids<(RegisterId, TransactionId)>,
) -> Reply<Proposal> {
    Ok(Json(api.node.proposal(&caller, id, proposal).await?))
}

fn written(proposal: Proposal, sealed: StatusCode) -> (StatusCode, Json<Proposal>) {
    (proposal.write_status.map_or(sealed, |status| write_status(status, sealed)), Json(proposal))
}
