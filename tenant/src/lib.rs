//! Organisations, users, tokens, custodial wallets and the audit log. None of it enters a register.
//!
//! [`Tenant::initialize`] prepares a new node's database, [`Tenant::open`] starts the service on it, and
//! [`Tenant::keep_working`] does its background work. [`Tenant::sign_in`] turns a password into [`Tokens`], and
//! [`Tenant::authenticate`] turns an access token into a [`Caller`], for whom everything else is done. What belongs to
//! another organisation is reported as not found.
//!
//! A method that writes, hashes a password or calls another service is `async`. The others read the database directly.
//! Most requests and results are the API's JSON, and have no other interface than that.

mod access_token;
mod address;
mod api_key;
mod audit;
mod authentication;
mod caller;
mod custody;
mod error;
mod federation;
mod field;
mod grant;
mod identity;
mod ids;
mod invitation;
mod lockout;
mod mail;
mod notice;
mod organization;
mod outbox;
mod outside;
mod participant;
mod passkey;
mod password;
mod pending;
mod phrase;
mod platform;
mod preferences;
mod rates;
mod recovery;
mod registration;
mod role;
mod service_principal;
mod session;
mod settings;
mod setup;
mod sign_in;
mod table;
mod tenant;
mod ticket;
mod totp;
mod upkeep;
mod user;
mod wallet;

pub use address::{AddressLookup, AddressProvider};
pub use api_key::{ApiKey, NewApiKey};
pub use audit::{AuditCheck, AuditEvent, AuditFilter};
pub use authentication::Introspection;
pub use caller::Caller;
pub use error::{Refusal, TenantError};
pub use federation::{
    Callback, ClaimRule, ClaimTrial, Departure, Discovery, IdentityProvider, NewIdentityProvider, ProviderTest, Return,
    Route, Social, SocialLink,
};
pub use grant::{Grant, Grantee};
pub use identity::Methods;
pub use ids::{OrganizationId, RecordId, UserId};
pub use invitation::{InvitationAnswer, InvitationState, Invited, NewUserInvitation, UserInvitation};
pub use notice::{NewPushSubscription, NewWebhook, Notice, PushStatus, Webhook};
pub use organization::{
    Affiliation, Branding, CustomDomain, Dashboard, Organization, OrganizationChange, OrganizationStatus, Policy,
    PolicyChange, Statistics,
};
pub use outside::{OutOfReach, Reach};
pub use participant::{ParticipantChange, ParticipantProfile, WalletChallenge, WalletLink};
pub use passkey::{Ceremony, Passkey};
pub use phrase::{PhraseError, read_phrase, slip10_master_key, wallet_seed};
pub use platform::PlatformSettings;
pub use preferences::Preferences;
pub use recovery::{NewRecoveryConfig, RecoveryConfig};
pub use registration::Registration;
pub use role::{Permission, Role};
pub use service_principal::{NewServicePrincipal, ServicePrincipal, ServiceToken};
pub use session::Tokens;
pub use settings::{AddressSettings, Lifetimes, MailSecurity, MailSettings, Settings, SocialSettings};
pub use setup::Setup;
pub use sign_in::{Admission, Challenge, Credentials};
pub use tenant::Tenant;
pub use totp::{TotpSetup, TotpStatus};
pub use user::{NewUser, Origin, User, UserChange, UserFilter, UserStatus};
pub use wallet::Wallet;
