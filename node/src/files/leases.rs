//! The files that no sealed action refers to yet: whose quota each counts against, and since when.
//!
//! Every such file has a lease on disk. It is written before the file gets its name, and deleted after the file is,
//! so a crash leaves no file that nothing would remove.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::io;
use std::sync::Mutex;
use std::time::Duration;

use docketd_ledger::{Digest, NodeId, RegisterId};
use docketd_storage::{LocalBatch, Store, StoreError};
use docketd_tenant::OrganizationId;

use super::format::{CHUNK_BYTES, Layout};
use super::ration::{Portion, Ration};
use super::{FileError, Locator, Payer, lock};
use crate::{clock, config};

const TABLE: &str = "file leases";

pub(super) struct Leases {
    store: Store,
    pub(super) term: Duration,
    organizations: Ration,
    members: Ration,
    /// Held while a file is named, promised or removed, so that no two of these cross.
    held: Mutex<BTreeMap<Locator, Lease>>,
}

struct Lease {
    layout: Layout,
    renewed_ms: u64,
    charge: Portion,
}

impl Leases {
    pub(super) fn open(store: Store, limits: &config::Files) -> Result<Self, StoreError> {
        let quota = |mib: u64| Ration::new(mib.saturating_mul(1 << 20), u64::MAX);
        let leases = Self {
            store: store.clone(),
            term: Duration::from_secs(limits.keep_unclaimed_seconds.get().into()),
            organizations: quota(limits.max_unclaimed_mib),
            members: quota(limits.max_member_unclaimed_mib),
            held: Mutex::default(),
        };
        for row in store.local().scan(TABLE, &[])? {
            let (key, value) = row?;
            let lease = leases.decode(&key, &value).ok_or("it is malformed");
            lock(&leases.held).extend([lease.map_err(StoreError::damaged("lease of a file"))?]);
        }
        Ok(leases)
    }

    /// A charge of nothing so far.
    pub(super) fn open_charge(&self, payer: Payer) -> Portion {
        self.quota_of(payer).take_anyway(payer, 0)
    }

    /// Raises a charge to what a file of this size costs.
    pub(super) fn charge(&self, charge: &mut Portion, plain_bytes: u64) -> Result<(), FileError> {
        if !charge.grow_to(cost(plain_bytes)) {
            self.end_claimed()?;
            if !charge.grow_to(cost(plain_bytes)) {
                return Err(FileError::Quota(self.quota_of(charge.payer).share >> 20));
            }
        }
        Ok(())
    }

    /// The layout of a file that is leased here, or sealed.
    pub(super) fn layout_of(&self, locator: &Locator) -> Result<Option<Layout>, StoreError> {
        let leased = lock(&self.held).get(locator).map(|lease| lease.layout);
        Ok(leased.or(self.sealed_size(locator)?.and_then(Layout::of_encrypted)))
    }

    /// Leases a file unless it is leased already, and has `name` put it in its place.
    pub(super) fn grant(
        &self,
        locator: Locator,
        layout: Layout,
        charge: Portion,
        name: impl FnOnce() -> io::Result<()>,
    ) -> Result<(), FileError> {
        let mut held = lock(&self.held);
        if let Entry::Vacant(place) = held.entry(locator) {
            let lease = Lease { layout, renewed_ms: clock::now().wall_ms, charge };
            self.write(&locator, &lease)?;
            place.insert(lease);
        }
        Ok(name()?)
    }

    /// Starts a file's term again. Returns false if the file is neither leased nor sealed.
    pub(super) fn renew(&self, locator: &Locator) -> Result<bool, StoreError> {
        let mut held = lock(&self.held);
        let Some(lease) = held.get_mut(locator) else { return Ok(self.sealed_size(locator)?.is_some()) };
        lease.renewed_ms = clock::now().wall_ms;
        self.write(locator, lease).map(|()| true)
    }

