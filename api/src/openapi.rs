//! The parts of the OpenAPI document that no single handler states.

use utoipa::OpenApi;
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, PathItem, Ref, ResponseBuilder};

use crate::access::Access;
use crate::problem::{self, Problem};

const SCHEME: &str = "bearer";

#[derive(OpenApi)]
#[openapi(
    info(title = "docketd", description = "Run a process across organisations, on a ledger that each can verify."),
    components(schemas(Problem))
)]
struct Outline;

/// The document before any route is added.
pub(crate) fn outline() -> utoipa::openapi::OpenApi {
    let mut document = Outline::openapi();
    let bearer = HttpBuilder::new().scheme(HttpAuthScheme::Bearer).bearer_format("JWT").build();
    document.components.get_or_insert_default().add_security_scheme(SCHEME, SecurityScheme::Http(bearer));
    document
}

/// Adds to each of a path's operations who may call it, and the problem that it may answer with.
pub(crate) fn complete(item: &mut PathItem, access: Access) {
    let (who, security) = match access {
        Access::Public => ("anyone, with no token".to_owned(), Vec::new()),
        Access::Needs(permission) => {
            (format!("a signed-in user with {permission}"), vec![SecurityRequirement::new(SCHEME, [""; 0])])
        }
    };
    let problem = ResponseBuilder::new()
        .description("A problem, whose `code` says which.")
        .content(problem::MEDIA_TYPE, Content::new(Some(Ref::from_schema_name("Problem"))))
        .build();
    for operation in [&mut item.get, &mut item.post, &mut item.put, &mut item.patch, &mut item.delete] {
        let Some(operation) = operation else { continue };
        let description = format!("{}\n\nWho may call it: {who}.", operation.description.take().unwrap_or_default());
        operation.description = Some(description.trim_start().to_owned());
        operation.security = Some(security.clone());
        operation.responses.responses.insert("default".to_owned(), problem.clone().into());
    }
}
