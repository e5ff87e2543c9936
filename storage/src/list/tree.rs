//! A list of ascending numbers, stored as a B-tree that counts the items under each branch.
//!
//! The counts lead straight to any page, however many items have been removed, and every read is a lookup by key: a
//! range scan would wade through RocksDB's tombstones. A short list is a single row. Items are only ever added at the
//! end, so a node is never split, and one that empties is simply dropped.

use std::collections::BTreeMap;

use crate::StoreError;
use crate::store::{Batch, Snapshot, Store};
use crate::table::{Key, LISTS};

/// A docket rewrites the nodes above each item that it adds or removes, so they are kept small.
const FANOUT: usize = 32;

#[derive(Default)]
struct Node {
    /// 0 for a leaf.
    level: u8,
    branches: Vec<Branch>,
}

/// In a leaf, an item. Higher up, a child, which is named for the first item that it ever held.
#[derive(Clone, Copy)]
struct Branch {
    first: u64,
    count: u64,
}

/// One list, while a docket changes it.
pub(crate) struct Editor<'a> {
    store: &'a Store,
    key: Key,
    root: Node,
    /// By level and name. An empty node is to be deleted.
    changed: BTreeMap<(u8, u64), Node>,
}

/// The list's length, and the items of one page.
pub(crate) fn read(snapshot: &Snapshot<'_>, key: &Key, skip: u64, take: usize) -> Result<(u64, Vec<u64>), StoreError> {
    let root = Node::root(snapshot.get(key)?)?;
    let mut items = Vec::new();
    collect(snapshot, key, &root, skip, take, &mut items)?;
    Ok((root.count(), items))
}

fn collect(
    snapshot: &Snapshot<'_>,
    key: &Key,
    node: &Node,
    mut skip: u64,
    take: usize,
    items: &mut Vec<u64>,
) -> Result<(), StoreError> {
    for branch in &node.branches {
        if items.len() >= take {
            break;
        }
        if skip < branch.count {
            match node.level.checked_sub(1) {
                None => items.push(branch.first),
                Some(level) => {
                    let child = Node::child(snapshot.get(&child_key(key, level, branch.first))?, level)?;
                    collect(snapshot, key, &child, skip, take, items)?;
                }
            }
        }
        skip = skip.saturating_sub(branch.count);
    }
    Ok(())
}

impl<'a> Editor<'a> {
    pub(crate) fn open(store: &'a Store, key: Key) -> Result<Self, StoreError> {
        Ok(Self { store, root: Node::root(store.get(&key)?)?, key, changed: BTreeMap::new() })
    }

    /// Adds an item that is greater than all before it.
    pub(crate) fn append(&mut self, item: u64) -> Result<(), StoreError> {
        let mut root = std::mem::take(&mut self.root);
        if !self.append_under(&mut root, item)? {
            let old = Branch { first: root.branches.first().map_or(0, |branch| branch.first), count: root.count() };
            let higher = Node { level: root.level + 1, branches: vec![old, Branch::of(item)] };
            self.changed.insert((root.level, old.first), std::mem::replace(&mut root, higher));
        }
        self.root = root;
        Ok(())
    }

    /// Returns false if `node` is full. The item then begins a new node of the same level, for the parent to adopt.
    fn append_under(&mut self, node: &mut Node, item: u64) -> Result<bool, StoreError> {
        if let (Some(level), Some(last)) = (node.level.checked_sub(1), node.branches.last_mut())
            && self.change(level, last.first, |editor, child| editor.append_under(child, item))?
        {
            last.count += 1;
            return Ok(true);
        }
        let has_room = node.branches.len() < FANOUT;
        if has_room {
            node.branches.push(Branch::of(item));
        } else {
            self.changed.insert((node.level, item), Node { level: node.level, branches: vec![Branch::of(item)] });
        }
        Ok(has_room)
    }

    /// Removes an item, if the list has it.
    pub(crate) fn remove(&mut self, item: u64) -> Result<(), StoreError> {
        let mut root = std::mem::take(&mut self.root);
        self.remove_under(&mut root, item)?;
        while let (Some(level), [only]) = (root.level.checked_sub(1), root.branches.as_slice()) {
            root = self.change(level, only.first, |_, child| Ok(std::mem::take(child)))?;
        }
        self.root = root;
        Ok(())
    }

    fn remove_under(&mut self, node: &mut Node, item: u64) -> Result<bool, StoreError> {
        let Some((index, branch)) = node.branches.iter_mut().enumerate().rfind(|(_, branch)| branch.first <= item)
        else {
            return Ok(false);
        };
        let is_found = match node.level.checked_sub(1) {
            None => branch.first == item,
            Some(level) => self.change(level, branch.first, |editor, child| editor.remove_under(child, item))?,
        };
        branch.count = branch.count.saturating_sub(is_found.into());
        if branch.count == 0 {
            node.branches.remove(index);
        }
        Ok(is_found)
    }

    fn change<T>(
        &mut self,
        level: u8,
        first: u64,
        change: impl FnOnce(&mut Self, &mut Node) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let mut node = match self.changed.remove(&(level, first)) {
            Some(node) => node,
            None => Node::child(self.store.get(&child_key(&self.key, level, first))?, level)?,
        };
        let result = change(self, &mut node);
        self.changed.insert((level, first), node);
        result
    }

    pub(crate) fn write(self, batch: &mut Batch<'_>) -> Result<(), StoreError> {
        for ((level, first), node) in &self.changed {
            node.write(batch, &child_key(&self.key, *level, *first))?;
        }
        self.root.write(batch, &self.key)
    }
}

impl Branch {
    fn of(item: u64) -> Self {
        Self { first: item, count: 1 }
    }
}

impl Node {
    fn count(&self) -> u64 {
        self.branches.iter().fold(0, |sum, branch| sum.saturating_add(branch.count))
    }

    /// An empty list has no row.
    fn root(row: Option<Vec<u8>>) -> Result<Self, StoreError> {
        row.map_or_else(|| Ok(Self::default()), |bytes| Self::decode(&bytes).ok_or_else(malformed))
    }

    fn child(row: Option<Vec<u8>>, level: u8) -> Result<Self, StoreError> {
        let bytes = row.ok_or_else(|| StoreError::missing(LISTS.name))?;
        Self::decode(&bytes).filter(|node| node.level == level).ok_or_else(malformed)
    }

    fn decode(bytes: &[u8]) -> Option<Self> {
        let (&level, rest) = bytes.split_first()?;
        let (numbers, []) = rest.as_chunks() else { return None };
        let (mut numbers, mut branches) = (numbers.iter().copied().map(u64::from_be_bytes), Vec::new());
        while let Some(first) = numbers.next() {
            branches.push(Branch { first, count: if level == 0 { 1 } else { numbers.next()? } });
        }
        Some(Self { level, branches })
    }

    /// The level, then each branch's first item and, above the leaves, its count.
    fn write(&self, batch: &mut Batch<'_>, key: &Key) -> Result<(), StoreError> {
        if self.branches.is_empty() {
            return batch.delete(key);
        }
        let mut bytes = vec![self.level];
        for branch in &self.branches {
            bytes.extend_from_slice(&branch.first.to_be_bytes());
            if self.level > 0 {
                bytes.extend_from_slice(&branch.count.to_be_bytes());
            }
        }
        batch.put(key, &bytes)
    }
}

fn child_key(root: &Key, level: u8, first: u64) -> Key {
    Key { table: root.table, bytes: [root.bytes.as_slice(), &[level], &first.to_be_bytes()].concat() }
}

fn malformed() -> StoreError {
    StoreError::damaged(LISTS.name)("it is not a node of a tree")
}
