//! The signer's folder: the vote key, and the last statement that it signed in each register.

use std::fs::{DirBuilder, File};
use std::io::{ErrorKind, Read};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use anyhow::{Context, bail, ensure};
use docketd_consensus::Statement;
use docketd_ledger::{Signature, VoteKey, VoteSecret};
use sha2::{Digest, Sha256};

use super::message::{REQUEST_BYTES, Refusal, Request, place_of};
use crate::home::{lock, replace, sync_folder_of};
use crate::keys::{SIGNER_SOURCES, Seed, VOTE_FILE};

const RECORDS: &str = "records";
/// A statement as it was asked for, then its SHA-256.
const RECORD_BYTES: u64 = REQUEST_BYTES as u64 + 32;

/// No other process can use the folder while this exists.
pub(crate) struct SignerHome {
    secret: VoteSecret,
    records: PathBuf,
    /// By the first byte of a register's id, so that few registers wait for each other's syncs.
    turns: [Mutex<()>; 256],
    _claim: File,
}

impl SignerHome {
    /// Makes a home for this key, or finds that the folder is one already.
    pub(crate) fn adopt(path: &Path, vote: &Seed) -> anyhow::Result<VoteKey> {
        let shown = path.display();
        ensure!(!path.join("config.toml").exists(), "{shown} is a node's home. A signer needs a folder of its own");
        let made = DirBuilder::new().recursive(true).mode(0o700).create(path.join(RECORDS));
        made.with_context(|| format!("cannot make {shown}"))?;
        let _claim = lock(path)?;
        sync_folder_of(path).with_context(|| format!("cannot make {shown}"))?;
        if path.join(VOTE_FILE).exists() {
            let held = SIGNER_SOURCES.find(None, path)?.open(path, VOTE_FILE)?;
            ensure!(held == *vote, "{shown} holds another node's vote key. Choose another --signer-home");
        } else {
            SIGNER_SOURCES.find_or_make(None, path)?.seal(path, VOTE_FILE, vote)?;
        }
        Ok(VoteSecret::from_seed(vote).key())
    }

    pub(crate) fn open(path: &Path) -> anyhow::Result<Self> {
        let (shown, records) = (path.display(), path.join(RECORDS));
        ensure!(
            path.join(VOTE_FILE).exists(),
            "{shown} is not a signer's home: it has no {VOTE_FILE}. Make one with `docketd keys detach`"
        );
        let _claim = lock(path)?;
        ensure!(records.is_dir(), "{} is missing, so the signer cannot know what it has signed", records.display());
        let seed = SIGNER_SOURCES.find(None, path)?.open(path, VOTE_FILE)?;
        Ok(Self { secret: VoteSecret::from_seed(&seed), records, turns: [const { Mutex::new(()) }; 256], _claim })
    }

    pub(super) fn key(&self) -> VoteKey {
        self.secret.key()
    }

    /// Signs a statement that contradicts none before it, once it is on record.
    pub(super) fn sign(&self, statement: &Statement) -> Result<Signature, Refusal> {
        let (register, place) = place_of(statement);
        let [first, ..] = *register.as_bytes();
        let turn = self.turns.get(usize::from(first)).ok_or(Refusal::Record)?;
        let _turn = turn.lock().unwrap_or_else(PoisonError::into_inner);
        let path = self.records.join(register.to_string());
        let failed = |error: anyhow::Error| {
            tracing::error!("{error:#}");
            Refusal::Record
        };
        if let Some(last) = read_record(&path).map_err(failed)?.filter(|last| last != statement) {
            let reached = place_of(&last).1;
            if place <= reached {
                let refusal = if place == reached { Refusal::Conflict } else { Refusal::Behind };
                tracing::warn!(%register, asked = ?place, ?reached, "the signer refuses: {refusal}");
                return Err(refusal);
            }
        }
        // Also for a repeat: the run that first wrote this record may have died before it was synced.
        let asked = Request::Sign(*statement).encode();
        replace(&path, &[&asked[..], &Sha256::digest(&asked)].concat()).map_err(failed)?;
        Ok(match statement {
            Statement::Offer(offer) => offer.sign(&self.secret),
            Statement::Ballot(ballot) => ballot.sign(&self.secret),
        })
    }
}

/// A record is replaced whole, so a torn write never reaches it. One that does not check is damaged, and is not guessed at.
fn read_record(path: &Path) -> anyhow::Result<Option<Statement>> {
    let mut bytes = Vec::new();
    match File::open(path).and_then(|file| file.take(RECORD_BYTES + 1).read_to_end(&mut bytes)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
        read => read.with_context(|| format!("cannot read {}", path.display()))?,
    };
    let checked = bytes.split_at_checked(REQUEST_BYTES).filter(|(asked, sum)| Sha256::digest(asked)[..] == **sum);
    match checked.and_then(|(asked, _)| Request::decode(asked)) {
        Some(Request::Sign(statement)) => Ok(Some(statement)),
        _ => bail!("{} is damaged, so nothing is signed in that register", path.display()),
    }
}
