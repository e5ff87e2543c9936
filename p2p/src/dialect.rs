//! The names of a node's protocols, which hold the wire version and the network's name.

use libp2p::StreamProtocol;

use crate::{DEFAULT_NETWORK_NAME, StartError};

/// Nodes with different versions exchange nothing.
const WIRE_VERSION: u32 = 1;
const MAX_NAME_BYTES: usize = 64;

#[derive(Clone)]
pub(crate) struct Dialect {
    pub(crate) network: String,
}

impl Dialect {
    pub(crate) fn new(network: &str) -> Result<Self, StartError> {
        let is_plain = network.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        if !is_plain || !(1..=MAX_NAME_BYTES).contains(&network.len()) {
            return Err(StartError::Name(network.to_owned()));
        }
        Ok(Self { network: network.to_owned() })
    }

    /// What a node tells its peers, through identify, that it speaks.
    pub(crate) fn version(&self) -> String {
        self.qualify(format!("/docketd/{WIRE_VERSION}"))
    }

    pub(crate) fn protocol(&self, purpose: &str) -> Result<StreamProtocol, StartError> {
        StreamProtocol::try_from_owned(self.qualify(format!("/docketd/{purpose}/{WIRE_VERSION}")))
            .map_err(StartError::setup)
    }

    /// The network that a peer's [`Self::version`] names.
    pub(crate) fn network_in(version: &str) -> &str {
        version.splitn(4, '/').nth(3).unwrap_or(DEFAULT_NETWORK_NAME)
    }

    fn qualify(&self, name: String) -> String {
        if self.network == DEFAULT_NETWORK_NAME { name } else { format!("{name}/{}", self.network) }
    }
}
