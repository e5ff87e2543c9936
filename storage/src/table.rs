//! The layout of the database. A table is a one-byte key prefix in one of a few column families.
//!
//! Numbers in keys are big-endian, so that they sort. The bytes here are part of the storage format.

/// Groups tables that are written and compacted alike.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Family {
    /// Large values that are written once.
    Chain,
    /// One or more for each transaction, written once and looked up by key.
    Archive,
    /// What each step of an instance writes anew, looked up by key.
    Current,
    /// Other small values, which may also be read in order.
    State,
    /// Values that are deleted soon after they are written.
    Transient,
}

impl Family {
    pub(crate) const ALL: [Self; 5] = [Self::Chain, Self::Archive, Self::Current, Self::State, Self::Transient];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Chain => "chain",
            Self::Archive => "archive",
            Self::Current => "current",
            Self::State => "state",
            Self::Transient => "transient",
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Table {
    pub(crate) name: &'static str,
    pub(crate) family: Family,
    prefix: u8,
    /// Whether values are encrypted under the master key. Keys never are.
    pub(crate) is_secret: bool,
    pub(crate) caching: Caching,
}

/// When a table's rows are kept in memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Caching {
    Never,
    /// For rows that only their register's validator writes.
    WhenWritten,
    /// For rows that never change.
    WhenRead,
}

/// The format version.
pub(crate) const FORMAT: Table = Table::plain("format version", Family::State, b'F');
/// A value that only the right master key decrypts. It is empty unless a rotation is unfinished.
pub(crate) const KEY_CHECK: Table = Table::secret("key check", b'K');
/// Table name, 0, key → the node's own records.
pub(crate) const LOCAL: Table = Table::secret("local record", b'N');

/// Register, number → `SealedDocket`. Number 0 is the genesis.
pub(crate) const DOCKETS: Table = Table::plain("docket", Family::Chain, b'D');
/// Register, hash → a published version's JSON.
pub(crate) const BLUEPRINTS: Table = Table::plain("blueprint", Family::Chain, b'B');
/// Register → the latest `DocketHeader`.
pub(crate) const TIPS: Table = Table::plain("latest docket's header", Family::State, b'T');
/// Register → the organisation that it belongs to on this node.
pub(crate) const OWNERS: Table = Table::plain("register's owner", Family::State, b'O').cached(Caching::WhenRead);
/// Register, transaction → `EntryRecord`.
pub(crate) const ENTRIES: Table = Table::plain("transaction index", Family::Archive, b'E');
/// Register, ordinal / 32 → the ids of those 32 transactions.
pub(crate) const ORDER: Table = Table::plain("transaction order", Family::Chain, b'e');
/// Register, list → the root of its tree. With a level and an item after that → a node of the tree.
pub(crate) const LISTS: Table = Table::plain("list", Family::Current, b'l').cached(Caching::WhenWritten);
/// Register, subject → `ListBundle`, but for an instance, whose row has it. With a name after that, for a list that found
/// no room there.
pub(crate) const BUNDLES: Table = Table::plain("bundle of lists", Family::Current, b'b').cached(Caching::WhenWritten);
/// Register, subject, name, number → a full page of a list.
pub(crate) const PAGES: Table = Table::plain("page of a list", Family::Archive, b'p');
/// Organisation, place → `FeedRecord`.
pub(crate) const FEEDS: Table = Table::plain("feed", Family::State, b'f');
/// Hash of a user and an idempotency key, time, item → what came of it.
pub(crate) const REQUESTS: Table = Table::secret("idempotency record", b'Q');
/// Time, that hash, item → its key in [`REQUESTS`].
pub(crate) const REQUEST_AGES: Table = Table::plain("idempotency index", Family::State, b'q');
/// Register, blueprint, number → `VersionRecord`.
pub(crate) const VERSIONS: Table = Table::plain("blueprint version", Family::State, b'V').cached(Caching::WhenRead);
/// Blueprint, register → nothing.
pub(crate) const BLUEPRINT_REGISTERS: Table = Table::plain("blueprint index", Family::State, b'v');
/// Register, instance → `InstanceRow`.
pub(crate) const INSTANCES: Table =
    Table::secret("instance", b'I').within(Family::Current).cached(Caching::WhenWritten);
