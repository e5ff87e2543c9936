//! `docketd keys`.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use docketd_storage::Rotation;

use crate::config::Config;
use crate::home::{Home, remove, replace};
use crate::keys::{MASTER_FILE, MasterKey, PUBLIC_VOTE_FILE, VOTE_FILE, file, rotation};
use crate::signer::SignerHome;

/// Not a flag, because other users of a machine can read a process's arguments.
const NEW_KEY_VARIABLE: &str = "DOCKETD_NEW_MASTER_KEY";
const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

#[derive(clap::Subcommand)]
pub(crate) enum Keys {
    /// Write a new master key to a file that only you can read
    Generate {
        /// It must not exist
        file: PathBuf,
    },
    /// Encrypt a stopped node's secrets under a new master key, or finish an interrupted rotation
    #[command(after_help = "The new key is taken from --new-key-file, or else from DOCKETD_NEW_MASTER_KEY. \
                            With neither, one is made and kept in the home.")]
    Rotate {
        #[command(flatten)]
        home: Home,
        /// A file that holds the new key, which is then not kept in the home
        #[arg(long, value_name = "FILE")]
        new_key_file: Option<PathBuf>,
    },
    /// Move a stopped node's vote key into the home of a separate signer
    Detach {
        #[command(flatten)]
        home: Home,
        /// The signer's folder, which is made
        #[arg(long, value_name = "DIR")]
        signer_home: PathBuf,
        /// Where the signer is going to listen
        #[arg(long, value_name = "PATH")]
        socket: PathBuf,
    },
}

impl Keys {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let done = match self {
            Self::Generate { file } => {
                file::write_plain(&file, &file::generate())?;
                format!("Wrote a new key to {}", file.display())
            }
            Self::Rotate { home, new_key_file } => rotate(&home, new_key_file.as_deref())?,
            Self::Detach { home, signer_home, socket } => detach(&home, &signer_home, &std::path::absolute(socket)?)?,
        };
        Ok(writeln!(std::io::stdout(), "{done}")?)
    }
}

fn rotate(home: &Home, new_key_file: Option<&Path>) -> anyhow::Result<String> {
    let _claim = home.claim()?;
    let given = match new_key_file {
        Some(path) => Some(MasterKey::from_file(path)?),
        None => MasterKey::from_variable(NEW_KEY_VARIABLE)?,
    };
    let next = match &given {
        Some(key) => format!("From now on, give the node the key from {} as its master key", key.source),
        None => format!("The new key is in {}: back it up", home.keys().join(MASTER_FILE).display()),
    };
    let (mut shown, mut count) = (None::<Instant>, 0);
    rotation::rotate(home, given, |progress| {
        // A terminal that has gone away is no reason to stop.
        let _ = match progress {
            Rotation::Encrypted(so_far) => {
                count = so_far;
                if shown.is_some_and(|at| at.elapsed() < PROGRESS_INTERVAL) {
                    return;
                }
                shown = Some(Instant::now());
                writeln!(std::io::stderr(), "Encrypting: {count} values so far")
            }
            Rotation::Compacting => {
                writeln!(std::io::stderr(), "Encrypted {count} values. Rewriting the database's files")
            }
        };
    })?;
    Ok(format!("The home is under the new master key. {next}.\nEarlier backups still need the old key."))
}

/// The key leaves the node's home last, so an interrupted run can be repeated.
fn detach(home: &Home, signer_home: &Path, socket: &Path) -> anyhow::Result<String> {
    let _claim = home.claim()?;
    let seeds = home.read_seeds()?;
    let vote =
        seeds.vote().with_context(|| format!("{} has no vote key: a signer has it already", home.path().display()))?;
    ensure!(
        crate::registers::count_vote_keys(&docketd_storage::Store::open_read_only(
            &home.database(),
            seeds.master_key()
        )?)? == 0,
        "this node has rotated its vote key, and a signer can hold only a node's first"
    );
    std::os::unix::net::SocketAddr::from_pathname(socket).context("--socket is not a usable path")?;
    let config = Config::with_signer(&home.config(), socket)?;
    let is_inside =
        |folder: &Path| Some(fs::canonicalize(folder).ok()?.starts_with(fs::canonicalize(home.path()).ok()?));
    ensure!(
        std::path::absolute(signer_home)?.ancestors().find_map(is_inside) != Some(true),
        "--signer-home must be outside the node's home"
    );
    let key = SignerHome::adopt(signer_home, vote)?;
    replace(&home.keys().join(PUBLIC_VOTE_FILE), format!("{}\n", hex::encode(key.as_bytes())).as_bytes())?;
    replace(&home.config(), config.as_bytes())?;
    remove(&home.keys().join(VOTE_FILE))?;
    let (signer_home, socket) = (signer_home.display(), socket.display());
    Ok(format!(
        "The vote key is now in {signer_home} alone: back it up.\n\
         Start the signer with: docketd signer --home {signer_home} --socket {socket}"
    ))
}
