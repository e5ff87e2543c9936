//! Looking up UK postcodes. A service that is down is an answer like any other, so that a form can go on without it.

mod services;

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use lru::LruCache;
use serde::Serialize;
use utoipa::ToSchema;

use self::services::Source;
use crate::error::Result;
use crate::tenant::lock;
use crate::{Caller, Tenant, field};

const CACHED: NonZeroUsize = NonZeroUsize::new(500).unwrap();
const TIMEOUT: Duration = Duration::from_secs(2);
/// For how long a service that failed is not asked.
const REST: Duration = Duration::from_secs(30);

pub(crate) struct Gazetteer {
    answers: Mutex<LruCache<String, (Instant, AddressLookup)>>,
    failed_at: Mutex<BTreeMap<&'static str, Instant>>,
}

/// A service that knows postcodes.
#[derive(Serialize, ToSchema)]
pub struct AddressProvider {
    name: &'static str,
    capability: Capability,
    /// False for half a minute after it has failed.
    available: bool,
}

#[derive(Clone, Copy, Serialize, ToSchema)]
#[schema(as = AddressCapability)]
enum Capability {
    ValidateOnly,
    FullAddress,
}

/// What is known of a postcode.
#[derive(Clone, Default, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct AddressLookup {
    /// In capitals, with its one space.
    postcode: String,
    /// Null if no service answered. The form should then take what the user types.
    is_valid: Option<bool>,
    provider: Option<&'static str>,
    capability: Option<Capability>,
    metadata: Option<PostcodeArea>,
    candidates: Vec<AddressCandidate>,
}

#[derive(Clone, Serialize, ToSchema)]
struct PostcodeArea {
    town: Option<String>,
    region: Option<String>,
    country: Option<String>,
    latitude: Option<f64>,
    longitude: Option<f64>,
}

#[derive(Clone, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct AddressCandidate {
    line1: String,
    line2: Option<String>,
    town: Option<String>,
    postcode: Option<String>,
    uprn: Option<String>,
    display_label: Option<String>,
}

impl Default for Gazetteer {
    fn default() -> Self {
        Self { answers: LruCache::sparse(CACHED).into(), failed_at: Mutex::default() }
    }
}

impl Gazetteer {
    fn is_available(&self, source: &Source<'_>) -> bool {
        lock(&self.failed_at).get(source.name()).is_none_or(|at| at.elapsed() >= REST)
    }
}

impl Tenant {
    /// The services that are set up, in the order in which they are asked.
    pub fn address_providers(&self) -> Vec<AddressProvider> {
        let describe = |source: Source<'_>| AddressProvider {
            name: source.name(),
            capability: source.capability(),
            available: self.0.gazetteer.is_available(&source),
        };
        Source::all(&self.0.settings.addresses).map(describe).collect()
    }

    /// Looks a postcode up, in any letter case and spacing.
    pub async fn look_up_postcode(&self, caller: &Caller, postcode: &str) -> Result<AddressLookup> {
        let compact = postcode.split_whitespace().collect::<String>().to_ascii_uppercase();
        let is_shaped = (5..=7).contains(&compact.len()) && compact.bytes().all(|byte| byte.is_ascii_alphanumeric());
        field::require(is_shaped, "/postcode", "expected a UK postcode, such as SW1A 1AA")?;
        let (outward, inward) = compact.split_at(compact.len() - 3);
        let (postcode, gazetteer, settings) =
            (format!("{outward} {inward}"), &self.0.gazetteer, &self.0.settings.addresses);
        if let Some((_, known)) =
            lock(&gazetteer.answers).get(&postcode).filter(|(at, _)| at.elapsed() < settings.cache_time)
        {
            return Ok(known.clone());
        }
        self.0.rates.lookups.spend(caller.user.as_bytes())?;
        for (place, source) in
            Source::all(settings).enumerate().filter(|(_, source)| gazetteer.is_available(source)).collect::<Vec<_>>()
        {
            match source.ask(&self.0.outside, &postcode).await {
                Ok(found) => {
                    let found = AddressLookup {
                        postcode: postcode.clone(),
                        provider: Some(source.name()),
                        capability: Some(source.capability()),
                        ..found
                    };
                    // A stand-in's answer would hide the better one when that is back.
                    if place == 0 {
                        lock(&gazetteer.answers).put(postcode, (Instant::now(), found.clone()));
                    }
                    return Ok(found);
                }
                Err(error) => {
                    tracing::warn!(%error, "a postcode was not looked up");
                    lock(&gazetteer.failed_at).insert(source.name(), Instant::now());
                }
            }
        }
        Ok(AddressLookup { postcode, ..AddressLookup::default() })
    }
}
