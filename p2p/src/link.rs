//! The connections to a peer, watched for their traffic and for how much is waiting to be written to them.
//!
//! Gossipsub bounds its queue to a peer in count alone and does not show it. Its size in bytes is worked out here,
//! from what went into the queue and what the connections took.

use std::collections::HashMap;
use std::io;
use std::pin::Pin;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::task::{Context, Poll};
use std::time::Duration;

use futures::{AsyncRead, AsyncWrite};
use libp2p::PeerId;
use libp2p::core::ConnectedPoint;
use libp2p::core::muxing::{StreamMuxer, StreamMuxerBox, StreamMuxerEvent, SubstreamBox};

use crate::address::{Scope, relay_of};
use crate::{MIB, Peer};

/// How far a peer may fall behind before it is disconnected.
const MAX_BACKLOG_BYTES: usize = 128 * MIB;

/// The link to each connected peer.
#[derive(Clone, Default)]
pub(crate) struct Links(Arc<Mutex<HashMap<PeerId, Weak<Link>>>>);

#[derive(Default)]
struct Link {
    /// Streams whose last write had to wait.
    blocked_streams: AtomicUsize,
    backlog_bytes: AtomicUsize,
    bytes_received: AtomicU64,
    bytes_sent: AtomicU64,
    latency: Mutex<Option<Duration>>,
    scopes: Mutex<Scopes>,
}

/// How near a peer has shown itself to be.
#[derive(Clone, Copy, Default)]
pub(crate) struct Scopes {
    /// By its own IP address. Public, if it has only come through a relay.
    pub(crate) direct: Scope,
    /// By the IP address of the relay that it came through.
    pub(crate) relay: Scope,
}

/// A connection that reports its writes to its link.
pub(crate) struct WatchedConnection {
    muxer: StreamMuxerBox,
    link: Arc<Link>,
}

/// One stream of a [`WatchedConnection`].
pub(crate) struct WatchedStream {
    stream: SubstreamBox,
    link: Arc<Link>,
    blocked: bool,
}

impl Links {
    pub(crate) fn watch(&self, peer: PeerId, muxer: StreamMuxerBox, endpoint: &ConnectedPoint) -> WatchedConnection {
        let relay = endpoint.is_relayed().then(|| match endpoint {
            ConnectedPoint::Dialer { address, .. } | ConnectedPoint::Listener { local_addr: address, .. } => {
                relay_of(address).map(|relay| self.scopes(&relay).direct).unwrap_or_default()
            }
        });
        let mut links = lock(&self.0);
        links.retain(|_, link| link.strong_count() > 0);
        let link = links.get(&peer).and_then(Weak::upgrade).unwrap_or_default();
        links.insert(peer, Arc::downgrade(&link));
        let mut scopes = lock(&link.scopes);
        match relay {
            Some(relay) => scopes.relay = relay,
            None => scopes.direct = scopes.direct.min(Scope::of(endpoint.get_remote_address()).unwrap_or_default()),
        }
        drop(scopes);
        WatchedConnection { muxer, link }
    }

    pub(crate) fn scopes(&self, peer: &PeerId) -> Scopes {
        self.get(peer).map(|link| *lock(&link.scopes)).unwrap_or_default()
    }

    pub(crate) fn set_latency(&self, peer: &PeerId, latency: Duration) {
        if let Some(link) = self.get(peer) {
            *lock(&link.latency) = Some(latency);
        }
    }

    /// Fills in a peer's latency and traffic.
    pub(crate) fn measure(&self, id: &PeerId, peer: &mut Peer) {
        if let Some(link) = self.get(id) {
            peer.latency = *lock(&link.latency);
            (peer.bytes_received, peer.bytes_sent) = (link.bytes_received.load(Relaxed), link.bytes_sent.load(Relaxed));
        }
    }

    /// Notes bytes queued for a peer, and says whether its backlog is still within the limit.
    pub(crate) fn add_backlog(&self, peer: &PeerId, bytes: usize) -> bool {
        let Some(link) = self.get(peer) else { return true };
        // Gossipsub skips some frames unannounced. With no write waiting its queue is empty, whatever was counted.
        if link.blocked_streams.load(Relaxed) == 0 {
            link.backlog_bytes.store(0, Relaxed);
        }
        link.backlog_bytes.fetch_add(bytes, Relaxed).saturating_add(bytes) <= MAX_BACKLOG_BYTES
    }

    fn get(&self, peer: &PeerId) -> Option<Arc<Link>> {
        lock(&self.0).get(peer).and_then(Weak::upgrade)
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl WatchedConnection {
    fn watch(&self, stream: SubstreamBox) -> WatchedStream {
        WatchedStream { stream, link: Arc::clone(&self.link), blocked: false }
    }
}

impl StreamMuxer for WatchedConnection {
    type Substream = WatchedStream;
    type Error = io::Error;

    fn poll_inbound(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<WatchedStream>> {
        Pin::new(&mut self.muxer).poll_inbound(context).map_ok(|stream| self.watch(stream))
    }

    fn poll_outbound(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<WatchedStream>> {
        Pin::new(&mut self.muxer).poll_outbound(context).map_ok(|stream| self.watch(stream))
    }

    /// Never waits. Only dead and lagging connections are closed, and flushing one could take for ever.
    fn poll_close(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        match Pin::new(&mut self.muxer).poll_close(context) {
            Poll::Pending => Poll::Ready(Ok(())),
            closed => closed,
        }
    }

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<StreamMuxerEvent>> {
        Pin::new(&mut self.muxer).poll(context)
    }
}

impl WatchedStream {
    fn set_blocked(&mut self, blocked: bool) {
        match (std::mem::replace(&mut self.blocked, blocked), blocked) {
            (false, true) => self.link.blocked_streams.fetch_add(1, Relaxed),
            (true, false) => self.link.blocked_streams.fetch_sub(1, Relaxed),
            _ => return,
        };
    }
}

impl AsyncRead for WatchedStream {
    fn poll_read(mut self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.stream).poll_read(context, buffer);
        if let Poll::Ready(Ok(read)) = outcome {
            self.link.bytes_received.fetch_add(read as u64, Relaxed);
        }
        outcome
    }
}

impl AsyncWrite for WatchedStream {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &[u8]) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut self.stream).poll_write(context, buffer);
        self.set_blocked(!matches!(outcome, Poll::Ready(Ok(written)) if written == buffer.len()));
        if let Poll::Ready(Ok(written)) = outcome {
            self.link.bytes_sent.fetch_add(written as u64, Relaxed);
            self.link.backlog_bytes.update(Relaxed, Relaxed, |backlog| backlog.saturating_sub(written));
        }
        outcome
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let outcome = Pin::new(&mut self.stream).poll_flush(context);
        self.set_blocked(outcome.is_pending());
        outcome
    }

    fn poll_close(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_close(context)
    }
}

impl Drop for WatchedStream {
    fn drop(&mut self) {
        self.set_blocked(false);
    }
}
