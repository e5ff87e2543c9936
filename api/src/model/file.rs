//! Uploaded files.

use docketd_ledger::{Digest, NodeId};
use serde::Serialize;
use utoipa::ToSchema;

/// What a file's uploader says that it is.
#[derive(Clone)]
pub struct FileLabel {
    /// Its name.
    pub name: String,
    /// Its media type, without parameters.
    pub media_type: String,
}

/// A file that is stored, and waits for an action to refer to it.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct UploadedFile {
    /// The hash of the encrypted file.
    #[schema(value_type = String)]
    pub file_id: Digest,
    /// The string to put in `payloadData`. It holds the file's key, and the node keeps no copy of it.
    pub reference: String,
    /// Its name.
    pub name: String,
    /// Its media type.
    pub content_type: String,
    /// Its size in bytes.
    pub size: u64,
    /// The SHA-256 of its bytes.
    #[schema(value_type = String)]
    pub sha256: Digest,
    /// Null if too few members can hold it just now. They are asked again when an action refers to it.
    pub attachment: Option<Holding>,
}

/// The word of enough members that they hold a file. A client that signs for itself puts it in its transaction.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Holding {
    /// The file's id.
    #[schema(value_type = String)]
    pub file: Digest,
    /// The size of the encrypted file, in bytes.
    pub size: u64,
    /// The members.
    pub holders: Vec<Holder>,
}

/// A member that has a file on its disk.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Holder {
    /// The member.
    #[schema(value_type = String)]
    pub node_id: NodeId,
    /// Its identity key, in hexadecimal, which is how a transaction names it.
    pub node: String,
    /// Its signature, in hexadecimal.
    pub signature: String,
}
