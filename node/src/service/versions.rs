//! The published versions of blueprints, as the organisation's registers hold them.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::sync::{Arc, Mutex, PoisonError};

use docketd_api::NodeError;
use docketd_api::model::{
    BlueprintSearch, BlueprintSummary, BlueprintVersion, Edition, Label, LatestVersion, Page, PageRequest,
};
use docketd_blueprint::{Document, json};
use docketd_consensus::{Records, Version};
use docketd_ledger::{BlueprintId, Digest, RegisterId};
use docketd_storage::StoreError;
use docketd_tenant::Caller;
use lru::LruCache;
use serde_json::Value;

use super::shelves::DRAFTS;
use super::{Reply, Service, internal, label};
use crate::clock;
use crate::registers::Joined;

const KEPT_LABELS: NonZeroUsize = NonZeroUsize::MIN.saturating_add(9_999);

/// The labels of published versions by their hashes, so that a list does not parse each blueprint again.
pub(super) struct Labels(Mutex<LruCache<Digest, Label>>);

/// What an [`Edition`] names.
pub(super) enum Found {
    Draft(Document),
    Published(Published),
}

/// One version in one register.
pub(super) struct Published {
    pub(super) register: Arc<Joined>,
    pub(super) version: Version,
    id: BlueprintId,
    number: u32,
}

impl Service {
    /// The organisation's registers that have a blueprint, in the order of their ids.
    pub(super) fn registers_with(
        &self,
        caller: &Caller,
        id: &BlueprintId,
        only: Option<RegisterId>,
    ) -> Reply<Vec<Arc<Joined>>> {
        only.map(|register| self.owned(caller, &register)).transpose()?;
        let all = self.registers.shared().store.registers_of_blueprint(id).map_err(internal)?;
        let wanted = all.iter().filter(|register| only.is_none_or(|only| only == **register));
        Ok(wanted.filter_map(|register| self.owned(caller, register).ok()).collect())
    }

    pub(super) fn find_edition(&self, caller: &Caller, Edition { id, version, register }: Edition) -> Reply<Found> {
        if (version, register) == (None, None)
            && let Some((_, document)) = self.draft(caller, &id)?
        {
            return Ok(Found::Draft(document));
        }
        let mut candidates = Vec::new();
        for register in self.registers_with(caller, &id, register)? {
            let number = version.map_or_else(|| register.store.latest_version(&id), Ok).map_err(internal)?;
            candidates.extend(Published::read(&register, id, number)?);
        }
        if version.is_some() && candidates.array_windows().any(|[one, next]| one.version.hash != next.version.hash) {
            return Err(NodeError::Invalid {
                code: "invalid-field",
                path: "/registerId".to_owned(),
                message: "this version is not the same in each register that has it: give a `registerId`".to_owned(),
            });
        }
        let newest = candidates.into_iter().max_by_key(|candidate| candidate.version.published_ms);
        newest.map(Found::Published).ok_or(NodeError::NotFound(if version.is_some() { "version" } else { "blueprint" }))
    }

    pub(super) fn read_blueprint(&self, caller: &Caller, edition: Edition) -> Reply<(Value, Option<BlueprintVersion>)> {
        Ok(match self.find_edition(caller, edition)? {
            Found::Draft(document) => (document.json().clone(), None),
            Found::Published(published) => (published.json()?, Some(published.describe())),
        })
    }

    /// Versions have no gaps in their numbers, so only those on the page are read.
    pub(super) fn list_versions(
        &self,
        caller: &Caller,
        id: BlueprintId,
        register: Option<RegisterId>,
        page: PageRequest,
    ) -> Reply<Page<BlueprintVersion>> {
        let registers = self.registers_with(caller, &id, register)?;
        if registers.is_empty() && self.shelves.card(DRAFTS, caller.organization, id.as_bytes())?.is_none() {
            return Err(NodeError::NotFound("blueprint"));
        }
        let (mut items, mut total_count) = (Vec::new(), 0);
        for register in registers {
            let latest = register.store.latest_version(&id).map_err(internal)?;
            let skipped = usize::try_from(page.offset().saturating_sub(total_count)).unwrap_or(usize::MAX);
            for number in (1..=latest).skip(skipped).take(page.page_size as usize - items.len()) {
                items.push(Published::required(&register, id, number)?.describe());
            }
            total_count += u64::from(latest);
        }
        Ok(page.holding(items, total_count))
    }

