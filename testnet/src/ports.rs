//! Finding loopback ports that nothing else uses.

use std::io;
use std::net::{Ipv4Addr, TcpListener};

use anyhow::{Context, Result};

const BLOCK_PORTS: u16 = 100;
/// The blocks end below 32768, where the system starts to pick ports for outgoing connections.
const FIRST_PORT: u16 = 20_000;
const BLOCKS: u16 = 120;

/// A block of free ports, enough for nine nodes. No other `Ports`, in any process, gets it while this one lives.
pub struct Ports {
    base: u16,
    /// Listening on the block's last port is the lock, which the system lifts however the process ends.
    _claim: TcpListener,
}

impl Ports {
    /// Claims a block.
    pub fn reserve() -> Result<Self> {
        let claim = |block: u16| {
            let base = FIRST_PORT + block * BLOCK_PORTS;
            let last = base + BLOCK_PORTS - 1;
            let claim = listen(last).ok()?;
            (base..last).all(|port| listen(port).is_ok()).then_some(Self { base, _claim: claim })
        };
        (0..BLOCKS)
            .find_map(claim)
            .with_context(|| format!("no {BLOCK_PORTS} ports in a row are free from {FIRST_PORT}"))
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
