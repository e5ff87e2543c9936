//! How a person likes the console. They hold in each of their organisations.

use docketd_ledger::Address;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::Result;
use crate::identity::Identity;
use crate::{Caller, Tenant, field};

/// A user's preferences. A field that is left out takes its default.
#[derive(Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", default)]
pub struct Preferences {
    theme: Theme,
    /// A language tag, such as `en-GB`.
    language: String,
    time_format: TimeFormat,
    #[schema(value_type = Option<String>)]
    default_wallet_address: Option<Address>,
    /// Whether push notices are sent.
    pub(crate) notifications_enabled: bool,
}

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
enum Theme {
    System,
    Light,
    Dark,
}

#[derive(Clone, Copy, Serialize, Deserialize, ToSchema)]
enum TimeFormat {
    Local,
    #[serde(alias = "UTC")]
    Utc,
}

impl Default for Preferences {
    fn default() -> Self {
        Self {
            theme: Theme::System,
            language: "en".to_owned(),
            time_format: TimeFormat::Local,
            default_wallet_address: None,
            notifications_enabled: true,
        }
    }
}

impl Tenant {
    /// The caller's preferences.
    pub fn preferences(&self, caller: &Caller) -> Result<Preferences> {
        Ok(Identity::of(&self.0.local, caller)?.preferences)
    }

    /// Replaces them.
    pub async fn set_preferences(&self, caller: &Caller, preferences: Preferences) -> Result<Preferences> {
        let is_part =
            |part: &str| (1..=8).contains(&part.len()) && part.bytes().all(|byte| byte.is_ascii_alphanumeric());
        let is_tag = preferences.language.len() <= 35 && preferences.language.split('-').all(is_part);
        field::require(is_tag, "/language", "expected a language tag, such as en-GB")?;
        let caller = caller.clone();
        self.write(move |_, batch| {
            let identity = Identity { preferences, ..Identity::of(batch, &caller)? };
            identity.put(batch).map(|()| identity.preferences)
        })
        .await
    }
}
