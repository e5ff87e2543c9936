//! Other nodes: their health, and banning them.

use axum::Json;
use axum::body::HttpBody;
use axum::extract::{FromRequest, Request, State};
use axum::http::StatusCode;
use docketd_ledger::NodeId;
use docketd_tenant::Permission::{ManageOrganizations, Read};
use utoipa_axum::routes;

use super::Reply;
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Paging};
use crate::model::{Ban, NewBan, Page, Peer};
use crate::problem::Problem;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Read), routes!(list_peers))
        .add_audited(Needs(ManageOrganizations), "PeerBanned", routes!(ban_peer))
        .add_audited(Needs(ManageOrganizations), "PeerUnbanned", routes!(unban_peer))
}

impl JsonRequest for NewBan {}

/// The peers that are connected, missed or banned
#[utoipa::path(get, path = "/api/peers", tag = "Node", params(Paging), responses(
    (status = 200, description = "A page of peers.", body = Page<Peer>),
))]
async fn list_peers(State(api): State<Api>, paging: Paging) -> Reply<Page<Peer>> {
    paging.request().cut(api.node.peers().into_iter().map(Ok::<_, Problem>)).map(Json)
}

/// Disconnect a node, and refuse its connections
///
/// The ban outlasts a restart, and replaces any earlier ban of the node.
#[utoipa::path(
    post, path = "/api/peers/{nodeId}/ban", tag = "Node",
    params(("nodeId" = String, Path, description = "The node.")), request_body = Option<NewBan>,
    responses((status = 200, description = "The ban is in force.", body = Ban)),
)]
async fn ban_peer(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(node): Ids<NodeId>,
    request: Request,
) -> Reply<Ban> {
    let has_terms = !request.body().is_end_stream();
    let ban = if has_terms { JsonBody::from_request(request, &()).await?.0 } else { NewBan::default() };
    Ok(Json(api.node.ban(&caller, node, ban).await?))
}

/// Lift a node's ban, and clear its score
#[utoipa::path(
    delete, path = "/api/peers/{nodeId}/ban", tag = "Node",
    params(("nodeId" = String, Path, description = "The node.")),
    responses((status = 204, description = "The node is not banned.")),
)]
async fn unban_peer(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(node): Ids<NodeId>,
) -> Result<StatusCode, Problem> {
    api.node.unban(&caller, node).await?;
    Ok(StatusCode::NO_CONTENT)
}
