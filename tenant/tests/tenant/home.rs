//! A node's database with its tenant service, and short ways to ask it things.

use std::net::{IpAddr, Ipv4Addr};
use std::path::Path;
use std::time::{Duration, Instant};

use docketd_ledger::SymmetricKey;
use docketd_storage::Store;
use docketd_tenant::{
    Admission, Caller, Credentials, Lifetimes, NewUser, OrganizationId, Role, Settings, Setup, Tenant, TenantError,
    Tokens,
};
use tempfile::TempDir;

pub(crate) const ISSUER: &str = "urn:docketd:test";
pub(crate) const HERE: IpAddr = IpAddr::V4(Ipv4Addr::LOCALHOST);
pub(crate) const ADMIN: &str = "root@council.example";
pub(crate) const PASSWORD: &str = "twelve chars";

pub(crate) struct Home {
    pub(crate) tenant: Tenant,
    pub(crate) store: Store,
    pub(crate) folder: TempDir,
}

impl Home {
    pub(crate) fn new() -> Self {
        Self::with(Lifetimes::default())
    }

    pub(crate) fn with(lifetimes: Lifetimes) -> Self {
        let folder = TempDir::new().unwrap();
        let store = empty_store(folder.path());
        Tenant::initialize(&store.local(), &setup()).unwrap();
        Self { tenant: Tenant::open(store.local(), Settings { lifetimes, ..settings(ISSUER) }).unwrap(), store, folder }
    }

    pub(crate) fn restart(self) -> Self {
        let Self { tenant, store, folder } = self;
        drop((tenant, store));
        let store = Store::open(folder.path(), master_key()).unwrap();
        Self { tenant: Tenant::open(store.local(), settings(ISSUER)).unwrap(), store, folder }
    }

    pub(crate) async fn sign_in(&self, email: &str, password: &str) -> Result<Tokens, TenantError> {
        match self.tenant.sign_in(credentials(email, password), HERE).await? {
            Admission::Granted(tokens) => Ok(tokens),
            Admission::Challenged(_) => panic!("{email} has a second factor"),
        }
    }

    pub(crate) async fn caller(&self, email: &str) -> Caller {
        self.tenant.authenticate(&self.sign_in(email, PASSWORD).await.unwrap().access_token).unwrap()
    }

    /// Adds a user and signs them in.
    pub(crate) async fn add(&self, organization: OrganizationId, email: &str, roles: &[Role]) -> Caller {
        self.tenant.create_user(&self.caller(ADMIN).await, organization, new_user(email, roles)).await.unwrap();
        self.caller(email).await
    }

    pub(crate) async fn add_organization(&self, subdomain: &str) -> OrganizationId {
        self.tenant.create_organization(&self.caller(ADMIN).await, "Another", subdomain).await.unwrap().id
    }
}

pub(crate) fn settings(issuer: &str) -> Settings {
    Settings::new(issuer.to_owned(), "http://localhost:7400".parse().unwrap())
}

pub(crate) fn empty_store(folder: &Path) -> Store {
    Store::create(folder, master_key()).unwrap()
}

fn master_key() -> SymmetricKey {
    SymmetricKey::from_bytes(&[7; 32])
}

pub(crate) fn setup() -> Setup {
    Setup {
        organization_name: "Council".to_owned(),
        subdomain: "council".to_owned(),
        admin_email: ADMIN.to_owned(),
        admin_password: PASSWORD.to_owned(),
        has_short_token_keys: true,
    }
}

pub(crate) fn credentials(email: &str, password: &str) -> Credentials {
    Credentials { email: email.to_owned(), password: password.to_owned().into(), subdomain: None }
}

pub(crate) fn new_user(email: &str, roles: &[Role]) -> NewUser {
    NewUser {
        email: email.to_owned(),
        display_name: "Ada".to_owned(),
        roles: Some(roles.iter().copied().collect()),
        password: Some(PASSWORD.to_owned()),
    }
}

/// The field that a refusal names.
#[track_caller]
pub(crate) fn invalid_field<T>(result: Result<T, TenantError>) -> &'static str {
    match result.err() {
        Some(TenantError::Invalid { path, .. }) => path,
        other => panic!("expected an invalid field, got {other:?}"),
    }
}

pub(crate) async fn wait_until(mut holds: impl AsyncFnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !holds().await {
        assert!(Instant::now() < deadline, "the condition never came to hold");
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
}
