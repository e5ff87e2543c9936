//! One decoder with its seeds, and what must hold for every input.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use crate::mutate;

const MIB: u64 = 1 << 20;
/// LZ4 expands 255 times at most, and what it gives is copied once.
const MEMORY_PER_INPUT_BYTE: u64 = 512;

type Run<'a> = Box<dyn Fn(&[u8]) -> bool + Send + Sync + 'a>;

/// A decoder under test.
pub struct Target<'a> {
    /// What commands and fixtures call it.
    pub name: &'static str,
    /// Inputs that it accepts, by name.
    pub seeds: Vec<(&'static str, Vec<u8>)>,
    run: Run<'a>,
    memory_bytes: u64,
}

impl<'a> Target<'a> {
    /// `run` says whether it accepted the input, and panics if anything is wrong.
    pub fn new(
        name: &'static str,
        seeds: impl IntoIterator<Item = (&'static str, impl Into<Vec<u8>>)>,
        run: impl Fn(&[u8]) -> bool + Send + Sync + 'a,
    ) -> Self {
        let seeds = seeds.into_iter().map(|(name, seed)| (name, seed.into())).collect();
        Self { name, seeds, run: Box::new(run), memory_bytes: MIB }
    }

    /// Raises the memory that even the shortest input may take from 1 MiB, for a decoder with a fixed budget.
    pub fn with_memory_mib(self, mib: u64) -> Self {
        Self { memory_bytes: mib * MIB, ..self }
    }

    /// Runs one input, and panics if it takes memory out of step with its length.
    pub fn accepts(&self, input: &[u8]) -> bool {
        let mut is_accepted = false;
        let peak = allocation_counter::measure(|| is_accepted = (self.run)(input)).bytes_max;
        let limit = self.memory_bytes + MEMORY_PER_INPUT_BYTE * input.len() as u64;
        assert!(peak <= limit, "{} bytes took {peak} bytes of memory", input.len());
        is_accepted
    }

    /// Runs the seeds, and then `rounds` mutations of them, times `FUZZ_SCALE`. They are the same on every run.
    pub fn exercise(&self, rounds: u64) {
        let name = self.name;
        for (seed, input) in &self.seeds {
            assert!(self.accepts(input), "{name} refuses its seed {seed}");
        }
        let scale: u64 = std::env::var("FUZZ_SCALE").map_or(1, |scale| scale.parse().expect("FUZZ_SCALE is a number"));
        let mut refused = 0;
        for round in 0..rounds * scale {
            let rng = &mut StdRng::seed_from_u64(round);
            let input = mutate(&self.seeds[rng.random_range(0..self.seeds.len())].1, rng.random());
            let outcome = catch_unwind(AssertUnwindSafe(|| self.accepts(&input)));
            let is_accepted = outcome.unwrap_or_else(|_| panic!("{name} fails round {round}: {}", hex::encode(&input)));
            refused += u64::from(!is_accepted);
        }
        assert!(refused > 0, "{name} accepts everything");
    }
}
