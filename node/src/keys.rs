//! A node's secrets on disk: the master key, and the keys that are encrypted under it.

pub(crate) mod file;
mod master;
pub(crate) mod rotation;

use std::path::Path;

use anyhow::{Context, ensure};
use docketd_ledger::{NodeKeys, SymmetricKey, VoteKey};

pub(crate) use self::file::Seed;
pub(crate) use self::master::{MASTER_FILE, MasterKey, NODE_SOURCES, SIGNER_SOURCES, Source};
use crate::config::Config;
use crate::home::{Home, make_private_folder};

const IDENTITY_FILE: &str = "identity.key";
const ENCRYPTION_FILE: &str = "encryption.key";
pub(crate) const VOTE_FILE: &str = "vote.key";
/// Stands in for [`VOTE_FILE`] once a signer has that.
pub(crate) const PUBLIC_VOTE_FILE: &str = "vote.pub";

/// The secrets of a node, each 32 random bytes.
pub(crate) struct Seeds {
    pub(crate) identity: Seed,
    vote: Vote,
    encryption: Seed,
    pub(crate) master: MasterKey,
}

enum Vote {
    Own(Seed),
    WithSigner(VoteKey),
}

impl Seeds {
    pub(crate) fn node_keys(&self) -> NodeKeys {
        match &self.vote {
            Vote::Own(vote) => NodeKeys::from_seeds(*self.identity, **vote, *self.encryption),
            Vote::WithSigner(key) => NodeKeys::without_vote_secret(*self.identity, *key, *self.encryption),
        }
    }

    pub(crate) fn master_key(&self) -> SymmetricKey {
        self.master.cipher()
    }

    /// None if a signer has it.
    pub(crate) fn vote(&self) -> Option<&Seed> {
        match &self.vote {
            Vote::Own(vote) => Some(vote),
            Vote::WithSigner(_) => None,
        }
    }

    fn read(folder: &Path, master: MasterKey) -> anyhow::Result<Self> {
        let (identity, encryption) = (master.open(folder, IDENTITY_FILE)?, master.open(folder, ENCRYPTION_FILE)?);
        let public = folder.join(PUBLIC_VOTE_FILE);
        let vote = if public.exists() && !folder.join(VOTE_FILE).exists() {
            let key = VoteKey::from_slice(file::read_plain(&public, file::Mode::Any)?.as_slice());
            Vote::WithSigner(key.with_context(|| format!("cannot read {}", public.display()))?)
        } else {
            Vote::Own(master.open(folder, VOTE_FILE)?)
        };
        Ok(Self { identity, vote, encryption, master })
    }

    fn write(&self, folder: &Path, master: &MasterKey) -> anyhow::Result<()> {
        master.seal(folder, IDENTITY_FILE, &self.identity)?;
        master.seal(folder, ENCRYPTION_FILE, &self.encryption)?;
        self.vote().map_or(Ok(()), |vote| master.seal(folder, VOTE_FILE, vote))
    }
}

impl Home {
    pub(crate) fn read_seeds(&self) -> anyhow::Result<Seeds> {
        self.read_seeds_under(&Config::read(&self.config())?)
    }

    pub(crate) fn read_seeds_under(&self, config: &Config) -> anyhow::Result<Seeds> {
        ensure!(
            !rotation::is_unfinished(self),
            "a rotation of the master key was interrupted, and nothing is lost. \
             Finish it: run `docketd keys rotate --home {}` again, with the same keys",
            self.path().display()
        );
        Seeds::read(&self.keys(), self.master_key_under(config)?)
    }

    /// `master_file` is what the configuration is going to name.
    pub(crate) fn generate_seeds(&self, master_file: Option<&Path>) -> anyhow::Result<Seeds> {
        make_private_folder(&self.keys())?;
        let master = NODE_SOURCES.find_or_make(master_file, &self.keys())?;
        let seeds = Seeds {
            identity: file::generate(),
            vote: Vote::Own(file::generate()),
            encryption: file::generate(),
            master,
        };
        seeds.write(&self.keys(), &seeds.master)?;
        Ok(seeds)
    }

    fn find_master_key(&self) -> anyhow::Result<MasterKey> {
        self.master_key_under(&Config::read(&self.config())?)
    }

    fn master_key_under(&self, config: &Config) -> anyhow::Result<MasterKey> {
        let configured = config.keys.master_file.as_ref().map(|path| self.path().join(path));
        NODE_SOURCES.find(configured.as_deref(), &self.keys())
    }
}
