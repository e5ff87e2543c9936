//! The program that `cargo fuzz` runs on the target that `FUZZ_TARGET` names. Without the feature `libfuzzer`, it
//! lists the targets, or runs that one on the files that it is given.

#![cfg_attr(feature = "libfuzzer", no_main)]
#![allow(clippy::expect_used)]

use std::sync::LazyLock;

use docketd_fuzz::{Target, targets};

static TARGET: LazyLock<Target<'_>> = LazyLock::new(|| {
    let name = std::env::var("FUZZ_TARGET").unwrap_or_default();
    targets().into_iter().find(|target| target.name == name).expect("FUZZ_TARGET names a target")
});

#[cfg(feature = "libfuzzer")]
libfuzzer_sys::fuzz_target!(init: write_seeds(), |input: &[u8]| {
    TARGET.accepts(input);
});

// libFuzzer's own mutations seldom keep nested lengths or brackets right, so ours make half of the inputs.
#[cfg(feature = "libfuzzer")]
libfuzzer_sys::fuzz_mutator!(|input: &mut [u8], length: usize, max_length: usize, seed: u32| {
    if seed.is_multiple_of(2) {
        return libfuzzer_sys::fuzzer_mutate(input, length, max_length);
    }
    let mutated = docketd_fuzz::mutate(&input[..length], seed.into());
    input.iter_mut().zip(mutated).take(max_length).map(|(place, byte)| *place = byte).count()
});

/// Into the corpus, which is the first folder among the arguments.
#[cfg(feature = "libfuzzer")]
fn write_seeds() {
    let corpus = std::env::args_os().skip(1).map(std::path::PathBuf::from).find(|path| path.is_dir());
    for (corpus, (name, seed)) in corpus.iter().cycle().zip(&TARGET.seeds) {
        std::fs::write(corpus.join(name), seed).expect("the corpus can be written");
    }
}

#[cfg(not(feature = "libfuzzer"))]
fn main() {
    if std::env::args().len() == 1 {
        targets().iter().for_each(|target| println!("{}", target.name));
    }
    for path in std::env::args().skip(1) {
        let is_accepted = TARGET.accepts(&std::fs::read(&path).expect("the file can be read"));
        println!("{path}: {}", if is_accepted { "accepted" } else { "refused" });
    }
}
