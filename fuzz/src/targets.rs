//! Every target that needs neither RocksDB nor libp2p.

mod blueprint;
mod gossip;
mod ledger;
mod peer;
mod receipt;
mod sealing;
mod text;

use std::fmt::Debug;
use std::sync::LazyLock;

use bytes::Bytes;

use crate::Target;
use crate::register::Register;

static FOUR: LazyLock<Register> = LazyLock::new(|| Register::of(4));

/// All of them.
pub fn targets() -> Vec<Target<'static>> {
    let of_four = [ledger::targets, receipt::targets, gossip::targets, peer::targets, text::targets];
    of_four
        .into_iter()
        .flat_map(|targets| targets(&FOUR))
        .chain(sealing::targets())
        .chain(blueprint::targets())
        .collect()
}

/// Decodes `input`. Whatever that gives must come back the same from its own encoding.
fn round_trip<T: PartialEq + Debug, E: Debug, B: Into<Bytes>>(
    input: &[u8],
    decode: impl Fn(Bytes) -> Result<T, E>,
    encode: impl Fn(&T) -> B,
) -> Option<T> {
    let value = decode(Bytes::copy_from_slice(input)).ok()?;
    assert_eq!(decode(encode(&value).into()).unwrap(), value);
    Some(value)
}
