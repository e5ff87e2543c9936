//! The names that wallets give themselves in a register.

use docketd_ledger::{Address, TransactionId};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

use super::TransactionStatus;

/// A wallet, and the name that it gives itself. Nobody else vouches for the name, and it need not be unique.
#[derive(Debug, Serialize, Deserialize, ToSchema)]
pub struct Participant {
    /// The wallet.
    #[schema(value_type = String)]
    pub wallet: Address,
    /// From 1 to 200 characters.
    pub name: String,
    /// Up to 200 characters.
    #[serde(default, alias = "organization")]
    pub organisation: Option<String>,
}

/// What came of publishing a participant.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Introduction {
    /// The transaction.
    #[schema(value_type = String)]
    pub transaction_id: TransactionId,
    /// Sealed, or still Pending.
    pub status: TransactionStatus,
    /// Its docket, once it is sealed.
    pub docket_number: Option<u64>,
    /// What it publishes.
    #[serde(flatten)]
    pub participant: Participant,
}

/// How a start names a wallet.
#[derive(Debug)]
pub enum WalletChoice {
    /// By its address.
    Address(Address),
    /// By the name that it has published in the register.
    Name(String),
}

impl WalletChoice {
    /// Whether a text is meant as an address. Otherwise anyone could take a mistyped address for their name.
    pub fn is_like_an_address(text: &str) -> bool {
        text.trim_start().get(..4).is_some_and(|start| start.eq_ignore_ascii_case("dkt1"))
    }
}

impl<'de> Deserialize<'de> for WalletChoice {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        if Self::is_like_an_address(&text) {
            text.parse().map(Self::Address).map_err(D::Error::custom)
        } else {
            Ok(Self::Name(text))
        }
    }
}
