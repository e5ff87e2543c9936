//! Encrypting a file as it arrives. At most two chunks of its plain text are in memory, and none is ever on disk.

use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use bytes::Bytes;
use docketd_api::model::{FileLabel, UploadedFile};
use docketd_api::{NodeError, Upload};
use docketd_ledger::{Digest, SymmetricKey};
use sha2::{Digest as _, Sha256};
use zeroize::Zeroizing;

use super::folder::Partial;
use super::format::{self, CHUNK_BYTES, Layout};
use super::ration::Portion;
use super::{FileError, Files, Locator, Payer, Reference, describe, lock};
use crate::registers::Joined;

struct Arriving {
    files: Arc<Files>,
    register: Arc<Joined>,
    label: FileLabel,
    /// A full chunk waits here until it is known whether it is the last.
    plain: Vec<u8>,
    /// Shared with the thread that writes, which outlives a client that hangs up. Finishing takes it.
    writer: Arc<Mutex<Option<Writer>>>,
    _place: Portion,
}

struct Writer {
    partial: Partial,
    key: Zeroizing<[u8; 32]>,
    hasher: Sha256,
    plain_bytes: u64,
    charge: Portion,
}

impl Files {
    /// It uses the disk.
    pub(crate) fn begin_upload(
        self: &Arc<Self>,
        register: Arc<Joined>,
        label: FileLabel,
    ) -> Result<Box<dyn Upload>, FileError> {
        let payer = Payer::Organization(register.owner);
        let place = self.uploading.take_one(payer).ok_or(FileError::Busy("too many uploads are under way"))?;
        let writer = Writer {
            partial: self.folder.begin()?,
            key: Zeroizing::new(rand::random()),
            hasher: Sha256::new(),
            plain_bytes: 0,
            charge: self.leases.open_charge(payer),
        };
        let writer = Arc::new(Mutex::new(Some(writer)));
        Ok(Box::new(Arriving { files: self.clone(), register, label, plain: Vec::new(), writer, _place: place }))
    }
}

#[async_trait]
impl Upload for Arriving {
    async fn write(&mut self, mut bytes: Bytes) -> Result<(), NodeError> {
        while !bytes.is_empty() {
            if self.plain.len() == CHUNK_BYTES as usize {
                let (plain, writer) = (std::mem::take(&mut self.plain), self.writer.clone());
                let append = move |files: &Arc<Files>| {
                    lock(&writer).iter_mut().try_for_each(|writer| writer.append(files, &plain, false))
                };
                self.files.blocking(append).await?;
            }
            self.plain.extend_from_slice(&bytes.split_to(bytes.len().min(CHUNK_BYTES as usize - self.plain.len())));
        }
        Ok(())
    }

    async fn finish(self: Box<Self>) -> Result<UploadedFile, NodeError> {
        let Self { files, register, label, plain, writer, _place } = *self;
        let id = register.id;
        let store = move |files: &Arc<Files>| {
            let mut writer = lock(&writer).take().ok_or(FileError::Unknown)?;
            writer.append(files, &plain, true)?;
            let Writer { mut partial, key, hasher, plain_bytes, charge } = writer;
            let layout = Layout::of_plain(plain_bytes).ok_or(std::io::Error::from(std::io::ErrorKind::FileTooLarge))?;
            let locator = Locator { register: id, file: partial.finish()? };
            files.leases.grant(locator, layout, charge, || files.folder.keep(partial, &locator))?;
            Ok(Reference {
                file: locator.file,
                key,
                sha256: Digest::from_bytes(hasher.finalize().into()),
                layout,
                label,
            })
        };
        let reference = files.blocking(store).await?;
        let attachment = match files.replicate(&register, reference.file, reference.layout).await {
            Err(FileError::TooFewHolders { .. }) => None,
            attachment => Some(describe(attachment?)),
        };
        Ok(UploadedFile {
            file_id: reference.file,
            reference: reference.to_text(),
            name: reference.label.name,
            content_type: reference.label.media_type,
            size: reference.layout.plain_bytes(),
            sha256: reference.sha256,
            attachment,
        })
    }
}

impl Writer {
    fn append(&mut self, files: &Files, plain: &[u8], is_last: bool) -> Result<(), FileError> {
        let context = format::context(self.plain_bytes / CHUNK_BYTES, is_last);
        self.plain_bytes += plain.len() as u64;
        files.leases.charge(&mut self.charge, self.plain_bytes)?;
        self.hasher.update(plain);
        Ok(self.partial.append(&SymmetricKey::from_bytes(&self.key).encrypt(&context, plain, &mut rand::rng())?)?)
    }
}
