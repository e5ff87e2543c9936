//! What the API asks of the node about files.

use async_trait::async_trait;
use bytes::Bytes;
use docketd_ledger::{Address, Digest, RegisterId, TransactionId};
use docketd_tenant::Caller;
use futures::stream::BoxStream;

use crate::NodeError;
use crate::model::{Asker, FileLabel, Holding, UploadedFile};

type Reply<T> = Result<T, NodeError>;

/// The largest file, before encryption.
pub const MAX_FILE_BYTES: u64 = 100 << 20;

/// The files that actions refer to. Each call is for a wallet that the caller holds, or that a download has a pass of.
#[async_trait]
pub trait Attachments {
    /// Makes ready to take a file.
    async fn begin_upload(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        label: FileLabel,
    ) -> Reply<Box<dyn Upload>>;
    /// Has enough members hold the file that a reference names, and gives their signatures.
    async fn hold_file(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        reference: String,
    ) -> Reply<Holding>;
    /// A file whose reference a sealed step disclosed to the wallet.
    async fn download(
        &self,
        caller: &Caller,
        asker: Asker,
        register: RegisterId,
        transaction: TransactionId,
        file: Digest,
    ) -> Reply<Download>;
}

/// A file on its way in. Dropping it unfinished leaves nothing behind.
#[async_trait]
pub trait Upload: Send {
    /// Takes the next bytes. The caller keeps their sum within [`MAX_FILE_BYTES`].
    async fn write(&mut self, bytes: Bytes) -> Reply<()>;
    /// Stores the file, and asks other members to hold it.
    async fn finish(self: Box<Self>) -> Reply<UploadedFile>;
}

/// A file on its way out.
pub struct Download {
    /// What the action's sender called it, who may be hostile.
    pub label: FileLabel,
    /// Its size in bytes.
    pub size: u64,
    /// Authenticated plain text. If the file is not whole and right, an error comes in place of its last bytes.
    pub content: BoxStream<'static, Reply<Bytes>>,
}