    pub(super) fn list_blueprints(
        &self,
        caller: &Caller,
        wanted: &BlueprintSearch,
        page: PageRequest,
    ) -> Reply<Page<BlueprintSummary>> {
        wanted.register.map(|register| self.owned(caller, &register)).transpose()?;
        let mut all = self.summarise_drafts(caller)?;
        for register in self.all_owned(caller) {
            for id in register.store.blueprints().map_err(internal)? {
                self.summarise_published(&register, id.map_err(internal)?, &mut all)?;
            }
        }
        let is_wanted = |each: &BlueprintSummary| {
            wanted.is_published.is_none_or(|is_published| is_published != each.published.is_empty())
                && wanted.register.is_none_or(|id| each.published.iter().any(|latest| latest.register_id == id))
                && label::matches(&wanted.search, &each.id.to_string(), &each.label)
        };
        let mut found: Vec<_> = all.into_values().filter(is_wanted).collect();
        found.sort_by_key(|each| each.created_at);
        page.cut(found.into_iter().map(Ok))
    }

    fn summarise_drafts(&self, caller: &Caller) -> Reply<BTreeMap<BlueprintId, BlueprintSummary>> {
        let summaries = self.shelves.cards(DRAFTS, caller.organization)?.map(|row| {
            let (id, card) = row?;
            let id = BlueprintId::from_field("draft", &id).map_err(internal)?;
            let (created_at, updated_at) = (clock::timestamp(card.created_ms), clock::timestamp(card.updated_ms));
            let published = Vec::new();
            Ok((id, BlueprintSummary { id, label: card.label, has_draft: true, published, created_at, updated_at }))
        });
        summaries.collect()
    }

    fn summarise_published(
        &self,
        register: &Arc<Joined>,
        id: BlueprintId,
        all: &mut BTreeMap<BlueprintId, BlueprintSummary>,
    ) -> Reply<()> {
        let latest = Published::required(register, id, register.store.latest_version(&id).map_err(internal)?)?;
        let created_at = clock::timestamp(Published::required(register, id, 1)?.version.published_ms);
        let updated_at = clock::timestamp(latest.version.published_ms);
        let (label, published) = (Label::default(), Vec::new());
        let summary = all.entry(id).or_insert(BlueprintSummary {
            id,
            label,
            has_draft: false,
            published,
            created_at,
            updated_at,
        });
        if !summary.has_draft && updated_at >= summary.updated_at {
            summary.label = self.labels.of(&latest)?;
        }
        summary.published.push(LatestVersion { register_id: register.id, version: latest.number });
        summary.created_at = summary.created_at.min(created_at);
        summary.updated_at = summary.updated_at.max(updated_at);
        Ok(())
    }
}

impl Published {
    fn read(register: &Arc<Joined>, id: BlueprintId, number: u32) -> Reply<Option<Self>> {
        let version = register.store.version(&id, number).map_err(internal)?;
        Ok(version.map(|version| Self { register: register.clone(), version, id, number }))
    }

    fn required(register: &Arc<Joined>, id: BlueprintId, number: u32) -> Reply<Self> {
        Self::read(register, id, number)?.ok_or_else(|| internal(StoreError::missing("blueprint version")))
    }

    fn json(&self) -> Reply<Value> {
        let json = self.register.store.blueprint_json(&self.version.hash).map_err(internal)?;
        json::parse(&json.ok_or_else(|| internal(StoreError::missing("blueprint")))?).map_err(internal)
    }

    fn describe(&self) -> BlueprintVersion {
        BlueprintVersion {
            blueprint_id: self.id,
            register_id: self.register.id,
            version: self.number,
            hash: self.version.hash,
            transaction_id: self.version.transaction,
            published_at: clock::timestamp(self.version.published_ms),
        }
    }
}

impl Default for Labels {
    fn default() -> Self {
        Self(Mutex::new(LruCache::new(KEPT_LABELS)))
    }
}

impl Labels {
    fn of(&self, published: &Published) -> Reply<Label> {
        let kept = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(label) = kept().get(&published.version.hash) {
            return Ok(label.clone());
        }
        let label = label::of(&published.json()?);
        kept().put(published.version.hash, label.clone());
        Ok(label)
    }
}
