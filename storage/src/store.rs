//! Opening the database, and the reads and writes that everything else is made of.

mod migration;
mod options;
mod rotation;
mod rows;
mod upkeep;

use std::path::Path;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, OnceLock};

use docketd_ledger::{BlueprintId, InstanceId, RegisterId, SymmetricKey};
use rocksdb::{ColumnFamily, DB, IteratorMode, PrefixRange, WriteBatch, WriteOptions};

use self::migration::FORMAT_VERSION;
use self::options::{database_options, families, in_order};
pub use self::rotation::Rotation;
use self::rows::{Rows, Value};
use crate::feed::Numberings;
use crate::register::InstanceRow;
use crate::table::{self, Caching, Family, Key};
use crate::{Feed, Local, RegisterStore, StoreError};

const MIB: usize = 1024 * 1024;

/// One node's database. Clones share it.
#[derive(Clone)]
pub struct Store(Arc<Shared>);

type FailureHook = Box<dyn Fn(&StoreError) + Send + Sync>;

struct Shared {
    db: DB,
    master_key: SymmetricKey,
    on_failure: OnceLock<FailureHook>,
    numberings: Numberings,
    rows: Rows,
    /// What catching up has written since it last asked for a flush.
    passing_bytes: AtomicUsize,
}

/// The database as it was at one moment.
pub(crate) struct Snapshot<'a> {
    store: &'a Store,
    moment: rocksdb::Snapshot<'a>,
}

/// Writes that happen together or not at all.
pub(crate) struct Batch<'a> {
    store: &'a Store,
    writes: WriteBatch,
    /// What it does to rows that are kept in memory.
    cached: Vec<(Vec<u8>, Option<Value>)>,
    /// Whether it is one of many that a node writes while it catches up. Those pass through memory, and do not fill it.
    pub(crate) is_passing: bool,
}

/// A key, less the start that was asked for, and its value.
pub(crate) type Row = (Vec<u8>, Vec<u8>);

impl Store {
    /// Makes a database in a folder that has none.
    pub fn create(path: &Path, master_key: SymmetricKey) -> Result<Self, StoreError> {
        let mut options = database_options();
        options.create_if_missing(true);
        options.create_missing_column_families(true);
        options.set_error_if_exists(true);
        let store = Self::wrap(path, DB::open_cf_descriptors(&options, path, families()), master_key)?;
        let mut batch = store.batch();
        batch.put(&table::FORMAT.key(&[]), &FORMAT_VERSION.to_be_bytes())?;
        batch.put(&table::KEY_CHECK.key(&[]), &[])?;
        batch.write(true)?;
        Ok(store)
    }

    /// Opens a database that [`Self::create`] made, and first migrates one of an earlier format.
    pub fn open(path: &Path, master_key: SymmetricKey) -> Result<Self, StoreError> {
        Self::open_and_tell(path, master_key, || {})
    }

    /// The same. It calls `on_migration` before it begins one, which can take long.
    pub fn open_and_tell(
        path: &Path,
        master_key: SymmetricKey,
        on_migration: impl FnOnce(),
    ) -> Result<Self, StoreError> {
        // A newer format may have column families that this release does not know. Opening read-only needs only
        // some of them, so that such a database is refused for its version, and is left untouched.
        if Self::needs_migration(path, master_key.clone())? {
            on_migration();
            migration::run(path, &master_key, migration::STEPS)?;
        }
        Self::wrap(path, DB::open_cf_descriptors(&database_options(), path, families()), master_key)
    }

    /// Opens a database without changing any of its files.
    pub fn open_read_only(path: &Path, master_key: SymmetricKey) -> Result<Self, StoreError> {
        Self::inspect(path, master_key, FORMAT_VERSION)?.in_format(FORMAT_VERSION)
    }

    /// Opens a database of any format up to `latest`, read-only, and checks the key.
    fn inspect(path: &Path, master_key: SymmetricKey, latest: u32) -> Result<Self, StoreError> {
        let db = DB::open_cf_descriptors_read_only(&database_options(), path, migration::families_in(path), false);
        let store = Self::wrap(path, db, master_key)?;
        store.refuse_newer_than(latest)?;
        match store.get(&table::KEY_CHECK.key(&[])) {
            Ok(Some(mark)) if mark.is_empty() => Ok(store),
            Ok(Some(_)) => Err(StoreError::Rotating),
            Ok(None) | Err(StoreError::Damaged { .. }) => Err(StoreError::WrongKey),
            Err(error) => Err(error),
        }
    }