/// Instance → register.
pub(crate) const INSTANCE_REGISTERS: Table =
    Table::plain("instance index", Family::State, b'i').cached(Caching::WhenRead);
/// Register, instance → its data, if that is too large for its row.
pub(crate) const STATES: Table =
    Table::secret("instance data", b'S').within(Family::Current).cached(Caching::WhenWritten);
/// Register, instance, step → the step's views, if they are small. With a wallet after that → one view's seed and bytes.
pub(crate) const VIEWS: Table = Table::secret("view", b'W').within(Family::Archive);
/// Register, transaction → its signer, then its report as JSON. For transactions submitted at this node, and on a
/// reader for those that another member may ask about.
pub(crate) const REPORTS: Table = Table::secret("transaction report", b'R').within(Family::Archive);
/// Register, number → the `Roster` that this docket put into force.
pub(crate) const ROSTERS: Table = Table::plain("roster", Family::Chain, b'M');
/// Register → the number of the last docket that this node has run as a reader.
pub(crate) const RUN_HEIGHTS: Table = Table::plain("run height", Family::State, b'H');
/// Register, proposal → `ProposalRecord`.
pub(crate) const PROPOSALS: Table = Table::plain("proposal", Family::State, b'G');
/// Register → the proposal that is approved and not yet applied.
pub(crate) const APPROVED: Table = Table::plain("approved proposal", Family::State, b'g');
/// Register, node → the last proposal that was applied to it.
pub(crate) const LAST_CHANGES: Table = Table::plain("last change", Family::State, b'm');
/// Register, credential → `CredentialRecord`.
pub(crate) const CREDENTIALS: Table = Table::plain("credential", Family::State, b'C');
/// Register, holder or issuer, time of issue, credential → nothing.
pub(crate) const WALLET_CREDENTIALS: Table = Table::plain("credential index", Family::State, b'c');
/// Register, credential → the seed of its salts, then its claims.
pub(crate) const CLAIMS: Table = Table::secret("credential's claims", b'X');
/// Register, file → its size, once an action that took effect has it attached.
pub(crate) const ATTACHMENTS: Table = Table::plain("attachment", Family::State, b'a');
/// Register, wallet → `Participant`.
pub(crate) const PARTICIPANTS: Table = Table::plain("participant", Family::State, b'A');

/// Register, position → `LogRecord`.
pub(crate) const LOG: Table = Table::plain("consensus log", Family::Transient, b'L');
/// Register, transaction → `Transaction`.
pub(crate) const PENDING: Table = Table::plain("pending transaction", Family::Transient, b'P');

impl Table {
    const fn plain(name: &'static str, family: Family, prefix: u8) -> Self {
        Self { name, family, prefix, is_secret: false, caching: Caching::Never }
    }

    const fn secret(name: &'static str, prefix: u8) -> Self {
        Self { name, family: Family::State, prefix, is_secret: true, caching: Caching::Never }
    }

    const fn within(self, family: Family) -> Self {
        Self { family, ..self }
    }

    const fn cached(self, caching: Caching) -> Self {
        Self { caching, ..self }
    }

    pub(crate) fn key(self, parts: &[&[u8]]) -> Key {
        self.key_under(&[], parts)
    }

    pub(crate) fn key_under(self, start: &[u8], parts: &[&[u8]]) -> Key {
        let mut bytes = Vec::with_capacity(1 + start.len() + parts.iter().map(|part| part.len()).sum::<usize>());
        bytes.push(self.prefix);
        [start].iter().chain(parts).for_each(|part| bytes.extend_from_slice(part));
        Key { table: self, bytes }
    }
}

/// A whole key, or the start that several share.
pub(crate) struct Key {
    pub(crate) table: Table,
    pub(crate) bytes: Vec<u8>,
}
