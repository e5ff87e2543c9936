//! The rows that sealing reads again and again, kept decrypted in memory.
//!
//! A row that can change enters only when it is written, and is hidden for as long as that write is under way. So no
//! reader ever finds here what the database does not have.

use std::sync::{Mutex, MutexGuard, PoisonError};

use bytes::Bytes;
use lru::LruCache;

use super::MIB;
use crate::register::InstanceRow;

const CAPACITY_BYTES: usize = 24 * MIB;
/// Catching up passes over each instance once or a few times, so its rows may make the cache grow only to this.
const PASSING_BYTES: usize = 4 * MIB;
const LARGEST_ROW_BYTES: usize = 64 * 1024;
/// About what the map itself takes for a row.
const ROW_OVERHEAD_BYTES: usize = 160;

pub(super) struct Rows(Mutex<Kept>);

/// What a row holds.
pub(super) enum Value {
    Bytes(Bytes),
    /// Each action reads its instance several times. With the length of its stored form.
    Instance(Box<InstanceRow>, usize),
}

/// A write that has been announced. Its rows stay hidden unless it is confirmed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Write(u64);

struct Kept {
    rows: LruCache<Vec<u8>, (Value, Option<Write>)>,
    bytes: usize,
    writes: u64,
    under_way: Vec<Write>,
    /// Whether the latest write was one of catching up.
    is_passing: bool,
}

impl Default for Rows {
    fn default() -> Self {
        Self(Mutex::new(Kept {
            rows: LruCache::unbounded(),
            bytes: 0,
            writes: 0,
            under_way: Vec::new(),
            is_passing: false,
        }))
    }
}

impl Rows {
    pub(super) fn bytes(&self, key: &[u8]) -> Option<Bytes> {
        if let Value::Bytes(bytes) = self.lock().get(key)? { Some(bytes.clone()) } else { None }
    }

    pub(super) fn instance<T>(&self, key: &[u8], read: impl Fn(&InstanceRow) -> T) -> Option<T> {
        if let Value::Instance(row, _) = self.lock().get(key)? { Some(read(row)) } else { None }
    }

    /// For the one writer of a row, which is about to change it. Until then, others read the database.
    pub(super) fn take_instance(&self, key: &[u8]) -> Option<Box<InstanceRow>> {
        let mut kept = self.lock();
        let (value, write) = kept.rows.pop(key)?;
        kept.bytes -= size_of_row(key, &value);
        if let Value::Instance(row, _) = value { is_confirmed(write, &kept.under_way).then_some(row) } else { None }
    }

    /// For a row that never changes.
    pub(super) fn keep(&self, key: Vec<u8>, bytes: Bytes) {
        let mut kept = self.lock();
        let room_bytes = kept.room_bytes();
        kept.set(key, Some(Value::Bytes(bytes)), None, room_bytes);
    }

    /// Takes the rows of a write before it begins, in order. A row with no value is deleted.
    pub(super) fn announce(&self, rows: Vec<(Vec<u8>, Option<Value>)>, is_passing: bool) -> Write {
        let mut kept = self.lock();
        kept.is_passing = is_passing;
        let room_bytes = kept.room_bytes();
        kept.writes += 1;
        let write = Write(kept.writes);
        kept.under_way.push(write);
        rows.into_iter().for_each(|(key, value)| kept.set(key, value, Some(write), room_bytes));
        write
    }

    pub(super) fn confirm(&self, write: Write) {
        self.lock().under_way.retain(|other| *other != write);
    }

    fn lock(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Kept {
    fn get(&mut self, key: &[u8]) -> Option<&Value> {
        let (value, write) = self.rows.get(key)?;
        is_confirmed(*write, &self.under_way).then_some(value)
    }

    fn room_bytes(&self) -> usize {
        if self.is_passing { self.bytes.max(PASSING_BYTES) } else { CAPACITY_BYTES }
    }

    fn set(&mut self, key: Vec<u8>, value: Option<Value>, write: Option<Write>, room_bytes: usize) {
        let earlier = match value.filter(|value| size_of_row(&key, value) <= LARGEST_ROW_BYTES) {
            Some(value) => {
                self.bytes += size_of_row(&key, &value);
                self.rows.push(key, (value, write))
            }
            None => self.rows.pop_entry(&key),
        };
        self.bytes -= earlier.map_or(0, |(key, (value, _))| size_of_row(&key, &value));
        while self.bytes > room_bytes
            && let Some((key, (value, _))) = self.rows.pop_lru()
        {
            self.bytes -= size_of_row(&key, &value);
        }
    }
}

fn is_confirmed(write: Option<Write>, under_way: &[Write]) -> bool {
    write.is_none_or(|write| !under_way.contains(&write))
}

fn size_of_row(key: &[u8], value: &Value) -> usize {
    let value_bytes = match value {
        Value::Bytes(bytes) => bytes.len(),
        Value::Instance(_, stored_bytes) => size_of::<InstanceRow>() + 2 * stored_bytes,
    };
    key.len() + value_bytes + ROW_OVERHEAD_BYTES
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row(key: u8, bytes: &'static [u8]) -> (Vec<u8>, Option<Value>) {
        (vec![key], Some(Value::Bytes(bytes.into())))
    }

    #[test]
    fn a_row_shows_neither_its_old_value_nor_its_new_one_until_its_write_is_confirmed() {
        let rows = Rows::default();
        rows.confirm(rows.announce(vec![row(1, b"old"), row(2, b"gone"), row(3, b"other")], false));
        let write = rows.announce(vec![row(1, b"new"), (vec![2], None)], false);
        rows.confirm(rows.announce(vec![row(4, b"later")], false));
        let all = || [1, 2, 3, 4].map(|key| rows.bytes(&[key]).unwrap_or_default());
        assert_eq!(all(), ["", "", "other", "later"]);
        rows.confirm(write);
        assert_eq!(all(), ["new", "", "other", "later"]);
    }

    #[test]
    fn a_value_too_large_to_keep_takes_the_old_one_out() {
        let rows = Rows::default();
        rows.confirm(rows.announce(vec![row(1, b"old"), row(1, &[0; LARGEST_ROW_BYTES])], false));
        assert_eq!((rows.bytes(&[1]), rows.lock().bytes), (None, 0));
    }

    #[test]
    fn catching_up_neither_fills_the_cache_nor_shrinks_it() {
        const ROW_BYTES: usize = 32 * 1024;
        let rows = Rows::default();
        let bytes_after = |is_passing| {
            rows.confirm(rows.announce((0..=255).map(|key| row(key, &[0; ROW_BYTES])).collect(), is_passing));
            rows.lock().bytes
        };
        assert!((PASSING_BYTES / 2..=PASSING_BYTES).contains(&bytes_after(true)));
        let all = bytes_after(false);
        assert!(all > 256 * ROW_BYTES);
        assert_eq!(bytes_after(true), all);
    }
}
