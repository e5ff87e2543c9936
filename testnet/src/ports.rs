//! Finding loopback ports that nothing else uses.

use std::io;
use std::net::{Ipv4Addr, TcpListener};

use anyhow::{Context, Result};

const BLOCK_PORTS: u16 = 100;
const NODES_PER_BLOCK: u16 = 10;
/// The blocks end below 32768, where the system starts to pick ports for outgoing connections.
const FIRST_PORT: u16 = 20_000;
const BLOCKS: u16 = 120;

/// A run of free ports. No other `Ports`, in any process, gets any of them while this one lives.
pub struct Ports {
    base: u16,
    /// Listening on each block's last port is the lock, which the system lifts however the process ends.
    _claims: Vec<TcpListener>,
}

impl Ports {
    /// Claims one block, which is enough for ten nodes.
    pub fn reserve() -> Result<Self> {
        Self::reserve_for(NODES_PER_BLOCK)
    }

    /// Claims as many blocks in a row as these nodes need.
    pub fn reserve_for(nodes: u16) -> Result<Self> {
        let blocks = nodes.div_ceil(NODES_PER_BLOCK);
        let base_of = |block: u16| FIRST_PORT + block * BLOCK_PORTS;
        let claim = |block: u16| {
            let last = base_of(block) + BLOCK_PORTS - 1;
            let claim = listen(last).ok()?;
            (base_of(block)..last).all(|port| listen(port).is_ok()).then_some(claim)
        };
        let claim_from = |first: u16| {
            Some(Self { base: base_of(first), _claims: (first..first + blocks).map(claim).collect::<Option<_>>()? })
        };
        (0..(BLOCKS + 1).saturating_sub(blocks))
            .find_map(claim_from)
            .with_context(|| format!("too few ports in a row are free from {FIRST_PORT} for {nodes} nodes"))
    }

    /// The first port.
    pub fn base(&self) -> u16 {
        self.base
    }
}

/// Fails with the number of the first port that a node could not listen on.
pub(crate) fn check_free(ports: impl IntoIterator<Item = u16>) -> Result<()> {
    ports.into_iter().try_for_each(|port| match listen(port) {
        Ok(_) => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::AddrInUse => anyhow::bail!("port {port} is in use"),
        Err(error) => Err(error).with_context(|| format!("cannot listen on port {port}")),
    })
}

fn listen(port: u16) -> io::Result<TcpListener> {
    TcpListener::bind((Ipv4Addr::LOCALHOST, port))
}
