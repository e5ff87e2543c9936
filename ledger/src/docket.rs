//! Dockets: the blocks of a register.

use std::sync::{Arc, OnceLock};

use bytes::Bytes;

use crate::domain::Domain;
use crate::{
    Certificate, DecodeError, Digest, DocketHash, Endorsements, Kind, Outcome, RegisterId, Roster, RosterError,
    Signature, SignatureCheck, Transaction, TransactionId, merkle_root, wire,
};

/// The longest that an encoded docket can be.
pub const MAX_DOCKET_BYTES: usize = 8 * 1024 * 1024;
/// The most entries that a docket can hold.
pub const MAX_DOCKET_ENTRIES: usize = 4096;
/// The end of the year 9998, so that every docket's time can be written as a date.
const MAX_TIME_MS: u64 = 253_370_764_800_000;

/// One or more entries under a header that commits to them. Clones share them.
#[derive(Clone, Debug)]
pub struct Docket {
    header: DocketHeader,
    hash: DocketHash,
    entries: Arc<Vec<Entry>>,
    /// A validator logs a docket, and then stores it.
    encoded: Arc<OnceLock<Bytes>>,
}

impl PartialEq for Docket {
    fn eq(&self, other: &Self) -> bool {
        (&self.header, &self.entries) == (&other.header, &other.entries)
    }
}

impl Eq for Docket {}

/// All that a docket's hash covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DocketHeader {
    /// The register. Zeros in the genesis docket, whose hash is the register's id.
    pub register: RegisterId,
    /// The place in the chain. The genesis docket is 0.
    pub number: u64,
    /// The hash of the docket before.
    pub previous: DocketHash,
    /// The proposer's clock, in milliseconds since 1970. It never goes back.
    pub time_ms: u64,
    /// The root of the Merkle tree over the entries.
    pub merkle_root: Digest,
    /// The hash of the roster that certifies this docket.
    pub roster: Digest,
    /// The hash of the roster that certifies the next.
    pub next_roster: Digest,
}

/// A transaction with its outcome.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    transaction: Transaction,
    outcome: Outcome,
    hashed_outcome: Bytes,
    endorsements: Option<Endorsements>,
    hashed_endorsements: Bytes,
}

/// A docket with the certificate that claims to seal it. A [`Chain`](crate::Chain) checks the claim.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SealedDocket {
    /// The docket.
    pub docket: Docket,
    /// The validators' signatures. They lie outside the hash: two nodes may hold different quorums for one docket.
    pub certificate: Certificate,
}

impl Docket {
    /// The docket that follows `parent`. It keeps the roster, unless its last entry enacts another.
    pub fn after(register: RegisterId, parent: &DocketHeader, time_ms: u64, entries: Vec<Entry>) -> Self {
        let header = DocketHeader {
            register,
            number: parent.number + 1,
            previous: parent.hash(),
            time_ms: time_ms.min(MAX_TIME_MS),
            merkle_root: root_of(&entries),
            roster: parent.next_roster,
            next_roster: enacted(&entries).map_or(parent.next_roster, |roster| Roster::hash_of(roster)),
        };
        Self::new(header, entries)
    }

    fn new(header: DocketHeader, entries: Vec<Entry>) -> Self {
        Self { hash: header.hash(), header, entries: Arc::new(entries), encoded: Arc::default() }
    }

    /// The header.
    pub fn header(&self) -> &DocketHeader {
        &self.header
    }

    /// The header's hash.
    pub fn hash(&self) -> DocketHash {
        self.hash
    }

    /// The entries, in the order in which they apply.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The roster that it puts into force, if any.
    pub fn enacted_roster(&self) -> Option<Result<Roster, RosterError>> {
        enacted(&self.entries).cloned().map(Roster::decode)
    }

    /// Reads a docket, and checks its entries against its Merkle root.
    pub fn decode(bytes: Bytes, check: SignatureCheck<'_>) -> Result<Self, DecodeError> {
        wire::limit("a docket", &bytes, MAX_DOCKET_BYTES)?;
        let docket: wire::Docket = wire::decode("a docket", bytes, MAX_DOCKET_ENTRIES)?;
        if docket.entries.len() > MAX_DOCKET_ENTRIES {
            return Err(DecodeError::TooMany("a docket"));
        }
        if docket.entries.is_empty() || !docket.charter.is_empty() || !docket.roster.is_empty() {
            return Err(DecodeError::Field("the list of entries"));
        }
        let header = DocketHeader::from_wire(docket.header)?;
        let entries: Vec<_> = docket.entries.into_iter().map(Entry::unchecked).collect::<Result<_, _>>()?;
        check.apply(entries.iter().map(Entry::transaction)).map_err(|(_, error)| error)?;
        if root_of(&entries) != header.merkle_root {
            return Err(DecodeError::MerkleRoot);
        }
        Ok(Self::new(header, entries))
    }

    /// The docket as protobuf.
    pub fn encode(&self) -> Bytes {
        self.encoded.get_or_init(|| self.encode_anew()).clone()
    }

    fn encode_anew(&self) -> Bytes {
        let entry = |entry: &Entry| wire::Entry {
            transaction: Some(entry.transaction.to_wire()),
            outcome: entry.hashed_outcome.clone(),
            endorsements: entry.hashed_endorsements.clone(),
        };
        wire::encode(&wire::Docket {
            header: Some(self.header.to_wire()),
            entries: self.entries.iter().map(entry).collect(),
            ..Default::default()
        })
    }
}

