//! The socket in a running node's home, over which its operator's commands reach it with no token.
//!
//! A connection carries one line each way: a request's name, and the reply as JSON.

use std::fs::{self, File, Permissions};
use std::io::{self, BufRead, BufReader, ErrorKind, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail, ensure};
use docketd_api::model::Health;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};

use crate::backup::Snapshot;
use crate::health::Monitor;
use crate::home::Home;

const SOCKET: &str = "control.sock";
/// The longest path that every system takes for a socket.
const MAX_PATH_BYTES: usize = 100;
const MAX_REQUEST_BYTES: u64 = 64;
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
const PATIENCE: Duration = Duration::from_secs(10);
const SNAPSHOT_PATIENCE: Duration = Duration::from_mins(10);

/// What `docketd status` shows.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Status {
    pub(crate) node_id: String,
    pub(crate) version: String,
    pub(crate) api: String,
    pub(crate) uptime_seconds: u64,
    pub(crate) health: Health,
    pub(crate) peers_connected: usize,
    pub(crate) registers: Vec<RegisterStatus>,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct RegisterStatus {
    pub(crate) id: String,
    pub(crate) name: String,
    pub(crate) role: String,
    pub(crate) height: u64,
    pub(crate) pending: u64,
}

/// The node's side.
#[derive(Clone)]
pub(crate) struct Control {
    pub(crate) home: Home,
    pub(crate) monitor: Monitor,
    pub(crate) api: String,
    pub(crate) started: Instant,
}

/// Removes the socket when it is dropped.
pub(crate) struct Listening(PathBuf);

impl Control {
    /// For a home that this process has claimed.
    pub(crate) fn listen(self) -> io::Result<Listening> {
        let path = self.home.path().join(SOCKET);
        // One that stays in the way makes binding fail.
        let _ = fs::remove_file(&path);
        let listener = at_socket(&self.home, |path| UnixListener::bind(path))?;
        fs::set_permissions(&path, Permissions::from_mode(0o600))?;
        tokio::spawn(async move {
            loop {
                match listener.accept().await {
                    Ok((stream, _)) => drop(tokio::spawn(self.clone().attend(stream))),
                    Err(_) => tokio::time::sleep(ACCEPT_PAUSE).await,
                }
            }
        });
        Ok(Listening(path))
    }

    async fn attend(self, stream: UnixStream) -> anyhow::Result<()> {
        let uid = stream.peer_cred()?.uid();
        ensure!(uid == 0 || uid == rustix::process::geteuid().as_raw(), "another user's connection");
        let (mut stream, mut request) = (tokio::io::BufReader::new(stream), String::new());
        (&mut stream).take(MAX_REQUEST_BYTES).read_line(&mut request).await?;
        let mut snapshot = None;
        let reply = match request.trim() {
            "health" => serde_json::to_value(self.monitor.health()).map_err(Into::into),
            "status" => serde_json::to_value(self.status()).map_err(Into::into),
            "snapshot" => {
                let take = move || Snapshot::take(&self.home, &self.monitor.registers.shared().store);
                tokio::task::spawn_blocking(take).await?.map(|taken| snapshot.insert(taken).name().into())
            }
            _ => Err(anyhow!("the node does not know this request: it may be of an earlier release")),
        };
        let reply = serde_json::to_string(&reply.map_err(|error| format!("{error:#}")))?;
        stream.write_all(format!("{reply}\n").as_bytes()).await?;
        // The snapshot stays for as long as the command does.
        tokio::io::copy(&mut stream, &mut tokio::io::sink()).await?;
        Ok(tokio::task::spawn_blocking(move || drop(snapshot)).await?)
    }

    fn status(&self) -> Status {
        let own = self.monitor.registers.shared().keys.id();
        let registers = self.monitor.registers.all().into_iter().map(|register| {
            let role = match (register.roster().validator(&own).is_some(), register.is_reader()) {
                (true, true) => "validator",
                (true, false) => "blind validator",
                (false, true) => "reader",
                (false, false) if register.is_member() => "follower",
                (false, false) => "no member",
            };
            RegisterStatus {
                id: register.id.to_string(),
                name: register.settings().name.unwrap_or_else(|| register.genesis.name().to_owned()),
                role: role.to_owned(),
                height: register.height(),
                pending: register.pending_count(),
            }
        });
        Status {
            node_id: own.to_string(),
            version: env!("CARGO_PKG_VERSION").to_owned(),
            api: self.api.clone(),
            uptime_seconds: self.started.elapsed().as_secs(),
            health: self.monitor.health(),
            peers_connected: self.monitor.peers.connected().len(),
            registers: registers.collect(),
        }
    }
}

impl Drop for Listening {
    fn drop(&mut self) {
        // The next start clears one that stays.
        let _ = fs::remove_file(&self.0);
    }
}

/// A command's side.
pub(crate) struct RunningNode(std::os::unix::net::UnixStream);

impl RunningNode {
    /// None if no node listens: it is stopped, or still starting.
    pub(crate) fn find(home: &Home) -> anyhow::Result<Option<Self>> {
        home.check_is_one()?;
        match at_socket(home, |path| std::os::unix::net::UnixStream::connect(path)) {
            Ok(stream) => Ok(Some(Self(stream))),
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::ConnectionRefused) => Ok(None),
            Err(error) => Err(error).with_context(|| format!("cannot reach {}", home.path().join(SOCKET).display())),
        }
    }

    pub(crate) fn of(home: &Home) -> anyhow::Result<Self> {
        Self::find(home)?
            .with_context(|| format!("the node in {} is not running, or is still starting", home.path().display()))
    }

    pub(crate) fn health(self) -> anyhow::Result<Health> {
        self.ask("health", PATIENCE)
    }

    pub(crate) fn status(self) -> anyhow::Result<Status> {
        self.ask("status", PATIENCE)
    }

    /// The name of a [`Snapshot`] in the home, which lasts until this is dropped.
    pub(crate) fn snapshot(&self) -> anyhow::Result<String> {
        self.ask("snapshot", SNAPSHOT_PATIENCE)
    }

    fn ask<T: DeserializeOwned>(&self, request: &str, patience: Duration) -> anyhow::Result<T> {
        let mut line = String::new();
        self.0.set_read_timeout(Some(patience))?;
        match writeln!(&self.0, "{request}").and_then(|()| BufReader::new(&self.0).read_line(&mut line)) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                bail!("the node did not answer in {} s", patience.as_secs())
            }
            Ok(0) | Err(_) => bail!("the node hung up. It may be stopping, or belong to another user"),
            Ok(_) => serde_json::from_str::<Result<T, String>>(&line)?.map_err(anyhow::Error::msg),
        }
    }
}

/// Where the socket's own path is too long, Linux offers a short one through the open folder.
fn at_socket<T>(home: &Home, open: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let path = home.path().join(SOCKET);
    if path.as_os_str().len() <= MAX_PATH_BYTES {
        return open(&path);
    }
    let folder = File::open(home.path())?;
    open(Path::new(&format!("/proc/self/fd/{}/{SOCKET}", folder.as_raw_fd())))
}
