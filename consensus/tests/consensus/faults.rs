//! Random runs. `scripts/simulate` chooses the seeds, through `SIMULATOR_SEEDS=FIRST..END`.

mod cast;
mod clients;
mod run;
mod trouble;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

pub(crate) use self::run::Run;

const FIXED_SEEDS: Range<u64> = 0..400;

fn chosen_seeds() -> Option<Range<u64>> {
    let range = std::env::var("SIMULATOR_SEEDS").ok()?;
    let (first, end) = range.split_once("..").expect("SIMULATOR_SEEDS is FIRST..END");
    Some(first.parse().unwrap()..end.parse().unwrap())
}

/// What a run gives, or the message of the check that it failed.
pub(crate) fn attempt<T>(run: impl FnOnce() -> T + std::panic::UnwindSafe) -> Result<T, String> {
    std::panic::catch_unwind(run).map_err(|panic| match panic.downcast::<String>() {
        Ok(message) => *message,
        Err(panic) => panic.downcast_ref::<&str>().copied().unwrap_or_default().to_owned(),
    })
}

#[test]
fn every_seed_keeps_the_invariants() {
    let seeds = chosen_seeds().unwrap_or(FIXED_SEEDS);
    let (left, failures, totals) = (Mutex::new(seeds.clone()), Mutex::new(Vec::new()), Mutex::new(BTreeMap::new()));
    let next_seed = || left.lock().unwrap().next();
    let work = || {
        while let Some(seed) = next_seed() {
            match attempt(|| Run::new(seed, None).play().tally()) {
                Ok(tally) => {
                    let mut totals = totals.lock().unwrap();
                    tally.into_iter().for_each(|(what, count)| *totals.entry(what).or_insert(0) += count);
                }
                Err(why) => {
                    eprintln!("seed {seed} failed: {why}\n  replay: scripts/simulate {seed}..{}", seed + 1);
                    failures.lock().unwrap().push(seed);
                }
            }
        }
    };
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    std::thread::scope(|scope| (0..cores).for_each(|_| _ = scope.spawn(work)));
    let (failures, totals) = (failures.into_inner().unwrap(), totals.into_inner().unwrap());
    totals.iter().for_each(|(what, count)| println!("{count:>9} {what}"));
    assert!(failures.is_empty(), "these seeds failed: {failures:?}");
    assert!(seeds != FIXED_SEEDS || totals.values().all(|count| *count > 0), "some fault never came about");
}

#[test]
fn a_seed_replays_to_the_same_frames() {
    let frames = |seed| Vec::from_iter(Run::new(seed, None).play().registers.into_iter().map(|played| played.sent));
    assert!((0..8).all(|seed| frames(seed) == frames(seed)));
}
