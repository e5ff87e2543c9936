//! `docketd status` and `docketd healthcheck`.

use anyhow::ensure;
use docketd_api::model::{Health, HealthStatus};

use super::terminal::{note, say, say_json, say_table};
use crate::control::RunningNode;
use crate::home::Home;

const MOST_REGISTERS_SHOWN: usize = 50;

#[derive(clap::Args)]
pub(crate) struct Status {
    #[command(flatten)]
    home: Home,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

#[derive(clap::Args)]
pub(crate) struct Healthcheck {
    #[command(flatten)]
    home: Home,
    /// Fail for Degraded too
    #[arg(long)]
    strict: bool,
}

impl Status {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let status = RunningNode::of(&self.home)?.status()?;
        if self.json {
            return Ok(say_json(&status)?);
        }
        let uptime = jiff::SignedDuration::from_secs(status.uptime_seconds.cast_signed());
        let facts = [
            ("Node", status.node_id),
            ("Release", status.version),
            ("API", status.api),
            ("Up for", format!("{uptime:#}")),
            ("Peers", format!("{} connected", status.peers_connected)),
            ("Health", format!("{:?}", status.health.status)),
        ];
        let reasons = status.health.reasons.into_iter().map(|reason| ("", reason));
        say_table(facts.into_iter().chain(reasons).map(|(name, value)| vec![name.to_owned(), value]))?;
        if !status.registers.is_empty() {
            let heading = ["Register", "Height", "Pending", "Role", "Name"].map(str::to_owned).to_vec();
            let rows = status.registers.iter().take(MOST_REGISTERS_SHOWN).map(|each| {
                vec![
                    each.id.clone(),
                    each.height.to_string(),
                    each.pending.to_string(),
                    each.role.clone(),
                    each.name.clone(),
                ]
            });
            say("")?;
            say_table([heading].into_iter().chain(rows))?;
        }
        if let more @ 1.. = status.registers.len().saturating_sub(MOST_REGISTERS_SHOWN) {
            note(format_args!("There are {more} more. --json lists them all."))?;
        }
        Ok(())
    }
}

impl Healthcheck {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let Health { status, reasons } = RunningNode::of(&self.home)?.health()?;
        say(format_args!("{status:?}"))?;
        reasons.iter().try_for_each(say)?;
        let worst = if self.strict { HealthStatus::Healthy } else { HealthStatus::Degraded };
        ensure!(status <= worst, "the node is {status:?}");
        Ok(())
    }
}
