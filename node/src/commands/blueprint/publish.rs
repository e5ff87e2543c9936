//! `docketd blueprint publish`.

use docketd_ledger::BlueprintId;
use reqwest::Method;
use serde_json::json;

use super::BlueprintFile;
use crate::commands::remote::{Remote, findings, note_if_pending, text};
use crate::commands::terminal::{note, say, say_json};

#[derive(clap::Args)]
pub(crate) struct Publish {
    #[command(flatten)]
    file: BlueprintFile,
    /// The register's id or name. It can be left out if there is only one
    #[arg(long)]
    register: Option<String>,
    /// Publish the file as the next version of this blueprint
    #[arg(long, value_name = "BLUEPRINT")]
    update: Option<BlueprintId>,
    #[command(flatten)]
    remote: Remote,
}

impl Publish {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let as_json = self.remote.json;
        let (document, input) = self.file.render(None)?.map_err(|errors| self.file.refuse(&errors, as_json))?;
        let node = self.remote.sign_in()?;
        let register = node.register(self.register.as_deref())?;

        // The node judges the file, since only it has the organisation's schemas. Nothing is stored until it passes.
        let errors = findings(&node.post("/api/blueprints/validate", document.json())?, "errors");
        if !errors.is_empty() {
            return Err(self.file.refuse(&input.place_all("", errors), as_json));
        }
        let draft = match self.update {
            Some(id) => node.send(Method::PUT, &format!("/api/blueprints/{id}"), Some(document.json()))?,
            None => node.post("/api/blueprints", document.json())?,
        };
        let id = text(&draft, "id");
        let published = node.post(&format!("/api/blueprints/{id}/publish"), &json!({ "registerId": register }))?;
        if as_json {
            return Ok(say_json(&published)?);
        }
        for warning in input.place_all("", findings(&published, "warnings")) {
            note(warning.line("warning"))?;
        }
        if !note_if_pending(&published)? {
            note(format_args!("Published version {} of {}.", text(&published, "version"), self.file.name()))?;
        }
        Ok(say(id)?)
    }
}
