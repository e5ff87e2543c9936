//! The running service, and the one way in which it writes.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use docketd_ledger::{Address, WalletKey};
use docketd_storage::Local;
use lru::LruCache;
use tokio::sync::watch;

use crate::access_token::Issuer;
use crate::address::Gazetteer;
use crate::authentication::Callers;
use crate::error::Result;
use crate::identity::Tags;
use crate::mail::Post;
use crate::organization::Counted;
use crate::outside::Outside;
use crate::password::Hasher;
use crate::pending::UnderWay;
use crate::rates::Rates;
use crate::setup::FIRST_ORGANIZATION;
use crate::table::Batch;
use crate::{OrganizationId, Settings, TenantError, outbox};

const EXPANDED_KEYS: NonZeroUsize = NonZeroUsize::new(4_096).unwrap();

/// One node's organisations, users, sessions and wallets. Clones share it. Open it once for a database.
#[derive(Clone)]
pub struct Tenant(pub(crate) Arc<Service>);

pub(crate) struct Service {
    pub(crate) local: Local,
    pub(crate) settings: Settings,
    pub(crate) issuer: Issuer,
    pub(crate) tags: Tags,
    pub(crate) hasher: Hasher,
    pub(crate) callers: Callers,
    pub(crate) rates: Rates,
    pub(crate) under_way: UnderWay,
    pub(crate) outside: Outside,
    pub(crate) post: Post,
    pub(crate) gazetteer: Gazetteer,
    pub(crate) statistics: Counted,
    /// Sign-ins, by method and outcome.
    pub(crate) tally: Mutex<BTreeMap<(&'static str, &'static str), u64>>,
    /// Wallets' keys, since working one out from its seed takes as long as signing. Who may use one is never cached.
    pub(crate) expanded_keys: Mutex<LruCache<Address, WalletKey>>,
    /// How many writes there have been. Each is counted before it is answered.
    pub(crate) writes: AtomicU64,
    /// Rings after each write.
    pub(crate) written: watch::Sender<()>,
    /// Rings after each write to the outbox.
    pub(crate) queued: watch::Sender<()>,
    pub(crate) first_organization: OrganizationId,
    writer: Arc<tokio::sync::Mutex<()>>,
}

impl Tenant {
    /// Starts the service on a database that [`Self::initialize`] prepared.
    pub fn open(local: Local, settings: Settings) -> Result<Self> {
        let first_organization = FIRST_ORGANIZATION.get(&local, &[])?.ok_or(TenantError::NotInitialized)?;
        let service = Service {
            issuer: Issuer::load(&local, settings.issuer.clone())?,
            tags: Tags::load(&local)?,
            hasher: Hasher::new(),
            callers: Callers::default(),
            rates: Rates::new(settings.has_rate_limits),
            under_way: UnderWay::default(),
            outside: Outside::default(),
            post: Post::new(settings.mail.as_ref())?,
            gazetteer: Gazetteer::default(),
            statistics: Counted::default(),
            tally: Mutex::default(),
            expanded_keys: LruCache::sparse(EXPANDED_KEYS).into(),
            writes: AtomicU64::new(0),
            written: watch::Sender::default(),
            queued: watch::Sender::default(),
            first_organization,
            writer: Arc::default(),
            settings,
            local,
        };
        service.commit(Service::seed_platform)?;
        Ok(Self(Arc::new(service)))
    }

    /// The organisation that was made with the node.
    pub fn first_organization(&self) -> OrganizationId {
        self.0.first_organization
    }

    /// How it is set up.
    pub fn settings(&self) -> &Settings {
        &self.0.settings
    }

    /// Runs `change` on a blocking thread, and syncs its batch if it succeeds.
    ///
    /// Changes run one at a time, so what one has read is still true when its batch is written. The thread holds the
    /// lock, so that stays so when a caller gives up waiting.
    pub(crate) async fn write<T: Send + 'static>(
        &self,
        change: impl FnOnce(&Service, &mut Batch) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let service = self.0.clone();
        let turn = service.writer.clone().lock_owned().await;
        let task = tokio::task::spawn_blocking(move || (service.commit(change), turn).0);
        task.await.map_err(TenantError::fault("finish a write"))?
    }

    /// The same for a sign-in, whose refusal leaves a trace: the batch is written unless the node itself failed.
    pub(crate) async fn attempt<T: Send + 'static>(
        &self,
        change: impl FnOnce(&Service, &mut Batch) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        self.write(|service, batch| keep_refusal(change(service, batch))).await?
    }
}

impl Service {
    /// [`Tenant::attempt`], for a thread that may block.
    pub(crate) fn attempt_here<T>(&self, change: impl FnOnce(&Self, &mut Batch) -> Result<T>) -> Result<T> {
        let _turn = self.writer.blocking_lock();
        self.commit(|service, batch| keep_refusal(change(service, batch)))?
    }

    fn commit<T>(&self, change: impl FnOnce(&Self, &mut Batch) -> Result<T>) -> Result<T> {
        let mut batch = Batch::on(&self.local);
        let result = change(self, &mut batch)?;
        let has_queued = outbox::is_in(&batch);
        batch.write()?;
        self.writes.fetch_add(1, Ordering::SeqCst);
        self.written.send_replace(());
        self.queued.send_if_modified(|()| has_queued);
        Ok(result)
    }
}

fn keep_refusal<T>(result: Result<T>) -> Result<Result<T>> {
    match result {
        Err(error) if error.is_fault() => Err(error),
        result => Ok(result),
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
