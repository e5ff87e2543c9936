//! `docketd doctor`: what would keep a node from starting, or from running well.

use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::MetadataExt;

use anyhow::{Context, ensure};
use docketd_api::model::HealthStatus;
use docketd_storage::Store;

use super::run::{check_signer, port_in_use};
use super::terminal::{count, say};
use crate::certificate::Certificate;
use crate::config::Config;
use crate::control::RunningNode;
use crate::descriptors::{AMPLE, Descriptors};
use crate::health::{MIB, free_bytes};
use crate::home::Home;
use crate::keys::Seeds;

#[derive(clap::Args)]
pub(crate) struct Doctor {
    #[command(flatten)]
    home: Home,
}

enum Finding {
    Fine(String),
    Warning(String),
}

use Finding::{Fine, Warning};

#[derive(Default)]
struct Report {
    failures: usize,
}

impl Doctor {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let (home, mut report) = (&self.home, Report::default());
        let node = RunningNode::find(home)?;
        let config = Config::read(&home.config());
        let config = report.keep(
            "Settings",
            config.and_then(|config| Ok(config.network.swarm([0; 32]).check().map(|()| config)?)),
            "valid",
        )?;
        report.add("Ownership", ownership(home))?;
        report.add("Open files", descriptors())?;
        if let Some(config) = &config {
            let seeds =
                home.read_seeds_under(config).and_then(|seeds| check_signer(home, config, &seeds).map(|()| seeds));
            let seeds = report.keep("Keys", seeds, "the master key opens them")?;
            report.add("Disk", disk(home, config))?;
            report.add("HTTPS", https(home, config))?;
            if node.is_none() {
                report.add("Ports", ports(config))?;
                seeds.iter().try_for_each(|seeds| report.add("Database", database(home, seeds)))?;
            }
        }
        node.into_iter().try_for_each(|node| report.add("Health", health(node)))?;
        ensure!(report.failures == 0, "{} failed", count(report.failures, "check"));
        Ok(())
    }
}

impl Report {
    fn add(&mut self, subject: &str, finding: anyhow::Result<Finding>) -> std::io::Result<()> {
        self.failures += usize::from(finding.is_err());
        let (mark, text) = match finding {
            Ok(Fine(text)) => ("ok", text),
            Ok(Warning(text)) => ("warning", text),
            Err(error) => ("FAILED", format!("{error:#}")),
        };
        let mut lines = text.lines();
        say(format_args!("{mark:8} {subject:11} {}", lines.next().unwrap_or_default()))?;
        lines.try_for_each(|line| say(format_args!("{:21}{line}", "")))
    }

    /// For a check whose result later ones need.
    fn keep<T>(&mut self, subject: &str, result: anyhow::Result<T>, if_fine: &str) -> std::io::Result<Option<T>> {
        let mut kept = None;
        self.add(subject, result.map(|value| kept = Some(value)).map(|()| Fine(if_fine.to_owned())))?;
        Ok(kept)
    }
}

fn ownership(home: &Home) -> anyhow::Result<Finding> {
    let (owner, database) =
        (fs::metadata(home.keys()).context("cannot read the folder keys")?, fs::read_dir(home.database()));
    for entry in database.into_iter().flatten().flatten().filter(|entry| entry.path().is_file()) {
        let is_theirs = entry.metadata().map_or(true, |file| file.uid() == owner.uid());
        ensure!(
            is_theirs,
            "{} has another owner than the keys. Give the whole home to the node's user",
            entry.path().display()
        );
    }
    Ok(match owner.mode() & 0o077 {
        0 => Fine(format!("user {}", owner.uid())),
        _ => Warning(format!("other users can enter {}. Close it with chmod 700", home.keys().display())),
    })
}

fn descriptors() -> anyhow::Result<Finding> {
    let descriptors = Descriptors::claim()?;
    let text = format!("this shell's limit leaves room for {} clients", descriptors.for_clients());
    Ok(if descriptors.limit < AMPLE { Warning(format!("{text}. Raise it to {AMPLE}")) } else { Fine(text) })
}

fn disk(home: &Home, config: &Config) -> anyhow::Result<Finding> {
    let free_mib =
        free_bytes(&home.database()).or_else(|| free_bytes(home.path())).context("its size cannot be read")? / MIB;
    ensure!(free_mib > 0, "it is full. Make room");
    let text = format!("{free_mib} MiB free");
    Ok(if free_mib < config.storage.low_disk_mib { Warning(format!("only {text}")) } else { Fine(text) })
}

fn https(home: &Home, config: &Config) -> anyhow::Result<Finding> {
    // Loading a self-signed one could write it.
    if config.api.tls_self_signed && config.api.tls_certificate.is_none() && config.api.tls_key.is_none() {
        return Ok(Fine("self-signed".to_owned()));
    }
    Ok(match Certificate::load(home, &config.api)? {
        Some(_) => Fine("the key fits the certificate".to_owned()),
        None if config.api.is_exposed() => {
            Warning(format!("off, so passwords reach {} in the clear", config.api.listen()))
        }
        None => Fine("off, on loopback or behind a proxy".to_owned()),
    })
}

fn ports(config: &Config) -> anyhow::Result<Finding> {
    TcpListener::bind(config.api.listen()).map_err(|error| port_in_use(config.api.listen(), &error))?;
    config.network.swarm([0; 32]).check_ports()?;
    Ok(Fine("free".to_owned()))
}

fn database(home: &Home, seeds: &Seeds) -> anyhow::Result<Finding> {
    let _claim = home.claim()?;
    if !home.has_database()? {
        return Ok(Warning("there is none, so a start would make an empty one. Is its disk mounted?".to_owned()));
    }
    let store = Store::open_read_only(&home.database(), seeds.master_key())?;
    store.scrub()?;
    Ok(Fine(format!("{}, and every checksum holds", count(store.registers()?.len(), "register"))))
}

fn health(node: RunningNode) -> anyhow::Result<Finding> {
    let health = node.health()?;
    let reasons = health.reasons.join("\n");
    ensure!(health.status != HealthStatus::Unhealthy, reasons);
    Ok(if reasons.is_empty() { Fine("running and healthy".to_owned()) } else { Warning(reasons) })
}
