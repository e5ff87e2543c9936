//! Running the items of a batch: together where they are independent, and in turn where they are not.

use std::collections::BTreeMap;
use std::sync::Arc;

use docketd_api::NodeError;
use docketd_api::model::{ActionReply, Terms, TurnRequest};
use docketd_consensus::Objection;
use docketd_ledger::{InstanceId, Kind, Opening, Transaction};
use docketd_tenant::Caller;
use futures::future::join_all;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use tokio::runtime::Handle;
use tokio::time::Instant;

use super::repeats::{Claim, Fingerprint, is_passing};
use super::submitting::{Admitted, Awaited, Signed};
use super::turns::MAX_RESULTS_BYTES;
use super::{Reply, Service, may_be_stale};

/// What a batch is made of.
pub(super) trait Item: Fingerprint {
    /// The instance whose earlier items it must wait for.
    fn sequence(&self) -> Option<InstanceId>;
    fn sign(&self, service: &Service, caller: &Caller) -> Reply<Signed>;
}

/// It can be signed only once its opening exists.
impl Item for TurnRequest {
    fn sequence(&self) -> Option<InstanceId> {
        Some(self.instance)
    }

    fn sign(&self, service: &Service, caller: &Caller) -> Reply<Signed> {
        service.sign_turn(caller, self)
    }
}

/// Its client has chosen the opening, and signed.
impl Item for Transaction {
    fn sequence(&self) -> Option<InstanceId> {
        None
    }

    fn sign(&self, service: &Service, caller: &Caller) -> Reply<Signed> {
        let register = service.owned(caller, &self.header().register)?;
        if matches!(self.header().kind, Kind::Publish(_)) {
            if !caller.may_design() {
                return Err(NodeError::MayNotPublish);
            }
            let details = vec![("registerId", register.id.to_string()), ("transactionId", self.id().to_string())];
            Handle::current().block_on(service.tenant.record(caller, "BlueprintSubmitted", true, details))?;
        }
        service.confirm_attachments(&register, self.header())?;
        Ok(Signed { register, transaction: self.clone() })
    }
}

impl Service {
    /// Gives one result for each item, in order. There are at most 1,000.
    pub(super) async fn run_batch<I: Item>(
        &self,
        caller: &Caller,
        items: Vec<I>,
        terms: Terms,
    ) -> Reply<Vec<Reply<ActionReply>>> {
        let (deadline, items) = (Instant::now() + terms.wait, Arc::new(items));
        let claim = self.claim(caller, terms.idempotency_key, items.clone()).await?;
        let (mut due, followers) = order(&items);
        let (mut waiting, mut results, mut has_caught_up) = (FuturesUnordered::new(), BTreeMap::new(), false);
        // The openings of the items that are signed anew for a later key epoch.
        let mut outdated = BTreeMap::new();
        loop {
            let mut admissions = self.admit_items(caller, &items, &claim, std::mem::take(&mut due), &outdated).await?;
            let stale = admissions.iter().filter(|(_, admission)| admission.as_ref().is_err_and(may_be_stale));
            let stale: Vec<_> = stale.map(|(index, _)| *index).collect();
            let has_missed_an_epoch = admissions
                .values()
                .any(|admission| matches!(admission, Err(NodeError::Objection(Objection::Undecryptable))));
            if !stale.is_empty() && (!std::mem::replace(&mut has_caught_up, true) || has_missed_an_epoch) {
                self.peers.catch_up(&self.all_owned(caller)).await;
                admissions.extend(self.admit_items(caller, &items, &claim, stale, &outdated).await?);
            }
            waiting.extend(
                admissions
                    .into_iter()
                    .map(|(index, admission)| wait_until(deadline, admission).map(move |awaited| (index, awaited))),
            );

            let Some(first) = waiting.next().await else { break };
            // The items that one docket ended are followed up together, so that their followers share a docket too.
            for (index, result) in std::iter::once(first).chain(std::iter::from_fn(|| waiting.next().now_or_never()?)) {
                let is_signed_here = items.get(usize::from(index)).is_some_and(|item| item.sender().is_some());
                if let Some(opening) = result.as_ref().ok().filter(|_| is_signed_here).and_then(Awaited::outdated) {
                    outdated.insert(index, opening);
                    due.push(index);
                    continue;
                }
                if result.as_ref().map_or_else(|error| !is_passing(error), Awaited::has_ended) {
                    due.extend(followers.get(&index));
                }
                results.insert(index, result);
            }
        }
        let results =
            (0..).zip(items.iter()).map(|(index, _)| results.remove(&index).unwrap_or(Err(NodeError::EarlierPending)));
        let results: Vec<_> = results.collect();
        self.complete_reports(caller, results.iter().flatten().filter_map(Awaited::unrun).collect()).await;
        self.blocking(caller, move |service, caller| {
            service.keep_refusals(&claim, &results)?;
            let mut room_bytes = MAX_RESULTS_BYTES;
            let reply = |(awaited, item): (Reply<Awaited>, &I)| match item.sender() {
                Some(_) => service.reply_as(caller, awaited?, true, &mut room_bytes),
                None => service.reply_to(caller, awaited?, &mut room_bytes),
            };
            Ok(results.into_iter().zip(items.iter()).map(reply).collect())
        })
        .await
    }

    /// Signs all the items before it queues the first, so that they reach the validator together.
    async fn admit_items(
        &self,
        caller: &Caller,
        items: &Arc<Vec<impl Item>>,
        claim: &Claim,
        indexes: Vec<u16>,
        outdated: &BTreeMap<u16, Opening>,
    ) -> Reply<BTreeMap<u16, Reply<Admitted>>> {
        if indexes.is_empty() {
            return Ok(BTreeMap::new());
        }
        let (items, claim, outdated) = (items.clone(), claim.clone(), outdated.clone());
        let prepared = self.blocking(caller, move |service, caller| {
            let prepare = |index| {
                let item = items.get(usize::from(index))?;
                let sign = || item.sign(service, caller);
                let prepared = match outdated.get(&index) {
                    Some(opening) => sign().and_then(|signed| claim.renew(index, *opening, signed)),
                    None => service.find_or_sign(caller, &claim, index, item.sender(), sign),
                };
                Some((index, prepared))
            };
            Ok(indexes.into_iter().filter_map(prepare).collect::<Vec<_>>())
        });
        let admissions = prepared.await?.into_iter().map(|(index, prepared)| {
            let admission = prepared.map(|prepared| prepared.admit());
            async move { (index, async { admission?.await }.await) }
        });
        Ok(join_all(admissions).await.into_iter().collect())
    }
}

/// The items that wait for no other, and the item that follows each in its sequence.
fn order(items: &[impl Item]) -> (Vec<u16>, BTreeMap<u16, u16>) {
    let (mut firsts, mut followers, mut latest) = (Vec::new(), BTreeMap::new(), BTreeMap::new());
    for (index, item) in (0..).zip(items) {
        match item.sequence().and_then(|instance| latest.insert(instance, index)) {
            Some(earlier) => _ = followers.insert(earlier, index),
            None => firsts.push(index),
        }
    }
    (firsts, followers)
}

async fn wait_until(deadline: Instant, admission: Reply<Admitted>) -> Reply<Awaited> {
    Ok(admission?.wait(deadline.saturating_duration_since(Instant::now())).await)
}
