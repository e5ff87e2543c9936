//! The separate process that holds a validator's vote key, and the node's way to it.

mod home;
mod link;
mod message;
mod server;

pub(crate) use self::home::SignerHome;
pub(crate) use self::link::{RegisterSigner, SignerLink};
pub(crate) use self::server::serve;
