//! The replies of OS Places and postcodes.io.

use reqwest::StatusCode;
use serde_json::Value;
use url::Url;

use super::{AddressCandidate, AddressLookup, Capability, PostcodeArea, TIMEOUT};
use crate::error::Result;
use crate::outside::{Outside, send, under};
use crate::{AddressSettings, Reach, TenantError};

const MAX_CANDIDATES: usize = 100;

pub(super) enum Source<'a> {
    OsPlaces(&'a Url, &'a str),
    PostcodesIo(&'a Url),
}

impl<'a> Source<'a> {
    /// Whole addresses first.
    pub(super) fn all(settings: &'a AddressSettings) -> impl Iterator<Item = Self> {
        let places = settings.os_places.as_ref().map(|(url, key)| Self::OsPlaces(url, key));
        places.into_iter().chain(settings.postcodes_io.as_ref().map(Self::PostcodesIo))
    }

    pub(super) fn name(&self) -> &'static str {
        if let Self::OsPlaces(..) = self { "os-places" } else { "postcodes.io" }
    }

    pub(super) fn capability(&self) -> Capability {
        if let Self::OsPlaces(..) = self { Capability::FullAddress } else { Capability::ValidateOnly }
    }

    pub(super) async fn ask(&self, outside: &Outside, postcode: &str) -> Result<AddressLookup> {
        let (url, unknown) = match self {
            Self::PostcodesIo(base) => (under(base, &["postcodes", postcode]), StatusCode::NOT_FOUND),
            Self::OsPlaces(base, key) => {
                let mut url = under(base, &["postcode"]);
                url.query_pairs_mut().extend_pairs([("postcode", postcode), ("key", key)]);
                (url, StatusCode::BAD_REQUEST)
            }
        };
        let answer = send(self.name(), outside.get(Reach::Anywhere, url).await?.timeout(TIMEOUT)).await?;
        if answer.status == unknown {
            return Ok(AddressLookup { is_valid: Some(false), ..AddressLookup::default() });
        }
        let reply: Value = answer.success(self.name())?.json(self.name())?;
        if let Self::OsPlaces(..) = self {
            let results = reply.get("results").and_then(Value::as_array).into_iter().flatten();
            let candidates: Vec<_> =
                results.filter_map(|result| result.get("DPA")).take(MAX_CANDIDATES).map(candidate).collect();
            return Ok(AddressLookup {
                is_valid: Some(!candidates.is_empty()),
                candidates,
                ..AddressLookup::default()
            });
        }
        let area = reply
            .get("result")
            .filter(|area| area.is_object())
            .ok_or_else(|| TenantError::Outside("postcodes.io gave no result".to_owned()))?;
        let [town, region, country] = ["admin_district", "region", "country"].map(|name| text(area, name));
        let [latitude, longitude] = ["latitude", "longitude"].map(|name| area.get(name).and_then(Value::as_f64));
        Ok(AddressLookup {
            is_valid: Some(true),
            metadata: Some(PostcodeArea { town, region, country, latitude, longitude }),
            ..AddressLookup::default()
        })
    }
}

/// A field that may be a string, a number, null or absent.
fn text(object: &Value, name: &str) -> Option<String> {
    let value = object.get(name)?;
    let whole = value.as_str().map(str::to_owned).or_else(|| value.as_number().map(ToString::to_string))?;
    Some(whole.trim().chars().take(200).collect::<String>()).filter(|text| !text.is_empty())
}

fn candidate(point: &Value) -> AddressCandidate {
    let join = |names: &[&str], between| {
        Some(Vec::from_iter(names.iter().filter_map(|name| text(point, name))).join(between))
            .filter(|line| !line.is_empty())
    };
    let lines = [
        join(&["ORGANISATION_NAME", "SUB_BUILDING_NAME", "BUILDING_NAME"], ", "),
        join(&["BUILDING_NUMBER", "DEPENDENT_THOROUGHFARE_NAME", "THOROUGHFARE_NAME"], " "),
        text(point, "DEPENDENT_LOCALITY"),
    ];
    let mut lines = lines.into_iter().flatten();
    AddressCandidate {
        line1: lines.next().unwrap_or_default(),
        line2: lines.reduce(|all, next| format!("{all}, {next}")),
        town: text(point, "POST_TOWN"),
        postcode: text(point, "POSTCODE"),
        uprn: text(point, "UPRN"),
        display_label: text(point, "ADDRESS"),
    }
}
