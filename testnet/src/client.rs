//! A blocking client of one node's HTTP API.

use anyhow::{Context, Result, ensure};
use reqwest::Method;
use reqwest::blocking::RequestBuilder;
use reqwest::header::{CONTENT_TYPE, HeaderMap};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::wait::PATIENCE;
use crate::{NodeEntry, wait_until};

const PAGE_SIZE: usize = 200;

/// One user, or nobody, at one node. Clones share their connections.
#[derive(Clone)]
pub struct Client {
    http: reqwest::blocking::Client,
    api: String,
    token: Option<String>,
}

/// What a node answered, whatever the status.
#[derive(Debug)]
pub struct Reply {
    /// The method and URL that it answers.
    pub request: String,
    /// The HTTP status.
    pub status: u16,
    /// The headers.
    pub headers: HeaderMap,
    /// The body. One that is not JSON is given as a string.
    pub body: Value,
}

/// Waits until `nodes` answer and each is connected to all the others. Gives each one's administrator, signed in.
pub fn connect(nodes: &[NodeEntry]) -> Result<Vec<Client>> {
    let sign_in = |node: &NodeEntry| {
        let client = Client::anonymous(&node.api)?;
        wait_until(&format!("{} answers", node.name()), || Ok(client.is_alive().then_some(())))?;
        let admin = client.sign_in(&node.admin_email, &node.admin_password)?;
        for other in nodes.iter().filter(|other| other.node_id != node.node_id) {
            let what = format!("{} is connected to {}", node.name(), other.name());
            wait_until(&what, || Ok(admin.is_connected_to(&other.node_id)?.then_some(())))?;
        }
        Ok(admin)
    };
    nodes.iter().map(sign_in).collect()
}

impl Client {
    /// A client with no token, of the node at this base URL.
    pub fn anonymous(api: &str) -> Result<Self> {
        let http = reqwest::blocking::Client::builder().no_proxy().timeout(PATIENCE).build()?;
        Ok(Self { http, api: api.to_owned(), token: None })
    }

    /// A client of the same node, signed in.
    pub fn sign_in(&self, email: &str, password: &str) -> Result<Self> {
        let credentials = json!({ "email": email, "password": password });
        let token = self.with_token(None).post("/api/auth/login", &credentials)?.field("/access_token")?;
        Ok(self.with_token(Some(token)))
    }

    /// A client of the same node, with another bearer token or none.
    pub fn with_token(&self, token: Option<String>) -> Self {
        Self { token, ..self.clone() }
    }

    /// The node's base URL.
    pub fn api(&self) -> &str {
        &self.api
    }

    /// The bearer token.
    pub fn token(&self) -> Option<&str> {
        self.token.as_deref()
    }

    /// Sends a GET.
    pub fn get(&self, path: &str) -> Result<Reply> {
        Reply::to(self.request(Method::GET, path))
    }

    /// Sends a POST of JSON.
    pub fn post(&self, path: &str, body: &Value) -> Result<Reply> {
        Reply::to(self.request(Method::POST, path).json(body))
    }

    /// Sends a POST of exactly these bytes.
    pub fn post_bytes(&self, path: &str, content_type: &str, body: impl Into<Vec<u8>>) -> Result<Reply> {
        Reply::to(self.request(Method::POST, path).header(CONTENT_TYPE, content_type).body(body.into()))
    }

    /// Begins any request, for [`Reply::to`] to send.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}{path}", self.api));
        match &self.token {
            Some(token) => request.bearer_auth(token),
            None => request,
        }
    }

    /// The items on all the pages of a list.
    pub fn list(&self, path: &str) -> Result<Vec<Value>> {
        let mut items = Vec::new();
        for page in 1u32.. {
            let more: Vec<Value> = self.get(&format!("{path}?page={page}&pageSize={PAGE_SIZE}"))?.field("/items")?;
            let is_last = more.len() < PAGE_SIZE;
            items.extend(more);
            if is_last {
                break;
            }
        }
        Ok(items)
    }

    /// Whether the node has a connection to that peer now.
    pub fn is_connected_to(&self, node_id: &str) -> Result<bool> {
        let is_it = |peer: &Value| peer["nodeId"] == node_id && peer["connected"] == true;
        Ok(self.list("/api/peers")?.iter().any(is_it))
    }

    pub(crate) fn is_alive(&self) -> bool {
        self.get("/alive").is_ok_and(|reply| reply.status == 200)
    }
}

impl Reply {
    /// Sends a request. Only the lack of an answer is an error.
    pub fn to(request: RequestBuilder) -> Result<Self> {
        let (http, request) = request.build_split();
        let request = request?;
        let line = format!("{} {}", request.method(), request.url());
        let response = http.execute(request).with_context(|| format!("{line} got no answer"))?;
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        let bytes = response.bytes().with_context(|| format!("the answer to {line} broke off"))?;
        let body = serde_json::from_slice(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into());
        Ok(Self { request: line, status, headers, body })
    }

    /// What a JSON Pointer names in the body. A status other than 2xx is an error.
    pub fn field<T: DeserializeOwned>(&self, pointer: &str) -> Result<T> {
        let Self { request, status, body, .. } = self;
        ensure!((200..300).contains(status), "{request} answered {status}: {body}");
        let value = body.pointer(pointer).and_then(|value| T::deserialize(value).ok());
        value.with_context(|| format!("{request} answered without a usable {pointer}: {body}"))
    }
}
