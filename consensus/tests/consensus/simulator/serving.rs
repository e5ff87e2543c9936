//! What a node answers when it is asked for dockets or chunks.

use bytes::Bytes;
use docketd_consensus::{Fetch, Pull, Validator};
use docketd_ledger::{Certificate, SealedDocket};

use super::disk::Disk;

/// Few, so that a short chain takes many replies.
const DOCKETS_PER_REPLY: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Server {
    Silent,
    Empty,
    /// It spoils certificates and chunks.
    Lying,
}

pub(super) fn dockets(disk: &Disk, fetch: Fetch, server: Option<Server>) -> Vec<SealedDocket> {
    let stored = disk.dockets.iter().skip(fetch.first as usize - 1).take(fetch.count.min(DOCKETS_PER_REPLY) as usize);
    let serve = |sealed: &SealedDocket| match server {
        None => Some(sealed.clone()),
        Some(Server::Lying) => {
            let certificate = Certificate::new(sealed.certificate.round() + 1, sealed.certificate.signers().to_vec());
            Some(SealedDocket { docket: sealed.docket.clone(), certificate })
        }
        Some(Server::Empty | Server::Silent) => None,
    };
    stored.filter_map(serve).collect()
}

pub(super) fn chunk(validator: &Validator, pull: Pull, index: u32, server: Option<Server>) -> Bytes {
    let mut chunk = validator.shelf().unwrap_or_default().chunk(&pull.transaction, index).to_vec();
    match server {
        None => {}
        Some(Server::Lying) => chunk.iter_mut().rev().take(1).for_each(|last| *last ^= 1),
        Some(Server::Empty | Server::Silent) => chunk.clear(),
    }
    chunk.into()
}
