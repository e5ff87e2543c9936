//! One node as a child process.

use std::ffi::OsString;
use std::fs::{self, OpenOptions};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use anyhow::{Context, Result, bail, ensure};
use rustix::process::{Pid, Signal, kill_process};

use crate::{Client, NodeEntry, wait_until};

const LOG_TAIL_LINES: usize = 25;

/// A node that can be started, stopped and started again.
///
/// Dropping it kills the process, and during a panic also prints the end of its log. The node stops by itself if
/// this process dies without dropping it.
pub struct NodeProcess {
    program: PathBuf,
    /// What comes before the node's own arguments.
    prefix: Vec<OsString>,
    entry: NodeEntry,
    child: Option<Child>,
}

impl NodeProcess {
    /// A node that is not running yet.
    pub fn new(binary: &Path, entry: &NodeEntry) -> Self {
        Self { program: binary.to_owned(), prefix: Vec::new(), entry: entry.clone(), child: None }
    }

    /// From its next start, it is run by a launcher that becomes the command after its own arguments, as `nsenter` does.
    pub fn launch_with(&mut self, launcher: &str, arguments: &[&str]) {
        let launched = std::mem::replace(&mut self.program, launcher.into());
        self.prefix.splice(..0, arguments.iter().map(OsString::from).chain([launched.into()]));
    }

    /// Which node it is.
    pub fn entry(&self) -> &NodeEntry {
        &self.entry
    }

    /// Its process id, from its start until its end is noticed.
    pub fn pid(&self) -> Option<u32> {
        self.child.as_ref().map(Child::id)
    }

    /// Starts the process, and does not wait for it to be ready.
    pub fn start(&mut self) -> Result<()> {
        ensure!(self.child.is_none(), "{} is already running", self.entry.name());
        let path = self.log_path();
        let log = OpenOptions::new().create(true).append(true).open(&path);
        let log = log.with_context(|| format!("cannot open {}", path.display()))?;
        let child = Command::new(&self.program)
            .args(&self.prefix)
            .args(["run", "--stop-with-stdin", "--home"])
            .arg(&self.entry.home)
            .stdin(Stdio::piped())
            .stdout(log.try_clone()?)
            .stderr(log)
            // In a group of its own it misses the terminal's Ctrl-C, so stopping it is never taken for a crash.
            .process_group(0)
            .spawn();
        self.child = Some(child.with_context(|| format!("cannot run {}", self.program.display()))?);
        Ok(())
    }

    /// Waits until its API answers. Fails at once, with the end of its log, if it exits.
    pub fn wait_until_alive(&mut self) -> Result<()> {
        let client = Client::anonymous(&self.entry.api)?;
        wait_until(&format!("{} answers", self.entry.name()), || {
            if let Some(status) = self.exit()? {
                bail!("{} did not start ({status})\n{}", self.entry.name(), self.log_tail());
            }
            Ok(client.is_alive().then_some(()))
        })
    }

    /// How it ended, the first time that this is asked after it did.
    pub fn exit(&mut self) -> Result<Option<ExitStatus>> {
        let Some(child) = &mut self.child else { return Ok(None) };
        let status = child.try_wait()?;
        if status.is_some() {
            self.child = None;
        }
        Ok(status)
    }

    /// Sends SIGTERM, and waits for its end.
    pub fn terminate(&mut self) -> Result<ExitStatus> {
        self.ask_to_stop()?;
        self.wait_for_exit()
    }

    /// Sends SIGKILL, and waits for its end.
    pub fn kill(&mut self) -> Result<()> {
        if let Some(mut child) = self.child.take() {
            child.kill()?;
            child.wait()?;
        }
        Ok(())
    }

    /// The file that collects the output of all its runs.
    pub fn log_path(&self) -> PathBuf {
        self.entry.home.join("node.log")
    }

    pub(crate) fn ask_to_stop(&self) -> Result<()> {
        let child = self.child.as_ref().with_context(|| format!("{} is not running", self.entry.name()))?;
        Ok(kill_process(Pid::from_child(child), Signal::TERM)?)
    }

    pub(crate) fn wait_for_exit(&mut self) -> Result<ExitStatus> {
        wait_until(&format!("{} stops", self.entry.name()), || self.exit())
    }

    pub(crate) fn log_tail(&self) -> String {
        let log = fs::read(self.log_path()).unwrap_or_else(|error| error.to_string().into_bytes());
        let log = String::from_utf8_lossy(&log);
        let lines: Vec<_> = log.lines().skip(log.lines().count().saturating_sub(LOG_TAIL_LINES)).collect();
        format!("The end of {}:\n  {}", self.log_path().display(), lines.join("\n  "))
    }
}

impl Drop for NodeProcess {
    fn drop(&mut self) {
        // It fails only for a process that is already gone.
        let _ = self.kill();
        if std::thread::panicking() {
            eprintln!("{}", self.log_tail());
        }
    }
}
