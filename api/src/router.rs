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
use crate::{Node, auditing, console, openapi, pages, reference, routes};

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
    unlisted_paths: BTreeSet<String>,
    tenant: Tenant,
}

impl Routes {
    pub(crate) fn add(mut self, access: Access, (schemas, mut paths, handler): UtoipaMethodRouter<Api>) -> Self {
        paths.paths.iter_mut().for_each(|(path, item)| openapi::complete(path, item, access));
        if let Access::Public | Access::Stranger = access {
            self.public_paths.extend(paths.paths.keys().cloned());
        }
        let handler = handler.route_layer(from_fn_with_state((self.tenant.clone(), access), authorize));
        self.router = self.router.routes((schemas, paths, handler));
        self
    }

    /// Adds a change that goes into the organisation's audit log, under this name.
    pub(crate) fn add_audited(
        self,
        access: Access,
        event: &'static str,
        (schemas, paths, handler): UtoipaMethodRouter<Api>,
    ) -> Self {
        let handler = handler.route_layer(from_fn_with_state((self.tenant.clone(), event), auditing::record));
        self.add(access, (schemas, paths, handler))
    }

    /// Adds a route that the OpenAPI document leaves out.
    pub(crate) fn add_unlisted(mut self, access: Access, route: UtoipaMethodRouter<Api>) -> Self {
        self.unlisted_paths.extend(route.1.paths.keys().cloned());
        self.add(access, route)
    }
}

pub(crate) fn build(node: Arc<dyn Node>, tenant: Tenant) -> serde_json::Result<Router> {
    let router = OpenApiRouter::with_openapi(openapi::outline());
    let none = Routes { router, public_paths: BTreeSet::new(), unlisted_paths: BTreeSet::new(), tenant };
    let Routes { router, public_paths, unlisted_paths, tenant } = routes::add_all(none);
    let (router, mut document) = router.split_for_parts();
    document.paths.paths.retain(|path, _| !unlisted_paths.contains(path));
    let door = Arc::new(Door { tenant: tenant.clone(), public_paths });
    Ok(router
        .merge(pages::router())
        .merge(reference::router())
        .merge(console::router())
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
