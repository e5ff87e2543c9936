//! Where a URL that a user typed may lead.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use reqwest::Url;
use reqwest::dns::{Addrs, Name, Resolve, Resolving};

/// The blocks that are set aside for a special purpose, each with the length of its prefix.
const RESERVED_V4: [(Ipv4Addr, u32); 14] = [
    (Ipv4Addr::new(0, 0, 0, 0), 8),       // this network
    (Ipv4Addr::new(10, 0, 0, 0), 8),      // private
    (Ipv4Addr::new(100, 64, 0, 0), 10),   // carrier-grade NAT
    (Ipv4Addr::new(127, 0, 0, 0), 8),     // loopback
    (Ipv4Addr::new(169, 254, 0, 0), 16),  // link-local
    (Ipv4Addr::new(172, 16, 0, 0), 12),   // private
    (Ipv4Addr::new(192, 0, 0, 0), 24),    // protocol assignments
    (Ipv4Addr::new(192, 0, 2, 0), 24),    // documentation
    (Ipv4Addr::new(192, 88, 99, 0), 24),  // 6to4 relays
    (Ipv4Addr::new(192, 168, 0, 0), 16),  // private
    (Ipv4Addr::new(198, 18, 0, 0), 15),   // benchmarks
    (Ipv4Addr::new(198, 51, 100, 0), 24), // documentation
    (Ipv4Addr::new(203, 0, 113, 0), 24),  // documentation
    (Ipv4Addr::new(224, 0, 0, 0), 3),     // multicast, reserved and broadcast
];

const GLOBAL_UNICAST: (Ipv6Addr, u32) = (Ipv6Addr::new(0x2000, 0, 0, 0, 0, 0, 0, 0), 3);

/// The blocks within [`GLOBAL_UNICAST`] that are set aside.
const RESERVED_V6: [(Ipv6Addr, u32); 4] = [
    (Ipv6Addr::new(0x2001, 0, 0, 0, 0, 0, 0, 0), 23), // protocol assignments, Teredo among them
    (Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 0), 32), // documentation
    (Ipv6Addr::new(0x2002, 0, 0, 0, 0, 0, 0, 0), 16), // 6to4
    (Ipv6Addr::new(0x3fff, 0, 0, 0, 0, 0, 0, 0), 20), // documentation
];

/// The blocks whose addresses stand for the IPv4 address in their last 32 bits.
const WRAPPING_V4: [(Ipv6Addr, u32); 2] = [
    (Ipv6Addr::new(0, 0, 0, 0, 0, 0xffff, 0, 0), 96),    // mapped
    (Ipv6Addr::new(0x64, 0xff9b, 0, 0, 0, 0, 0, 0), 96), // NAT64
];

/// The addresses that such a URL may lead to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Only those outside the machine and its private networks.
    Public,
    /// All.
    Anywhere,
}

/// Why a URL is not fetched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum OutOfReach {
    /// Its scheme or its form.
    #[error("the URL, and any that it redirects to, must be http or https, with no user name or password")]
    Unsupported,
    /// Its address.
    #[error("the URL leads to an address that is not public")]
    NotPublic,
}

impl Reach {
    /// An address in the URL never meets the resolver, so it is checked here. Parsing the URL has already put every
    /// spelling of one, such as `0x7f.1`, in the usual form.
    pub fn check_url(self, url: &Url) -> Result<(), OutOfReach> {
        if !matches!(url.scheme(), "http" | "https") || !url.username().is_empty() || url.password().is_some() {
            return Err(OutOfReach::Unsupported);
        }
        let host = url.host_str().ok_or(OutOfReach::Unsupported)?;
        host.trim_matches(['[', ']']).parse().map_or(Ok(()), |address| self.check_address(address))
    }

    /// For a URL that gets secrets, which must not cross the Internet in the clear.
    pub(crate) fn check_secure_url(self, url: &Url) -> Result<(), String> {
        self.check_url(url).map_err(|refusal| refusal.to_string())?;
        if self == Self::Anywhere || url.scheme() == "https" { Ok(()) } else { Err("the URL must be https".to_owned()) }
    }

    fn check_address(self, address: IpAddr) -> Result<(), OutOfReach> {
        if self == Self::Anywhere || is_public(address) { Ok(()) } else { Err(OutOfReach::NotPublic) }
    }
}

/// The client connects to the very addresses that are checked here, so a name cannot change its answer in between.
impl Resolve for Reach {
    fn resolve(&self, name: Name) -> Resolving {
        let reach = *self;
        Box::pin(async move {
            let found: Vec<SocketAddr> = tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
            found.iter().try_for_each(|address| reach.check_address(address.ip()))?;
            Ok(Box::new(found.into_iter()) as Addrs)
        })
    }
}

/// Whether a connection to this address leaves the machine and its private networks.
fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => {
            let is_in =
                |(block, prefix): (Ipv4Addr, u32)| (address.to_bits() ^ block.to_bits()).leading_zeros() >= prefix;
            !RESERVED_V4.into_iter().any(is_in)
        }
        IpAddr::V6(address) => {
            let is_in =
                |(block, prefix): (Ipv6Addr, u32)| (address.to_bits() ^ block.to_bits()).leading_zeros() >= prefix;
            if WRAPPING_V4.into_iter().any(is_in) {
                let [.., a, b, c, d] = address.octets();
                return is_public([a, b, c, d].into());
            }
            is_in(GLOBAL_UNICAST) && !RESERVED_V6.into_iter().any(is_in)
        }
    }
}
