//! Argon2id, and the queue that keeps it from taking the whole machine.

use std::sync::Arc;
use std::thread::available_parallelism;

use argon2::Argon2;
use argon2::password_hash::{Error, PasswordHasher, PasswordVerifier};
use tokio::sync::Semaphore;

use crate::TenantError;

/// The most hashes that run at once. Each takes 19 MiB.
const MAX_RUNNING: usize = 4;
/// The most hashes that run or wait.
const MAX_ADMITTED: usize = 128;

/// Runs password hashing on at most half of the cores, so that consensus always has the rest.
pub(crate) struct Hasher {
    admitted: Semaphore,
    running: Arc<Semaphore>,
}

impl Hasher {
    pub(crate) fn new() -> Self {
        let running = available_parallelism().map_or(1, |cores| (cores.get() / 2).clamp(1, MAX_RUNNING));
        Self { admitted: Semaphore::new(MAX_ADMITTED), running: Arc::new(Semaphore::new(running)) }
    }

    /// Runs `job` on a blocking thread when its turn comes, or refuses at once if the queue is full.
    pub(crate) async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> Result<T, TenantError> + Send + 'static,
    ) -> Result<T, TenantError> {
        let _place = self.admitted.try_acquire().map_err(|_| TenantError::Busy)?;
        let turn = self.running.clone().acquire_owned().await.map_err(TenantError::fault("queue a password"))?;
        // The thread holds the turn, so a client that hangs up does not free it early.
        let task = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            job()
        });
        task.await.map_err(TenantError::fault("finish hashing a password"))?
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
