//! Lists that only grow, stored as full pages that are written once, and a tail.
//!
//! One entry joins several such lists about the same instance or wallet. Their tails share a row, so that it costs
//! one write for each subject and not one for each list.

use std::collections::BTreeMap;

use docketd_ledger::wire::{self, ListBundle, ListTail};
use docketd_ledger::{Address, Digest, InstanceId};
use prost::encoding::{decode_varint, encode_varint};

use crate::register::Instances;
use crate::store::Batch;
use crate::table::{self, Key};
use crate::{RegisterStore, StoreError};

const PAGE: u64 = 32;
/// Each further list about a subject has a row of its own, so that no row grows with them.
const TAILS_PER_ROW: usize = 8;
/// An instance has at most 1,000 open actions.
const MAX_FIELDS: usize = TAILS_PER_ROW + 1_000;

/// One list: what it is about, and which of the lists about that it is.
pub(crate) struct Run<'a> {
    pub(crate) subject: Subject,
    pub(crate) name: Option<&'a [u8; 32]>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Subject {
    All,
    Instance(InstanceId),
    Wallet(Address),
}

/// The bundles that a docket changes.
pub(crate) struct Bundles<'a> {
    register: &'a RegisterStore,
    instances: Instances<'a>,
    /// With a name, if the row is that list's own.
    rows: BTreeMap<(Subject, Option<Digest>), ListBundle>,
    pages: Vec<(Key, Vec<u8>)>,
}

impl RegisterStore {
    /// The length of a list, and the ordinals of one page.
    pub(crate) fn read_run(&self, run: &Run<'_>, skip: u64, take: usize) -> Result<(u64, Vec<u64>), StoreError> {
        let mut bundle = self.bundle(run.subject, &[])?;
        if is_elsewhere(&bundle, run) {
            bundle = self.bundle(run.subject, run.name())?;
        }
        let tail = bundle.tails.into_iter().find(|tail| run.is_of(tail)).unwrap_or_default();
        let latest = ordinals_of(&tail)?;
        let (length, mut ordinals) = (tail.pages * PAGE + latest.len() as u64, Vec::new());
        let end = skip.saturating_add(take as u64).min(length);
        for page in (skip / PAGE..end.div_ceil(PAGE)).filter(|_| skip < end) {
            if page == tail.pages {
                ordinals.extend(&latest);
            } else {
                let row =
                    self.store.get(&self.page_key(run, page))?.ok_or_else(|| StoreError::missing(table::PAGES.name))?;
                ordinals.extend(row.as_chunks().0.iter().copied().map(u64::from_be_bytes));
            }
        }
        Ok((length, ordinals.into_iter().skip((skip % PAGE) as usize).take(take).collect()))
    }

    fn bundle(&self, subject: Subject, name: &[u8]) -> Result<ListBundle, StoreError> {
        if let (Subject::Instance(id), []) = (subject, name) {
            return self.read_history(&id);
        }
        let decode = |bytes| wire::decode("a bundle of lists", bytes, MAX_FIELDS);
        Ok(self.store.decoded(&self.bundle_key(subject, name), decode)?.unwrap_or_default())
    }

    fn bundle_key(&self, subject: Subject, name: &[u8]) -> Key {
        let (kind, id) = subject.parts();
        self.key(table::BUNDLES, &[&[kind], &id, name])
    }

    fn page_key(&self, run: &Run<'_>, page: u64) -> Key {
        let (kind, id) = run.subject.parts();
        self.key(table::PAGES, &[&[kind], &id, run.name(), &page.to_be_bytes()])
    }
}

/// The list with no name is the first about any subject, so it is never elsewhere.
fn is_elsewhere(bundle: &ListBundle, run: &Run<'_>) -> bool {
    bundle.tails.len() >= TAILS_PER_ROW && !bundle.tails.iter().any(|tail| run.is_of(tail))
}

fn ordinals_of(tail: &ListTail) -> Result<Vec<u64>, StoreError> {
    let mut rest = tail.ordinals.as_slice();
    let ordinals = std::iter::from_fn(|| (!rest.is_empty()).then(|| decode_varint(&mut rest)));
    ordinals.collect::<Result<_, _>>().map_err(StoreError::damaged(table::BUNDLES.name))
}

impl Subject {
    /// In keys: a letter for the kind, and an id.
    fn parts(self) -> (u8, [u8; 32]) {
        match self {
            Self::All => (b'a', [0; 32]),
            Self::Instance(id) => (b'h', *id.as_bytes()),
            Self::Wallet(wallet) => (b'w', *wallet.as_bytes()),
        }
    }
}

impl Run<'_> {
    fn name(&self) -> &[u8] {
        self.name.map_or(&[], |name| name)
    }

    /// `memcmp` of no bytes at a dangling address is slow on processors where it reads under a mask.
    fn is_of(&self, tail: &ListTail) -> bool {
        self.name.map_or(tail.name.is_empty(), |name| tail.name.as_array() == Some(name))
    }
}

impl<'a> Bundles<'a> {
    pub(crate) fn of(register: &'a RegisterStore, instances: Instances<'a>) -> Self {
        Self { register, instances, rows: BTreeMap::new(), pages: Vec::new() }
    }

    pub(crate) fn about(&mut self, subject: Subject) -> Result<&mut ListBundle, StoreError> {
        match subject {
            Subject::Instance(id) => self.instances.history(&id),
            _ => self.row(subject, None),
        }
    }

    fn row(&mut self, subject: Subject, name: Option<&[u8; 32]>) -> Result<&mut ListBundle, StoreError> {
        use std::collections::btree_map::Entry;
        Ok(match self.rows.entry((subject, name.copied().map(Digest::from_bytes))) {
            Entry::Occupied(row) => row.into_mut(),
            Entry::Vacant(row) => row.insert(self.register.bundle(subject, name.map_or(&[], |name| name))?),
        })
    }

    pub(crate) fn append(&mut self, run: &Run<'_>, ordinal: u64) -> Result<(), StoreError> {
        let mut bundle = self.about(run.subject)?;
        if is_elsewhere(bundle, run) {
            bundle = self.row(run.subject, run.name)?;
        }
        let tail = match bundle.tails.iter_mut().find(|tail| run.is_of(tail)) {
            Some(tail) => tail,
            None => bundle.tails.push_mut(ListTail { name: run.name().to_vec(), ..ListTail::default() }),
        };
        encode_varint(ordinal, &mut tail.ordinals);
        // Only the last byte of a varint is under 128.
        if tail.ordinals.iter().filter(|byte| **byte < 128).count() as u64 == PAGE {
            let (page, row) = (tail.pages, ordinals_of(tail)?.into_iter().flat_map(u64::to_be_bytes).collect());
            tail.pages += 1;
            tail.ordinals.clear();
            self.pages.push((self.register.page_key(run, page), row));
        }
        Ok(())
    }

    pub(crate) fn write(self, batch: &mut Batch<'_>) -> Result<(), StoreError> {
        self.pages.iter().try_for_each(|(key, row)| batch.put(key, row))?;
        let put = |((subject, name), bundle): (&(Subject, Option<Digest>), _)| {
            let name = name.as_ref().map_or(&[][..], |name| name.as_bytes());
            batch.put(&self.register.bundle_key(*subject, name), &wire::encode(bundle))
        };
        self.rows.iter().try_for_each(put)?;
        self.instances.write(batch)
    }
}
