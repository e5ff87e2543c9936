//! Following the events of each organisation that has a webhook or a push subscription.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use docketd_api::model::{Event, EventFilter, EventKind, EventSubject};
use docketd_api::{Node, NodeError};
use docketd_tenant::{Notice, OrganizationId, Tenant, TenantError};
use futures::StreamExt;
use tokio::task::JoinSet;

/// While no action opens, the place is stored only this often. A restart reads the rest again.
const LONGEST_UNSAVED: Duration = Duration::from_mins(1);
const RETRY_PAUSE: Duration = Duration::from_secs(5);

/// Returns only if the database fails.
pub(crate) async fn keep_notifying(node: Arc<dyn Node>, tenant: Tenant) -> Result<(), TenantError> {
    let (mut changes, mut tasks, mut followed) = (tenant.changes(), JoinSet::new(), BTreeMap::new());
    loop {
        let watched = tenant.watched()?;
        // An organisation whose watch ended and began again in between is followed on: only its cursor is older.
        followed
            .extract_if(.., |id, _| !watched.contains_key(id))
            .for_each(|(_, task): (_, tokio::task::AbortHandle)| task.abort());
        for organization in watched.into_keys() {
            followed
                .entry(organization)
                .or_insert_with(|| tasks.spawn(keep_following(node.clone(), tenant.clone(), organization)));
        }
        while tasks.try_join_next().is_some() {}
        if changes.changed().await.is_err() {
            return Ok(());
        }
    }
}

async fn keep_following(node: Arc<dyn Node>, tenant: Tenant, organization: OrganizationId) {
    loop {
        if let Err(error) = follow(node.as_ref(), &tenant, organization).await {
            tracing::warn!(%organization, %error, "cannot follow the events for webhooks and pushes");
        }
        tokio::time::sleep(RETRY_PAUSE).await;
    }
}

async fn follow(node: &dyn Node, tenant: &Tenant, organization: OrganizationId) -> Result<(), NodeError> {
    let (custodian, all) = (tenant.custodian(organization), EventFilter { register: None, wallet: None });
    let subscription = node.subscribe(&custodian, all, tenant.watched()?.remove(&organization)).await?;
    let (mut events, mut saved) = (subscription.events, Instant::now());
    while let Some(events) = events.next().await.transpose()? {
        let notices: Vec<_> = events.iter().filter_map(notice_of).collect();
        if let Some(last) = events.last().filter(|_| !notices.is_empty() || saved.elapsed() > LONGEST_UNSAVED) {
            tenant.notify(organization, notices, last.id.clone()).await?;
            saved = Instant::now();
        }
    }
    Ok(())
}

fn notice_of(event: &Event) -> Option<Notice> {
    let (EventKind::ActionAvailable, EventSubject::Action(action)) = (event.kind, &event.subject) else { return None };
    Some(Notice { wallet: action.sender_wallet, json: serde_json::to_string(event).ok()? })
}
