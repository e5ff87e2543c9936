use docketd_tenant::Permission::{Administer, Design, ManageOrganizations, Participate, Read};
use docketd_tenant::Role::{Administrator, Auditor, Designer, Member, SystemAdmin};
use docketd_tenant::{NewUser, OrganizationId, TenantError, UserFilter};
use futures::future::join_all;

use crate::home::{ADMIN, Home, PASSWORD, invalid_field, new_user};

#[tokio::test]
async fn each_role_allows_what_the_manual_says() {
    let home = Home::new();
    let cases: [(&[_], &[_]); 5] = [
        (&[Auditor], &[Read]),
        (&[Member], &[Read, Participate]),
        (&[Auditor, Member], &[Read, Participate]),
        (&[Designer], &[Read, Participate, Design]),
        (&[Administrator], &[Read, Participate, Design, Administer]),
    ];
    for (index, (roles, expected)) in cases.into_iter().enumerate() {
        let caller = home.add(home.tenant.first_organization(), &format!("u{index}@example.org"), roles).await;
        let all = [Read, Participate, Design, Administer, ManageOrganizations];
        let allowed: Vec<_> = all.into_iter().filter(|permission| caller.may(*permission)).collect();
        assert_eq!(allowed, expected, "{roles:?}");
        assert_eq!(caller.may_design(), expected.contains(&Design));
    }
}

#[tokio::test]
async fn an_administrator_manages_only_their_own_organisation() {
    let home = Home::new();
    let (tenant, council) = (&home.tenant, home.tenant.first_organization());
    let builders = home.add_organization("builders").await;
    let ada = home.add(builders, "ada@builders.example", &[Administrator]).await;
    let root = home.caller(ADMIN).await;

    let (bob, _) = tenant.create_user(&ada, builders, new_user(" Bob@Builders.example", &[Designer])).await.unwrap();
    assert_eq!(bob.email, "bob@builders.example");
    assert_eq!(tenant.user(&root, builders, bob.id).unwrap(), bob);
    let listed: Vec<_> =
        tenant.users(&ada, builders, UserFilter::default()).unwrap().map(|user| user.unwrap().id).collect();
    assert_eq!(listed, [ada.user, bob.id]);

    let intruder = || new_user("eve@builders.example", &[Administrator]);
    assert!(matches!(tenant.create_user(&ada, council, intruder()).await, Err(TenantError::NotFound(_))));
    assert!(matches!(tenant.users(&ada, council, UserFilter::default()), Err(TenantError::NotFound(_))));
    assert!(matches!(tenant.user(&ada, council, root.user), Err(TenantError::NotFound(_))));
    assert!(matches!(tenant.user(&ada, builders, root.user), Err(TenantError::NotFound(_))));
    let nowhere = OrganizationId::from_bytes([1; 16]);
    assert!(matches!(tenant.create_user(&root, nowhere, intruder()).await, Err(TenantError::NotFound(_))));
    let designer = home.caller(&bob.email).await;
    assert!(matches!(tenant.create_user(&designer, builders, intruder()).await, Err(TenantError::Forbidden(_))));
}

#[tokio::test]
async fn another_organisation_cannot_take_over_a_known_address() {
    let home = Home::new();
    let builders = home.add_organization("builders").await;
    let ada = home.add(builders, "ada@builders.example", &[Administrator]).await;
    let password = "chosen by the other side";
    let double = NewUser { password: Some(password.to_owned()), ..new_user(&ADMIN.to_uppercase(), &[Member]) };

    assert!(matches!(home.tenant.create_user(&ada, builders, double).await, Err(TenantError::EmailTaken)));
    assert!(matches!(home.sign_in(ADMIN, password).await, Err(TenantError::WrongCredentials)));
    assert_eq!(home.caller(ADMIN).await.organization, home.tenant.first_organization());
}

#[tokio::test]
async fn of_rival_claims_to_an_address_one_wins() {
    let home = Home::new();
    let admin = home.caller(ADMIN).await;
    let claim = || NewUser { password: None, ..new_user("ada@example.org", &[Member]) };
    let results = join_all((0..16).map(|_| home.tenant.create_user(&admin, admin.organization, claim()))).await;
    assert_eq!(results.iter().filter(|result| matches!(result, Err(TenantError::EmailTaken))).count(), 15);
    assert_eq!(home.tenant.users(&admin, admin.organization, UserFilter::default()).unwrap().count(), 2);
}

#[tokio::test]
async fn a_bad_user_is_refused_by_field_and_not_stored() {
    let home = Home::new();
    let admin = home.caller(ADMIN).await;
    let good = || new_user("ada@example.org", &[Member]);
    let with_password = |password: String| NewUser { password: Some(password), ..good() };
    let mut cases = vec![
        (new_user("ada@example.org", &[Member, SystemAdmin]), "/roles"),
        (new_user("ada@example.org", &[]), "/roles"),
        (NewUser { display_name: String::new(), ..good() }, "/displayName"),
        (with_password("é".repeat(11)), "/password"),
        (with_password("p".repeat(257)), "/password"),
    ];
    let long = format!("{}@example.org", "a".repeat(243));
    let emails = ["", "ada", "@example.org", "ada@", "a@b@c", "a da@example.org", "a@b..c", "a@b\r\nBcc", &long];
    cases.extend(emails.map(|email| (new_user(email, &[Member]), "/email")));
    for (user, field) in cases {
        assert_eq!(invalid_field(home.tenant.create_user(&admin, admin.organization, user).await), field);
    }
    assert_eq!(home.tenant.users(&admin, admin.organization, UserFilter::default()).unwrap().count(), 1);
}

#[tokio::test]
async fn a_sign_in_is_recorded_on_the_user() {
    let home = Home::new();
    let admin = home.caller(ADMIN).await;
    let (ada, _) =
        home.tenant.create_user(&admin, admin.organization, new_user("ada@example.org", &[Member])).await.unwrap();
    assert_eq!(ada.last_login_at, None);
    home.sign_in(&ada.email, PASSWORD).await.unwrap();
    assert!(home.tenant.user(&admin, admin.organization, ada.id).unwrap().last_login_at.is_some());
}
