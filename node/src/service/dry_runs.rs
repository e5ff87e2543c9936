//! One stage of an action, on the caller's own data. Nothing here reads an instance.

use std::sync::Arc;

use docketd_api::NodeError;
use docketd_api::model::{BlueprintChoice, DryRun};
use docketd_blueprint::{ActionId, Blueprint, Document, Refusal, RefusalKind};
use docketd_consensus::Objection;
use docketd_tenant::Caller;

use super::drafts::within_limit;
use super::library::{faulty, under};
use super::versions::Found;
use super::{Reply, Service, internal};

type Stage<T> = fn(&Blueprint, ActionId, &[u8]) -> Result<T, Refusal>;

impl Service {
    pub(super) async fn dry_run<T: Send + 'static>(&self, caller: &Caller, run: DryRun, stage: Stage<T>) -> Reply<T> {
        let run = Arc::new(run);
        self.freshly(caller, || {
            let run = run.clone();
            self.parsing(caller, move |service, caller| {
                stage(&*service.chosen(caller, &run.blueprint)?, run.action, run.data.as_bytes()).map_err(explain)
            })
        })
        .await
    }

    /// A blueprint that is not published is what publishing it now would make of it.
    fn chosen(&self, caller: &Caller, choice: &BlueprintChoice) -> Reply<Arc<Blueprint>> {
        let (read, field) = match choice {
            BlueprintChoice::Inline(file) => (within_limit(Document::read(file.as_bytes()))?, "/blueprint"),
            BlueprintChoice::Stored(edition) => match self.find_edition(caller, *edition)? {
                Found::Draft(document) => (Ok(document), ""),
                Found::Published(published) => {
                    let blueprints = &self.registers.shared().blueprints;
                    let loaded = blueprints.load(&published.register.store, &published.version.hash);
                    let unusable = || NodeError::Unavailable("this release cannot run that version".to_owned());
                    return loaded.map_err(internal)?.ok_or_else(unusable);
                }
            },
        };
        let invalid = |errors| Objection::InvalidBlueprint(under(field, errors));
        Ok(Arc::new(self.assemble(caller, read.map_err(invalid)?)?.map_err(invalid)?.blueprint))
    }
}

fn explain(refusal: Refusal) -> NodeError {
    match refusal.kind {
        RefusalKind::NotOpen | RefusalKind::NotRejectable => {
            NodeError::Invalid { code: "invalid-field", path: "/actionId".to_owned(), message: refusal.to_string() }
        }
        RefusalKind::InvalidData => faulty("invalid-data", "the data is wrong", "/data", refusal.findings),
        RefusalKind::TooLarge => NodeError::TooLarge(refusal.to_string()),
        RefusalKind::ConditionFailed => Objection::ConditionFailed(refusal.findings).into(),
    }
}
