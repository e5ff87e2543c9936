//! Who may upload and download a file, and binding the files that a payload names into its action.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use docketd_api::model::{Asker, FileLabel, Holding};
use docketd_api::{Attachments, Download, NodeError, Upload};
use docketd_ledger::{Address, Attachment, Digest, Header, RegisterId, TransactionId, Turn};
use docketd_tenant::Caller;

use super::views::unavailable;
use super::{Reply, Service, internal};
use crate::files::{FileError, Layout, Reference, describe};
use crate::peers::Gap;
use crate::registers::Joined;

const MALFORMED: &str = "this is not a whole `docket-file:` reference; use the one that the upload gave, unchanged";
const NO_FILE: NodeError = NodeError::NotFound("file");

#[async_trait]
impl Attachments for Service {
    async fn begin_upload(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        label: FileLabel,
    ) -> Reply<Box<dyn Upload>> {
        self.blocking(caller, move |service, caller| {
            let register = service.owned(caller, &register)?;
            register.check_open()?;
            service.held_key(caller, &wallet, "/wallet")?;
            Ok(service.peers.files.begin_upload(register, label)?)
        })
        .await
    }

    async fn hold_file(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        reference: String,
    ) -> Reply<Holding> {
        self.blocking(caller, move |service, caller| {
            let register = service.owned(caller, &register)?;
            service.held_key(caller, &wallet, "/wallet")?;
            let reference = Reference::parse(&reference).ok_or_else(|| invalid("/reference", MALFORMED))?;
            service.attach(&register, "/reference", &reference).map(describe)
        })
        .await
    }

    async fn download(
        &self,
        caller: &Caller,
        asker: Asker,
        register: RegisterId,
        transaction: TransactionId,
        file: Digest,
    ) -> Reply<Download> {
        let (register, wallet) = (self.owned(caller, &register)?, asker.wallet);
        let find_step = || {
            let (register, asker) = (register.clone(), asker.clone());
            self.blocking(caller, move |service, caller| {
                let entry = register.store.entry(&transaction).map_err(internal)?.ok_or(NO_FILE)?;
                let turn = entry.header.turn().filter(|_| entry.step > 0).ok_or(NO_FILE)?.clone();
                let pass = match service.pass_of(caller, &register, turn.instance, &asker) {
                    Err(NodeError::WalletNotHeld { .. }) => Err(NO_FILE),
                    pass => pass,
                }?;
                let gap = Gap::find(&register, transaction, &entry, wallet).map_err(internal)?;
                Ok((pass, gap, turn, entry.step))
            })
        };
        let (pass, gap, turn, step) = self.freshly(caller, find_step).await?;
        if let Some(gap) = gap {
            self.peers.fill(&register, &pass, gap).await.map_err(unavailable)?;
        }

        let (store, instance) = (register.store.clone(), turn.instance);
        let find_reference = move |_: &Self, _: &Caller| {
            let view = store.view(&instance, &wallet, step).map_err(internal)?.ok_or(NO_FILE)?.view;
            let mut first = None;
            let keep = |_: &str, found: Option<Reference>| {
                first = first.take().or(found.filter(|reference| reference.file == file));
            };
            Reference::find_in(&view, keep).map_err(internal)?;
            first.ok_or(NO_FILE)
        };
        let reference = self.parsing(caller, find_reference).await?;
        let attached = turn.attachments.iter().filter(|attachment| attachment.file == file);
        let holders: Vec<_> = attached.flat_map(|attachment| &attachment.holders).map(|(node, _)| *node).collect();
        Ok(self.peers.files.download(&register, reference, &holders).await?)
    }
}

impl Service {
    /// The holders' word for each file that a payload refers to. It blocks until they have given it.
    pub(super) fn attachments_of(&self, register: &Arc<Joined>, payload: &[u8]) -> Reply<Vec<Attachment>> {
        let (mut references, mut refusal) = (Vec::new(), None);
        let collect = |path: &str, found: Option<Reference>| match found {
            _ if refusal.is_some() => {}
            None => refusal = Some(invalid(&format!("/payloadData{path}"), MALFORMED)),
            Some(reference) if references.iter().any(|(_, earlier)| reference.opens_as(earlier)) => {}
            Some(_) if references.len() == Turn::MAX_ENCLOSURES => {
                let limit = format!("an action is limited to {} attachments", Turn::MAX_ENCLOSURES);
                refusal = Some(NodeError::TooLarge(limit));
            }
            Some(reference) => references.push((format!("/payloadData{path}"), reference)),
        };
        // The blueprint's engine refuses a payload that cannot be read, and says better why.
        if Reference::find_in(payload, collect).is_err() {
            return Ok(Vec::new());
        }
        refusal.map_or(Ok(()), Err)?;
        let attach =
            |(path, reference): &(String, Reference)| Ok((reference.file, self.attach(register, path, reference)?));
        Ok(references.iter().map(attach).collect::<Reply<BTreeMap<_, _>>>()?.into_values().collect())
    }

    /// A holder's signature has no date, so the files of an action that a client signed may be gone by now.
    pub(super) fn confirm_attachments(&self, register: &Arc<Joined>, header: &Header) -> Reply<()> {
        let attachments = header.turn().map_or(&[][..], |turn| &turn.attachments);
        for (index, attachment) in attachments.iter().enumerate() {
            // The validator refuses the action, and says why.
            if !attachment.is_held(&register.id, &register.roster()) {
                break;
            }
            let layout = Layout::of_encrypted(attachment.size).ok_or(FileError::Unknown);
            let confirmed = layout.and_then(|layout| self.peers.files.confirm(register, attachment.file, layout));
            confirmed.map_err(|error| located(&format!("/attachments/{index}"), error))?;
        }
        Ok(())
    }

    fn attach(&self, register: &Arc<Joined>, path: &str, reference: &Reference) -> Reply<Attachment> {
        self.peers.files.attach(register, reference).map_err(|error| located(path, error))
    }
}

fn located(path: &str, error: FileError) -> NodeError {
    match error {
        FileError::Unknown | FileError::WrongReference => invalid(path, &error.to_string()),
        error => error.into(),
    }
}

fn invalid(path: &str, message: &str) -> NodeError {
    NodeError::Invalid { code: "invalid-attachment", path: path.to_owned(), message: message.to_owned() }
}
