//! Uploading and downloading attachments.

use std::time::Duration;

use axum::Json;
use axum::body::Body;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use docketd_ledger::{Address, Digest, RegisterId, TransactionId};
use docketd_tenant::Permission::{Participate, Read};
use futures::TryStreamExt;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;
use tokio::time::timeout;
use utoipa::ToSchema;
use utoipa_axum::routes;

use super::{Reply, StatusReply};
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Parameters, Pass, broken};
use crate::model::{FileLabel, Holding, UploadedFile};
use crate::problem::Problem;
use crate::router::{Api, Routes};
use crate::{Download, MAX_FILE_BYTES};

/// An upload may take any time, as long as it moves.
const STALL_TIMEOUT: Duration = Duration::from_secs(60);
const MAX_NAME_BYTES: usize = 255;
const MAX_TYPE_BYTES: usize = 127;
const UNNAMED: &str = "attachment";
const OPAQUE: &str = "application/octet-stream";
/// The types that a browser runs nothing in. Every other is served as [`OPAQUE`].
const PASSIVE_TYPES: [&str; 7] =
    ["application/zip", "image/gif", "image/jpeg", "image/png", "image/webp", "text/csv", "text/plain"];
const ESCAPED_IN_NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'_');

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Participate), routes!(upload_file))
        .add(Needs(Participate), routes!(hold_file))
        .add(Needs(Read), routes!(download_file))
}

/// Upload a file, for an action to refer to
///
/// The body is the file itself, of up to 100 MiB, and `Content-Type` is its type.
#[utoipa::path(
    post, path = "/api/files/{wallet}/{register}", tag = "Attachments",
    params(
        ("wallet" = String, Path, description = "A wallet that the caller holds."),
        ("register" = String, Path, description = "The register."),
        ("name" = Option<String>, Query, description = "The file's name, of up to 255 bytes."),
    ),
    request_body(description = "The file.", content_type = "application/octet-stream"),
    responses((status = 201, description = "It is encrypted and on disk.", body = UploadedFile)),
)]
async fn upload_file(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((wallet, register)): Ids<(Address, RegisterId)>,
    query: Parameters,
    request: Request,
) -> StatusReply<UploadedFile> {
    let too_large = || Problem::too_large(format_args!("an attachment is limited to {} MiB", MAX_FILE_BYTES >> 20));
    let declared = request.headers().get(header::CONTENT_LENGTH).and_then(|value| value.to_str().ok()?.parse().ok());
    if declared.is_some_and(|declared: u64| declared > MAX_FILE_BYTES) {
        return Err(too_large());
    }
    let label = FileLabel { name: name_in(&query)?, media_type: media_type_in(request.headers())? };
    let mut upload = api.node.begin_upload(&caller, wallet, register, label).await?;
    let (mut body, mut size) = (request.into_body().into_data_stream(), 0);
    while let Some(bytes) = timeout(STALL_TIMEOUT, body.try_next()).await.map_err(|_| stalled())?.map_err(broken)? {
        size += bytes.len() as u64;
        if size > MAX_FILE_BYTES {
            return Err(too_large());
        }
        upload.write(bytes).await?;
    }
    Ok((StatusCode::CREATED, Json(upload.finish().await?)))
}

/// A file to be held.
#[derive(Deserialize, ToSchema)]
struct HoldFile {
    /// The reference that its upload gave.
    reference: String,
}

impl JsonRequest for HoldFile {}

/// Have enough members hold a file, and get their signatures
///
/// For a client that signs its own action. The members keep the file for another day.
#[utoipa::path(
    post, path = "/api/files/{wallet}/{register}/holders", tag = "Attachments",
    params(
        ("wallet" = String, Path, description = "A wallet that the caller holds."),
        ("register" = String, Path, description = "The register."),
    ),
    request_body = HoldFile,
    responses((status = 200, description = "Enough members hold it.", body = Holding)),
)]
async fn hold_file(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((wallet, register)): Ids<(Address, RegisterId)>,
    JsonBody(body): JsonBody<HoldFile>,
) -> Reply<Holding> {
    Ok(Json(api.node.hold_file(&caller, wallet, register, body.reference).await?))
}

