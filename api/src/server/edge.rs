//! Where a request may come from: the client's address, and the origin of its page.

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::{Request, State};
use axum::http::{HeaderMap, HeaderValue, StatusCode, Uri, header};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::Response;
use ipnet::IpNet;
use tower_http::cors::{AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};

use crate::observe::REQUEST_ID;
use crate::problem::Problem;

/// Who may reach the API.
#[derive(Clone, Default)]
pub struct Edge {
    /// If there are any, the only clients that are answered.
    pub allowed_ips: Vec<IpRange>,
    /// The peers whose `X-Forwarded-For` is believed.
    pub trusted_proxies: Vec<IpRange>,
    /// The origins whose pages may call the API.
    pub cors_origins: Vec<Origin>,
}

/// An IP address, or a network such as `10.0.0.0/8`.
#[derive(Clone, Copy)]
pub struct IpRange(IpNet);

/// A scheme, a host and perhaps a port, or `*` for any.
#[derive(Clone)]
pub struct Origin(HeaderValue);

/// The far end of a request's connection.
#[derive(Clone, Copy)]
pub(super) struct PeerAddress(pub(super) IpAddr);

/// Whom a request is from, seen through any trusted proxies.
#[derive(Clone, Copy)]
pub(crate) struct ClientAddress(pub(crate) IpAddr);

impl Edge {
    pub(super) fn guard(self: &Arc<Self>, mut router: Router) -> Router {
        if !self.cors_origins.is_empty() {
            let origins = self.cors_origins.iter().map(|origin| origin.0.clone());
            let is_open = origins.clone().any(|origin| origin == "*");
            // Tokens are sent by the page itself, so no credentials need to be allowed.
            let cors = CorsLayer::new()
                .allow_origin(if is_open { AllowOrigin::any() } else { AllowOrigin::list(origins) })
                .allow_methods(AllowMethods::mirror_request())
                .allow_headers(AllowHeaders::mirror_request())
                .expose_headers([REQUEST_ID, header::RETRY_AFTER, header::CONTENT_DISPOSITION, header::ETAG])
                .max_age(Duration::from_mins(10));
            router = router.layer(cors);
        }
        router.layer(from_fn_with_state(self.clone(), screen))
    }

    /// Whether a connection from here could carry a request that is allowed.
    pub(super) fn may_connect(&self, peer: IpAddr) -> bool {
        self.allows(peer) || includes(&self.trusted_proxies, peer)
    }

    fn allows(&self, client: IpAddr) -> bool {
        self.allowed_ips.is_empty() || includes(&self.allowed_ips, client)
    }

    /// Each proxy appends its own peer, so all that stands left of the first stranger is that stranger's word.
    fn client_of(&self, peer: IpAddr, headers: &HeaderMap) -> Option<IpAddr> {
        let lines = headers.get_all("x-forwarded-for").into_iter().rev();
        let mut hops = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
        let mut client = peer;
        while includes(&self.trusted_proxies, client)
            && let Some(hop) = hops.next()
        {
            let hop = str::from_utf8(hop).ok()?.trim();
            client = hop.parse().or_else(|_| hop.parse().map(|socket: SocketAddr| socket.ip())).ok()?.to_canonical();
        }
        Some(client)
    }
}

fn includes(ranges: &[IpRange], address: IpAddr) -> bool {
    ranges.iter().any(|range| range.0.contains(&address))
}

async fn screen(State(edge): State<Arc<Edge>>, mut request: Request, next: Next) -> Result<Response, Problem> {
    let client = request.extensions().get().and_then(|PeerAddress(peer)| edge.client_of(*peer, request.headers()));
    let client =
        client.ok_or_else(|| Problem::invalid_field("/X-Forwarded-For", "it is not a list of IP addresses"))?;
    if !edge.allows(client) {
        let detail = format!("{client} is not among the node's api.allowed_ips");
        return Err(Problem::new(StatusCode::FORBIDDEN, "address-not-allowed", detail));
    }
    request.extensions_mut().insert(ClientAddress(client));
    Ok(next.run(request).await)
}

impl FromStr for IpRange {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let range = text.parse().or_else(|_| text.parse().map(|address: IpAddr| address.to_canonical().into()));
        range.map(Self).map_err(|_| format!("`{text}` is not an IP address, nor a network such as 10.0.0.0/8"))
    }
}

impl FromStr for Origin {
    type Err = String;

    /// Gives it the form in which a browser sends it.
    fn from_str(text: &str) -> Result<Self, String> {
        let as_sent = |uri: Uri| {
            let (scheme, authority) = (uri.scheme_str()?, uri.authority()?.as_str());
            let default_port = [("http", ":80"), ("https", ":443")].into_iter().find(|known| known.0 == scheme)?.1;
            let is_bare = uri.path() == "/" && uri.query().is_none() && !authority.contains(['@', '*']);
            is_bare.then(|| format!("{scheme}://{}", authority.strip_suffix(default_port).unwrap_or(authority)))
        };
        let origin =
            if text == "*" { Some(text.to_owned()) } else { text.to_lowercase().parse().ok().and_then(as_sent) };
        let origin = origin.and_then(|origin| origin.try_into().ok()).map(Self);
        origin.ok_or_else(|| format!("`{text}` is not an origin such as https://app.example.org, nor *"))
    }
}
