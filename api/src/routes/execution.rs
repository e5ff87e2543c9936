//! Dry runs: one stage of an action, on the data in the request. They never read an instance.

use axum::Json;
use axum::extract::State;
use docketd_ledger::{BlueprintId, RegisterId};
use docketd_tenant::Permission::Read;
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::Reply;
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{INLINE_FILE_LIMIT, InlineFile, JsonBody, JsonRequest, Limit, Whole};
use crate::model::{BlueprintChoice, Calculation, Check, Disclosure, DryRun, Edition, Routing};
use crate::problem::Problem;
use crate::router::{Api, Routes};

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Read), routes!(validate_data))
        .add(Needs(Read), routes!(calculate))
        .add(Needs(Read), routes!(route))
        .add(Needs(Read), routes!(disclose))
}

/// An action, and data to try it on.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct Trial {
    /// A draft, or else a published blueprint. Give this or `blueprint`.
    #[schema(value_type = Option<String>)]
    blueprint_id: Option<BlueprintId>,
    /// This published version of `blueprintId`, and not its draft.
    #[schema(value_type = Option<u32>)]
    version: Option<Whole<u32>>,
    /// A version of `blueprintId` in this register, and not its draft.
    #[schema(value_type = Option<String>)]
    register_id: Option<RegisterId>,
    /// A whole blueprint or template file, or its text in a string.
    #[schema(value_type = Option<Object>)]
    blueprint: Option<InlineFile>,
    /// A string of digits is taken too.
    #[schema(value_type = i64)]
    action_id: Whole<i64>,
    /// Up to 1 MiB: the payload to validate, or else the payload with the earlier state. The default is `{}`.
    #[schema(value_type = Option<Object>)]
    data: Option<Box<RawValue>>,
}

impl JsonRequest for Trial {
    const LIMIT: Limit = INLINE_FILE_LIMIT;
    const HOLDS_A_FILE: bool = true;
}

impl Trial {
    fn request(self) -> Result<DryRun, Problem> {
        let (version, register) = (self.version.map(|version| version.0), self.register_id);
        let blueprint = match (self.blueprint_id, self.blueprint) {
            (Some(id), None) => BlueprintChoice::Stored(Edition { id, version, register }),
            (None, Some(InlineFile(file))) => BlueprintChoice::Inline(file),
            _ => return Err(Problem::invalid_field("/blueprintId", "give either `blueprintId` or `blueprint`")),
        };
        let data = self.data.as_deref().map_or("{}", RawValue::get).to_owned();
        Ok(DryRun { blueprint, action: self.action_id.0, data })
    }
}

/// Whether an action would take a payload
#[utoipa::path(post, path = "/api/execution/validate", tag = "Dry runs", request_body = Trial, responses(
    (status = 200, description = "The errors have paths under `/data`.", body = Check),
))]
async fn validate_data(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<Trial>,
) -> Reply<Check> {
    Ok(Json(api.node.dry_validate(&caller, body.request()?).await?))
}

/// What an action would calculate
#[utoipa::path(post, path = "/api/execution/calculate", tag = "Dry runs", request_body = Trial, responses(
    (status = 200, description = "The results.", body = Calculation),
))]
async fn calculate(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<Trial>,
) -> Reply<Calculation> {
    Ok(Json(api.node.dry_calculate(&caller, body.request()?).await?))
}

/// What an action would open next
#[utoipa::path(post, path = "/api/execution/route", tag = "Dry runs", request_body = Trial, responses(
    (status = 200, description = "The next actions, or the end.", body = Routing),
))]
async fn route(State(api): State<Api>, SignedIn(caller): SignedIn, JsonBody(body): JsonBody<Trial>) -> Reply<Routing> {
    Ok(Json(api.node.dry_route(&caller, body.request()?).await?))
}

/// What an action would disclose, and to whom
#[utoipa::path(post, path = "/api/execution/disclose", tag = "Dry runs", request_body = Trial, responses(
    (status = 200, description = "Each participant's view.", body = Disclosure),
))]
async fn disclose(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    JsonBody(body): JsonBody<Trial>,
) -> Reply<Disclosure> {
    Ok(Json(api.node.dry_disclose(&caller, body.request()?).await?))
}
