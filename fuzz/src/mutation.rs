//! Damaging an input: within its structure where it has one, so that the damage gets past the outer parser.

mod json;
mod protobuf;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const MAX_GROWTH_BYTES: usize = 64 * 1024;
const TOKENS: &[&[u8]] = &[
    b"\0",
    b"\xff\xff\xff\xff",
    b"\x00\x7f\xff\xff",
    b"\xff\xfe",
    b"\xef\xbb\xbf",
    b"\xc3\xa9",
    b"\xf0\x9f\x98\x80",
    b"\"",
    b"\\",
    b"\\ud800",
    b"{",
    b"[",
    b"(",
    b")",
    b",",
    b"/",
    b"/*",
    b"//",
    b"~",
    b"%",
    b"${",
    b"*",
    b"|",
    b"{999}",
    b"-",
    b"e999",
    b"18446744073709551615",
    b"\n",
];

/// From one to three changes to `input`, the same for the same `seed`.
pub fn mutate(input: &[u8], seed: u64) -> Vec<u8> {
    let rng = &mut StdRng::seed_from_u64(seed);
    let changes = *pick(rng, &[1, 1, 2, 3]);
    (0..changes).fold(input.to_vec(), |input, _| {
        let structured =
            rng.random_bool(0.8).then(|| json::change(&input, rng).or_else(|| protobuf::change(&input, rng)));
        structured.flatten().unwrap_or_else(|| change_bytes(&input, rng))
    })
}

fn change_bytes(input: &[u8], rng: &mut StdRng) -> Vec<u8> {
    let at = rng.random_range(0..=input.len());
    let (before, rest) = input.split_at(at);
    let (piece, after) = rest.split_at(rest.len().min(*pick(rng, &[1, 1, 1, 2, 4, 32])));
    let replacement = match rng.random_range(0..8) {
        0 => return before.to_vec(),
        1 => Vec::new(),
        2 => piece.iter().map(|byte| byte ^ (1u8 << rng.random_range(0..8u32))).collect(),
        3 => piece.iter().map(|_| rng.random()).collect(),
        4 => vec![*pick(rng, &[0, 0x7f, 0x80, 0xff]); piece.len()],
        5 => piece.repeat(copies(piece.len(), rng)),
        _ => [*pick(rng, TOKENS), piece].concat(),
    };
    [before, &replacement, after].concat()
}

/// Often just past a limit on the number of items, or on nesting.
fn copies(length: usize, rng: &mut StdRng) -> usize {
    (*pick(rng, &[2, 2, 2, 17, 65, 201, 5_000])).min(MAX_GROWTH_BYTES / length.max(1)).max(2)
}

fn pick<'a, T>(rng: &mut StdRng, choices: &'a [T]) -> &'a T {
    &choices[rng.random_range(0..choices.len())]
}
