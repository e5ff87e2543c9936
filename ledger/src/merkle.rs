//! Merkle tree hashes and inclusion paths, as in RFC 9162, section 2.1.

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::Digest;

/// The hash beside one on the way from a leaf to the root, and its side. Unlike an index, that does not tell how many
/// leaves there are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) enum Sibling {
    Left(Digest),
    Right(Digest),
}

/// The root of the tree over `leaves`.
pub fn merkle_root<L: AsRef<[u8]>>(leaves: &[L]) -> Digest {
    match leaves {
        [] => Digest::from_bytes(Sha256::digest([]).into()),
        [leaf] => Digest::from_bytes(Sha256::new_with_prefix([0]).chain_update(leaf).finalize().into()),
        _ => {
            let (left, right) = halves(leaves);
            join(&merkle_root(left), &merkle_root(right))
        }
    }
}

/// The path of each of the leaves at `wanted`, which ascend, in one pass over the tree.
pub(crate) fn paths<L: AsRef<[u8]>>(leaves: &[L], wanted: &[usize]) -> Vec<Vec<Sibling>> {
    fn climb<L: AsRef<[u8]>>(leaves: &[L], first: usize, wanted: &[usize], paths: &mut [Vec<Sibling>]) -> Digest {
        if wanted.is_empty() || leaves.len() < 2 {
            return merkle_root(leaves);
        }
        let (left, right) = halves(leaves);
        let split = wanted.partition_point(|index| *index < first + left.len());
        let ((wanted_left, wanted_right), (paths_left, paths_right)) =
            (wanted.split_at(split), paths.split_at_mut(split));
        let right_root = climb(right, first + left.len(), wanted_right, paths_right);
        let left_root = climb(left, first, wanted_left, paths_left);
        paths_left.iter_mut().for_each(|path| path.push(Sibling::Right(right_root)));
        paths_right.iter_mut().for_each(|path| path.push(Sibling::Left(left_root)));
        join(&left_root, &right_root)
    }
    let mut paths = vec![Vec::new(); wanted.len()];
    climb(leaves, 0, wanted, &mut paths);
    paths
}

/// The root that `path` leads to from `leaf`.
pub(crate) fn root_by_path(leaf: &[u8], path: &[Sibling]) -> Digest {
    path.iter().fold(merkle_root(&[leaf]), |own, sibling| match sibling {
        Sibling::Left(left) => join(left, &own),
        Sibling::Right(right) => join(&own, right),
    })
}

fn halves<L>(leaves: &[L]) -> (&[L], &[L]) {
    leaves.split_at(leaves.len().next_power_of_two() / 2)
}

fn join(left: &Digest, right: &Digest) -> Digest {
    let hasher = Sha256::new_with_prefix([1]).chain_update(left.as_bytes()).chain_update(right.as_bytes());
    Digest::from_bytes(hasher.finalize().into())
}
