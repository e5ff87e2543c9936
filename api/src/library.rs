//! What the API asks of the node at design time.

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use docketd_ledger::{BlueprintId, RegisterId};
use docketd_tenant::Caller;
use serde_json::Value;

use crate::NodeError;
use crate::model::{
    BlueprintSearch, BlueprintSummary, BlueprintVersion, Calculation, Check, Disclosure, Draft, DryRun, Edition,
    LibrarySchema, Page, PageRequest, Preview, Publication, Rendering, Routing, SchemaLabel, SchemaSearch,
    SchemaSummary, Search, StoredTemplate, TemplateChoice, TemplateSummary,
};

type Reply<T> = Result<T, NodeError>;

/// An organisation's blueprints, templates and schemas. Every call sees only those of the caller's organisation.
#[async_trait]
pub trait Library {
    /// Checks a blueprint or template file, and stores nothing.
    async fn check_blueprint(&self, caller: &Caller, file: Bytes) -> Reply<Check>;
    /// The same check, with the blueprint that would be published and its graph.
    async fn preview_blueprint(&self, caller: &Caller, file: Bytes) -> Reply<Preview>;
    /// Stores a blueprint or template file as a draft.
    async fn create_draft(&self, caller: &Caller, file: Bytes) -> Reply<Draft>;
    /// Replaces a draft, or makes one again for a blueprint that the organisation published.
    async fn update_draft(&self, caller: &Caller, id: BlueprintId, file: Bytes) -> Reply<Draft>;
    /// Removes a draft, and none of its published versions.
    async fn delete_draft(&self, caller: &Caller, id: BlueprintId) -> Reply<()>;
    /// The drafts, and the blueprints that are published in the organisation's registers.
    async fn blueprints(
        &self,
        caller: &Caller,
        search: BlueprintSearch,
        page: PageRequest,
    ) -> Reply<Page<BlueprintSummary>>;
    /// The JSON of a draft or of a published version, and the record of the latter.
    async fn blueprint(&self, caller: &Caller, edition: Edition) -> Reply<(Value, Option<BlueprintVersion>)>;
    /// A blueprint's published versions, in one register or in all.
    async fn versions(
        &self,
        caller: &Caller,
        id: BlueprintId,
        register: Option<RegisterId>,
        page: PageRequest,
    ) -> Reply<Page<BlueprintVersion>>;
    /// Publishes a draft as its next version in a register.
    async fn publish(
        &self,
        caller: &Caller,
        draft: BlueprintId,
        register: RegisterId,
        wait: Duration,
    ) -> Reply<Publication>;

    /// Stores a template file.
    async fn create_template(&self, caller: &Caller, file: Bytes) -> Reply<StoredTemplate>;
    /// Replaces a template.
    async fn update_template(&self, caller: &Caller, id: String, file: Bytes) -> Reply<StoredTemplate>;
    /// Removes a template.
    async fn delete_template(&self, caller: &Caller, id: String) -> Reply<()>;
    /// The templates.
    async fn templates(&self, caller: &Caller, search: Search, page: PageRequest) -> Reply<Page<TemplateSummary>>;
    /// One template's file.
    async fn template(&self, caller: &Caller, id: String) -> Reply<Value>;
    /// Checks the JSON of parameters against a template's `parameterSchema`.
    async fn check_parameters(&self, caller: &Caller, id: String, parameters: String) -> Reply<Check>;
    /// Renders a template with the JSON of parameters, or with its defaults alone.
    async fn render(&self, caller: &Caller, template: TemplateChoice, parameters: Option<String>) -> Reply<Rendering>;

    /// Whether an action would take the data.
    async fn dry_validate(&self, caller: &Caller, run: DryRun) -> Reply<Check>;
    /// What an action would calculate from the data.
    async fn dry_calculate(&self, caller: &Caller, run: DryRun) -> Reply<Calculation>;
    /// What an action would open next.
    async fn dry_route(&self, caller: &Caller, run: DryRun) -> Reply<Routing>;
    /// Who would see what of the data.
    async fn dry_disclose(&self, caller: &Caller, run: DryRun) -> Reply<Disclosure>;

    /// Stores the JSON of a schema under a new name.
    async fn create_schema(
        &self,
        caller: &Caller,
        name: String,
        label: SchemaLabel,
        schema: String,
    ) -> Reply<LibrarySchema>;
    /// Fetches a schema and stores it. The default name is that of the URL's file.
    async fn import_schema(
        &self,
        caller: &Caller,
        name: Option<String>,
        label: SchemaLabel,
        url: String,
    ) -> Reply<LibrarySchema>;
    /// Replaces a schema that is not built in.
    async fn update_schema(
        &self,
        caller: &Caller,
        name: String,
        label: SchemaLabel,
        schema: String,
    ) -> Reply<LibrarySchema>;
    /// Removes a schema that is not built in.
    async fn delete_schema(&self, caller: &Caller, name: String) -> Reply<()>;
    /// The built-in schemas and the organisation's.
    async fn schemas(&self, caller: &Caller, search: SchemaSearch, page: PageRequest) -> Reply<Page<SchemaSummary>>;
    /// One schema.
    async fn schema(&self, caller: &Caller, name: String) -> Reply<LibrarySchema>;
    /// Marks a schema as one of the caller's favourites, or takes the mark off.
    async fn set_favourite(&self, caller: &Caller, name: String, is_favourite: bool) -> Reply<()>;
}
