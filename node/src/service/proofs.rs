//! Passes, the lineage of a roster, and what only a transaction's signer is told.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use docketd_api::model::{ActionReply, Asker, Evidence, Lineage, Page, PageRequest, ReceiptRequest};
use docketd_api::{NodeError, Proofs};
use docketd_consensus::Report;
use docketd_ledger::{InstanceId, RegisterId, TransactionId, ViewPass};
use docketd_storage::StoreError;
use docketd_tenant::Caller;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use super::chain::instance_of;
use super::submitting::Admitted;
use super::turns::{MAX_RESULTS_BYTES, told_to_anyone};
use super::views::unavailable;
use super::{Reply, Service, evidence, internal};
use crate::peers::Gap;
use crate::registers::Joined;
use crate::{clock, lineage, receipt_file};

/// The rosters and certificates in one reply, before hexadecimal doubles them.
const MAX_LINEAGE_BYTES: usize = 7 << 20;
const SIGNER_BYTES: usize = 104;

#[async_trait]
impl Proofs for Service {
    async fn receipt(&self, caller: &Caller, request: ReceiptRequest) -> Reply<Box<RawValue>> {
        let request = Arc::new(request);
        self.freshly(caller, || self.make_receipt(caller, request.clone())).await
    }

    async fn check_receipt(&self, caller: &Caller, register: RegisterId, file: Bytes) -> Reply<Value> {
        self.parsing(caller, move |_, _| {
            Ok(match receipt_file::verify("the file", &file, &register) {
                Ok(proven) => receipt_file::describe(&proven),
                Err(error) => json!({ "isValid": false, "error": format!("{error:#}") }),
            })
        })
        .await
    }

    async fn lineage(&self, caller: &Caller, id: RegisterId) -> Reply<Lineage> {
        let register = self.owned(caller, &id)?;
        // A client that is given a roster that has just been replaced would encrypt to a key that has.
        self.peers.catch_up(std::slice::from_ref(&register)).await;
        self.parsing(caller, move |_, _| {
            Ok(lineage::describe(&register.genesis, &changes_before(&register, u64::MAX)?))
        })
        .await
    }

    async fn evidence(&self, caller: &Caller, id: RegisterId, page: PageRequest) -> Reply<Page<Evidence>> {
        self.blocking(caller, move |service, caller| evidence::list(&*service.owned(caller, &id)?, page)).await
    }

    async fn result(
        &self,
        caller: &Caller,
        register: RegisterId,
        id: TransactionId,
        signer: Asker,
    ) -> Reply<ActionReply> {
        let register = self.owned(caller, &register)?;
        let stored = register.clone();
        let found = self.blocking(caller, move |service, caller| service.pass_of_signer(caller, &stored, id, &signer));
        if let (pass, Some(gap)) = found.await? {
            self.peers.fill(&register, &pass, gap).await.map_err(unavailable)?;
        }
        let admitted = self.blocking(caller, move |_, _| Admitted::find(register, id)).await?;
        let awaited = admitted.wait(Default::default()).await;
        self.blocking(caller, move |service, caller| {
            service.reply_as(caller, awaited, true, &mut { MAX_RESULTS_BYTES })
        })
        .await
    }
}

impl Service {
    /// The request's pass if it is for this very thing, or else one for a wallet that the caller holds.
    pub(super) fn pass_of(
        &self,
        caller: &Caller,
        register: &Joined,
        instance: InstanceId,
        asker: &Asker,
    ) -> Reply<ViewPass> {
        let Some(pass) = &asker.pass else { return self.pass_for(caller, register, instance, &asker.wallet) };
        let (node, now_ms) = (self.registers.shared().keys.id(), clock::now().wall_ms);
        Err(NodeError::InvalidPass(match pass.admits(&node, now_ms) {
            Some(named) if named == (register.id, instance, asker.wallet) => return Ok(pass.clone()),
            Some(_) => {
                format!("it must name register {}, instance {instance} and wallet {}", register.id, asker.wallet)
            }
            None => format!(
                "it must name node {node}, and expire within 15 minutes of that node's time, {}",
                clock::timestamp(now_ms)
            ),
        }))
    }

    /// Checks that the asker signed the transaction. Also gives what the readers must be asked for, if anything.
    fn pass_of_signer(
        &self,
        caller: &Caller,
        register: &Joined,
        id: TransactionId,
        asker: &Asker,
    ) -> Reply<(ViewPass, Option<Gap>)> {
        let (store, unknown) = (&register.store, || NodeError::NotFound("start, action or rejection"));
        // It leaves `pending` in the write that gives it an entry or a report, so this order never misses it.
        let (pending, entry) = (store.pending(&id).map_err(internal)?, store.entry(&id).map_err(internal)?);
        let header = pending.as_ref().map(|pending| pending.header()).or(entry.as_ref().map(|entry| &entry.header));
        let Some(header) = header else {
            // It was beaten to its opening, which is no secret.
            return match store.report(&id).map_err(internal)? {
                Some((_, Report::Refused(objection))) => Err(told_to_anyone(objection)),
                _ => Err(unknown()),
            };
        };
        let pass = self.pass_of(caller, register, instance_of(id, header).ok_or_else(unknown)?, asker)?;
        if header.signer != asker.wallet {
            let message = format!("the result is for the transaction's signer alone, which is {}", header.signer);
            return Err(NodeError::WalletNotHeld { path: "/wallet", message });
        }
        let gap = entry.as_ref().map(|entry| Gap::find(register, id, entry, asker.wallet)).transpose();
        let gap = gap.map_err(internal)?.flatten();
        if pending.is_none() && gap.is_none() && store.report(&id).map_err(internal)?.is_none() {
            return Err(NodeError::NotFound("result at this node; ask the one where the transaction was submitted"));
        }
        Ok((pass, gap))
    }
}

/// The dockets before `number` that changed the roster.
pub(super) fn changes_before(register: &Joined, number: u64) -> Reply<Vec<lineage::Change>> {
    let (mut changes, mut size_bytes) = (Vec::new(), 0);
    for change in register.store.roster_changes().map_err(internal)? {
        let (changed_in, roster) = change.map_err(internal)?;
        if changed_in >= number {
            break;
        }
        let sealed = register.store.docket(changed_in).map_err(internal)?;
        let sealed = sealed.ok_or_else(|| internal(StoreError::missing("docket")))?;
        size_bytes += roster.encode().len() + sealed.certificate.signers().len() * SIGNER_BYTES;
        if size_bytes > MAX_LINEAGE_BYTES {
            return Err(NodeError::TooLarge(format!(
                "the roster's changes pass the limit of {MAX_LINEAGE_BYTES} bytes"
            )));
        }
        changes.push((*sealed.docket.header(), sealed.certificate, roster));
    }
    Ok(changes)
}
