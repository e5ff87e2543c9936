//! The quick run of every target. A failure prints its input in hexadecimal.

use std::panic::{AssertUnwindSafe, catch_unwind};

use docketd_fuzz::{Target, targets};

const ROUNDS: u64 = 1_000;

#[test]
fn no_mutation_of_a_seed_panics_takes_unbounded_memory_or_breaks_a_round_trip() {
    let fails = |target: &Target<'_>| catch_unwind(AssertUnwindSafe(|| target.exercise(ROUNDS))).is_err();
    let failed: Vec<_> = targets().into_iter().filter(fails).map(|target| target.name).collect();
    assert!(failed.is_empty(), "{failed:?}");
}

#[test]
#[should_panic(expected = "gullible fails round")]
fn a_decoder_that_believes_a_length_is_caught() {
    let run = |input: &[u8]| {
        let claimed = input.first_chunk().map_or(0, |length| u32::from_be_bytes(*length) >> 8);
        std::hint::black_box(vec![0u8; claimed as usize]).is_empty()
    };
    Target::new("gullible", [("empty", [0; 4])], run).exercise(ROUNDS);
}
