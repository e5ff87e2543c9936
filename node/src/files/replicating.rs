//! Getting the word of enough members that they hold a file.

use std::sync::Arc;
use std::time::Duration;

use docketd_api::model::{Holder, Holding};
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{Attachment, Digest, NodeId, Signature};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tokio::runtime::Handle;
use tokio::time::{sleep, timeout};

use super::format::Layout;
use super::holding::patience;
use super::{FileError, Files, Locator, Payer, Reference};
use crate::registers::Joined;

const FIRST_PAUSE: Duration = Duration::from_millis(5);
const LONGEST_PAUSE: Duration = Duration::from_millis(250);
/// How long the members that were asked may take before one more is asked too.
const HEAD_START: Duration = Duration::from_secs(15);

impl Files {
    /// For the thread that signs an action. It blocks until enough members hold the file.
    pub(crate) fn attach(
        self: &Arc<Self>,
        register: &Arc<Joined>,
        reference: &Reference,
    ) -> Result<Attachment, FileError> {
        let attachment = self.confirm(register, reference.file, reference.layout)?;
        // A reference that was mangled on its way must not be sealed for good.
        if let Ok(first) = self.read_part(&Locator { register: register.id, file: reference.file }, 0) {
            reference.decrypt(0, &first)?;
        }
        Ok(attachment)
    }

    /// The same, for a file whose key this node is not shown.
    pub(crate) fn confirm(
        self: &Arc<Self>,
        register: &Arc<Joined>,
        file: Digest,
        layout: Layout,
    ) -> Result<Attachment, FileError> {
        let place = self.acting.take_one(Payer::Organization(register.owner));
        let _place = place.ok_or(FileError::Busy("too many actions are waiting for their attachments to be held"))?;
        Handle::current().block_on(self.replicate(register, file, layout))
    }

    /// This node is one of the holders. The others are asked afresh each time, which starts their term again.
    pub(super) async fn replicate(
        self: &Arc<Self>,
        register: &Arc<Joined>,
        file: Digest,
        layout: Layout,
    ) -> Result<Attachment, FileError> {
        timeout(patience(layout), self.hold_here(register, file, layout))
            .await
            .or(Err(FileError::Unreachable(file)))??;
        let (roster, own) = (register.roster(), self.own_id());
        let unsigned = Attachment { file, size: layout.encrypted_bytes(), holders: Vec::new() };
        let own_word = (own, unsigned.attest(&register.id, &self.registers.shared().keys));
        let mut holders: Vec<_> = roster.is_member(&own).then_some(own_word).into_iter().collect();

        // Validators come first. The order is the same each time for one file, and spreads different files evenly.
        let mut others: Vec<_> = roster.members().filter(|member| *member != own).collect();
        others.sort_by_cached_key(|member| {
            let distance: Vec<_> = member.as_bytes().iter().zip(file.as_bytes()).map(|(a, b)| a ^ b).collect();
            (roster.validator(member).is_none(), distance)
        });
        let needed = roster.holders_needed();
        let ask = |member| timeout(patience(layout), self.word_of(member, register, &unsigned));
        let mut others = others.into_iter();
        let mut asked: FuturesUnordered<_> = others.by_ref().take(needed - holders.len()).map(ask).collect();
        while holders.len() < needed {
            match timeout(HEAD_START, asked.next()).await {
                Ok(Some(Ok(Some(word)))) => holders.push(word),
                Ok(None) => return Err(FileError::TooFewHolders { file, needed, found: holders.len() }),
                Ok(Some(_)) | Err(_) => asked.extend(others.next().map(ask)),
            }
        }
        Ok(Attachment { file, size: unsigned.size, holders })
    }

    async fn hold_here(
        self: &Arc<Self>,
        register: &Arc<Joined>,
        file: Digest,
        layout: Layout,
    ) -> Result<(), FileError> {
        for pause in pauses() {
            let (register, payer) = (register.clone(), Payer::Organization(register.owner));
            if self.blocking(move |files| files.hold(&register, file, layout, payer)).await? {
                break;
            }
            sleep(pause).await;
        }
        Ok(())
    }

    /// None if the member is down, refuses or lies.
    async fn word_of(&self, member: NodeId, register: &Joined, file: &Attachment) -> Option<(NodeId, Signature)> {
        let request =
            wire::HoldRequest { register: register.id.to_field(), file: file.file.to_field(), size: file.size };
        for pause in pauses() {
            let reply = self.ask(member, Kind::Hold(request.clone())).await?;
            let reply: wire::HoldReply = wire::decode("a holder's reply", reply, 0).ok()?;
            if reply.is_refused || !reply.signature.is_empty() {
                let signature = Signature::from_bytes(reply.signature.as_ref().try_into().ok()?);
                return file.is_attested_by(&register.id, &member, &signature).then_some((member, signature));
            }
            sleep(pause).await;
        }
        None
    }
}

/// The holders' word, as the API gives it.
pub(crate) fn describe(Attachment { file, size, holders }: Attachment) -> Holding {
    let holder = |(node, signature): (NodeId, Signature)| Holder {
        node_id: node,
        node: hex::encode(node.as_bytes()),
        signature: hex::encode(signature.to_field()),
    };
    Holding { file, size, holders: holders.into_iter().map(holder).collect() }
}

/// Without end.
fn pauses() -> impl Iterator<Item = Duration> {
    std::iter::successors(Some(FIRST_PAUSE), |pause| Some(LONGEST_PAUSE.min(*pause * 2)))
}