    fn wrap(path: &Path, db: Result<DB, rocksdb::Error>, master_key: SymmetricKey) -> Result<Self, StoreError> {
        let db = db.map_err(|cause| StoreError::Open { path: path.to_owned(), cause })?;
        Ok(Self(Arc::new(Shared {
            db,
            master_key,
            on_failure: OnceLock::new(),
            numberings: Numberings::default(),
            rows: Rows::default(),
            passing_bytes: AtomicUsize::new(0),
        })))
    }

    /// Sets what is called when any read or write fails, whoever made it. Only the first hook counts.
    pub fn on_failure(&self, hook: impl Fn(&StoreError) + Send + Sync + 'static) {
        self.0.on_failure.get_or_init(|| Box::new(hook));
    }

    /// The records that never leave this node.
    pub fn local(&self) -> Local {
        Local::new(self.clone())
    }

    /// One register's part of the database.
    pub fn register(&self, register: RegisterId) -> RegisterStore {
        RegisterStore::new(self.clone(), register)
    }

    /// The feed of the registers that were [joined](RegisterStore::join) for one organisation.
    pub fn feed(&self, owner: [u8; 16]) -> Feed {
        Feed::new(self.clone(), owner)
    }

    /// Every register that this node has joined.
    pub fn registers(&self) -> Result<Vec<RegisterId>, StoreError> {
        self.registers_under(&table::OWNERS.key(&[]))
    }

    /// The registers in which a blueprint is published.
    pub fn registers_of_blueprint(&self, blueprint: &BlueprintId) -> Result<Vec<RegisterId>, StoreError> {
        self.registers_under(&table::BLUEPRINT_REGISTERS.key(&[blueprint.as_bytes()]))
    }

    /// The register that an instance runs in.
    pub fn register_of_instance(&self, instance: &InstanceId) -> Result<Option<RegisterId>, StoreError> {
        let key = table::INSTANCE_REGISTERS.key(&[instance.as_bytes()]);
        self.decoded(&key, |bytes| RegisterId::from_field("register", &bytes))
    }

    fn registers_under(&self, start: &Key) -> Result<Vec<RegisterId>, StoreError> {
        let id =
            |(key, _): Row| RegisterId::from_field("register", &key).map_err(StoreError::damaged(start.table.name));
        self.scan(start, IteratorMode::Start)?.map(|row| id(row?)).collect()
    }

    pub(crate) fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.get_shared(key)?.map(Into::into))
    }

    pub(crate) fn get_shared(&self, key: &Key) -> Result<Option<bytes::Bytes>, StoreError> {
        if let Some(value) = (key.table.caching != Caching::Never).then(|| self.0.rows.bytes(&key.bytes)).flatten() {
            return Ok(Some(value));
        }
        let value = self.read(key)?.map(bytes::Bytes::from);
        if let Some(value) = value.as_ref().filter(|_| key.table.caching == Caching::WhenRead) {
            self.0.rows.keep(key.bytes.clone(), value.clone());
        }
        Ok(value)
    }

    pub(crate) fn instance<T>(&self, key: &Key, read: impl Fn(&InstanceRow) -> T) -> Result<Option<T>, StoreError> {
        match self.0.rows.instance(&key.bytes, &read) {
            Some(kept) => Ok(Some(kept)),
            None => Ok(self.decoded(key, InstanceRow::decode)?.as_ref().map(read)),
        }
    }

    /// The row to change, which is empty if there is none yet.
    pub(crate) fn take_instance(&self, key: &Key) -> Result<Box<InstanceRow>, StoreError> {
        match self.0.rows.take_instance(&key.bytes) {
            Some(kept) => Ok(kept),
            None => Ok(Box::new(self.decoded(key, InstanceRow::decode)?.unwrap_or_default())),
        }
    }

    fn read(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
        let value = self.0.db.get_cf(self.family(key.table.family)?, &key.bytes);
        let value = value.map_err(|cause| self.report(StoreError::Read(cause)))?;
        value.map(|value| self.reveal(key.table, &key.bytes, value)).transpose()
    }

    pub(crate) fn decoded<T, E: Into<Box<dyn std::error::Error + Send + Sync>>>(
        &self,
        key: &Key,
        decode: impl FnOnce(bytes::Bytes) -> Result<T, E>,
    ) -> Result<Option<T>, StoreError> {
        self.get_shared(key)?.map(|value| decode(value).map_err(StoreError::damaged(key.table.name))).transpose()
    }

    /// The rows whose keys begin with `start`, from a snapshot.
    pub(crate) fn scan<'a>(
        &'a self,
        start: &Key,
        mode: IteratorMode<'_>,
    ) -> Result<impl Iterator<Item = Result<Row, StoreError>> + use<'a>, StoreError> {
        let (table, shared_length) = (start.table, start.bytes.len());
        let mut options = in_order();
        options.set_iterate_range(PrefixRange(start.bytes.as_slice()));
        Ok(self.0.db.iterator_cf_opt(self.family(table.family)?, options, mode).map(move |row| {
            let (key, value) = row.map_err(|cause| self.report(StoreError::Read(cause)))?;
            let value = self.reveal(table, &key, value.into_vec())?;
            Ok((key.get(shared_length..).unwrap_or_default().to_vec(), value))
        }))
    }

    pub(crate) fn snapshot(&self) -> Snapshot<'_> {
        Snapshot { store: self, moment: self.0.db.snapshot() }
    }

    pub(crate) fn numberings(&self) -> &Numberings {
        &self.0.numberings
    }

    pub(crate) fn batch(&self) -> Batch<'_> {
        self.batch_of(0)
    }

    pub(crate) fn batch_of(&self, expected_bytes: usize) -> Batch<'_> {
        Batch {
            store: self,
            writes: WriteBatch::with_capacity_bytes(expected_bytes),
            cached: Vec::new(),
            is_passing: false,
        }
    }

    fn report(&self, error: StoreError) -> StoreError {
        self.0.on_failure.get().inspect(|hook| hook(&error));
        error
    }

    fn reveal(&self, table: table::Table, key: &[u8], value: Vec<u8>) -> Result<Vec<u8>, StoreError> {
        if table.is_secret {
            self.0.master_key.decrypt(key, &value).map_err(StoreError::damaged(table.name))
        } else {
            Ok(value)
        }
    }

    fn family(&self, family: Family) -> Result<&ColumnFamily, StoreError> {
        self.0.db.cf_handle(family.name()).ok_or_else(|| StoreError::missing("column family"))
    }
}

