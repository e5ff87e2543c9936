//! An organisation's draft blueprints, and publishing them.

use std::time::Duration;

use docketd_api::NodeError;
use docketd_api::model::{Draft, DraftSummary, Finding, Page, PageRequest, Publication};
use docketd_blueprint::{Blueprint, Document, MAX_BLUEPRINT_BYTES, json};
use docketd_consensus::{Objection, Records};
use docketd_ledger::{BlueprintId, Kind, Outcome, RegisterId};
use docketd_storage::{LocalBatch, StoreError};
use docketd_tenant::Caller;
use rand::RngExt;
use serde_json::Value;

use super::submitting::Signed;
use super::{Reply, Service, internal};
use crate::clock;

/// Organisation, blueprint → the seed of its id, then its JSON.
const DRAFTS: &str = "drafts";
/// Organisation, time, blueprint → its title.
const DRAFTS_BY_TIME: &str = "drafts-by-time";

impl Service {
    pub(super) fn store_draft(&self, caller: &Caller, file: &[u8]) -> Reply<Draft> {
        let too_large = || NodeError::TooLarge(format!("a blueprint is limited to {MAX_BLUEPRINT_BYTES} bytes"));
        if json::decode_text(file).is_ok_and(|text| text.len() > MAX_BLUEPRINT_BYTES) {
            return Err(too_large());
        }
        let document = Document::read(file).map_err(Objection::InvalidBlueprint)?;
        let json = document.to_bytes();
        if json.len() > MAX_BLUEPRINT_BYTES {
            return Err(too_large());
        }
        let (errors, warnings) = match Blueprint::compile(&json) {
            Ok(blueprint) => (Vec::new(), blueprint.warnings()),
            Err(errors) => (errors, Vec::new()),
        };

        let seed: [u8; 16] = rand::rng().random();
        let id = BlueprintId::derive(&self.tenant.publisher_key(caller.organization)?.address(), &seed);
        let organization = caller.organization.as_bytes().as_slice();
        let mut batch = LocalBatch::default();
        batch.put(DRAFTS, &[organization, id.as_bytes()].concat(), [seed.as_slice(), &json].concat());
        let by_time = [organization, &clock::now().wall_ms.to_be_bytes(), id.as_bytes()].concat();
        batch.put(DRAFTS_BY_TIME, &by_time, document.title().into());
        self.registers.shared().store.local().write(batch).map_err(internal)?;
        Ok(Draft { id, title: document.title().to_owned(), errors: findings(errors), warnings: findings(warnings) })
    }

    pub(super) fn list_drafts(&self, caller: &Caller, page: PageRequest) -> Reply<Page<DraftSummary>> {
        let local = self.registers.shared().store.local();
        let summaries = local.scan(DRAFTS_BY_TIME, caller.organization.as_bytes()).map_err(internal)?.map(|row| {
            let (key, title) = row?;
            let (created_ms, id) = key.split_first_chunk().ok_or_else(|| StoreError::missing("draft's time"))?;
            Ok::<_, StoreError>(DraftSummary {
                id: BlueprintId::from_field("id", id).map_err(StoreError::damaged("draft"))?,
                title: String::from_utf8(title).map_err(StoreError::damaged("draft"))?,
                created_at: clock::timestamp(u64::from_be_bytes(*created_ms)),
            })
        });
        page.cut(summaries).map_err(internal)
    }

    pub(super) fn read_blueprint(&self, caller: &Caller, id: &BlueprintId) -> Reply<Value> {
        if let Some((_, json)) = self.draft(caller, id)? {
            return json::parse(&json).map_err(internal);
        }
        let mut newest = None;
        for register in self.registers.shared().store.registers_of_blueprint(id).map_err(internal)? {
            let Ok(register) = self.owned(caller, &register) else { continue };
            let latest = register.store.latest_version(id).map_err(internal)?;
            let version = register.store.version(id, latest).map_err(internal)?;
            let candidates = newest.into_iter().chain(version.map(|version| (version, register)));
            newest = candidates.max_by_key(|(version, _)| version.published_ms);
        }
        let (version, register) = newest.ok_or(NodeError::NotFound("blueprint"))?;
        let json = register.store.blueprint_json(&version.hash).map_err(internal)?;
        json::parse(&json.ok_or_else(|| internal(StoreError::missing("blueprint")))?).map_err(internal)
    }

    pub(super) async fn publish_draft(
        &self,
        caller: &Caller,
        id: BlueprintId,
        register_id: RegisterId,
        wait: Duration,
    ) -> Reply<Publication> {
        let (signed, warnings) = self
            .rationed(&self.parsing, caller, move |service, caller| {
                let (seed, json) = service.draft(caller, &id)?.ok_or(NodeError::NotFound("draft"))?;
                let register = service.owned(caller, &register_id)?;
                let blueprint =
                    service.registers.shared().blueprints.compile(&json).map_err(Objection::InvalidBlueprint)?;
                let key = service.tenant.publisher_key(caller.organization)?;
                Ok((Signed::new(register, &key, Kind::Publish(seed), &json)?, blueprint.warnings()))
            })
            .await?;
        let ended = signed.admit().await?.wait(wait).await.end()?;
        Ok(Publication {
            blueprint_id: id,
            register_id,
            version: match ended.outcome() {
                Some(Outcome::Published(version)) => Some(*version),
                _ => None,
            },
            warnings: findings(warnings),
            transaction_id: ended.transaction.id(),
            status: ended.status(),
            docket_number: ended.docket_number(),
        })
    }

    fn draft(&self, caller: &Caller, id: &BlueprintId) -> Reply<Option<([u8; 16], Vec<u8>)>> {
        let key = [caller.organization.as_bytes().as_slice(), id.as_bytes()].concat();
        let Some(value) = self.registers.shared().store.local().get(DRAFTS, &key).map_err(internal)? else {
            return Ok(None);
        };
        let (seed, json) = value.split_first_chunk().ok_or_else(|| internal(StoreError::missing("draft's seed")))?;
        Ok(Some((*seed, json.to_vec())))
    }
}

fn findings(findings: Vec<docketd_blueprint::Finding>) -> Vec<Finding> {
    findings.into_iter().map(Into::into).collect()
}
