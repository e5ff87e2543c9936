//! Passing sealed dockets to a member that is behind.

use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{MAX_DOCKET_BYTES, NodeId, RegisterId, SealedDocket, SignatureCheck};
use docketd_storage::StoreError;

use super::{Joined, Shared};

const DOCKETS_PER_REPLY: usize = 256;
/// Small enough to cross a slow link before the request's time is up. One docket is sent whatever its size.
const BYTES_PER_REPLY: usize = MAX_DOCKET_BYTES / 4;

impl Joined {
    /// The reply to a member that asks for the dockets from `first` on.
    pub(crate) fn serve_dockets(&self, first: u64) -> Result<Bytes, StoreError> {
        let (mut dockets, mut size_bytes) = (Vec::new(), 0);
        for number in (first.max(1)..=self.height()).take(DOCKETS_PER_REPLY) {
            let docket = self.store.encoded_docket(number)?.ok_or_else(|| StoreError::missing("docket"))?;
            size_bytes += docket.len();
            if size_bytes > BYTES_PER_REPLY && !dockets.is_empty() {
                break;
            }
            dockets.push(docket);
        }
        Ok(wire::encode(&wire::Dockets { dockets }))
    }
}

/// Asks a member for dockets, and checks their transactions. Links and certificates are the validator's to check.
pub(super) async fn fetch_dockets(
    shared: Arc<Shared>,
    peer: NodeId,
    register: RegisterId,
    first: u64,
) -> anyhow::Result<Vec<SealedDocket>> {
    let reply = shared.ask(peer, Kind::Dockets(wire::DocketsRequest { register: register.to_field(), first })).await?;
    let decode = move || {
        let reply: wire::Dockets = wire::decode("the list of dockets", reply, DOCKETS_PER_REPLY)?;
        let check = SignatureCheck::Unless(&shared.seen);
        reply.dockets.into_iter().map(|docket| SealedDocket::decode(docket, check)).collect::<Result<_, _>>()
    };
    Ok(tokio::task::spawn_blocking(decode).await??)
}
