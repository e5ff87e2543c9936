//! The lists that a register's entries are indexed in.

pub(crate) mod bundle;
pub(crate) mod tree;

use docketd_ledger::{Address, BlueprintId, End, InstanceId, Position, TransactionId};

use self::bundle::{Run, Subject};
use crate::table::{self, Key};
use crate::{RegisterStore, SealedEntry, StoreError};

/// A list in the order of the chain. Each combination of filters is a list of its own, so no read ever filters.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum List {
    /// Sealed transactions, those sealed as refusals among them.
    Transactions {
        /// Only those of a blueprint: its publications, and all of its instances' transactions.
        blueprint: Option<BlueprintId>,
        /// Only those that a wallet signed, or that disclosed something to it.
        wallet: Option<Address>,
    },
    /// The sealed transactions of one instance.
    History {
        /// The instance.
        instance: InstanceId,
        /// As in [`Self::Transactions`].
        wallet: Option<Address>,
    },
    /// Instances, each by its start. In the list of a stage that ends them, each is there by its last transaction.
    Instances {
        /// Only those of a blueprint.
        blueprint: Option<BlueprintId>,
        /// Only those that bind a wallet.
        wallet: Option<Address>,
        /// Only those at a stage.
        stage: Option<Stage>,
    },
    /// The openings that wait for a wallet, each by the transaction that opened it.
    Inbox(Address),
    /// Blueprints, each by the publication of its latest version. Without a wallet, those with a starting action that
    /// any wallet can be bound to. With one, those of the rest that pin it to the sender of a starting action.
    Startable(Option<Address>),
}

/// Whether an instance still runs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    /// It does.
    Active = 1,
    /// Nothing is open.
    Completed = 2,
    /// A terminal rejection ended it.
    Rejected = 3,
}

/// An item of a [`List`].
#[derive(Clone, Debug)]
pub struct Listed {
    /// The transaction that put it there.
    pub id: TransactionId,
    /// That transaction's entry.
    pub entry: SealedEntry,
    /// In an inbox, which of the open actions of the entry's outcome it is.
    pub opening: usize,
}

/// The low bits of an item tell apart the openings of one entry, of which there are 1,000 at most.
const OPENING_BITS: u32 = 16;

/// What a list holds for an entry, or for one of its openings.
pub(crate) fn item(ordinal: u64, opening: usize) -> u64 {
    ordinal << OPENING_BITS | opening as u64
}

impl Stage {
    /// The stage of an instance at this position.
    pub fn of(position: &Position) -> Self {
        match position.end {
            None => Self::Active,
            Some(End::Rejected) => Self::Rejected,
            Some(_) => Self::Completed,
        }
    }
}

impl List {
    pub(crate) const ALL_TRANSACTIONS: Self = Self::Transactions { blueprint: None, wallet: None };

    /// For a list from which nothing is ever removed. The others are trees.
    pub(crate) fn run(&self) -> Option<Run<'_>> {
        let (subject, name) = match self {
            Self::Transactions { blueprint, wallet } => {
                (wallet.map_or(Subject::All, Subject::Wallet), blueprint.as_ref().map(BlueprintId::as_bytes))
            }
            Self::History { instance, wallet } => {
                (Subject::Instance(*instance), wallet.as_ref().map(Address::as_bytes))
            }
            _ => return None,
        };
        Some(Run { subject, name })
    }

    /// A tree's. The first three bytes fix the length, so no name is the start of another.
    fn name(&self) -> Vec<u8> {
        let (kind, stage, subject, wallet) = match self {
            Self::Transactions { .. } | Self::History { .. } => return Vec::new(),
            Self::Instances { blueprint, wallet, stage } => (b'i', *stage, blueprint.map(|id| *id.as_bytes()), *wallet),
            Self::Inbox(wallet) => (b'o', None, None, Some(*wallet)),
            Self::Startable(wallet) => (b's', None, None, *wallet),
        };
        let filters = u8::from(subject.is_some()) << 1 | u8::from(wallet.is_some());
        let mut name = vec![kind, stage.map_or(0, |stage| stage as u8), filters];
        subject.iter().chain(wallet.as_ref().map(Address::as_bytes)).for_each(|id| name.extend_from_slice(id));
        name
    }
}

impl RegisterStore {
    /// The length of a list, and up to `take` of its items after the first `skip`, as of one docket.
    pub fn list(&self, list: &List, skip: u64, take: usize) -> Result<(u64, Vec<Listed>), StoreError> {
        let (length, items) = match list.run() {
            Some(run) => {
                let (length, ordinals) = self.read_run(&run, skip, take)?;
                (length, ordinals.into_iter().map(|ordinal| item(ordinal, 0)).collect())
            }
            None => tree::read(&self.store.snapshot(), &self.root_of(list), skip, take)?,
        };
        let listed = items.into_iter().map(|item| {
            let (id, entry) = self.entry_at(item >> OPENING_BITS)?;
            Ok(Listed { id, entry, opening: (item % (1 << OPENING_BITS)) as usize })
        });
        Ok((length, listed.collect::<Result<_, _>>()?))
    }

    pub(crate) fn root_of(&self, list: &List) -> Key {
        self.key(table::LISTS, &[&list.name()])
    }
}
