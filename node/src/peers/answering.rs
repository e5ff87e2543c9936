//! Answering the requests of other nodes.

use std::sync::Arc;

use anyhow::Context;
use bytes::Bytes;
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{DecodeError, NodeId, RegisterId};
use docketd_p2p::Request;
use tokio::sync::{Semaphore, mpsc};

use super::Peers;

const CONCURRENT_ANSWERS: usize = 8;

impl Peers {
    pub(super) async fn answer_requests(self, mut requests: mpsc::Receiver<Request>) {
        let places = Arc::new(Semaphore::new(CONCURRENT_ANSWERS));
        while let Ok(place) = places.clone().acquire_owned().await
            && let Some(Request { from, body, reply }) = requests.recv().await
        {
            let peers = self.clone();
            tokio::task::spawn_blocking(move || {
                match peers.answer(from, body) {
                    Ok(answer) => reply.send(answer),
                    Err(error) => {
                        tracing::debug!(peer = %from, "dropped a request: {error:#}");
                        if error.is::<DecodeError>() {
                            peers.registers.shared().network.penalize(from);
                        }
                    }
                }
                drop(place);
            });
        }
    }

    fn answer(&self, peer: NodeId, request: Bytes) -> anyhow::Result<Bytes> {
        let request: wire::PeerRequest = wire::decode("a request", request, 0)?;
        Ok(match request.kind.context("it is of an unknown kind")? {
            Kind::Card(_) => self.registers.shared().keys.card().encode(),
            Kind::Invitation(genesis) => self.consider(peer, genesis)?,
            Kind::Founding(request) => self.prepare_genesis(peer, request)?,
            Kind::Hold(request) => self.files.answer_hold(peer, &request)?,
            Kind::Chunk(request) => self.files.answer_chunk(peer, &request)?,
            Kind::Acceptance(request) => self.accept(peer, request)?,
            Kind::View(request) => self.serve_view(peer, request)?,
            Kind::Frame(request) => self.registers.answer_frame(peer, &request)?,
            Kind::Transaction(request) => self.registers.serve_transaction(peer, &request)?,
            Kind::Heights(heights) => self.answer_heights(peer, heights)?,
            Kind::Dockets(wanted) => match self.registers.get(&RegisterId::from_field("register", &wanted.register)?) {
                Some(register) => register.serve_dockets(&peer, wanted.first, wanted.count).inspect_err(|error| {
                    tracing::error!(register = %register.id, "cannot serve dockets: {error}");
                })?,
                None => wire::encode(&wire::Dockets::default()),
            },
        })
    }
}
