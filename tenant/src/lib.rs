//! Organisations, users, tokens and custodial wallets. None of it enters a register.
//!
//! [`Tenant::initialize`] prepares a new node's database, and [`Tenant::open`] starts the service on it.
//! [`Tenant::sign_in`] turns a password into [`Tokens`], and [`Tenant::authenticate`] turns an access token into a
//! [`Caller`], for whom everything else is done. What belongs to another organisation is reported as not found.
//!
//! A method that writes or hashes a password is `async`, and does that work on a blocking thread. The others read the
//! database directly.

mod access_token;
mod caller;
mod custody;
mod error;
mod field;
mod grant;
mod ids;
mod organization;
mod password;
mod phrase;
mod role;
mod session;
mod setup;
mod sign_in;
mod table;
mod tenant;
mod throttle;
mod user;
mod wallet;

pub use caller::Caller;
pub use error::TenantError;
pub use grant::{Grant, Grantee};
pub use ids::{OrganizationId, UserId};
pub use organization::Organization;
pub use phrase::{PhraseError, read_phrase, slip10_master_key, wallet_seed};
pub use role::{Permission, Role};
pub use session::Tokens;
pub use setup::Setup;
pub use sign_in::Credentials;
pub use tenant::{Lifetimes, Tenant};
pub use user::{NewUser, User};
pub use wallet::Wallet;
