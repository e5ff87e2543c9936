//! A node id and a libp2p peer id are two forms of one ed25519 public key.

use docketd_ledger::NodeId;
use libp2p::PeerId;
use libp2p::identity::{PublicKey, ed25519};

/// The multihash code of a peer id that holds its key itself and not a hash of it.
const INLINE_KEY: u64 = 0;

/// The peer id of a node, unless its id is no point of the curve.
pub(crate) fn peer_id(node: &NodeId) -> Option<PeerId> {
    Some(PublicKey::from(ed25519::PublicKey::try_from_bytes(node.as_bytes()).ok()?).to_peer_id())
}

/// The key inside a peer id, if it is an ed25519 key.
pub(crate) fn node_id(peer: &PeerId) -> Option<NodeId> {
    let multihash = peer.as_ref();
    if multihash.code() != INLINE_KEY {
        return None;
    }
    let key = PublicKey::try_decode_protobuf(multihash.digest()).ok()?.try_into_ed25519().ok()?;
    Some(NodeId::from_bytes(key.to_bytes()))
}