    /// Ends the leases of the files that have been sealed, which stay for good.
    pub(super) fn end_claimed(&self) -> Result<(), StoreError> {
        let mut held = lock(&self.held);
        let (mut batch, mut claimed) = (LocalBatch::default(), Vec::new());
        for locator in held.keys() {
            if self.sealed_size(locator)?.is_some() {
                batch.delete(TABLE, &key_of(locator));
                claimed.push(*locator);
            }
        }
        self.store.local().write(batch)?;
        claimed.iter().for_each(|locator| drop(held.remove(locator)));
        Ok(())
    }

    /// The leases whose term is over, each with the time at which it ended.
    pub(super) fn lapsed(&self) -> Vec<(Locator, u64)> {
        let (now_ms, held) = (clock::now().wall_ms, lock(&self.held));
        let ends = held.iter().map(|(locator, lease)| (*locator, self.end_of(lease)));
        ends.filter(|(_, end_ms)| *end_ms <= now_ms).collect()
    }

    /// Has `remove` delete a file, unless it has been sealed, or renewed since its term ended at `end_ms`.
    pub(super) fn revoke(
        &self,
        locator: &Locator,
        end_ms: u64,
        remove: impl FnOnce() -> io::Result<()>,
    ) -> Result<(), FileError> {
        let mut held = lock(&self.held);
        if held.get(locator).is_some_and(|lease| self.end_of(lease) == end_ms) && self.sealed_size(locator)?.is_none() {
            remove()?;
            let mut batch = LocalBatch::default();
            batch.delete(TABLE, &key_of(locator));
            self.store.local().write(batch)?;
            held.remove(locator);
        }
        Ok(())
    }

    fn end_of(&self, lease: &Lease) -> u64 {
        lease.renewed_ms.saturating_add(self.term.as_millis() as u64)
    }

    fn sealed_size(&self, locator: &Locator) -> Result<Option<u64>, StoreError> {
        self.store.register(locator.register).attached_size(&locator.file)
    }

    fn quota_of(&self, payer: Payer) -> &Ration {
        match payer {
            Payer::Organization(_) => &self.organizations,
            Payer::Member(_) => &self.members,
        }
    }

    fn write(&self, locator: &Locator, lease: &Lease) -> Result<(), StoreError> {
        let payer: &[u8] = match &lease.charge.payer {
            Payer::Organization(organization) => organization.as_bytes(),
            Payer::Member(node) => node.as_bytes(),
        };
        let value = [&lease.layout.plain_bytes().to_be_bytes()[..], &lease.renewed_ms.to_be_bytes(), payer].concat();
        let mut batch = LocalBatch::default();
        batch.put(TABLE, &key_of(locator), value);
        self.store.local().write(batch)
    }

    fn decode(&self, key: &[u8], value: &[u8]) -> Option<(Locator, Lease)> {
        let ([register, file], []) = key.as_chunks() else { return None };
        let (size, rest) = value.split_first_chunk()?;
        let (renewed_ms, payer) = rest.split_first_chunk()?;
        let payer = match payer.try_into() {
            Ok(organization) => Payer::Organization(OrganizationId::from_bytes(organization)),
            Err(_) => Payer::Member(NodeId::from_bytes(payer.try_into().ok()?)),
        };
        let layout = Layout::of_plain(u64::from_be_bytes(*size))?;
        let charge = self.quota_of(payer).take_anyway(payer, cost(layout.plain_bytes()));
        let locator = Locator { register: RegisterId::from_bytes(*register), file: Digest::from_bytes(*file) };
        Some((locator, Lease { layout, renewed_ms: u64::from_be_bytes(*renewed_ms), charge }))
    }
}

/// A small file counts as a whole chunk, so that a quota bounds the number of files too.
fn cost(plain_bytes: u64) -> u64 {
    plain_bytes.max(CHUNK_BYTES)
}

fn key_of(locator: &Locator) -> Vec<u8> {
    [*locator.register.as_bytes(), *locator.file.as_bytes()].concat()
}
