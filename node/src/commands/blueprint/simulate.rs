//! `docketd blueprint simulate`.

use std::collections::BTreeMap;
use std::io;
use std::path::PathBuf;

use anyhow::{bail, ensure};
use docketd_blueprint::Place;
use serde_json::Value;

use super::BlueprintFile;
use super::scenario::Scenario;
use super::simulation::{Played, Simulation};
use crate::commands::input::{JsonInput, pointer_to};
use crate::commands::terminal::{count, join, say, say_json, say_table};

/// How much of a value the table of views shows.
const MAX_CELL_CHARS: usize = 20;

#[derive(clap::Args)]
pub(crate) struct Simulate {
    #[command(flatten)]
    file: BlueprintFile,
    /// A JSON file with a payload for each action, and what is expected
    scenario: PathBuf,
    /// Print the result as JSON, with every value in full
    #[arg(long)]
    json: bool,
}

impl Simulate {
    pub(super) fn execute(self) -> anyhow::Result<()> {
        let input = JsonInput::read(&self.scenario)?;
        let scenario = Scenario::read(&input)?;
        let parameters = scenario.parameters.as_deref().map(|pointer| (&input, pointer));
        let (blueprint, _) = self.file.compile(parameters, self.json)?;
        let simulation = Simulation::play(&blueprint, &scenario)?;
        if self.json { say_json(&simulation) } else { print(&simulation, &input) }?;

        if let Some(refusal) = simulation.refusal {
            bail!("action {} was refused", refusal.action_id);
        }
        let unmet = simulation.expectations.iter().filter(|verdict| !verdict.is_met).count();
        ensure!(simulation.passed, "{} not met", count(unmet, "expectation"));
        Ok(())
    }
}

fn print(simulation: &Simulation, input: &JsonInput) -> io::Result<()> {
    say(&simulation.name)?;
    simulation.steps.iter().try_for_each(print_step)?;
    say("")?;
    print_views(simulation)?;
    say("")?;
    say(format_args!("Path: {}", join(&simulation.path)))?;
    match (&simulation.refusal, simulation.end_reason) {
        (Some(refusal), _) => refusal.errors.iter().try_for_each(|error| say(error.line("error")))?,
        (None, Some(end)) => say(format_args!("Ended: {end:?}"))?,
        (None, None) => say(format_args!("Still open, with no more data: {}", join(&simulation.open_action_ids)))?,
    }
    let (met, unmet): (Vec<_>, Vec<_>) = simulation.expectations.iter().partition(|verdict| verdict.is_met);
    for verdict in &unmet {
        let (Place { line, column }, name, path) = (input.source.place(&verdict.path), &input.name, &verdict.path);
        say(format_args!("{name}:{line}:{column}: {path}: expected {}, but got {}", verdict.expected, verdict.actual))?;
    }
    if !simulation.expectations.is_empty() {
        say(format_args!("Expectations met: {} of {}", met.len(), simulation.expectations.len()))?;
    }
    if !simulation.ignored_keys.is_empty() {
        say(format_args!("Not checked: {}", join(&simulation.ignored_keys)))?;
    }
    Ok(())
}

fn print_step(step: &Played) -> io::Result<()> {
    say("")?;
    let verb = if step.is_rejection { "rejects" } else { "takes" };
    let colon = if step.title.is_empty() { "" } else { ": " };
    say(format_args!("{} {verb} action {}{colon}{}", step.participant_id, step.action_id, step.title))?;
    if !step.required_credentials.is_empty() {
        say(format_args!("  needs credentials, which are not checked here: {}", join(&step.required_credentials)))?;
    }
    step.results.iter().try_for_each(|(name, value)| say(format_args!("  {name} = {value}")))?;
    for (participant, pointers) in step.disclosed.iter().filter(|(_, pointers)| !pointers.is_empty()) {
        say(format_args!("  {participant} sees {}", join(pointers)))?;
    }
    if let Some(issued) = &step.issued_credential {
        let validity = issued.expiry_duration.as_ref().map(|duration| format!(", valid for {duration}"));
        say(format_args!("  {} gets a {}{}", issued.holder, issued.credential_type, validity.unwrap_or_default()))?;
        issued.claims.iter().try_for_each(|(name, value)| say(format_args!("    {name} = {value}")))?;
    }
    step.warnings
        .iter()
        .try_for_each(|warning| say(format_args!("  warning[{}]: {}", warning.code, warning.message)))?;
    for (label, ids) in [("open", &step.open_action_ids), ("waiting", &step.waiting_action_ids)] {
        if !ids.is_empty() {
            say(format_args!("  {label}: {}", join(ids)))?;
        }
    }
    Ok(())
}

/// A row for each field and a column for each participant, with a dot where it sees nothing.
fn print_views(simulation: &Simulation) -> io::Result<()> {
    let mut rows = BTreeMap::<String, Vec<String>>::new();
    for (column, view) in simulation.views.values().enumerate() {
        let mut pending = vec![(String::new(), view)];
        while let Some((pointer, value)) = pending.pop() {
            if let Some(object) = value.as_object().filter(|object| pointer.is_empty() || !object.is_empty()) {
                pending.extend(object.iter().map(|(key, value)| (format!("{pointer}{}", pointer_to(key)), value)));
                continue;
            }
            let row = rows.entry(pointer).or_insert_with(|| vec![".".to_owned(); simulation.views.len()]);
            if let Some(slot) = row.get_mut(column) {
                *slot = cell(value);
            }
        }
    }
    let head = ("Who sees what".to_owned(), simulation.views.keys().cloned().collect());
    say_table([head].into_iter().chain(rows).map(|(label, cells)| [vec![label], cells].concat()))
}

fn cell(value: &Value) -> String {
    let text = value.to_string();
    match text.chars().count() > MAX_CELL_CHARS {
        true => text.chars().take(MAX_CELL_CHARS - 1).chain(['…']).collect(),
        false => text,
    }
}
