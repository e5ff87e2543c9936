//! A TCP relay that can go dead without closing anything, as a pulled cable does.

use std::net::SocketAddr;

use docketd_p2p::Multiaddr;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use crate::node::loopback;

pub(crate) struct Cable {
    pub(crate) address: Multiaddr,
    pulls: watch::Sender<()>,
}

impl Cable {
    pub(crate) async fn to(target: SocketAddr) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = loopback(listener.local_addr().unwrap().port());
        let pulls = watch::Sender::new(());
        let subscriptions = pulls.clone();
        tokio::spawn(async move {
            while let Ok((caller, _)) = listener.accept().await {
                tokio::spawn(relay(caller, target, subscriptions.subscribe()));
            }
        });
        Self { address, pulls }
    }

    /// Silences the connections that are open now. Later ones work.
    pub(crate) fn pull(&self) {
        self.pulls.send_replace(());
    }
}

async fn relay(mut caller: TcpStream, target: SocketAddr, mut pulls: watch::Receiver<()>) {
    let mut callee = TcpStream::connect(target).await.unwrap();
    tokio::select! {
        biased;
        _ = pulls.changed() => std::future::pending().await,
        _ = tokio::io::copy_bidirectional(&mut caller, &mut callee) => {}
    }
}
