use docketd_tenant::{Caller, OrganizationId, Role, TenantError};
use futures::future::join_all;

use crate::home::{ADMIN, Home, invalid_field};

fn subdomains(home: &Home, caller: &Caller) -> Vec<String> {
    home.tenant.organizations(caller).unwrap().map(|organization| organization.unwrap().subdomain).collect()
}

#[tokio::test]
async fn only_a_system_admin_makes_organisations_and_sees_them_all() {
    let home = Home::new();
    let builders = home.add_organization("builders").await;
    let theirs = home.add(builders, "ada@builders.example", &[Role::Administrator]).await;

    let refused = home.tenant.create_organization(&theirs, "Mine", "mine").await;
    assert!(matches!(refused, Err(TenantError::Forbidden(_))));
    assert_eq!(subdomains(&home, &home.caller(ADMIN).await), ["council", "builders"]);
    assert_eq!(subdomains(&home, &theirs), ["builders"]);
    let hidden = home.tenant.organization(&theirs, home.tenant.first_organization());
    assert!(matches!(hidden, Err(TenantError::NotFound(_))));
}

#[tokio::test]
async fn of_rival_claims_to_a_subdomain_in_any_spelling_one_wins() {
    let home = Home::new();
    let admin = home.caller(ADMIN).await;
    let spellings = ["acme", "ACME", " Acme ", "acme\t"].repeat(4);
    let results = join_all(spellings.iter().map(|label| home.tenant.create_organization(&admin, "Acme", label))).await;
    assert_eq!(results.iter().filter(|result| matches!(result, Err(TenantError::SubdomainTaken))).count(), 15);
    assert_eq!(subdomains(&home, &admin), ["council", "acme"]);
}

#[tokio::test]
async fn a_bad_name_or_subdomain_is_refused_by_field() {
    let home = Home::new();
    let admin = home.caller(ADMIN).await;
    for name in ["", "  ", "two\nlines", &"n".repeat(201)] {
        assert_eq!(invalid_field(home.tenant.create_organization(&admin, name, "acme").await), "/name");
    }
    for label in ["", "-acme", "acme-", "ac me", "a.b", "café", &"s".repeat(64)] {
        assert_eq!(invalid_field(home.tenant.create_organization(&admin, "Acme", label).await), "/subdomain");
    }
    assert_eq!(subdomains(&home, &admin), ["council"]);
    home.tenant.create_organization(&admin, &"é".repeat(200), &"s".repeat(63)).await.unwrap();
}

#[tokio::test]
async fn each_organisation_keeps_its_own_publisher_key() {
    let home = Home::new();
    let organizations = [home.tenant.first_organization(), home.add_organization("builders").await];
    let publishers = |home: &Home| organizations.map(|id| home.tenant.publisher_key(id).unwrap().address());
    let before = publishers(&home);
    assert_ne!(before[0], before[1]);

    let home = home.restart();
    assert_eq!(publishers(&home), before);
    assert!(matches!(home.tenant.publisher_key(OrganizationId::from_bytes([1; 16])), Err(TenantError::NotFound(_))));
}
