use std::time::Duration;

use docketd_tenant::{Credentials, Lifetimes, NewUser, Role, TenantError};
use futures::FutureExt;
use futures::future::join_all;

use crate::home::{ADMIN, HERE, Home, PASSWORD, credentials, new_user, wait_until};

#[tokio::test]
async fn the_address_and_subdomain_match_in_any_spelling_and_the_password_in_one() {
    let home = Home::new();
    let to = |subdomain: &str| Credentials {
        subdomain: Some(subdomain.to_owned()),
        ..credentials("  Root@COUNCIL.example\n", PASSWORD)
    };
    home.tenant.sign_in(to(" Council "), HERE).await.unwrap();
    home.tenant.sign_in(to(""), HERE).await.unwrap();

    home.add_organization("builders").await;
    for elsewhere in ["builders", "nowhere"] {
        assert!(matches!(home.tenant.sign_in(to(elsewhere), HERE).await, Err(TenantError::WrongCredentials)));
    }
    for password in [PASSWORD.to_uppercase(), format!("{PASSWORD} ")] {
        assert!(matches!(home.sign_in(ADMIN, &password).await, Err(TenantError::WrongCredentials)));
    }
}

#[tokio::test]
async fn a_wrong_password_an_unknown_address_and_a_user_without_a_password_answer_alike() {
    let home = Home::with(Lifetimes { sign_in_pause: Duration::from_hours(1), ..Lifetimes::default() });
    let admin = home.caller(ADMIN).await;
    let passwordless = NewUser { password: None, ..new_user("ada@example.org", &[Role::Member]) };
    home.tenant.create_user(&admin, admin.organization, passwordless).await.unwrap();

    for email in [ADMIN, "nobody@example.org", "ada@example.org"] {
        for _ in 0..5 {
            assert!(matches!(home.sign_in(email, "").await, Err(TenantError::WrongCredentials)));
        }
        assert!(matches!(home.sign_in(&email.to_uppercase(), PASSWORD).await, Err(TenantError::Throttled(_))));
    }
}

#[tokio::test]
async fn guesses_sent_at_once_do_not_outrun_the_throttle() {
    let home = Home::with(Lifetimes { sign_in_pause: Duration::from_hours(1), ..Lifetimes::default() });
    let results = join_all((0..40).map(|_| home.sign_in(ADMIN, "a wrong guess"))).await;
    let tried = results.iter().filter(|result| matches!(result, Err(TenantError::WrongCredentials))).count();
    // Up to three more may be running when the fifth fails.
    assert!((5..=8).contains(&tried), "{tried} guesses were tried");
}

#[tokio::test]
async fn a_pause_ends_and_a_success_clears_the_count() {
    let home = Home::with(Lifetimes { sign_in_pause: Duration::from_secs(1), ..Lifetimes::default() });
    for _ in 0..5 {
        assert!(home.sign_in(ADMIN, "a wrong guess").await.is_err());
    }
    wait_until(async || home.sign_in(ADMIN, PASSWORD).await.is_ok()).await;
    for _ in 0..4 {
        assert!(matches!(home.sign_in(ADMIN, "a wrong guess").await, Err(TenantError::WrongCredentials)));
    }
    home.sign_in(ADMIN, PASSWORD).await.unwrap();
}

#[tokio::test]
async fn a_full_queue_refuses_at_once_and_recovers_when_its_callers_leave() {
    let home = Home::new();
    let mut waiting = Vec::new();
    // The runtime's budget would otherwise hold a sign-in back before it joins the queue.
    let refusal = tokio::task::unconstrained(async {
        for _ in 0..1_000 {
            let mut attempt = Box::pin(home.sign_in(ADMIN, PASSWORD));
            match (&mut attempt).now_or_never() {
                Some(Err(refusal)) => return Some(refusal),
                _ => waiting.push(attempt),
            }
        }
        None
    });
    assert!(matches!(refusal.await, Some(TenantError::Busy)));
    drop(waiting);
    home.sign_in(ADMIN, PASSWORD).await.unwrap();
}
