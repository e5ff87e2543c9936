//! What each letter says. Each has one thing to do, and none holds a recovery phrase.

use serde::Serialize;

use crate::{Organization, Role, Settings};

#[derive(Serialize)]
pub(crate) struct Letter {
    pub(super) subject: String,
    body: String,
    action: &'static str,
    link: String,
    note: String,
}

impl Letter {
    pub(crate) fn verification(link: String) -> Self {
        Self {
            subject: "Confirm your e-mail address".to_owned(),
            body: "This address was given for a new account. Confirm it to finish signing up.".to_owned(),
            action: "Confirm my address",
            link,
            note: "The link works once, for 24 hours. If you did not sign up, do not use it.".to_owned(),
        }
    }

    pub(crate) fn already_registered(settings: &Settings) -> Self {
        Self {
            subject: "You already have an account".to_owned(),
            body: "This address was given for a new account, but it has one already. Nothing was changed. To join another organisation, ask it for an invitation.".to_owned(),
            action: "Sign in",
            link: settings.link("/auth/login"),
            note: "If that was not you, there is nothing to do.".to_owned(),
        }
    }

    pub(crate) fn reset(link: String) -> Self {
        Self {
            subject: "Reset your password".to_owned(),
            body: "A new password was asked for, for the account with this address.".to_owned(),
            action: "Choose a new password",
            link,
            note: "The link works once, for an hour. If you did not ask for it, your password stays as it is."
                .to_owned(),
        }
    }

    pub(crate) fn offer(organization: &Organization, link: String) -> Self {
        Self {
            subject: format!("Choose your password for {}", organization.name),
            body: format!("An administrator of {} has asked for you to choose a password.", organization.name),
            action: "Choose a password",
            link,
            note: "The link works once, for three days.".to_owned(),
        }
    }

    pub(crate) fn invitation(organization: &Organization, role: Role, days: u8, link: String) -> Self {
        Self {
            subject: format!("You are invited to join {}", organization.name),
            body: format!("{} invites you to join it, in the role of {role:?}.", organization.name),
            action: "See the invitation",
            link,
            note: format!(
                "The link works once, for {days} {}. If you do not know the sender, leave it.",
                if days == 1 { "day" } else { "days" }
            ),
        }
    }

    pub(crate) fn welcome(settings: &Settings, organization: Option<&Organization>) -> Self {
        let (subject, path) = match organization {
            Some(organization) => {
                (format!("Welcome to {}", organization.name), format!("/org/{}", organization.subdomain))
            }
            None => ("Welcome".to_owned(), "/auth/login".to_owned()),
        };
        Self {
            subject,
            body: "Your account is ready.".to_owned(),
            action: "Sign in",
            link: settings.link(&path),
            note: "When you make a wallet, you will be shown its recovery phrase, once. Have a safe place ready for it. Nobody will ever ask you for it by mail.".to_owned(),
        }
    }
}
