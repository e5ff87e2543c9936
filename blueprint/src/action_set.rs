//! Sets of actions, by position.

use std::ops::{BitAnd, BitOr, Sub};

use crate::limits::MAX_ACTIONS;

const WORDS: usize = MAX_ACTIONS.div_ceil(64);

/// A bit for each action, so that a search of the routes costs the same however many there are between them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ActionSet([u64; WORDS]);

impl ActionSet {
    pub(crate) fn of(position: usize) -> Self {
        Self::from_iter([position])
    }

    /// The first `count` actions.
    pub(crate) fn first(count: usize) -> Self {
        let below = |bits: usize| if bits >= 64 { u64::MAX } else { (1 << bits) - 1 };
        Self(std::array::from_fn(|word| below(count.saturating_sub(word * 64))))
    }

    pub(crate) fn insert(&mut self, position: usize) {
        if let Some(word) = self.0.get_mut(position / 64) {
            *word |= 1 << (position % 64);
        }
    }

    pub(crate) fn contains(&self, position: usize) -> bool {
        self.0.get(position / 64).is_some_and(|word| word >> (position % 64) & 1 == 1)
    }

    pub(crate) fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    /// Removes and returns the first position.
    pub(crate) fn pop(&mut self) -> Option<usize> {
        let (index, word) = self.0.iter_mut().enumerate().find(|(_, word)| **word != 0)?;
        let bit = word.trailing_zeros() as usize;
        *word &= *word - 1;
        Some(index * 64 + bit)
    }

    pub(crate) fn iter(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || self.pop())
    }

    /// These actions and all that they lead to, not passing through `barred`.
    pub(crate) fn reach(self, successors: &[Self], barred: Self) -> Self {
        let (mut pending, mut seen) = (self - barred, self | barred);
        while let Some(next) = pending.pop().and_then(|position| successors.get(position)) {
            let fresh = *next - seen;
            (pending, seen) = (pending | fresh, seen | fresh);
        }
        seen - barred
    }

    fn combine(mut self, other: Self, words: impl Fn(u64, u64) -> u64) -> Self {
        self.0.iter_mut().zip(other.0).for_each(|(mine, theirs)| *mine = words(*mine, theirs));
        self
    }
}

impl FromIterator<usize> for ActionSet {
    fn from_iter<I: IntoIterator<Item = usize>>(positions: I) -> Self {
        let mut set = Self::default();
        positions.into_iter().for_each(|position| set.insert(position));
        set
    }
}

impl BitOr for ActionSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.combine(other, |mine, theirs| mine | theirs)
    }
}

impl BitAnd for ActionSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        self.combine(other, |mine, theirs| mine & theirs)
    }
}

impl Sub for ActionSet {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.combine(other, |mine, theirs| mine & !theirs)
    }
}
