//! One client's connection, and closing it without losing a reply.

use std::convert::Infallible;
use std::io;
use std::net::IpAddr;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Poll, ready};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::{HeaderValue, header};
use axum::response::Response;
use futures::{StreamExt, stream};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::watch;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::Stopping;
use super::edge::PeerAddress;
use super::socket::Socket;

const MAX_HEADER_BYTES: usize = 64 << 10;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a connection may take to send a request's headers. It closes idle connections too.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a client may go on sending after the last reply.
const LINGER_TIMEOUT: Duration = Duration::from_secs(10);
/// The first byte of a TLS handshake.
const HANDSHAKE_RECORD: u8 = 22;
const USE_HTTPS: &[u8] =
    b"HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain\r\nConnection: close\r\n\r\nThis port speaks HTTPS.\n";

pub(super) struct Connection {
    pub(super) peer: IpAddr,
    /// It changes once the node is ready.
    pub(super) app: watch::Receiver<Router>,
    pub(super) stopping: Stopping,
}

impl Connection {
    pub(super) async fn converse(mut self, stream: TcpStream, tls: Option<TlsAcceptor>) {
        if let Err(error) = stream.set_nodelay(true) {
            tracing::debug!(%error, "cannot set TCP_NODELAY");
        }
        let (socket, returned) = Socket::lend(stream);
        let result = match tls {
            None => self.answer(socket).await,
            Some(tls) => match timeout(HANDSHAKE_TIMEOUT, shake_hands(socket, tls)).await {
                Ok(Ok(secured)) => self.answer(secured).await,
                Ok(Err(error)) => Err(error),
                Err(elapsed) => Err(elapsed.into()),
            },
        };
        if let Err(error) = result {
            tracing::debug!(%error, "an HTTP connection ended early");
        }
        // After an upgrade, it comes back when the WebSocket ends.
        let Ok(mut stream) = returned.await else { return };
        tokio::select! {
            _ = timeout(LINGER_TIMEOUT, linger(&mut stream)) => {}
            () = self.stopping.begun() => {}
        }
    }

    async fn answer(&mut self, socket: impl AsyncRead + AsyncWrite + Unpin + Send + 'static) -> io::Result<()> {
        let (app, peer, stopping) = (self.app.clone(), PeerAddress(self.peer), self.stopping.clone());
        let service = service_fn(move |mut request: Request<Incoming>| {
            request.extensions_mut().insert(peer);
            request.extensions_mut().insert(stopping.clone());
            close_if_unread(request.map(Body::new), TowerToHyperService::new(app.borrow().clone()))
        });
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(HEADER_TIMEOUT).max_header_size(MAX_HEADER_BYTES);
        let mut connection = pin!(http.serve_connection(TokioIo::new(socket), service).with_upgrades());
        let result = tokio::select! {
            result = &mut connection => result,
            () = self.stopping.begun() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        result.map_err(io::Error::other)
    }
}

async fn shake_hands(mut socket: Socket, tls: TlsAcceptor) -> io::Result<tokio_rustls::server::TlsStream<Socket>> {
    if socket.peek().await? != HANDSHAKE_RECORD {
        socket.write_all(USE_HTTPS).await?;
        return Err(io::Error::other("the client does not speak TLS"));
    }
    tls.accept(socket).await
}

/// Discards what the client still sends. Closing a socket with unread data resets the connection, and a client that
/// is still uploading would then never see why it was refused (RFC 9112, section 9.6).
async fn linger(stream: &mut TcpStream) -> io::Result<u64> {
    stream.shutdown().await?;
    tokio::io::copy(stream, &mut tokio::io::sink()).await
}

/// Tells the client not to reuse a connection on which a request's body was left unread.
async fn close_if_unread(request: Request, app: TowerToHyperService<Router>) -> Result<Response, Infallible> {
    if request.body().is_end_stream() {
        return app.call(request).await;
    }
    let is_read = Arc::new(AtomicBool::new(false));
    let request = request.map(|body| {
        let (mut chunks, is_read) = (body.into_data_stream(), is_read.clone());
        Body::from_stream(stream::poll_fn(move |context| {
            let chunk = ready!(chunks.poll_next_unpin(context));
            is_read.store(chunk.is_none(), Ordering::Relaxed);
            Poll::Ready(chunk)
        }))
    });
    let mut response = app.call(request).await?;
    if !is_read.load(Ordering::Relaxed) {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    Ok(response)
}