impl DocketHeader {
    /// The docket's hash.
    pub fn hash(&self) -> DocketHash {
        DocketHash::from_bytes(Domain::Docket.hash(&[
            self.register.as_bytes(),
            &self.number.to_be_bytes(),
            self.previous.as_bytes(),
            &self.time_ms.to_be_bytes(),
            self.merkle_root.as_bytes(),
            self.roster.as_bytes(),
            self.next_roster.as_bytes(),
        ]))
    }

    /// Reads a header that is stored on its own.
    pub fn decode(bytes: Bytes) -> Result<Self, DecodeError> {
        Self::from_wire(Some(wire::decode("a docket's header", bytes, 0)?))
    }

    /// The header as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&self.to_wire())
    }

    pub(crate) fn from_wire(header: Option<wire::DocketHeader>) -> Result<Self, DecodeError> {
        let header = header.ok_or(DecodeError::Field("the docket's header"))?;
        if header.time_ms > MAX_TIME_MS {
            return Err(DecodeError::Field("time_ms"));
        }
        Ok(Self {
            register: RegisterId::from_field("register", &header.register)?,
            number: header.number,
            previous: DocketHash::from_field("previous", &header.previous)?,
            time_ms: header.time_ms,
            merkle_root: Digest::from_field("merkle_root", &header.merkle_root)?,
            roster: Digest::from_field("roster", &header.roster)?,
            next_roster: Digest::from_field("next_roster", &header.next_roster)?,
        })
    }

    pub(crate) fn to_wire(self) -> wire::DocketHeader {
        wire::DocketHeader {
            register: self.register.to_field(),
            number: self.number,
            previous: self.previous.to_field(),
            time_ms: self.time_ms,
            merkle_root: self.merkle_root.to_field(),
            roster: self.roster.to_field(),
            next_roster: self.next_roster.to_field(),
        }
    }
}

impl Entry {
    /// Pairs a transaction with its outcome.
    pub fn new(transaction: Transaction, outcome: Outcome) -> Self {
        Self {
            transaction,
            hashed_outcome: outcome.encode(),
            outcome,
            endorsements: None,
            hashed_endorsements: Bytes::new(),
        }
    }

    /// Adds the readers' word for the outcome.
    pub fn endorsed(self, endorsements: Option<Endorsements>) -> Self {
        Self {
            hashed_endorsements: endorsements.as_ref().map(Endorsements::encode).unwrap_or_default(),
            endorsements,
            ..self
        }
    }

    /// The readers' word for the outcome, where a blind validator needs it.
    pub fn endorsements(&self) -> Option<&Endorsements> {
        self.endorsements.as_ref()
    }

    /// What was asked.
    pub fn transaction(&self) -> &Transaction {
        &self.transaction
    }

    /// What came of it.
    pub fn outcome(&self) -> &Outcome {
        &self.outcome
    }

    /// No less than what the entry adds to an encoded docket.
    pub fn size_bytes(&self) -> usize {
        self.transaction.size_bytes() + self.hashed_outcome.len() + self.hashed_endorsements.len() + 16
    }

    fn unchecked(entry: wire::Entry) -> Result<Self, DecodeError> {
        Ok(Self {
            transaction: Transaction::unchecked(entry.transaction.ok_or(DecodeError::Field("transaction"))?)?,
            hashed_outcome: wire::field(&entry.outcome),
            outcome: Outcome::decode(entry.outcome)?,
            hashed_endorsements: wire::field(&entry.endorsements),
            endorsements: Some(entry.endorsements)
                .filter(|bytes| !bytes.is_empty())
                .map(Endorsements::decode)
                .transpose()?,
        })
    }

    /// The outcome exactly as the docket commits to it.
    pub fn hashed_outcome(&self) -> &Bytes {
        &self.hashed_outcome
    }

    pub(crate) fn endorsements_hash(&self) -> [u8; 32] {
        Domain::Endorsements.hash(&[&self.hashed_endorsements])
    }

    pub(crate) fn leaf(&self) -> [u8; 32] {
        leaf_of(&self.transaction.id(), self.transaction.signature(), &self.hashed_outcome, &self.endorsements_hash())
    }
}

pub(crate) fn leaf_of(id: &TransactionId, signature: &Signature, outcome: &[u8], endorsements: &[u8; 32]) -> [u8; 32] {
    Domain::Entry.hash(&[id.as_bytes(), signature.as_bytes(), outcome, endorsements])
}

fn enacted(entries: &[Entry]) -> Option<&Bytes> {
    let last = entries.last()?;
    (last.outcome == Outcome::Enacted && matches!(last.transaction.header().kind, Kind::Enact(_)))
        .then(|| last.transaction.payload())
}

impl SealedDocket {
    /// Reads any docket but the genesis.
    pub fn decode(bytes: Bytes, check: SignatureCheck<'_>) -> Result<Self, DecodeError> {
        let sealed: wire::SealedDocket = wire::decode("a sealed docket", bytes, 0)?;
        Ok(Self {
            docket: Docket::decode(sealed.docket, check)?,
            certificate: Certificate::decode(sealed.certificate)?,
        })
    }

    /// The docket and its certificate as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&wire::SealedDocket { docket: self.docket.encode(), certificate: self.certificate.encode() })
    }
}

fn root_of(entries: &[Entry]) -> Digest {
    merkle_root(&entries.iter().map(Entry::leaf).collect::<Vec<_>>())
}
