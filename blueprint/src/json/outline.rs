//! Where each value of a text stands.

use crate::pointer;

/// A value's place, and those of the values in it.
#[derive(Debug)]
pub(crate) struct Outline {
    /// Its key, if it is a member of an object.
    pub(crate) key: Option<String>,
    /// In bytes, of the key if it has one.
    pub(crate) offset: usize,
    /// In the order of the text.
    pub(crate) children: Vec<Outline>,
}

impl Outline {
    /// The item with this index, or the member with this key, in another letter case if need be.
    pub(crate) fn child(&self, key: &str) -> Option<&Self> {
        if self.children.first()?.key.is_none() {
            return self.children.get(pointer::index(key)?);
        }
        let find = |is_same: fn(&str, &str) -> bool| {
            self.children.iter().find(|child| child.key.as_deref().is_some_and(|name| is_same(name, key)))
        };
        find(str::eq).or_else(|| find(str::eq_ignore_ascii_case))
    }

    /// The items of a list as far as this one. An object has none.
    pub(crate) fn items_up_to(&self, item: &Self) -> impl Iterator<Item = &Self> {
        self.children.iter().take_while(|child| child.key.is_none() && child.offset <= item.offset)
    }

    /// The innermost value that starts at or before `offset`.
    pub(crate) fn at_offset(&self, offset: usize) -> &Self {
        let started = self.children.partition_point(|child| child.offset <= offset);
        started.checked_sub(1).and_then(|last| self.children.get(last)).map_or(self, |child| child.at_offset(offset))
    }
}
