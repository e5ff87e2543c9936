//! One kept-alive HTTP connection that costs the client little, since the client shares the cores.

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper::client::conn::http1::{self, SendRequest};
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HOST, HeaderValue};
use hyper::{Request, Uri};
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;

pub(super) const JSON: &str = "application/json";

pub(super) struct Connection {
    sender: SendRequest<Full<Bytes>>,
    authorization: Option<HeaderValue>,
}

pub(super) async fn connect(port: u16) -> Result<TcpStream> {
    let stream = TcpStream::connect(("127.0.0.1", port)).await.with_context(|| format!("cannot reach port {port}"))?;
    stream.set_nodelay(true)?;
    Ok(stream)
}

impl Connection {
    pub(super) async fn open(port: u16, token: Option<&str>) -> Result<Self> {
        let (sender, connection) = http1::handshake(TokioIo::new(connect(port).await?)).await?;
        tokio::spawn(connection);
        Ok(Self { sender, authorization: token.map(|token| format!("Bearer {token}").try_into()).transpose()? })
    }

    /// A status other than 2xx is an error.
    pub(super) async fn post(&mut self, path: &'static str, kind: &'static str, body: Bytes) -> Result<Bytes> {
        let request = Request::post(Uri::from_static(path)).header(HOST, "localhost").header(CONTENT_TYPE, kind);
        let request = self.authorization.iter().fold(request, |request, token| request.header(AUTHORIZATION, token));
        self.sender.ready().await?;
        let (head, body) = self.sender.send_request(request.body(Full::new(body))?).await?.into_parts();
        let body = body.collect().await?.to_bytes();
        ensure!(head.status.is_success(), "POST {path} answered {}: {}", head.status, String::from_utf8_lossy(&body));
        Ok(body)
    }
}
