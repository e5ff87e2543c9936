//! `docketd testnet up`: running the nodes until told to stop.

use std::io::{Write, stdout};
use std::process::ExitStatus;
use std::thread;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};

use crate::guide::{self, Guide};
use crate::ports::check_free;
use crate::signals::StopSignals;
use crate::{Manifest, NodeEntry, NodeProcess, Plan, connect, init};

const WATCH_INTERVAL: Duration = Duration::from_millis(50);

/// Makes or reuses a testnet, starts it, runs the demo if asked, and keeps watch until Ctrl-C or SIGTERM.
///
/// No node outlives it. It blocks, and must be called outside any asynchronous runtime.
pub fn up(plan: &Plan, demo: bool) -> Result<()> {
    let mut signals = StopSignals::catch()?;
    let manifest = prepare(plan);
    // Ctrl-C also ends the processes that make the homes, which is no failure to report.
    if signals.arrive_within(WATCH_INTERVAL) {
        return Ok(());
    }
    let mut nodes: Vec<_> = manifest?.nodes.iter().map(|node| NodeProcess::new(&plan.binary, node)).collect();
    let outcome = supervise(plan, demo, &mut nodes, &mut signals);
    let stopped = stop(&mut nodes);
    outcome.and(stopped)?;
    writeln!(stdout(), "\nEvery node has stopped. Their data stays in {}.", plan.dir.display())?;
    Ok(())
}

fn prepare(plan: &Plan) -> Result<Manifest> {
    let dir = plan.dir.display();
    if let Some(manifest) = Manifest::read(&plan.dir)? {
        writeln!(stdout(), "Reusing the testnet in {dir}, with its own nodes and ports. Delete it to start afresh.")?;
        check_free(manifest.nodes.iter().flat_map(NodeEntry::ports)).map_err(|error| {
            anyhow!("{error:#}; stop this testnet if it is running, or make another with --dir and --base-port")
        })?;
        return Ok(manifest);
    }
    plan.check()?;
    check_free((0..plan.nodes).flat_map(|index| plan.ports(index)))
        .map_err(|error| anyhow!("{error:#}; choose other ports with --base-port"))?;
    writeln!(stdout(), "Making a testnet in {dir}")?;
    init(plan)
}

fn supervise(plan: &Plan, demo: bool, nodes: &mut [NodeProcess], signals: &mut StopSignals) -> Result<()> {
    writeln!(stdout(), "Starting {}", guide::count_of_nodes(nodes.len()))?;
    nodes.iter_mut().try_for_each(NodeProcess::start)?;
    let entries: Vec<_> = nodes.iter().map(|node| node.entry().clone()).collect();
    // On a thread of its own, so that neither a signal nor a node's death waits for a request to time out.
    let opening = thread::spawn(move || {
        let admins = connect(&entries)?;
        demo.then(|| crate::demo::run(&mut stdout(), &entries, &admins)).transpose()
    });
    loop {
        let is_open = opening.is_finished();
        if signals.arrive_within(WATCH_INTERVAL) {
            return Ok(());
        }
        for node in nodes.iter_mut() {
            if let Some(status) = node.exit()? {
                bail!("{} stopped before the testnet was ready ({status})\n{}", node.entry().name(), node.log_tail());
            }
        }
        if is_open {
            break;
        }
    }
    let claim = opening.join().map_err(|_| anyhow!("the demo panicked"))?;
    let claim = claim.map_err(|error| anyhow!("{error:#}\nEach node's log is node.log in its home."))?;
    Guide { plan, nodes, claim }.print(&mut stdout())?;

    while !signals.arrive_within(WATCH_INTERVAL) {
        for node in nodes.iter_mut() {
            if let Some(status) = node.exit()? {
                report_death(plan, node, status)?;
            }
        }
        if nodes.iter().all(|node| node.pid().is_none()) {
            bail!("none of the nodes that this command started is left");
        }
    }
    Ok(())
}

fn report_death(plan: &Plan, node: &NodeProcess, status: ExitStatus) -> Result<()> {
    let mut out = stdout().lock();
    writeln!(out, "\n{} has stopped ({status}). Its log is {}", node.entry().name(), node.log_path().display())?;
    writeln!(out, "To bring it back, run this in another terminal:\n  {}", guide::restart_command(plan, node.entry()))?;
    Ok(())
}

/// Stops the nodes side by side. One that will not stop is killed when it is dropped.
fn stop(nodes: &mut [NodeProcess]) -> Result<()> {
    let mut running: Vec<_> = nodes.iter_mut().filter(|node| node.pid().is_some()).collect();
    running.iter().try_for_each(|node| node.ask_to_stop())?;
    let statuses = running.iter_mut().map(|node| node.wait_for_exit()).collect::<Result<Vec<_>>>()?;
    // A node that had only just begun ends by the signal itself, with no code.
    match running.iter().zip(statuses).find(|(_, status)| status.code().is_some_and(|code| code != 0)) {
        Some((node, status)) => bail!("{} did not stop cleanly ({status})\n{}", node.entry().name(), node.log_tail()),
        None => Ok(()),
    }
}
