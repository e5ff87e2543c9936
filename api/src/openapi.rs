//! The parts of the OpenAPI document that no single handler states.

use utoipa::openapi::extensions::ExtensionsBuilder;
use utoipa::openapi::path::{ParameterBuilder, ParameterIn};
use utoipa::openapi::security::{HttpAuthScheme, HttpBuilder, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, PathItem, Ref, Required, ResponseBuilder};
use utoipa::{OpenApi, PartialSchema};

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

/// Adds to each of a path's operations who may call it, the ids in the path, and the problem that it may answer with.
pub(crate) fn complete(path: &str, item: &mut PathItem, access: Access) {
    let (rule, who) = match access {
        Access::Public | Access::Stranger => ("Public".to_owned(), "anyone, with no token".to_owned()),
        Access::AnyToken => ("AnyToken".to_owned(), "anyone with a token".to_owned()),
        Access::Session => {
            ("Session".to_owned(), "a signed-in user with any role, but no API key or service".to_owned())
        }
        Access::Service => ("Service".to_owned(), "a service principal".to_owned()),
        Access::Needs(permission) => (format!("{permission:?}"), format!("a signed-in user with {permission}")),
    };
    let security = Vec::from_iter((rule != "Public").then(|| SecurityRequirement::new(SCHEME, [""; 0])));
    let problem = ResponseBuilder::new()
        .description("A problem, whose `code` says which.")
        .content(problem::MEDIA_TYPE, Content::new(Some(Ref::from_schema_name("Problem"))))
        .build();
    for operation in [&mut item.get, &mut item.post, &mut item.put, &mut item.patch, &mut item.delete] {
        let Some(operation) = operation else { continue };
        let description = format!("{}\n\nWho may call it: {who}.", operation.description.take().unwrap_or_default());
        operation.description = Some(description.trim_start().to_owned());
        operation.security = Some(security.clone());
        operation.extensions = Some(ExtensionsBuilder::new().add("x-access", rule.as_str()).build());
        operation.responses.responses.insert("default".to_owned(), problem.clone().into());
        let stated = serde_json::to_value(&operation.parameters).unwrap_or_default();
        let is_stated = |name: &str| {
            stated.as_array().into_iter().flatten().any(|stated| stated.get("name").is_some_and(|own| own == name))
        };
        for name in
            path.split('/').filter_map(|step| step.strip_prefix('{')?.strip_suffix('}')).filter(|name| !is_stated(name))
        {
            let parameter = ParameterBuilder::new().name(name).parameter_in(ParameterIn::Path).required(Required::True);
            operation.parameters.get_or_insert_default().push(parameter.schema(Some(String::schema())).build().into());
        }
    }
}
