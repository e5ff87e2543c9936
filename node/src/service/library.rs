//! What the API asks of the node at design time.

use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use docketd_api::Library;
use docketd_api::model::{Draft, DraftSummary, Page, PageRequest, Publication};
use docketd_ledger::{BlueprintId, RegisterId};
use docketd_tenant::Caller;
use serde_json::Value;

use super::{Reply, Service};

#[async_trait]
impl Library for Service {
    async fn create_draft(&self, caller: &Caller, file: Bytes) -> Reply<Draft> {
        self.rationed(&self.parsing, caller, move |service, caller| service.store_draft(caller, &file)).await
    }

    async fn drafts(&self, caller: &Caller, page: PageRequest) -> Reply<Page<DraftSummary>> {
        self.blocking(caller, move |service, caller| service.list_drafts(caller, page)).await
    }

    async fn blueprint(&self, caller: &Caller, id: BlueprintId) -> Reply<Value> {
        self.freshly(caller, || {
            self.rationed(&self.parsing, caller, move |service, caller| service.read_blueprint(caller, &id))
        })
        .await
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
}
