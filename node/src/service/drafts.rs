//! An organisation's draft blueprints: checking, storing and publishing them.

use std::collections::BTreeSet;
use std::time::Duration;

use docketd_api::NodeError;
use docketd_api::model::{Check, Draft, Finding, Preview, Publication};
use docketd_blueprint::{Blueprint, Document, json};
use docketd_consensus::{Objection, Records};
use docketd_ledger::{BlueprintId, Kind, Outcome, RegisterId};
use docketd_storage::StoreError;
use docketd_tenant::Caller;
use rand::RngExt;

use super::shelves::{Card, DRAFTS};
use super::submitting::Signed;
use super::{Reply, Service, internal, label};

/// With the publisher's address, it makes a blueprint's id.
type Seed = [u8; 16];

/// The errors of a file, which may be an answer and not a failure.
pub(super) type Verdict<T> = Result<T, Vec<docketd_blueprint::Finding>>;

/// A blueprint as it would be published now.
pub(super) struct Publishable {
    json: Vec<u8>,
    pub(super) blueprint: Blueprint,
    /// The names of the library's schemas that were copied into it.
    schemas: BTreeSet<String>,
}

impl Service {
    /// Copies in the schemas that a blueprint refers to, and checks the whole.
    pub(super) fn assemble(&self, caller: &Caller, mut document: Document) -> Reply<Verdict<Publishable>> {
        let mut resolver = self.resolver(caller);
        let inlined = document.inline_references(&mut |uri| resolver.resolve(uri));
        let schemas = resolver.finish()?;
        Ok(inlined.and_then(|_| {
            let json = document.to_bytes();
            Ok(Publishable { blueprint: Blueprint::compile(&json)?, json, schemas })
        }))
    }

    /// What publishing would find in a file that was read, or why it could not be read.
    pub(super) fn check(&self, caller: &Caller, read: Verdict<Document>) -> Reply<Check> {
        let assembled = match read {
            Ok(document) => self.assemble(caller, document)?,
            Err(errors) => Err(errors),
        };
        Ok(assembled.map(|assembled| assembled.blueprint.warnings()).into())
    }

    pub(super) fn preview(&self, caller: &Caller, read: Verdict<Document>) -> Reply<Preview> {
        const MAX_ARROWS: usize = 5_000;
        let faulty = |blueprint, errors| Preview { blueprint, arrows: Vec::new(), check: Err(errors).into() };
        let (rendered, document) = match read {
            Ok(document) => (document.json().clone(), document),
            Err(errors) => return Ok(faulty(None, errors)),
        };
        Ok(match self.assemble(caller, document)? {
            Ok(Publishable { json, blueprint, .. }) => Preview {
                blueprint: Some(json::parse(&json).map_err(internal)?),
                arrows: blueprint.arrows().into_iter().take(MAX_ARROWS).map(Into::into).collect(),
                check: Ok(blueprint.warnings()).into(),
            },
            Err(errors) => faulty(Some(rendered), errors),
        })
    }

    /// Stores a file as a new draft, or as the draft of `existing`.
    pub(super) fn store_draft(&self, caller: &Caller, existing: Option<BlueprintId>, file: &[u8]) -> Reply<Draft> {
        let document = within_limit(Document::read(file))?.map_err(Objection::InvalidBlueprint)?;
        // The text is kept, as rendering what was rendered could change it.
        let (text, label) = (json::decode_text(file).map_err(internal)?, label::of(document.json()));
        let check = self.check(caller, Ok(document))?;
        let publisher = self.tenant.publisher_key(caller.organization)?.address();

        let edit = self.shelves.edit(caller.organization);
        let seed = match existing {
            Some(id) => self.seed_of(caller, &id)?.filter(|seed| BlueprintId::derive(&publisher, seed) == id),
            None => Some(rand::rng().random()),
        };
        let seed = seed.ok_or(DRAFTS.not_found())?;
        let (id, content) = (BlueprintId::derive(&publisher, &seed), [&seed, text.as_bytes()].concat());
        let card = edit.put(DRAFTS, id.as_bytes(), Card { label, ..Card::default() }, content)?;
        Ok(Draft { id, title: card.label.title, check })
    }

    pub(super) async fn publish_draft(
        &self,
        caller: &Caller,
        id: BlueprintId,
        register_id: RegisterId,
        wait: Duration,
    ) -> Reply<Publication> {
        let (signed, warnings, schemas) = self
            .parsing(caller, move |service, caller| {
                let (seed, document) = service.draft(caller, &id)?.ok_or(DRAFTS.not_found())?;
                let register = service.owned(caller, &register_id)?;
                let Publishable { json, blueprint, schemas } =
                    service.assemble(caller, document)?.map_err(Objection::InvalidBlueprint)?;
                let key = service.tenant.publisher_key(caller.organization)?;
                Ok((Signed::new(register, &key, Kind::Publish(seed), &json)?, blueprint.warnings(), schemas))
            })
            .await?;
        let admitted = signed.admit().await?;
        // Before the wait, which the client may not see out.
        self.blocking(caller, move |service, caller| service.count_uses(caller, &schemas)).await?;
        let ended = admitted.wait(wait).await.end()?;
        Ok(Publication {
            blueprint_id: id,
            register_id,
            version: match ended.outcome() {
                Some(Outcome::Published(version)) => Some(*version),
                _ => None,
            },
            warnings: Finding::list(warnings),
            transaction_id: ended.transaction.id(),
            status: ended.status(),
            docket_number: ended.docket_number(),
        })
    }

    pub(super) fn draft(&self, caller: &Caller, id: &BlueprintId) -> Reply<Option<(Seed, Document)>> {
        let Some((seed, text)) = self.draft_text(caller, id)? else { return Ok(None) };
        Ok(Some((seed, Document::read(&text).map_err(Objection::InvalidBlueprint)?)))
    }

    fn draft_text(&self, caller: &Caller, id: &BlueprintId) -> Reply<Option<(Seed, Vec<u8>)>> {
        let Some(content) = self.shelves.content(DRAFTS, caller.organization, id.as_bytes())? else { return Ok(None) };
        let (seed, text) = content.split_first_chunk().ok_or_else(|| internal(StoreError::missing("draft's seed")))?;
        Ok(Some((*seed, text.to_vec())))
    }

    /// The seed outlives the draft, in the transaction that published the first version.
    fn seed_of(&self, caller: &Caller, id: &BlueprintId) -> Reply<Option<Seed>> {
        if let Some((seed, _)) = self.draft_text(caller, id)? {
            return Ok(Some(seed));
        }
        let Some(register) = self.registers_with(caller, id, None)?.pop() else { return Ok(None) };
        let Some(first) = register.store.version(id, 1).map_err(internal)? else { return Ok(None) };
        Ok(match register.store.entry(&first.transaction).map_err(internal)?.map(|entry| entry.header.kind) {
            Some(Kind::Publish(seed)) => Some(seed),
            _ => None,
        })
    }
}

/// Sets a file that is too large as a whole apart from one with errors.
pub(super) fn within_limit<T>(read: Verdict<T>) -> Reply<Verdict<T>> {
    match read.as_ref().map_err(Vec::as_slice) {
        Err([only]) if only.code == "limit" && only.path.is_empty() => Err(NodeError::TooLarge(only.message.clone())),
        _ => Ok(read),
    }
}
