//! The folder that holds all of one node: configuration, keys and database.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::Write;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail};
use docketd_ledger::{NodeKeys, SymmetricKey};
use rand::RngExt;
use zeroize::Zeroizing;

/// The `--home` flag.
#[derive(clap::Args)]
pub(crate) struct Home {
    /// The node's folder
    #[arg(long = "home", env = "DOCKETD_HOME", value_name = "DIR")]
    path: PathBuf,
}

/// The four secrets in `keys/`, each 32 random bytes in a file of its own.
pub(crate) struct Seeds {
    pub(crate) identity: Seed,
    vote: Seed,
    encryption: Seed,
    master: Seed,
}

type Seed = Zeroizing<[u8; 32]>;

impl Seeds {
    pub(crate) fn node_keys(&self) -> NodeKeys {
        NodeKeys::from_seeds(*self.identity, *self.vote, *self.encryption)
    }

    pub(crate) fn master_key(&self) -> SymmetricKey {
        SymmetricKey::from_bytes(&self.master)
    }

    fn each(mut seed: impl FnMut(&str) -> anyhow::Result<Seed>) -> anyhow::Result<Self> {
        Ok(Self {
            identity: seed("identity.key")?,
            vote: seed("vote.key")?,
            encryption: seed("encryption.key")?,
            master: seed("master.key")?,
        })
    }
}

impl Home {
    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    pub(crate) fn config(&self) -> PathBuf {
        self.path.join("config.toml")
    }

    pub(crate) fn database(&self) -> PathBuf {
        self.path.join("db")
    }

    pub(crate) fn keys(&self) -> PathBuf {
        self.path.join("keys")
    }

    /// Keeps every other docketd process out of an existing home, until the file is dropped.
    pub(crate) fn claim(&self) -> anyhow::Result<File> {
        if !self.config().exists() {
            let path = self.path.display();
            bail!("{path} is not a node's home: it has no config.toml. Make one with `docketd init --home {path}`");
        }
        self.lock()
    }

    /// Makes the folder if need be, and keeps every other docketd process out of it.
    pub(crate) fn claim_new(&self) -> anyhow::Result<File> {
        let made = DirBuilder::new().recursive(true).mode(0o700).create(&self.path);
        made.with_context(|| format!("cannot make {}", self.path.display()))?;
        if let Some(part) = [self.config(), self.keys(), self.database()].iter().find(|part| part.exists()) {
            bail!("{} exists already, and init never overwrites. Choose another --home", part.display());
        }
        self.lock()
    }

    /// The lock is on the folder itself, so it needs no file and works on a read-only copy.
    fn lock(&self) -> anyhow::Result<File> {
        let path = self.path.display();
        let folder = File::open(&self.path).with_context(|| format!("cannot open {path}"))?;
        match folder.try_lock() {
            Ok(()) => Ok(folder),
            Err(TryLockError::WouldBlock) => {
                bail!("{path} is in use by a running docketd process. Stop that one first")
            }
            Err(TryLockError::Error(error)) => Err(error).with_context(|| format!("cannot lock {path}")),
        }
    }

    pub(crate) fn read_seeds(&self) -> anyhow::Result<Seeds> {
        Seeds::each(|name| {
            let path = self.keys().join(name);
            let text = Zeroizing::new(fs::read(&path).with_context(|| format!("cannot read {}", path.display()))?);
            let mut seed = Seed::default();
            // The decoder's own message would quote a character of the key.
            if hex::decode_to_slice(text.trim_ascii(), seed.as_mut_slice()).is_err() {
                bail!("{} is not a key: expected 64 hexadecimal digits", path.display());
            }
            Ok(seed)
        })
    }

    pub(crate) fn generate_seeds(&self) -> anyhow::Result<Seeds> {
        make_private_folder(&self.keys())?;
        Seeds::each(|name| {
            let seed = Seed::new(rand::rng().random());
            write_new(&self.keys().join(name), &Zeroizing::new(hex::encode(seed.as_slice()) + "\n"))?;
            Ok(seed)
        })
    }
}

/// Makes a folder that only its owner can enter. The home itself may be older, and open to others.
pub(crate) fn make_private_folder(path: &Path) -> anyhow::Result<()> {
    DirBuilder::new().mode(0o700).create(path).with_context(|| format!("cannot make {}", path.display()))
}

/// Writes a file that only its owner can read, and returns once it is on disk.
pub(crate) fn write_new(path: &Path, text: &str) -> anyhow::Result<()> {
    let write = || {
        let mut file = File::options().write(true).create_new(true).mode(0o600).open(path)?;
        file.write_all(text.as_bytes())?;
        file.sync_all()?;
        path.parent().map_or(Ok(()), |folder| File::open(folder)?.sync_all())
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
