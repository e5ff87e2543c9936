//! The running service, and the one way in which it writes.

use std::sync::Arc;
use std::time::Duration;

use docketd_ledger::{Address, WalletKey};
use docketd_storage::{Local, LocalBatch};
use lru::LruCache;
use tokio::sync::Mutex;

use crate::access_token::Issuer;
use crate::password::Hasher;
use crate::setup::FIRST_ORGANIZATION;
use crate::throttle::Throttle;
use crate::user::EmailIndex;
use crate::{OrganizationId, TenantError};

/// One node's organisations, users, sessions and wallets. Clones share it. Open it once for a database.
#[derive(Clone)]
pub struct Tenant(pub(crate) Arc<Service>);

/// How long tokens and sign-in pauses last.
#[derive(Clone, Copy, Debug)]
pub struct Lifetimes {
    /// Of an access token, in whole seconds. The default is an hour.
    pub access_token: Duration,
    /// Of a refresh token. A session that is not refreshed in this time ends. The default is a day.
    pub refresh_token: Duration,
    /// Of the pause after too many failed sign-ins. The default is a minute.
    pub sign_in_pause: Duration,
}

const EXPANDED_KEYS: std::num::NonZeroUsize = std::num::NonZeroUsize::new(4_096).unwrap();

pub(crate) struct Service {
    pub(crate) local: Local,
    pub(crate) lifetimes: Lifetimes,
    pub(crate) issuer: Issuer,
    pub(crate) emails: EmailIndex,
    pub(crate) hasher: Hasher,
    pub(crate) throttle: Throttle,
    /// Wallets' keys, since working one out from its seed takes as long as signing. Who may use one is never cached.
    pub(crate) expanded_keys: std::sync::Mutex<LruCache<Address, WalletKey>>,
    first_organization: OrganizationId,
    writer: Arc<Mutex<()>>,
}

impl Tenant {
    /// Starts the service on a database that [`Self::initialize`] prepared. `issuer` is the `iss` of its tokens.
    pub fn open(local: Local, issuer: String) -> Result<Self, TenantError> {
        Self::open_with(local, issuer, Lifetimes::default())
    }

    /// [`Self::open`] with other lifetimes.
    pub fn open_with(local: Local, issuer: String, lifetimes: Lifetimes) -> Result<Self, TenantError> {
        let first_organization = FIRST_ORGANIZATION.get(&local, &[])?.ok_or(TenantError::NotInitialized)?;
        Ok(Self(Arc::new(Service {
            lifetimes,
            issuer: Issuer::load(&local, issuer)?,
            emails: EmailIndex::load(&local)?,
            hasher: Hasher::new(),
            throttle: Throttle::new(lifetimes.sign_in_pause),
            expanded_keys: LruCache::sparse(EXPANDED_KEYS).into(),
            first_organization,
            writer: Arc::default(),
            local,
        })))
    }

    /// The organisation that was made with the node.
    pub fn first_organization(&self) -> OrganizationId {
        self.0.first_organization
    }

    /// Runs `change` on a blocking thread, and syncs its batch if it succeeds.
    ///
    /// Changes run one at a time, so what one has read is still true when its batch is written. The thread holds the
    /// lock, so that stays so when a caller gives up waiting.
    pub(crate) async fn write<T: Send + 'static>(
        &self,
        change: impl FnOnce(&Service, &mut LocalBatch) -> Result<T, TenantError> + Send + 'static,
    ) -> Result<T, TenantError> {
        let service = self.0.clone();
        let turn = service.writer.clone().lock_owned().await;
        let task = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            let mut batch = LocalBatch::default();
            let result = change(&service, &mut batch)?;
            service.local.write(batch)?;
            Ok(result)
        });
        task.await.map_err(TenantError::fault("finish a write"))?
    }
}

impl Default for Lifetimes {
    fn default() -> Self {
        Self {
            access_token: Duration::from_hours(1),
            refresh_token: Duration::from_hours(24),
            sign_in_pause: Duration::from_mins(1),
        }
    }
}
