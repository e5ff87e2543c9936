//! Where each organisation's drafts, templates and schemas are kept, and how much of them.
//!
//! An item is its content and a small card, which is all that a list reads. Both change in one batch with the
//! organisation's total, under one lock, so no order of requests can set them apart.

use std::sync::{Mutex, MutexGuard, PoisonError};

use docketd_api::NodeError;
use docketd_api::model::Label;
use docketd_storage::{Local, LocalBatch};
use docketd_tenant::OrganizationId;
use serde::{Deserialize, Serialize};

use super::{Reply, internal};
use crate::{clock, config};

/// The seed of a blueprint's id, then its file in UTF-8, by that id.
pub(super) const DRAFTS: Shelf = Shelf { noun: "draft", contents: "drafts", cards: "draft-cards" };
/// A template's JSON, by its id.
pub(super) const TEMPLATES: Shelf = Shelf { noun: "template", contents: "templates", cards: "template-cards" };
/// A schema's JSON, by its name.
pub(super) const SCHEMAS: Shelf = Shelf { noun: "schema", contents: "schemas", cards: "schema-cards" };

/// Organisation → its [`Total`].
const TOTALS: &str = "library-totals";

/// One kind of item: two tables, each keyed by the organisation and then the item.
#[derive(Clone, Copy)]
pub(super) struct Shelf {
    noun: &'static str,
    contents: &'static str,
    cards: &'static str,
}

pub(super) struct Shelves {
    pub(super) local: Local,
    max_items: u64,
    max_mib: u64,
    editing: Mutex<()>,
}

/// What is known of an item without reading it.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Card {
    pub(super) label: Label,
    /// A schema's `$id`.
    pub(super) own_id: Option<String>,
    /// Where a schema was imported from.
    pub(super) url: Option<String>,
    pub(super) created_ms: u64,
    pub(super) updated_ms: u64,
    pub(super) bytes: u64,
}

#[derive(Default, Serialize, Deserialize)]
struct Total {
    items: u64,
    bytes: u64,
}

/// One change. Nothing else changes while it lasts, so what it has read stays true.
pub(super) struct Edit<'a> {
    shelves: &'a Shelves,
    organization: OrganizationId,
    /// Changes to other tables that belong with it.
    pub(super) batch: LocalBatch,
    _editing: MutexGuard<'a, ()>,
}

impl Shelf {
    pub(super) fn not_found(self) -> NodeError {
        NodeError::NotFound(self.noun)
    }
}

impl Shelves {
    pub(super) fn new(local: Local, config: &config::Library) -> Self {
        Self { local, max_items: config.max_items, max_mib: config.max_mib, editing: Mutex::default() }
    }

    pub(super) fn content(&self, shelf: Shelf, organization: OrganizationId, item: &[u8]) -> Reply<Option<Vec<u8>>> {
        self.local.get(shelf.contents, &key(organization, item)).map_err(internal)
    }

    pub(super) fn card(&self, shelf: Shelf, organization: OrganizationId, item: &[u8]) -> Reply<Option<Card>> {
        let card = self.local.get(shelf.cards, &key(organization, item)).map_err(internal)?;
        card.map(|card| serde_json::from_slice(&card).map_err(internal)).transpose()
    }

    /// Every item's key and card, in the order of the keys.
    pub(super) fn cards(
        &self,
        shelf: Shelf,
        organization: OrganizationId,
    ) -> Reply<impl Iterator<Item = Reply<(Vec<u8>, Card)>>> {
        Ok(self.local.scan(shelf.cards, organization.as_bytes()).map_err(internal)?.map(|row| {
            let (item, card) = row.map_err(internal)?;
            Ok((item, serde_json::from_slice(&card).map_err(internal)?))
        }))
    }

    pub(super) fn edit(&self, organization: OrganizationId) -> Edit<'_> {
        let editing = self.editing.lock().unwrap_or_else(PoisonError::into_inner);
        Edit { shelves: self, organization, batch: LocalBatch::default(), _editing: editing }
    }
}

impl Edit<'_> {
    /// Adds or replaces an item, and gives its card with the times and the size filled in.
    pub(super) fn put(mut self, shelf: Shelf, item: &[u8], card: Card, content: Vec<u8>) -> Reply<Card> {
        let Shelves { max_items, max_mib, .. } = *self.shelves;
        let (old, now_ms) = (self.shelves.card(shelf, self.organization, item)?, clock::now().wall_ms);
        let created_ms = old.as_ref().map_or(now_ms, |old| old.created_ms);
        let card = Card { created_ms, updated_ms: now_ms, bytes: content.len() as u64, ..card };

        let before = self.total()?;
        let items = before.items + u64::from(old.is_none());
        let bytes = before.bytes.saturating_sub(old.map_or(0, |old| old.bytes)) + card.bytes;
        // An organisation that is over a lowered limit can still make things smaller.
        if items > max_items.max(before.items) || bytes > max_mib.saturating_mul(1 << 20).max(before.bytes) {
            return Err(NodeError::TooLarge(format!(
                "an organisation is limited to {max_items} drafts, templates and schemas, and to {max_mib} MiB of \
                 them: delete some, or ask the operator to raise library.max_items or library.max_mib"
            )));
        }
        let key = key(self.organization, item);
        self.batch.put(shelf.contents, &key, content);
        self.batch.put(shelf.cards, &key, serde_json::to_vec(&card).map_err(internal)?);
        self.write_with(&Total { items, bytes }).map(|()| card)
    }

    pub(super) fn remove(mut self, shelf: Shelf, item: &[u8]) -> Reply<()> {
        let old = self.shelves.card(shelf, self.organization, item)?.ok_or(shelf.not_found())?;
        let (before, key) = (self.total()?, key(self.organization, item));
        self.batch.delete(shelf.contents, &key);
        self.batch.delete(shelf.cards, &key);
        self.write_with(&Total { items: before.items.saturating_sub(1), bytes: before.bytes.saturating_sub(old.bytes) })
    }

    /// Writes the batch alone.
    pub(super) fn write(self) -> Reply<()> {
        self.shelves.local.write(self.batch).map_err(internal)
    }

    fn total(&self) -> Reply<Total> {
        let total = self.shelves.local.get(TOTALS, self.organization.as_bytes()).map_err(internal)?;
        total.map_or(Ok(Total::default()), |total| serde_json::from_slice(&total).map_err(internal))
    }

    fn write_with(mut self, total: &Total) -> Reply<()> {
        self.batch.put(TOTALS, self.organization.as_bytes(), serde_json::to_vec(total).map_err(internal)?);
        self.write()
    }
}

pub(super) fn key(organization: OrganizationId, item: &[u8]) -> Vec<u8> {
    [organization.as_bytes(), item].concat()
}
