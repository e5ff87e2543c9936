//! Compiled blueprints, kept so that each is compiled once for all registers.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use docketd_blueprint::{Blueprint, Finding};
use docketd_ledger::Digest;
use lru::LruCache;

use crate::{ReadError, Records};

/// How much JSON the kept blueprints were compiled from, at most.
const CAPACITY_BYTES: usize = 16 * 1024 * 1024;

/// The most recently used blueprints, by the hash of their JSON. Clones share them.
#[derive(Clone)]
pub struct Blueprints(Arc<Mutex<Kept>>);

struct Kept {
    compiled: LruCache<Digest, (Arc<Blueprint>, usize)>,
    source_bytes: usize,
}

impl Default for Blueprints {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Kept { compiled: LruCache::unbounded(), source_bytes: 0 })))
    }
}

impl Blueprints {
    /// Checks and compiles the JSON of a version.
    pub fn compile(&self, json: &[u8]) -> Result<Arc<Blueprint>, Vec<Finding>> {
        let hash = Digest::of_blueprint(json);
        if let Some(blueprint) = self.find(&hash) {
            return Ok(blueprint);
        }
        let blueprint = Arc::new(Blueprint::compile(json)?);
        let mut kept = self.lock();
        if kept.compiled.put(hash, (blueprint.clone(), json.len())).is_none() {
            kept.source_bytes += json.len();
        }
        while kept.source_bytes > CAPACITY_BYTES
            && let Some((_, (_, source_bytes))) = kept.compiled.pop_lru()
        {
            kept.source_bytes -= source_bytes;
        }
        Ok(blueprint)
    }

    /// A published version. There is none if it was sealed under rules by which this release cannot compile it.
    pub fn load(&self, records: &dyn Records, hash: &Digest) -> Result<Option<Arc<Blueprint>>, ReadError> {
        if let Some(blueprint) = self.find(hash) {
            return Ok(Some(blueprint));
        }
        let json = records.blueprint_json(hash)?;
        let json = json.ok_or_else(|| ReadError(format!("the published blueprint {hash} is missing").into()))?;
        Ok(self.compile(&json).ok())
    }

    fn find(&self, hash: &Digest) -> Option<Arc<Blueprint>> {
        self.lock().compiled.get(hash).map(|(blueprint, _)| blueprint.clone())
    }

    fn lock(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
