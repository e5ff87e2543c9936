//! Merkle tree hashes, as in RFC 9162, section 2.1.1.

use sha2::{Digest as _, Sha256};

use crate::Digest;

/// The root of the tree over `leaves`.
pub fn merkle_root<L: AsRef<[u8]>>(leaves: &[L]) -> Digest {
    let hasher = match leaves {
        [] => Sha256::new(),
        [leaf] => Sha256::new_with_prefix([0]).chain_update(leaf),
        _ => {
            let (left, right) = leaves.split_at(leaves.len().next_power_of_two() / 2);
            Sha256::new_with_prefix([1])
                .chain_update(merkle_root(left).as_bytes())
                .chain_update(merkle_root(right).as_bytes())
        }
    };
    Digest::from_bytes(hasher.finalize().into())
}
