//! Where a master key comes from, and the key files that are encrypted under it.

use std::fmt;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use docketd_ledger::SymmetricKey;
use zeroize::Zeroizing;

use super::file::{self, Mode, Seed};
use crate::home::replace;

pub(crate) const MASTER_FILE: &str = "master.key";
/// Leads an encrypted key file, and is bound into it together with the file's name.
const SEALED_TAG: &str = "docketd-sealed-key-1:";

pub(crate) const NODE_SOURCES: Sources = Sources { variable: "DOCKETD_MASTER_KEY", credential: "docketd-master-key" };
/// A signer has a master key of its own, so that the node's opens nothing of the signer's.
pub(crate) const SIGNER_SOURCES: Sources =
    Sources { variable: "DOCKETD_SIGNER_MASTER_KEY", credential: "docketd-signer-master-key" };

/// The names under which a master key is looked for outside a home.
pub(crate) struct Sources {
    variable: &'static str,
    credential: &'static str,
}

pub(crate) struct MasterKey {
    pub(super) seed: Seed,
    pub(crate) source: Source,
}

pub(crate) enum Source {
    Variable(&'static str),
    Credential(PathBuf),
    File(PathBuf),
    /// The home's own [`MASTER_FILE`].
    Home(PathBuf),
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variable(name) => f.write_str(name),
            Self::Credential(path) => write!(f, "the systemd credential {}", path.display()),
            Self::File(path) | Self::Home(path) => path.display().fmt(f),
        }
    }
}

impl Sources {
    /// The first source that is there decides. If it is unusable, that is an error, and no other is tried.
    pub(crate) fn find(&self, configured: Option<&Path>, folder: &Path) -> anyhow::Result<MasterKey> {
        if let Some(key) = self.outside(configured)? {
            return Ok(key);
        }
        let path = folder.join(MASTER_FILE);
        ensure!(
            path.try_exists().with_context(|| format!("cannot read {}", path.display()))?,
            "there is no master key: {} is not set, there is no systemd credential {}, and {} does not exist",
            self.variable,
            self.credential,
            path.display()
        );
        Ok(MasterKey { seed: file::read_plain(&path, Mode::OwnerOnly)?, source: Source::Home(path) })
    }

    /// Writes a key into the folder only if there is none anywhere.
    pub(crate) fn find_or_make(&self, configured: Option<&Path>, folder: &Path) -> anyhow::Result<MasterKey> {
        if let Some(key) = self.outside(configured)? {
            return Ok(key);
        }
        let path = folder.join(MASTER_FILE);
        if !path.exists() {
            replace(&path, file::plain_text(&file::generate())?.as_slice())?;
        }
        self.find(configured, folder)
    }

    fn outside(&self, configured: Option<&Path>) -> anyhow::Result<Option<MasterKey>> {
        if let Some(key) = MasterKey::from_variable(self.variable)? {
            return Ok(Some(key));
        }
        let credential =
            std::env::var_os("CREDENTIALS_DIRECTORY").map(|folder| Path::new(&folder).join(self.credential));
        if let Some(path) = credential.filter(|path| !matches!(path.try_exists(), Ok(false))) {
            // systemd chooses a credential's mode, and shows its folder to this service alone.
            return Ok(Some(MasterKey { seed: file::read_plain(&path, Mode::Any)?, source: Source::Credential(path) }));
        }
        configured.map(MasterKey::from_file).transpose()
    }
}

impl MasterKey {
    pub(crate) fn from_variable(name: &'static str) -> anyhow::Result<Option<Self>> {
        let Some(text) = std::env::var_os(name).map(|text| Zeroizing::new(text.into_vec())) else { return Ok(None) };
        Ok(Some(Self { seed: file::parse(&text, name)?, source: Source::Variable(name) }))
    }

    pub(crate) fn from_file(path: &Path) -> anyhow::Result<Self> {
        Ok(Self { seed: file::read_plain(path, Mode::OwnerOnly)?, source: Source::File(path.to_owned()) })
    }

    pub(crate) fn is_in_home(&self) -> bool {
        matches!(self.source, Source::Home(_))
    }

    pub(super) fn cipher(&self) -> SymmetricKey {
        SymmetricKey::from_bytes(&self.seed)
    }

    pub(crate) fn seal(&self, folder: &Path, name: &str, seed: &Seed) -> anyhow::Result<()> {
        let sealed = self.cipher().encrypt(context(name).as_bytes(), seed.as_slice(), &mut rand::rng())?;
        replace(&folder.join(name), format!("{SEALED_TAG}{}\n", hex::encode(sealed)).as_bytes())
    }

    pub(crate) fn open(&self, folder: &Path, name: &str) -> anyhow::Result<Seed> {
        let path = folder.join(name);
        let (text, path) = (file::read(&path, Mode::OwnerOnly)?, path.display());
        let malformed =
            || anyhow!("{path} is not an encrypted key of this release: expected {SEALED_TAG} and hexadecimal digits");
        let sealed = text.trim_ascii().strip_prefix(SEALED_TAG.as_bytes()).and_then(|digits| hex::decode(digits).ok());
        let plain = self.cipher().decrypt(context(name).as_bytes(), &sealed.ok_or_else(malformed)?);
        let plain = plain.map(Zeroizing::new).map_err(|_| {
            anyhow!(
                "the master key from {} does not open {path}: it is the wrong key, or that file is damaged",
                self.source
            )
        })?;
        Ok(Seed::new(plain.as_slice().try_into().map_err(|_| malformed())?))
    }
}

fn context(name: &str) -> String {
    [SEALED_TAG, name].concat()
}
