//! Seeded mutations of a length prefix and its body.

use docketd_fuzz::Target;
use futures::FutureExt;

use super::{MAX_FRAME_BYTES, read, write};

#[test]
fn a_claimed_length_takes_no_memory_and_a_message_is_read_exactly() {
    let run = |input: &[u8]| {
        let Ok(body) = read(&mut &*input, MAX_FRAME_BYTES).now_or_never().unwrap() else { return false };
        let mut written = Vec::new();
        write(&mut written, &body).now_or_never().unwrap().unwrap();
        assert!(input.starts_with(&written));
        true
    };
    Target::new("length prefix", [("short", &b"\0\0\0\x05hello"[..]), ("empty", &[0; 4])], run).exercise(5_000);
}
