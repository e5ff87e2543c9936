//! Duplicate detection.

use docketd_ledger::VerifiedSignatures;
use docketd_p2p::Seen;

fn fingerprint(number: u32) -> [u8; 32] {
    number.to_be_bytes().repeat(8).try_into().unwrap()
}

/// Two full filters, each wrong once in a hundred, say "maybe" to about 2,000 of these.
#[test]
fn a_false_positive_of_the_filter_is_not_taken_for_a_duplicate() {
    let seen = Seen::new(1000);
    (0..2000).for_each(|number| seen.insert(fingerprint(number)));
    assert!((0..2000).all(|number| seen.contains(&fingerprint(number))));
    assert!(!(2000..102_000).any(|number| seen.contains(&fingerprint(number))));
}

#[test]
fn recent_fingerprints_are_kept_and_old_ones_forgotten() {
    let seen = Seen::new(100);
    for number in 0..1000 {
        seen.insert(fingerprint(number));
        assert!(seen.contains(&fingerprint(number)) && seen.contains(&fingerprint(number.saturating_sub(99))));
        assert!(number < 200 || !seen.contains(&fingerprint(number - 200)));
    }
}

#[test]
fn repeats_push_nothing_out() {
    let seen = Seen::new(2);
    for number in [0, 1, 1, 1, 1, 1, 1, 1] {
        seen.insert(fingerprint(number));
    }
    assert!(seen.contains(&fingerprint(0)));
}

#[test]
fn a_capacity_of_zero_remembers_the_last_one() {
    let seen = Seen::new(0);
    seen.insert(fingerprint(1));
    assert!(seen.contains(&fingerprint(1)) && !seen.contains(&fingerprint(2)));
}

#[test]
fn threads_share_it() {
    let seen = &Seen::new(4000);
    std::thread::scope(|scope| {
        for start in [0, 1000, 2000, 3000] {
            scope.spawn(move || (start..start + 1000).for_each(|number| seen.insert(fingerprint(number))));
        }
    });
    assert!((0..4000).all(|number| seen.contains(&fingerprint(number))));
}