/// Download a file that a sealed step disclosed to a wallet
///
/// If the file turns out to be wrong, or no holder is left, the connection breaks before `Content-Length` is reached.
#[utoipa::path(
    get, path = "/api/files/{wallet}/{register}/{transactionId}/{fileId}", tag = "Attachments",
    params(
        ("wallet" = String, Path, description = "A wallet that the caller holds, or shows a pass of."),
        ("register" = String, Path, description = "The register."),
        ("transactionId" = String, Path, description = "The step that disclosed the file's reference."),
        ("fileId" = String, Path, description = "The id in the reference."),
        Pass,
    ),
    responses((status = 200, description = "The file.", content_type = "application/octet-stream")),
)]
async fn download_file(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids((wallet, register, transaction, file)): Ids<(Address, RegisterId, TransactionId, Digest)>,
    pass: Pass,
) -> Result<Response, Problem> {
    let asker = pass.for_wallet(wallet);
    let Download { label, size, content } = api.node.download(&caller, asker, register, transaction, file).await?;
    let media_type = PASSIVE_TYPES.into_iter().find(|passive| *passive == label.media_type).unwrap_or(OPAQUE);
    let headers = [
        (header::CONTENT_TYPE, media_type.to_owned()),
        (header::CONTENT_LENGTH, size.to_string()),
        (header::CONTENT_DISPOSITION, disposition(&label.name)),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff".to_owned()),
        (header::CONTENT_SECURITY_POLICY, "default-src 'none'; sandbox".to_owned()),
    ];
    let content = content.inspect_err(move |error| tracing::warn!(%register, %file, "a download broke off: {error}"));
    Ok((headers, Body::from_stream(content)).into_response())
}

fn stalled() -> Problem {
    let detail = format!("nothing more of the file arrived for {} s", STALL_TIMEOUT.as_secs());
    Problem::new(StatusCode::REQUEST_TIMEOUT, "timeout", detail)
}

fn name_in(query: &Parameters) -> Result<String, Problem> {
    let name: String = query.optional("name")?.unwrap_or_else(|| UNNAMED.to_owned());
    if name.len() > MAX_NAME_BYTES {
        return Err(Problem::invalid_field(
            "/name",
            format_args!("a file's name is limited to {MAX_NAME_BYTES} bytes"),
        ));
    }
    Ok(name)
}

fn media_type_in(headers: &HeaderMap) -> Result<String, Problem> {
    let Some(value) = headers.get(header::CONTENT_TYPE) else { return Ok(OPAQUE.to_owned()) };
    let essence = value.to_str().unwrap_or_default().split(';').next().unwrap_or_default().trim().to_ascii_lowercase();
    let is_token = |part: &str| {
        !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"!#$&^_.+-".contains(&byte))
    };
    let is_type = essence.split_once('/').is_some_and(|(kind, subtype)| is_token(kind) && is_token(subtype));
    let fault = if !is_type || essence.len() > MAX_TYPE_BYTES {
        "`Content-Type` must be a media type of up to 127 bytes, such as application/pdf"
    } else if essence == "multipart/form-data" {
        "send the file itself as the body, not a form that holds it"
    } else {
        return Ok(essence);
    };
    Err(Problem::invalid_field("/Content-Type", fault))
}

/// RFC 6266, with a name that cannot leave its folder, hide, or show its letters in another order.
fn disposition(name: &str) -> String {
    let is_unsafe = |letter: char| {
        letter.is_control()
            || r#"/\:*?"<>|"#.contains(letter)
            || matches!(letter, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    let name = name.get(..name.floor_char_boundary(MAX_NAME_BYTES)).unwrap_or_default().replace(is_unsafe, "_");
    let name = Some(name.trim_matches(['.', ' '])).filter(|name| !name.is_empty()).unwrap_or(UNNAMED);
    let ascii = name.replace(|letter: char| !letter.is_ascii_alphanumeric() && !" .-()".contains(letter), "_");
    format!("attachment; filename=\"{ascii}\"; filename*=UTF-8''{}", utf8_percent_encode(name, ESCAPED_IN_NAME))
}
