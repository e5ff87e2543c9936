//! Limits on how often a thing may be asked for.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::num::NonZeroUsize;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use lru::LruCache;

use crate::error::Result;
use crate::tenant::lock;
use crate::{Caller, Tenant, TenantError};

/// For each limit. Past this, the asker who has been quiet for longest is forgotten.
const MOST_ASKERS: NonZeroUsize = NonZeroUsize::new(20_000).unwrap();
const MINUTE: Duration = Duration::from_mins(1);

pub(crate) struct Rates {
    /// Every request that needs no token, and every refresh.
    anonymous: Rate,
    administration: Rate,
    pub(crate) codes: Rate,
    pub(crate) mails: Rate,
    pub(crate) lookups: Rate,
    pub(crate) service_tokens: Rate,
}

/// At most so many in any stretch of time.
pub(crate) struct Rate {
    name: &'static str,
    most: Option<usize>,
    within: Duration,
    times: Mutex<LruCache<Vec<u8>, VecDeque<Instant>>>,
}

impl Rates {
    pub(crate) fn new(apply: bool) -> Self {
        let rate = |most, within, name| Rate {
            name,
            most: apply.then_some(most),
            within,
            times: LruCache::sparse(MOST_ASKERS).into(),
        };
        Self {
            anonymous: rate(100, MINUTE, "100 sign-in requests a minute from one address"),
            administration: rate(20, MINUTE, "20 administrative changes a minute"),
            codes: rate(5, MINUTE, "5 second-factor codes a minute"),
            mails: rate(3, 60 * MINUTE, "3 such mails an hour"),
            lookups: rate(60, MINUTE, "60 postcodes a minute"),
            service_tokens: rate(100, MINUTE, "100 tokens a minute for one service"),
        }
    }
}

impl Rate {
    pub(crate) fn spend(&self, asker: &[u8]) -> Result<()> {
        let (Some(most), now) = (self.most, Instant::now()) else { return Ok(()) };
        let mut askers = lock(&self.times);
        let times = askers.get_or_insert_mut(asker.to_vec(), VecDeque::new);
        while times.pop_front_if(|time| *time + self.within <= now).is_some() {}
        if let Some(oldest) = times.front().filter(|_| times.len() >= most) {
            return Err(TenantError::RateLimited(self.name, *oldest + self.within - now));
        }
        times.push_back(now);
        Ok(())
    }

    /// One client can choose among all the addresses of an IPv6 network.
    pub(crate) fn spend_from(&self, client: IpAddr) -> Result<()> {
        match client {
            IpAddr::V4(address) => self.spend(&address.octets()),
            IpAddr::V6(address) => self.spend(&((address.to_bits() >> 64) as u64).to_be_bytes()),
        }
    }
}

impl Tenant {
    /// Counts a request that needs no token, and refuses one too many.
    pub fn admit_stranger(&self, client: IpAddr) -> Result<()> {
        self.0.rates.anonymous.spend_from(client)
    }

    /// Counts an administrative change, and refuses one too many.
    pub fn admit_administration(&self, caller: &Caller) -> Result<()> {
        self.0.rates.administration.spend(caller.user.as_bytes())
    }
}
