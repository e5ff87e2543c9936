use docketd_tenant::{AuditFilter, PolicyChange, Registration, Role, Tenant, TenantError, UserFilter};
use jiff::{SignedDuration, Timestamp};

use crate::home::{ADMIN, HERE, Home, PASSWORD, new_user};

fn in_days(days: i64) -> Timestamp {
    Timestamp::now() + SignedDuration::from_hours(24 * days)
}

#[tokio::test]
async fn events_past_their_retention_are_purged_and_the_chain_still_holds() {
    let home = Home::new();
    let (admin, other) = (home.caller(ADMIN).await, home.add_organization("builders").await);
    let change = PolicyChange { audit_retention_months: Some(2), ..PolicyChange::default() };
    home.tenant.update_policy(&admin, admin.organization, change).await.unwrap();
    let events = |organization| {
        let (events, _) = home.tenant.audit_events(&admin, organization, &AuditFilter::default(), 0, 10).unwrap();
        Vec::from_iter(events.into_iter().map(|event| (event.sequence, event.event_type)))
    };
    home.tenant.tidy(in_days(55)).await.unwrap();
    assert_eq!(events(admin.organization).len(), 3);

    home.tenant.tidy(in_days(65)).await.unwrap();
    assert_eq!((events(admin.organization), events(other).len()), (vec![(3, "AuditPurged".to_owned())], 1));
    assert!(Tenant::check_all_audits(&home.store.local()).unwrap().iter().all(|check| check.is_valid));
}

#[tokio::test]
async fn the_token_key_is_rotated_after_ninety_days_and_old_failures_are_forgotten() {
    let home = Home::new();
    for _ in 0..5 {
        assert!(home.sign_in(ADMIN, "a wrong guess").await.is_err());
    }
    home.tenant.tidy(in_days(29)).await.unwrap();
    assert!(matches!(home.sign_in(ADMIN, PASSWORD).await, Err(TenantError::Throttled(_))));
    home.tenant.tidy(in_days(89)).await.unwrap();
    home.sign_in(ADMIN, PASSWORD).await.unwrap();
    assert_eq!(home.tenant.key_set().keys.len(), 1);
    home.tenant.tidy(in_days(91)).await.unwrap();
    assert_eq!(home.restart().tenant.key_set().keys.len(), 2);
}

#[tokio::test]
async fn a_sign_up_that_nobody_confirms_is_forgotten_and_a_user_who_never_signed_in_is_not() {
    let home = Home::new();
    let admin = home.caller(ADMIN).await;
    let open = PolicyChange { self_registration_enabled: Some(true), ..PolicyChange::default() };
    home.tenant.update_policy(&admin, admin.organization, open).await.unwrap();
    home.tenant.create_user(&admin, admin.organization, new_user("ada@example.org", &[Role::Member])).await.unwrap();
    let [email, password, display_name] = ["eve@example.org", PASSWORD, "Eve"].map(str::to_owned);
    home.tenant
        .register(Registration { org_subdomain: Some("council".to_owned()), email, password, display_name }, HERE)
        .await
        .unwrap();
    for (days, users) in [(13, 3), (15, 2)] {
        home.tenant.tidy(in_days(days)).await.unwrap();
        assert_eq!(home.tenant.users(&admin, admin.organization, UserFilter::default()).unwrap().count(), users);
    }
}
