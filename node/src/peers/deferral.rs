//! What a node answers in place of its consent.

use bytes::Bytes;
use docketd_ledger::wire;

/// Why a node has not done what an untrusted peer asked. The number is its code on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Deferral {
    #[error("its administrator has been asked")]
    Waiting = 1,
    #[error("its administrator has declined")]
    Declined = 2,
    #[error("too many invitations from this node wait for its administrator")]
    Full = 3,
}

impl Deferral {
    pub(super) fn encode(self) -> Bytes {
        wire::encode(&wire::Deferral { reason: self as u32 })
    }

    /// Passes on any other reply.
    pub(super) fn check(reply: Bytes) -> Result<Bytes, Self> {
        let all = [Self::Waiting, Self::Declined, Self::Full];
        let reason = wire::decode::<wire::Deferral>("the reply", reply.clone(), 0).map(|deferral| deferral.reason);
        all.into_iter().find(|deferral| reason == Ok(*deferral as u32)).map_or(Ok(reply), Err)
    }
}
