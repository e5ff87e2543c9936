//! How RocksDB is tuned.

use std::sync::Once;

use rocksdb::{
    BlockBasedIndexType, BlockBasedOptions, Cache, ColumnFamilyDescriptor, DBCompressionType, DBRecoveryMode, Env,
    MemtableFactory, Options, ReadOptions, SliceTransform,
};

use super::MIB;
use crate::table::Family;

/// A thread this nice gets a tenth of what another does, while both want a core.
const BACKGROUND_NICENESS: i32 = 10;

/// Starts the threads that flush and compact, so that they give way to sealing but cannot starve. RocksDB itself offers
/// only the lowest priority. On Linux, niceness belongs to a thread, and passes to those that it starts.
fn start_background_threads() {
    static STARTED: Once = Once::new();
    let start = || {
        if let (Ok(_), Ok(mut environment)) = (rustix::process::nice(BACKGROUND_NICENESS), Env::new()) {
            environment.set_high_priority_background_threads(1);
            environment.set_low_priority_background_threads(1);
        }
    };
    // If this fails, RocksDB starts them as usual.
    STARTED.call_once(|| drop(std::thread::Builder::new().spawn(start).map(std::thread::JoinHandle::join)));
}

pub(super) fn database_options() -> Options {
    if cfg!(target_os = "linux") {
        start_background_threads();
    }
    let mut options = Options::default();
    // A torn last record was never acknowledged. Damage before it must be an error: RocksDB's default would
    // silently drop everything after it.
    options.set_wal_recovery_mode(DBRecoveryMode::TolerateCorruptedTailRecords);
    options.set_max_total_wal_size(96 * MIB as u64);
    // For all families together, so that a burst of writes, as in catching up, does not fill each one's buffers.
    options.set_db_write_buffer_size(staggered(48 * MIB));
    // A waiting writer sleeps. Spinning would take the core from the one that it waits for.
    options.set_enable_write_thread_adaptive_yield(false);
    // A table goes to disk as it is written, so that no sync of the log waits behind the whole of it.
    options.set_bytes_per_sync(MIB as u64);
    // Hashed write buffers take one writer at a time. Writers still share syncs.
    options.set_allow_concurrent_memtable_write(false);
    // At full speed, a flush takes the disk and a core from sealing for several dockets on end. RocksDB keeps to a
    // twentieth of this rate, and adds 5% for each second in which that is not enough.
    options.set_auto_tuned_ratelimiter(800 * MIB as i64, 10_000, 10);
    options.set_max_open_files(256);
    options.set_keep_log_file_num(4);
    options.set_max_log_file_size(8 * MIB);
    options
}

/// Up to a quarter less. Validators store the same dockets, and would otherwise all be slowed by a flush at one moment.
fn staggered(bytes: usize) -> usize {
    rand::random_range(bytes - bytes / 4..=bytes)
}

/// For every iterator. Any other would silently pass over a hashed write buffer. This one sorts a copy of its keys.
pub(super) fn in_order() -> ReadOptions {
    let mut options = ReadOptions::default();
    options.set_total_order_seek(true);
    options
}

pub(super) fn families() -> Vec<ColumnFamilyDescriptor> {
    let cache = Cache::new_lru_cache(32 * MIB);
    Family::ALL.map(|family| ColumnFamilyDescriptor::new(family.name(), options_of(family, &cache))).into()
}

fn options_of(family: Family, cache: &Cache) -> Options {
    let (mut blocks, mut options) = (BlockBasedOptions::default(), Options::default());
    blocks.set_block_cache(cache);
    // Indexes and filters grow with the data. In parts, and in the cache, they take a bounded share of memory.
    blocks.set_cache_index_and_filter_blocks(true);
    blocks.set_index_type(BlockBasedIndexType::TwoLevelIndexSearch);
    blocks.set_pin_top_level_index_and_filter(true);
    blocks.set_pin_l0_filter_and_index_blocks_in_cache(true);
    if matches!(family, Family::Archive | Family::Current | Family::State) {
        blocks.set_bloom_filter(10.0, false);
        blocks.set_partition_filters(true);
    }
    if matches!(family, Family::Archive | Family::Current) {
        // These rows are sorted when they are flushed, and not while their docket waits. See `in_order`.
        options.set_prefix_extractor(SliceTransform::create_noop());
        options.set_memtable_factory(MemtableFactory::HashLinkList { bucket_count: 65_536 });
    }
    if matches!(family, Family::Chain | Family::Archive) {
        // Values go to files of their own and stay there, so that compaction moves only keys.
        options.set_enable_blob_files(true);
        options.set_min_blob_size(128);
    }
    options.set_block_based_table_factory(&blocks);
    // Most bytes are ciphertext and hashes. Compressing them pays only where they come to rest.
    options.set_compression_type(DBCompressionType::None);
    options.set_bottommost_compression_type(if matches!(family, Family::Current | Family::State) {
        DBCompressionType::Lz4
    } else {
        DBCompressionType::None
    });
    options.set_write_buffer_size(staggered(24 * MIB));
    options
}

#[cfg(test)]
mod tests {
    use docketd_ledger::SymmetricKey;
    use rocksdb::IteratorMode;

    use crate::{Store, table};

    #[test]
    fn a_scan_finds_the_rows_of_a_hashed_write_buffer_in_order_among_those_that_were_flushed() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::create(folder.path(), SymmetricKey::from_bytes(&[1; 32])).unwrap();
        for table in [table::ENTRIES, table::BUNDLES] {
            for keys in [[4, 1], [3, 2]] {
                store.flush().unwrap();
                let mut batch = store.batch();
                keys.iter().for_each(|key| batch.put(&table.key(&[&[*key]]), &[]).unwrap());
                batch.write(false).unwrap();
            }
            let rows = store.scan(&table.key(&[]), IteratorMode::Start).unwrap();
            assert_eq!(rows.flat_map(|row| row.unwrap().0).collect::<Vec<_>>(), [1, 2, 3, 4]);
        }
    }
}
