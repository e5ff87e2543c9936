//! Connections: accepting them, bounding them, and closing them without losing a reply.

mod socket;

use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Poll, ready};
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::{HeaderValue, header};
use axum::middleware::{self, Next};
use axum::response::Response;
use axum::serve::Listener;
use axum::{Extension, Router};
use docketd_tenant::Tenant;
use futures::{StreamExt, stream};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::AsyncWriteExt;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::timeout;

use self::socket::Socket;
use crate::{Node, router};

/// Further clients wait in the listener's backlog.
const MAX_CONNECTIONS: usize = 4_096;
const MAX_HEADER_BYTES: usize = 64 << 10;
/// How long a connection may take to send a request's headers. It closes idle connections too.
const HEADER_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a client may go on sending after the last reply.
const LINGER_TIMEOUT: Duration = Duration::from_secs(10);
/// How long the requests that are under way may delay a shutdown.
const SHUTDOWN_GRACE: Duration = Duration::from_millis(1_500);

/// Tells a connection, and a reply that has no end of its own, that the server is shutting down.
#[derive(Clone)]
pub(crate) struct Stopping(watch::Receiver<bool>);

impl Stopping {
    pub(crate) async fn begun(&mut self) {
        // If the server is gone, that is as good as its word.
        let _ = self.0.wait_for(|stop| *stop).await;
    }
}

/// Answers HTTP/1.1 on `listener` until `shutdown` completes, and returns within two seconds of that.
///
/// A call to the node is dropped if its client hangs up, or if it outlasts the shutdown.
pub async fn serve(
    mut listener: TcpListener,
    node: Arc<dyn Node>,
    tenant: Tenant,
    shutdown: impl Future<Output = ()> + Send + 'static,
) -> io::Result<()> {
    let (stop, stopping) = watch::channel(false);
    let stopping = Stopping(stopping);
    let app =
        router::build(node, tenant)?.layer(Extension(stopping.clone())).layer(middleware::from_fn(close_if_unread));
    let mut connections = JoinSet::new();
    let mut shutdown = pin!(shutdown);
    loop {
        tokio::select! {
            () = &mut shutdown => break,
            Some(_) = connections.join_next() => {}
            // This `accept` logs an error, such as a lack of file descriptors, and tries again.
            (stream, _) = Listener::accept(&mut listener), if connections.len() < MAX_CONNECTIONS => {
                connections.spawn(converse(stream, app.clone(), stopping.clone()));
            }
        }
    }
    drop(listener);
    stop.send_replace(true);
    if timeout(SHUTDOWN_GRACE, async { while connections.join_next().await.is_some() {} }).await.is_err() {
        tracing::debug!(connections = connections.len(), "cutting off HTTP requests for the shutdown");
        connections.shutdown().await;
    }
    Ok(())
}

async fn converse(stream: TcpStream, app: Router, mut stopping: Stopping) {
    if let Err(error) = stream.set_nodelay(true) {
        tracing::debug!(%error, "cannot set TCP_NODELAY");
    }
    let (socket, returned) = Socket::lend(stream);
    let result = {
        let mut http = http1::Builder::new();
        http.timer(TokioTimer::new()).header_read_timeout(HEADER_TIMEOUT).max_header_size(MAX_HEADER_BYTES);
        let mut connection =
            pin!(http.serve_connection(TokioIo::new(socket), TowerToHyperService::new(app)).with_upgrades());
        tokio::select! {
            result = &mut connection => result,
            () = stopping.begun() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        }
    };
    if let Err(error) = result {
        tracing::debug!(%error, "an HTTP connection ended early");
    }
    // After an upgrade, it comes back when the WebSocket ends.
    let Ok(mut stream) = returned.await else { return };
    tokio::select! {
        _ = timeout(LINGER_TIMEOUT, linger(&mut stream)) => {}
        () = stopping.begun() => {}
    }
}

/// Discards what the client still sends. Closing a socket with unread data resets the connection, and a client that
/// is still uploading would then never see why it was refused (RFC 9112, section 9.6).
async fn linger(stream: &mut TcpStream) -> io::Result<u64> {
    stream.shutdown().await?;
    tokio::io::copy(stream, &mut tokio::io::sink()).await
}

/// Tells the client not to reuse a connection on which a request's body was left unread.
async fn close_if_unread(request: Request, next: Next) -> Response {
    if request.body().is_end_stream() {
        return next.run(request).await;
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
    let mut response = next.run(request).await;
    if !is_read.load(Ordering::Relaxed) {
        response.headers_mut().insert(header::CONNECTION, HeaderValue::from_static("close"));
    }
    response
}
