//! Accepting connections, and bounding their number.

mod connection;
mod edge;
mod socket;
mod starting;
mod tls;

use std::io::{self, Write};
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::middleware::from_fn_with_state;
use axum::serve::Listener;
use docketd_tenant::Tenant;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::timeout;

use self::connection::Connection;
pub(crate) use self::edge::ClientAddress;
pub use self::edge::{Edge, IpRange, Origin};
pub use self::starting::Phase;
pub use self::tls::{Tls, TlsError};
use crate::observe::observe;
use crate::{Node, router};

/// Connections from outside the allow-list. They are only told so, and take none of the clients' places.
const MAX_OUTSIDERS: usize = 8;
/// How long the requests that are under way may delay a shutdown.
const SHUTDOWN_GRACE: Duration = Duration::from_millis(1_500);
const TOO_MANY: &str = r#"{"title":"Too Many Requests","status":429,"code":"too-many-connections","detail":"the node has all the connections that it can hold"}"#;

/// An HTTP/1.1 server. Until it is [opened](Self::open), it answers 503. Clones share it.
#[derive(Clone)]
pub struct Server {
    app: watch::Sender<Router>,
    edge: Arc<Edge>,
    stop: watch::Sender<bool>,
}

/// Tells a connection, and a reply that has no end of its own, that the server is shutting down.
#[derive(Clone)]
pub(crate) struct Stopping(watch::Receiver<bool>);

impl Stopping {
    pub(crate) async fn begun(&mut self) {
        // If the server is gone, that is as good as its word.
        let _ = self.0.wait_for(|stop| *stop).await;
    }
}

impl Server {
    /// A server for a node that is starting.
    pub fn new(edge: Edge) -> Self {
        let server = Self { app: watch::Sender::default(), edge: Arc::new(edge), stop: watch::Sender::new(false) };
        server.announce(Phase::Starting);
        server
    }

    /// Says what the node does instead of answering.
    pub fn announce(&self, phase: Phase) {
        self.switch_to(phase.router());
    }

    /// Answers from `node` and `tenant` from now on.
    pub fn open(&self, node: Arc<dyn Node>, tenant: Tenant) -> io::Result<()> {
        self.switch_to(router::build(node.clone(), tenant)?.layer(from_fn_with_state(node, observe)));
        Ok(())
    }

    fn switch_to(&self, app: Router) {
        drop(self.app.send_replace(self.edge.guard(app)));
    }

    /// Makes [`Self::serve`] return within two seconds.
    pub fn stop(&self) {
        self.stop.send_replace(true);
    }

    /// Answers on `listener` until it is stopped.
    ///
    /// A call to the node is dropped if its client hangs up, or if it outlasts the stop.
    pub async fn serve(self, mut listener: TcpListener, tls: Option<Tls>, max_connections: usize) {
        let (mut clients, mut outsiders) = (JoinSet::new(), JoinSet::new());
        let mut stopping = Stopping(self.stop.subscribe());
        loop {
            let (stream, peer) = tokio::select! {
                biased;
                () = stopping.begun() => break,
                Some(_) = clients.join_next() => continue,
                Some(_) = outsiders.join_next() => continue,
                // This `accept` logs an error, such as a lack of file descriptors, and tries again.
                (stream, peer) = Listener::accept(&mut listener) => (stream, peer.ip().to_canonical()),
            };
            let (open, most) = if self.edge.may_connect(peer) {
                (&mut clients, max_connections)
            } else {
                (&mut outsiders, MAX_OUTSIDERS)
            };
            if open.len() < most {
                let connection = Connection { peer, app: self.app.subscribe(), stopping: stopping.clone() };
                open.spawn(connection.converse(stream, tls.as_ref().map(Tls::acceptor)));
            } else if tls.is_none() {
                // If it fails, the closed connection says the same.
                let _ = turn_away(stream);
            }
        }
        drop(listener);
        if timeout(SHUTDOWN_GRACE, async { while clients.join_next().await.is_some() {} }).await.is_err() {
            tracing::debug!(connections = clients.len(), "cutting off HTTP requests for the shutdown");
            clients.shutdown().await;
        }
    }
}

/// Never waits, so that it holds the descriptor for no time.
fn turn_away(stream: TcpStream) -> io::Result<()> {
    let headers = "Retry-After: 1\r\nConnection: close\r\nContent-Type: application/problem+json";
    let reply =
        format!("HTTP/1.1 429 Too Many Requests\r\n{headers}\r\nContent-Length: {}\r\n\r\n{TOO_MANY}", TOO_MANY.len());
    stream.into_std()?.write_all(reply.as_bytes())
}
