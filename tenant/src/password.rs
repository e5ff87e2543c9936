//! Argon2id, the queue that keeps it from taking the whole machine, and the check against known breaches.

use std::sync::Arc;
use std::thread::available_parallelism;
use std::time::Duration;

use argon2::Argon2;
use argon2::password_hash::{Error, PasswordHasher, PasswordVerifier};
use aws_lc_rs::digest::{SHA1_FOR_LEGACY_USE_ONLY, digest};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use zeroize::Zeroizing;

use crate::{Reach, Tenant, TenantError, field, outside};

/// The most hashes that run at once. Each takes 19 MiB.
const MAX_RUNNING: usize = 4;
/// The most hashes that run or wait.
const MAX_ADMITTED: usize = 128;
const BREACH_TIMEOUT: Duration = Duration::from_secs(3);

/// Runs password hashing on at most half of the cores, so that consensus always has the rest.
pub(crate) struct Hasher {
    admitted: Arc<Semaphore>,
    running: Arc<Semaphore>,
}

impl Hasher {
    pub(crate) fn new() -> Self {
        let running = available_parallelism().map_or(1, |cores| (cores.get() / 2).clamp(1, MAX_RUNNING));
        Self { admitted: Arc::new(Semaphore::new(MAX_ADMITTED)), running: Arc::new(Semaphore::new(running)) }
    }

    /// A place in the queue, which also bounds other work that strangers can ask for.
    pub(crate) fn take_place(&self) -> Result<OwnedSemaphorePermit, TenantError> {
        self.admitted.clone().try_acquire_owned().map_err(|_| TenantError::Busy)
    }

    /// Runs `job` on a blocking thread when its turn comes, or refuses at once if the queue is full.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> Result<T, TenantError> + Send + 'static,
    ) -> Result<T, TenantError> {
        let _place = self.take_place()?;
        let turn = self.running.clone().acquire_owned().await.map_err(TenantError::fault("queue a password"))?;
        // The thread holds the turn, so a client that hangs up does not free it early.
        let task = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            job()
        });
        task.await.map_err(TenantError::fault("finish hashing a password"))?
    }
}

impl Tenant {
    /// Checks a password that someone has chosen, and hashes it. An outage of the breach list is logged, and stops nobody.
    pub(crate) async fn hash_new_password(&self, path: &'static str, password: String) -> Result<String, TenantError> {
        let password = Zeroizing::new(password);
        field::password(path, &password)?;
        let is_breached = self
            .is_breached(&password)
            .await
            .inspect_err(|error| tracing::warn!(%error, "a password was not checked for breaches"));
        field::require(
            !is_breached.unwrap_or(false),
            path,
            "this password is known from a data breach; choose another",
        )?;
        self.0.hasher.run(move || hash(&password)).await
    }

    /// Only the first five digits of the password's SHA-1 leave the node.
    async fn is_breached(&self, password: &str) -> Result<bool, TenantError> {
        const WHO: &str = "the breach list";
        let Some(base) = &self.0.settings.breach_url else { return Ok(false) };
        let sha1 = hex::encode_upper(digest(&SHA1_FOR_LEGACY_USE_ONLY, password.as_bytes()));
        let (prefix, suffix) = sha1.split_at(5);
        let request = self.0.outside.get(Reach::Anywhere, outside::under(base, &["range", prefix])).await?;
        let answer =
            outside::send(WHO, request.header("add-padding", "true").timeout(BREACH_TIMEOUT)).await?.success(WHO)?;
        // Padding has a count of 0.
        let is_it = |(rest, count): (&str, &str)| rest.eq_ignore_ascii_case(suffix) && count.trim() != "0";
        Ok(String::from_utf8_lossy(&answer.body).lines().filter_map(|line| line.split_once(':')).any(is_it))
    }
}

/// A salted hash, in the PHC string format.
pub(crate) fn hash(password: &str) -> Result<String, TenantError> {
    let hash = Argon2::default().hash_password(password.as_bytes());
    Ok(hash.map_err(TenantError::fault("hash a password"))?.to_string())
}

/// Whether a password fits a stored hash. It costs the same when there is none.
pub(crate) fn matches(password: &str, stored: Option<&str>) -> Result<bool, TenantError> {
    let Some(stored) = stored else {
        std::hint::black_box(hash(password)?);
        return Ok(false);
    };
    match Argon2::default().verify_password(password.as_bytes(), stored) {
        Ok(()) => Ok(true),
        Err(Error::PasswordInvalid) => Ok(false),
        Err(error) => Err(TenantError::fault("check a password")(error)),
    }
}