impl Snapshot<'_> {
    pub(crate) fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
        let value = self.moment.get_cf(self.store.family(key.table.family)?, &key.bytes);
        let value = value.map_err(|cause| self.store.report(StoreError::Read(cause)))?;
        value.map(|value| self.store.reveal(key.table, &key.bytes, value)).transpose()
    }
}

impl Batch<'_> {
    pub(crate) fn put(&mut self, key: &Key, value: &[u8]) -> Result<(), StoreError> {
        if key.table.caching == Caching::WhenWritten {
            self.cached.push((key.bytes.clone(), Some(Value::Bytes(bytes::Bytes::copy_from_slice(value)))));
        }
        self.put_on_disk(key, value)
    }

    pub(crate) fn put_instance(&mut self, key: Key, row: Box<InstanceRow>) -> Result<(), StoreError> {
        let value = row.encode();
        self.put_on_disk(&key, &value)?;
        self.cached.push((key.bytes, Some(Value::Instance(row, value.len()))));
        Ok(())
    }

    /// A secret value is bound to its key, so that it cannot be moved to another.
    fn put_on_disk(&mut self, key: &Key, value: &[u8]) -> Result<(), StoreError> {
        let family = self.store.family(key.table.family)?;
        if key.table.is_secret {
            let sealed = self.store.0.master_key.encrypt(&key.bytes, value, &mut rand::rng());
            self.writes.put_cf(family, &key.bytes, sealed.map_err(StoreError::damaged(key.table.name))?);
        } else {
            self.writes.put_cf(family, &key.bytes, value);
        }
        Ok(())
    }

    pub(crate) fn delete(&mut self, key: &Key) -> Result<(), StoreError> {
        self.writes.delete_cf(self.store.family(key.table.family)?, &key.bytes);
        self.cached.extend((key.table.caching != Caching::Never).then(|| (key.bytes.clone(), None)));
        Ok(())
    }

    /// A synced write is visible to readers only once it is on disk. RocksDB lets concurrent ones share a sync.
    pub(crate) fn write(self, sync: bool) -> Result<(), StoreError> {
        if self.writes.is_empty() {
            return Ok(());
        }
        let mut options = WriteOptions::default();
        options.set_sync(sync);
        let Shared { db, rows, .. } = self.store.0.as_ref();
        let (write, size_bytes) = (rows.announce(self.cached, self.is_passing), self.writes.size_in_bytes());
        db.write_opt(self.writes, &options).map_err(|cause| self.store.report(StoreError::Write(cause)))?;
        rows.confirm(write);
        if self.is_passing { self.store.pass_on(size_bytes) } else { Ok(()) }
    }
}
