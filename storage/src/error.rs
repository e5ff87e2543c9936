//! What can go wrong with the database.

use std::path::PathBuf;

use docketd_consensus::ReadError;

/// A database operation failed.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// RocksDB could not open the folder.
    #[error("cannot open the database in {path}: {cause}{}", remedy(.cause))]
    Open {
        /// The database's folder.
        path: PathBuf,
        /// RocksDB's account.
        cause: rocksdb::Error,
    },
    /// Another release wrote it.
    #[error("the database has format version {found}, and this release reads version {supported}; upgrade docketd")]
    Format {
        /// The database's version.
        found: u32,
        /// This release's version.
        supported: u32,
    },
    /// An earlier release wrote it, and it was opened read-only.
    #[error("the database has the earlier format version {0}; start the node once with `docketd run` to migrate it")]
    Unmigrated(u32),
    /// The master key does not decrypt it.
    #[error("the master key is not the one that this database was made with")]
    WrongKey,
    /// [`Store::rotate`](crate::Store::rotate) was interrupted.
    #[error("a rotation of the database's master key was interrupted, and has to be finished first")]
    Rotating,
    /// A rotation could not rid the files of what was under the old key.
    #[error("cannot rewrite the database's files; the LOG file in its folder says why")]
    Compaction,
    /// A read failed.
    #[error("cannot read from the database: {0}{remedy}", remedy = remedy(.0))]
    Read(rocksdb::Error),
    /// A write failed. The node must stop: it can keep no promise that needs the disk.
    #[error("cannot write to the database: {0}{remedy}", remedy = remedy(.0))]
    Write(rocksdb::Error),
    /// No copy could be made. The database itself is as it was.
    #[error("cannot make a checkpoint of the database: {0}")]
    Checkpoint(rocksdb::Error),
    /// A record is not what was written.
    #[error("the stored {what} is damaged: {cause}")]
    Damaged {
        /// The kind of record.
        what: &'static str,
        /// What is wrong with it.
        cause: Box<dyn std::error::Error + Send + Sync>,
    },
}

impl StoreError {
    /// For `map_err` on decoding a record.
    pub fn damaged<E: Into<Box<dyn std::error::Error + Send + Sync>>>(what: &'static str) -> impl Fn(E) -> Self {
        move |cause| Self::Damaged { what, cause: cause.into() }
    }

    /// For a record that another record promises.
    pub fn missing(what: &'static str) -> Self {
        Self::damaged(what)("it is missing")
    }
}

/// RocksDB tells the kinds of I/O error apart only in its message.
fn remedy(cause: &rocksdb::Error) -> &'static str {
    let says = |words| cause.as_ref().contains(words);
    if says("No space left") || says("quota exceeded") {
        ". The disk is full: make room, and start the node again. Nothing that it acknowledged is lost"
    } else if says("Too many open files") {
        ". Raise the limit on open files, and start the node again"
    } else if says("Permission denied") {
        ". Run docketd as the user that owns the home"
    } else if cause.kind() == rocksdb::ErrorKind::Corruption {
        ". The database is damaged: restore a backup with `docketd restore`, or move the folder db away and start \
         the node, which then fetches its registers from the other members"
    } else {
        ""
    }
}

impl From<StoreError> for ReadError {
    fn from(error: StoreError) -> Self {
        Self(Box::new(error))
    }
}
