use docketd_tenant::{Permission, Setup, Tenant, TenantError};
use tempfile::TempDir;

use crate::home::{ADMIN, Home, ISSUER, PASSWORD, empty_store, invalid_field, settings, setup};

#[tokio::test]
async fn the_first_administrator_runs_the_node_from_its_first_organisation() {
    let home = Home::new();
    let admin = home.caller(ADMIN).await;
    assert!(admin.may(Permission::ManageOrganizations));
    assert_eq!(admin.organization, home.tenant.first_organization());
    assert_eq!(home.tenant.organization(&admin, admin.organization).unwrap().name, "Council");
}

#[test]
fn a_bad_setup_names_its_field_and_writes_nothing() {
    let folder = TempDir::new().unwrap();
    let local = empty_store(folder.path()).local();
    for (bad, field) in [
        (Setup { organization_name: " ".to_owned(), ..setup() }, "/organizationName"),
        (Setup { subdomain: "a.b".to_owned(), ..setup() }, "/subdomain"),
        (Setup { admin_email: "root".to_owned(), ..setup() }, "/adminEmail"),
        (Setup { admin_password: "eleven char".to_owned(), ..setup() }, "/adminPassword"),
    ] {
        assert_eq!(invalid_field(bad.validate()), field);
        assert_eq!(invalid_field(Tenant::initialize(&local, &bad)), field);
    }
    assert!(matches!(Tenant::open(local.clone(), settings(ISSUER)), Err(TenantError::NotInitialized)));
    Tenant::initialize(&local, &setup()).unwrap();
}

#[tokio::test]
async fn a_second_setup_overwrites_nothing() {
    let home = Home::new();
    let again = Setup { admin_password: "another password".to_owned(), ..setup() };
    assert!(matches!(Tenant::initialize(&home.store.local(), &again), Err(TenantError::AlreadyInitialized)));
    home.restart().sign_in(ADMIN, PASSWORD).await.unwrap();
}

#[tokio::test]
async fn the_files_hold_no_address_name_or_secret_in_the_clear() {
    let home = Home::new();
    let tokens = home.sign_in(ADMIN, PASSWORD).await.unwrap();
    home.tenant.create_wallet(&home.caller(ADMIN).await, "Planning desk").await.unwrap();

    let files = std::fs::read_dir(home.folder.path()).unwrap();
    let bytes: Vec<u8> = files.flat_map(|file| std::fs::read(file.unwrap().path()).unwrap()).collect();
    let text = String::from_utf8_lossy(&bytes);
    assert!(text.contains("membership"), "the search must be able to see keys");
    for secret in [ADMIN, PASSWORD, "argon2", "Planning desk", &tokens.refresh_token] {
        assert!(!text.contains(secret), "{secret} is on disk");
    }
}
