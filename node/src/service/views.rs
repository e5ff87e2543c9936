//! Each party's view of an instance, on a node that is a reader and on one that is not.

use std::sync::Arc;
use std::time::Duration;

use docketd_api::NodeError;
use docketd_api::model::{Asker, WalletView};
use docketd_blueprint::{MergedView, View};
use docketd_consensus::Records;
use docketd_ledger::{Address, InstanceId, Outcome, TransactionId, ViewPass};
use docketd_storage::List;
use docketd_tenant::Caller;
use futures::{StreamExt, TryStreamExt, stream};
use serde_json::value::RawValue;

use super::{Reply, Service, internal};
use crate::clock;
use crate::peers::{CONCURRENT_FETCHES, FetchError, Gap};
use crate::registers::Joined;

const ENTRIES_PER_READ: usize = 256;
/// How long a reply about a transaction that has ended waits for the readers.
const REPORT_PATIENCE: Duration = Duration::from_secs(5);

impl Service {
    /// Lets this node fetch the views of a wallet that the caller holds.
    pub(super) fn pass_for(
        &self,
        caller: &Caller,
        register: &Joined,
        instance: InstanceId,
        wallet: &Address,
    ) -> Reply<ViewPass> {
        Ok(self.peers.pass(&self.held_key(caller, wallet, "/wallet")?, register.id, instance))
    }

    /// Afterwards the store has every view, and every credential's claims, that the instance had disclosed to the
    /// pass's wallet when this was called.
    pub(super) async fn complete_views(&self, register: &Arc<Joined>, pass: &ViewPass) -> Reply<()> {
        let admitted = pass.admits(&self.registers.shared().keys.id(), clock::now().wall_ms);
        let unfit = || NodeError::InvalidPass("it has expired, or is for another node or register".to_owned());
        let (_, instance, wallet) = admitted.filter(|(id, ..)| *id == register.id).ok_or_else(unfit)?;
        let mut next = Some(0);
        while let Some(skip) = next {
            let stored = register.clone();
            let found = tokio::task::spawn_blocking(move || find_gaps(&stored, instance, wallet, skip));
            let gaps;
            (gaps, next) = found.await.map_err(internal)?.map_err(internal)?;
            let fill = |gap| self.peers.fill(register, pass, gap);
            stream::iter(gaps).map(Ok).try_for_each_concurrent(CONCURRENT_FETCHES, fill).await.map_err(unavailable)?;
        }
        Ok(())
    }

    /// Fetches what one sealed transaction disclosed to a wallet that the caller holds, if the store lacks it.
    pub(super) async fn complete_step(
        &self,
        caller: &Caller,
        register: Arc<Joined>,
        id: TransactionId,
        wallet: Address,
    ) -> Reply<()> {
        let stored = register.clone();
        let found = self.blocking(caller, move |service, caller| {
            let entry = stored.store.entry(&id).map_err(internal)?.filter(|entry| entry.outcome != Outcome::Refused);
            let gap = entry.map(|entry| Gap::find(&stored, id, &entry, wallet)).transpose().map_err(internal)?;
            gap.flatten().map(|gap| Ok((service.pass_for(caller, &stored, gap.instance, &wallet)?, gap))).transpose()
        });
        match found.await? {
            Some((pass, gap)) => self.peers.fill(&register, &pass, gap).await.map_err(unavailable),
            None => Ok(()),
        }
    }

    /// Fetches the results, warnings and reasons of those of these transactions that the caller's wallets signed.
    ///
    /// They have ended whatever the readers say, so a failure only leaves the reply with less to tell.
    pub(super) async fn complete_reports(&self, caller: &Caller, transactions: Vec<(Arc<Joined>, TransactionId)>) {
        let complete = |(register, id): (Arc<Joined>, TransactionId)| async move {
            let stored = register.clone();
            let found = self.blocking(caller, move |service, caller| {
                let Some(entry) = stored.store.entry(&id).map_err(internal)? else { return Ok(None) };
                let Some(gap) = Gap::find(&stored, id, &entry, entry.header.signer).map_err(internal)? else {
                    return Ok(None);
                };
                let key = service.tenant.wallet_key(caller, &entry.header.signer)?;
                Ok(key.map(|key| (service.peers.pass(&key, stored.id, gap.instance), gap)))
            });
            if let Ok(Some((pass, gap))) = found.await
                && let Err(error) = self.peers.fill(&register, &pass, gap).await
            {
                tracing::debug!(register = %register.id, transaction = %id, "cannot fetch a report: {error:#}");
            }
        };
        let all = stream::iter(transactions).for_each_concurrent(CONCURRENT_FETCHES, complete);
        let _ = tokio::time::timeout(REPORT_PATIENCE, all).await;
    }

    pub(super) async fn read_view(&self, caller: &Caller, id: InstanceId, asker: Asker) -> Reply<WalletView> {
        let wallet = asker.wallet;
        let found = self.blocking(caller, move |service, caller| {
            let (register, instance) = service.find_instance(caller, &id)?;
            Ok((service.pass_of(caller, &register, id, &asker)?, register, instance.steps))
        });
        let (pass, register, steps) = found.await?;
        self.complete_views(&register, &pass).await?;
        // The views of steps that were sealed in the meantime arrive in any order, so they are left out.
        self.parsing(caller, move |_, _| {
            let mut merged = MergedView::default();
            for step in 1..=steps {
                if let Some(view) = register.store.view(&id, &wallet, step).map_err(internal)? {
                    merged.add(&View::from_bytes(&view.view).map_err(internal)?).map_err(internal)?;
                }
            }
            let data = RawValue::from_string(String::from_utf8(merged.to_bytes()).map_err(internal)?);
            Ok(WalletView {
                instance_id: id,
                wallet,
                data: data.map_err(internal)?,
                is_truncated: merged.is_truncated(),
            })
        })
        .await
    }
}

/// The views that are missing from one stretch of a wallet's history in an instance, and where the next begins.
fn find_gaps(
    register: &Joined,
    instance: InstanceId,
    wallet: Address,
    skip: u64,
) -> anyhow::Result<(Vec<Gap>, Option<u64>)> {
    if register.store.instance(&instance)?.is_none_or(|instance| register.runs(&instance)) {
        return Ok((Vec::new(), None));
    }
    let history = List::History { instance, wallet: Some(wallet) };
    let (length, listed) = register.store.list(&history, skip, ENTRIES_PER_READ)?;
    let steps = listed.iter().filter(|listed| listed.entry.outcome != Outcome::Refused);
    let gaps = steps.filter_map(|listed| Gap::find(register, listed.id, &listed.entry, wallet).transpose());
    Ok((gaps.collect::<Result<_, _>>()?, Some(skip + ENTRIES_PER_READ as u64).filter(|next| *next < length)))
}

pub(super) fn unavailable(error: FetchError) -> NodeError {
    match error {
        FetchError::Failed(error) => internal(error),
        cause => NodeError::Unavailable(format!("this node lacks part of the wallet's view, and {cause}")),
    }
}
