//! What the API asks of the node at design time.

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use docketd_api::model::{
    BlueprintSearch, BlueprintSummary, BlueprintVersion, Calculation, Check, Disclosure, Draft, DryRun, Edition,
    LibrarySchema, Page, PageRequest, Preview, Publication, Rendering, Routing, SchemaLabel, SchemaSearch,
    SchemaSummary, Search, StoredTemplate, TemplateChoice, TemplateSummary,
};
use docketd_api::{Library, NodeError};
use docketd_blueprint::{Blueprint, Document, Finding};
use docketd_ledger::{BlueprintId, RegisterId};
use docketd_tenant::Caller;
use serde_json::Value;

use super::drafts::within_limit;
use super::schemas::Purpose;
use super::shelves::{DRAFTS, TEMPLATES};
use super::{Reply, Service};

/// Makes findings in a file point into the request whose `field` holds it.
pub(super) fn under(field: &str, mut findings: Vec<Finding>) -> Vec<Finding> {
    findings.iter_mut().for_each(|finding| finding.path.insert_str(0, field));
    findings
}

/// The refusal of a request for what was found in its `field`.
pub(super) fn faulty(code: &'static str, detail: &'static str, field: &str, findings: Vec<Finding>) -> NodeError {
    NodeError::Faulty { code, detail, findings: under(field, findings) }
}

#[async_trait]
impl Library for Service {
    async fn check_blueprint(&self, caller: &Caller, file: Bytes) -> Reply<Check> {
        self.parsing(caller, move |service, caller| service.check(caller, within_limit(Document::read(&file))?)).await
    }

    async fn preview_blueprint(&self, caller: &Caller, file: Bytes) -> Reply<Preview> {
        self.parsing(caller, move |service, caller| service.preview(caller, within_limit(Document::read(&file))?)).await
    }

    async fn create_draft(&self, caller: &Caller, file: Bytes) -> Reply<Draft> {
        self.parsing(caller, move |service, caller| service.store_draft(caller, None, &file)).await
    }

    async fn update_draft(&self, caller: &Caller, id: BlueprintId, file: Bytes) -> Reply<Draft> {
        self.parsing(caller, move |service, caller| service.store_draft(caller, Some(id), &file)).await
    }

    async fn delete_draft(&self, caller: &Caller, id: BlueprintId) -> Reply<()> {
        self.blocking(caller, move |service, caller| {
            service.shelves.edit(caller.organization).remove(DRAFTS, id.as_bytes())
        })
        .await
    }

    async fn blueprints(
        &self,
        caller: &Caller,
        search: BlueprintSearch,
        page: PageRequest,
    ) -> Reply<Page<BlueprintSummary>> {
        // A list that is a docket behind looks whole, so there is no refusal to try again after.
        self.peers.catch_up(&self.all_owned(caller)).await;
        self.parsing(caller, move |service, caller| service.list_blueprints(caller, &search, page)).await
    }

    async fn blueprint(&self, caller: &Caller, edition: Edition) -> Reply<(Value, Option<BlueprintVersion>)> {
        self.freshly(caller, || self.parsing(caller, move |service, caller| service.read_blueprint(caller, edition)))
            .await
    }

    async fn versions(
        &self,
        caller: &Caller,
        id: BlueprintId,
        register: Option<RegisterId>,
        page: PageRequest,
    ) -> Reply<Page<BlueprintVersion>> {
        self.peers.catch_up(&self.all_owned(caller)).await;
        self.blocking(caller, move |service, caller| service.list_versions(caller, id, register, page)).await
    }

    async fn publish(
        &self,
        caller: &Caller,
        draft: BlueprintId,
        register: RegisterId,
        wait: Duration,
    ) -> Reply<Publication> {
        self.publish_draft(caller, draft, register, wait).await
    }

    async fn create_template(&self, caller: &Caller, file: Bytes) -> Reply<StoredTemplate> {
        self.parsing(caller, move |service, caller| service.store_template(caller, None, &file)).await
    }

