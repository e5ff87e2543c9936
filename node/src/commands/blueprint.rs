//! `docketd blueprint`.

mod file;
mod publish;
mod scenario;
mod simulate;
mod simulation;

use anyhow::ensure;
use serde_json::json;

use self::file::BlueprintFile;
use super::terminal::{count, say, say_json};

#[derive(clap::Subcommand)]
pub(crate) enum Blueprint {
    /// List a file's errors and warnings, each with its line and column. Needs no node
    Check {
        #[command(flatten)]
        file: BlueprintFile,
        /// Print the result as JSON
        #[arg(long)]
        json: bool,
    },
    /// Play a scenario, and show the path, the results and who sees what. Needs no node
    Simulate(simulate::Simulate),
    /// Print a Mermaid flowchart. Needs no node
    Graph(BlueprintFile),
    /// Publish a file in a register, and print the blueprint's id
    Publish(publish::Publish),
}

impl Blueprint {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        match self {
            Self::Check { file, json } => check(&file, json),
            Self::Simulate(command) => command.execute(),
            Self::Graph(file) => Ok(file.compile(None, false)?.0.mermaid().to_string().lines().try_for_each(say)?),
            Self::Publish(command) => command.execute(),
        }
    }
}

fn check(file: &BlueprintFile, as_json: bool) -> anyhow::Result<()> {
    let (errors, warnings) = match file.check(None)? {
        Ok((blueprint, input)) => (Vec::new(), input.place_all("", blueprint.warnings())),
        Err(errors) => (errors, Vec::new()),
    };
    if as_json {
        say_json(&json!({ "isValid": errors.is_empty(), "errors": errors, "warnings": warnings }))?;
    } else {
        errors.iter().try_for_each(|error| say(error.line("error")))?;
        warnings.iter().try_for_each(|warning| say(warning.line("warning")))?;
        if errors.is_empty() {
            say(format_args!("{}: no errors, {}", file.name(), count(warnings.len(), "warning")))?;
        }
    }
    ensure!(errors.is_empty(), "{} has {}", file.name(), count(errors.len(), "error"));
    Ok(())
}
