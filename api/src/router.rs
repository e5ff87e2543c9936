//! Joins the routes, their access rules and their OpenAPI document.

use std::collections::BTreeSet;
use std::sync::Arc;

use axum::Router;
use axum::http::{Method, StatusCode};
use axum::middleware::from_fn_with_state;
use bytes::Bytes;
use docketd_tenant::Tenant;
use utoipa_axum::router::{OpenApiRouter, UtoipaMethodRouter};

use crate::access::{Access, Door, authenticate, authorize};
use crate::problem::Problem;
use crate::{Node, openapi, routes};

/// What handlers work with.
#[derive(Clone)]
pub(crate) struct Api {
    pub(crate) node: Arc<dyn Node>,
    pub(crate) tenant: Tenant,
    /// The OpenAPI document, as JSON.
    pub(crate) openapi: Bytes,
}

/// The routes so far. There is no way to add one without its access rule and its documentation.
pub(crate) struct Routes {
    router: OpenApiRouter<Api>,
    public_paths: BTreeSet<String>,
}

impl Routes {
    pub(crate) fn add(mut self, access: Access, (schemas, mut paths, handler): UtoipaMethodRouter<Api>) -> Self {
        paths.paths.values_mut().for_each(|item| openapi::complete(item, access));
        let handler = match access {
            Access::Public => {
                self.public_paths.extend(paths.paths.keys().cloned());
                handler
            }
            Access::Needs(permission) => handler.route_layer(from_fn_with_state(permission, authorize)),
        };
        self.router = self.router.routes((schemas, paths, handler));
        self
    }
}

pub(crate) fn build(node: Arc<dyn Node>, tenant: Tenant) -> serde_json::Result<Router> {
    let none = Routes { router: OpenApiRouter::with_openapi(openapi::outline()), public_paths: BTreeSet::new() };
    let Routes { router, public_paths } = routes::add_all(none);
    let (router, document) = router.split_for_parts();
    let door = Arc::new(Door { tenant: tenant.clone(), public_paths });
    Ok(router
        .fallback(no_route)
        .method_not_allowed_fallback(wrong_method)
        .layer(from_fn_with_state(door, authenticate))
        .with_state(Api { node, tenant, openapi: serde_json::to_vec(&document)?.into() }))
}

async fn no_route() -> Problem {
    Problem::not_found("there is no such route; /openapi/v1.json lists them all")
}

async fn wrong_method(method: Method) -> Problem {
    let detail = format!("this route does not take {method}; the Allow header lists what it takes");
    Problem::new(StatusCode::METHOD_NOT_ALLOWED, "method-not-allowed", detail)
}