    async fn update_template(&self, caller: &Caller, id: String, file: Bytes) -> Reply<StoredTemplate> {
        self.parsing(caller, move |service, caller| service.store_template(caller, Some(id), &file)).await
    }

    async fn delete_template(&self, caller: &Caller, id: String) -> Reply<()> {
        self.blocking(caller, move |service, caller| {
            service.shelves.edit(caller.organization).remove(TEMPLATES, id.as_bytes())
        })
        .await
    }

    async fn templates(&self, caller: &Caller, search: Search, page: PageRequest) -> Reply<Page<TemplateSummary>> {
        self.blocking(caller, move |service, caller| service.list_templates(caller, &search, page)).await
    }

    async fn template(&self, caller: &Caller, id: String) -> Reply<Value> {
        self.parsing(caller, move |service, caller| service.read_template(caller, &id)).await
    }

    async fn check_parameters(&self, caller: &Caller, id: String, parameters: String) -> Reply<Check> {
        self.parsing(caller, move |service, caller| service.judge_parameters(caller, &id, &parameters)).await
    }

    async fn render(&self, caller: &Caller, template: TemplateChoice, parameters: Option<String>) -> Reply<Rendering> {
        self.parsing(caller, move |service, caller| service.render_template(caller, &template, parameters.as_deref()))
            .await
    }

    async fn dry_validate(&self, caller: &Caller, run: DryRun) -> Reply<Check> {
        let errors = self.dry_run(caller, run, Blueprint::dry_validate).await?;
        Ok(if errors.is_empty() { Ok(Vec::new()) } else { Err(under("/data", errors)) }.into())
    }

    async fn dry_calculate(&self, caller: &Caller, run: DryRun) -> Reply<Calculation> {
        self.dry_run(caller, run, Blueprint::dry_calculate).await.map(Into::into)
    }

    async fn dry_route(&self, caller: &Caller, run: DryRun) -> Reply<Routing> {
        self.dry_run(caller, run, Blueprint::dry_route).await.map(Into::into)
    }

    async fn dry_disclose(&self, caller: &Caller, run: DryRun) -> Reply<Disclosure> {
        self.dry_run(caller, run, Blueprint::dry_disclose).await.map(Into::into)
    }

    async fn create_schema(
        &self,
        caller: &Caller,
        name: String,
        label: SchemaLabel,
        schema: String,
    ) -> Reply<LibrarySchema> {
        self.parsing(caller, move |service, caller| {
            service.store_schema(caller, &Purpose::Create, name.trim(), label, schema.as_bytes())
        })
        .await
    }

    async fn import_schema(
        &self,
        caller: &Caller,
        name: Option<String>,
        label: SchemaLabel,
        url: String,
    ) -> Reply<LibrarySchema> {
        self.fetch_schema(caller, name, label, &url).await
    }

    async fn update_schema(
        &self,
        caller: &Caller,
        name: String,
        label: SchemaLabel,
        schema: String,
    ) -> Reply<LibrarySchema> {
        self.parsing(caller, move |service, caller| {
            service.store_schema(caller, &Purpose::Update, &name, label, schema.as_bytes())
        })
        .await
    }

    async fn delete_schema(&self, caller: &Caller, name: String) -> Reply<()> {
        self.blocking(caller, move |service, caller| service.remove_schema(caller, &name)).await
    }

    async fn schemas(&self, caller: &Caller, search: SchemaSearch, page: PageRequest) -> Reply<Page<SchemaSummary>> {
        self.blocking(caller, move |service, caller| service.list_schemas(caller, &search, page)).await
    }

    async fn schema(&self, caller: &Caller, name: String) -> Reply<LibrarySchema> {
        self.parsing(caller, move |service, caller| service.read_schema(caller, &name)).await
    }

    async fn set_favourite(&self, caller: &Caller, name: String, is_favourite: bool) -> Reply<()> {
        self.blocking(caller, move |service, caller| service.mark_schema(caller, &name, is_favourite)).await
    }
}
