//! Attachments: encrypted files beside the database, and their way between members. `docs/attachments.md` tells it.
//!
//! Only `upload` and `download` ever have a file's key. Everything else checks chunks against the file's id.

mod download;
mod folder;
mod format;
mod holding;
mod leases;
mod ration;
mod reference;
mod replicating;
mod sources;
mod sweeping;
mod upload;

use std::collections::HashMap;
use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Context;
use docketd_api::NodeError;
use docketd_ledger::{CipherError, Digest, NodeId, RegisterId};
use docketd_storage::StoreError;
use docketd_tenant::OrganizationId;
use tokio::sync::Semaphore;
use tokio::task::JoinError;

use self::folder::Folder;
pub(crate) use self::format::Layout;
use self::holding::Pulls;
use self::leases::Leases;
use self::ration::Ration;
pub(crate) use self::reference::Reference;
pub(crate) use self::replicating::describe;
use crate::config;
use crate::registers::Registers;

/// Half of the places in which a node answers its peers, so that sync always finds one.
const CONCURRENT_ANSWERS: usize = 4;

/// The files of all registers.
pub(crate) struct Files {
    registers: Registers,
    folder: Folder,
    leases: Leases,
    pulls: Mutex<Pulls>,
    answers: Semaphore,
    /// For each member, the places for this node's requests to it.
    turns: Mutex<HashMap<NodeId, Arc<Semaphore>>>,
    uploading: Ration,
    downloading: Ration,
    pulling: Ration,
    /// An action that waits for its holders takes up a thread.
    acting: Ration,
}

/// A file belongs to one register.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Locator {
    register: RegisterId,
    file: Digest,
}

/// Whose share a transfer or an unclaimed file counts against.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Payer {
    Organization(OrganizationId),
    Member(NodeId),
}

/// Why a file was not stored, held or read.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FileError {
    #[error("no member of the register has this file; one that no action refers to is removed, so upload it again")]
    Unknown,
    #[error("no member that can be reached has a sound copy of file {0}")]
    Unreachable(Digest),
    #[error("file {file} must be held by {needed} members of the register, and only {found} can hold it now")]
    TooFewHolders { file: Digest, needed: usize, found: usize },
    #[error("the key, size or hash in the reference does not fit the file")]
    WrongReference,
    #[error("an organisation's uploads that no sealed action refers to are limited to {0} MiB")]
    Quota(u64),
    #[error("{0}")]
    Busy(&'static str),
    #[error("cannot use the folder of attachments: {0}")]
    Disk(#[from] io::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Cipher(#[from] CipherError),
    #[error(transparent)]
    Task(#[from] JoinError),
}

impl From<FileError> for NodeError {
    fn from(error: FileError) -> Self {
        match error {
            FileError::Unknown => Self::NotFound("file at any member of the register"),
            FileError::Unreachable(_) | FileError::TooFewHolders { .. } => Self::Unavailable(error.to_string()),
            FileError::WrongReference => {
                Self::Conflict { code: "broken-attachment", path: "/fileId", message: error.to_string() }
            }
            FileError::Quota(_) => Self::TooLarge(error.to_string()),
            FileError::Busy(cause) => Self::Busy(cause),
            FileError::Disk(_) | FileError::Store(_) | FileError::Cipher(_) | FileError::Task(_) => {
                Self::Internal(error.into())
            }
        }
    }
}

impl Files {
    /// Makes the folder if need be, and clears away the transfers that the last run left unfinished.
    pub(crate) fn open(registers: Registers, path: PathBuf, limits: &config::Files) -> anyhow::Result<Arc<Self>> {
        Ok(Arc::new(Self {
            folder: Folder::open(path.clone()).with_context(|| format!("cannot open {}", path.display()))?,
            leases: Leases::open(registers.shared().store.clone(), limits)?,
            registers,
            pulls: Mutex::default(),
            answers: Semaphore::new(CONCURRENT_ANSWERS),
            turns: Mutex::default(),
            uploading: Ration::new(16, 64),
            downloading: Ration::new(16, 64),
            pulling: Ration::new(2, 8),
            acting: Ration::new(32, 64),
        }))
    }

    fn own_id(&self) -> NodeId {
        self.registers.shared().keys.id()
    }

    /// Runs work that uses the disk or the cipher, off the threads that carry the network.
    async fn blocking<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Arc<Self>) -> Result<T, FileError> + Send + 'static,
    ) -> Result<T, FileError> {
        let files = self.clone();
        tokio::task::spawn_blocking(move || work(&files)).await?
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
