//! Organisations, users, tokens and custodial wallets.
