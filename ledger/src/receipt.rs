//! Receipts: chosen fields of a view, provable to anyone who has the register's id.

mod fields;
mod succession;

use bytes::Bytes;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::{Map, Value};

use self::fields::FieldProof;
pub use self::succession::Succession;
use crate::merkle::{self, Sibling};
use crate::transaction::{id_of, payload_hash, signed_message};
use crate::{
    Address, Certificate, CertificateError, DecodeError, Digest, DocketHeader, Entry, Genesis, GenesisError, Header,
    InstanceId, Issued, Kind, Outcome, RegisterId, Roster, RosterError, SealedDocket, Signature, Start, TransactionId,
    ViewSalts, docket,
};

const FORMAT: u32 = 1;

/// A receipt, as JSON holds it. Nothing in it is to be believed before [`Self::verify`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct Receipt {
    format: u32,
    register_id: RegisterId,
    transaction_id: TransactionId,
    wallet: Address,
    subject: Subject,
    /// The proven values, by JSON Pointer.
    fields: Map<String, Value>,
    view_salt: Digest,
    proofs: Vec<FieldProof>,
    entry: EntryProof,
    /// The header of the instance's start, which hashes to the instance's id.
    start: Hex,
    docket: Certified,
    roster_changes: Vec<RosterChange>,
    genesis: Hex,
}

/// What a receipt's fields belong to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Subject {
    /// The wallet's view of the step.
    View,
    /// The claims of the credential that the step issued to the wallet.
    Credential,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
struct EntryProof {
    header: Hex,
    payload_hash: Digest,
    signature: Hex,
    outcome: Hex,
    endorsements_hash: Digest,
    path: Vec<Sibling>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Certified {
    header: Hex,
    certificate: Hex,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct RosterChange {
    docket: Certified,
    roster: Hex,
}

/// Protobuf, or a signature, in hexadecimal.
#[derive(Clone, Debug, PartialEq)]
struct Hex(Bytes);

/// The public things that a receipt is made from.
pub struct Evidence<'a> {
    /// The register's first docket.
    pub genesis: &'a Genesis,
    /// Each docket before [`Self::sealed`] that changed the roster, with the roster that it put into force.
    pub roster_changes: &'a [(DocketHeader, Certificate, Roster)],
    /// The docket that holds the step.
    pub sealed: &'a SealedDocket,
    /// The step.
    pub transaction: TransactionId,
    /// The header of the instance's start, as it was signed.
    pub start: Bytes,
}

/// What a receipt proves.
#[derive(Clone, Debug, PartialEq)]
pub struct Proven {
    /// The register's name.
    pub register_name: String,
    /// The docket that holds the step.
    pub docket: DocketHeader,
    /// The step.
    pub transaction: TransactionId,
    /// Who signed it.
    pub signer: Address,
    /// Its instance.
    pub instance: InstanceId,
    /// The instance's blueprint version and participants.
    pub start: Start,
    /// The action that it took or rejected.
    pub action: i64,
    /// Whether it rejected the action.
    pub is_rejection: bool,
    /// To whom the fields were disclosed.
    pub wallet: Address,
    /// The credential, if the fields are its claims. Whether it was since revoked, only the register can tell.
    pub credential: Option<Issued>,
    /// The values, by JSON Pointer.
    pub fields: Map<String, Value>,
}

/// Why a receipt cannot be made, or does not hold.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ReceiptError {
    /// A field that was asked for is not in the view. An array is proven only as a whole.
    #[error("the step did not disclose {0:?} to this wallet as a field of its own")]
    NotDisclosed(String),
    /// Another release made it.
    #[error("the receipt has format version {0}, and this release of docketd reads version {FORMAT}")]
    Format(u32),
    /// It is for another register than the one that is trusted.
    #[error("the receipt is not from this register")]
    Register,
    /// A docket is not certified by the roster that the ones before it lead to.
    #[error("docket {0} does not follow from the register's genesis by the roster changes given")]
    Lineage(u64),
    /// A certificate does not hold.
    #[error("the certificate of docket {0} does not hold: {1}")]
    Certificate(u64, CertificateError),
    /// The transaction is not in the docket as given, or its signer did not sign it.
    #[error("the docket does not hold this signed transaction")]
    Entry,
    /// The transaction is no step of the instance whose start is given.
    #[error("the transaction is not a step of the instance whose start is given")]
    Instance,
    /// The step has no such commitment.
    #[error("the step disclosed nothing of this kind to this wallet")]
    Wallet,
    /// The values and their proofs differ in number.
    #[error("the fields and their proofs differ in number")]
    FieldCount,
    /// A value, its salt or its path is not what was sealed.
    #[error("the field {0:?} is not what was sealed")]
    Field(String),
    /// The genesis docket does not hold.
    #[error("its genesis docket does not hold: {0}")]
    Genesis(#[from] GenesisError),
    /// A roster is malformed.
    #[error(transparent)]
    Roster(#[from] RosterError),
    /// A part is malformed.
    #[error(transparent)]
    Decode(#[from] DecodeError),
}

impl Receipt {
    /// Proves the fields of `view` that are at or under `pointers`, or all of them if there are none.
    pub fn new(
        evidence: &Evidence<'_>,
        (wallet, subject): (Address, Subject),
        view: &[(&str, &Value)],
        salts: &ViewSalts,
        pointers: &[String],
    ) -> Result<Self, ReceiptError> {
        let entries = evidence.sealed.docket.entries();
        let mut places = entries.iter().enumerate();
        let (place, entry) =
            places.find(|(_, entry)| entry.transaction().id() == evidence.transaction).ok_or(ReceiptError::Entry)?;
        let (view_salt, (fields, proofs)) = fields::prove(view, salts, pointers)?;
        let roster_change = |(header, certificate, roster): &(_, _, Roster)| RosterChange {
            docket: Certified::new(header, certificate),
            roster: Hex(roster.encode()),
        };
        Ok(Self {
            format: FORMAT,
            register_id: evidence.genesis.register(),
            transaction_id: evidence.transaction,
            wallet,
            subject,
            fields,
            view_salt,
            proofs,
            entry: EntryProof {
                header: Hex(entry.transaction().signed_header().clone()),
                payload_hash: Digest::from_bytes(payload_hash(entry.transaction().payload())),
                signature: Hex(entry.transaction().signature().to_field()),
                outcome: Hex(entry.hashed_outcome().clone()),
                endorsements_hash: Digest::from_bytes(entry.endorsements_hash()),
                path: merkle::paths(&Vec::from_iter(entries.iter().map(Entry::leaf)), &[place]).concat(),
            },
            start: Hex(evidence.start.clone()),
            docket: Certified::new(evidence.sealed.docket.header(), &evidence.sealed.certificate),
            roster_changes: evidence.roster_changes.iter().map(roster_change).collect(),
            genesis: Hex(evidence.genesis.encode()),
        })
    }

    /// Checks everything, trusting only `register`.
    pub fn verify(&self, register: &RegisterId) -> Result<Proven, ReceiptError> {
        if self.format != FORMAT {
            return Err(ReceiptError::Format(self.format));
        }
        let genesis = Genesis::decode(self.genesis.0.clone())?;
        if genesis.register() != *register || self.register_id != *register {
            return Err(ReceiptError::Register);
        }
        let docket = self.verify_docket(&genesis)?;
        let header = self.verify_entry(&docket)?;
        let (turn, start) = (header.turn().ok_or(ReceiptError::Instance)?, Header::decode(self.start.0.clone())?);
        let (Kind::Start(start), true) = (start.kind, turn.instance == id_of(&self.start.0, &payload_hash(&[])).into())
        else {
            return Err(ReceiptError::Instance);
        };
        let Outcome::Advanced { views, credential, .. } = Outcome::decode(self.entry.outcome.0.clone())? else {
            return Err(ReceiptError::Wallet);
        };
        let credential = credential.filter(|_| self.subject == Subject::Credential).map(|issued| *issued);
        let commitments = if self.subject == Subject::View {
            views
        } else {
            Vec::from_iter(credential.iter().map(|issued| issued.claims))
        };
        let commitment = commitments.iter().find(|view| view.wallet == self.wallet).ok_or(ReceiptError::Wallet)?;
        fields::check(&self.fields, &self.proofs, &self.view_salt, &commitment.root)?;
        Ok(Proven {
            register_name: genesis.name().to_owned(),
            docket,
            transaction: self.transaction_id,
            signer: header.signer,
            instance: turn.instance,
            start,
            action: turn.opening.action,
            is_rejection: matches!(header.kind, Kind::Reject(_)),
            wallet: self.wallet,
            credential,
            fields: self.fields.clone(),
        })
    }

    fn verify_docket(&self, genesis: &Genesis) -> Result<DocketHeader, ReceiptError> {
        let mut succession = Succession::begin(genesis);
        for change in &self.roster_changes {
            let (header, certificate) = change.docket.decode()?;
            succession.follow(&header, &certificate, Roster::decode(change.roster.0.clone())?)?;
        }
        let (header, certificate) = self.docket.decode()?;
        succession.check(&header, &certificate).map(|()| header)
    }

    fn verify_entry(&self, docket: &DocketHeader) -> Result<Header, ReceiptError> {
        let entry = &self.entry;
        let (header, signature) = (Header::decode(entry.header.0.clone())?, Signature::from_field(&entry.signature.0)?);
        let id = id_of(&entry.header.0, entry.payload_hash.as_bytes());
        let leaf = docket::leaf_of(&id, &signature, &entry.outcome.0, entry.endorsements_hash.as_bytes());
        let holds = id == self.transaction_id
            && header.register == self.register_id
            && header.signer.has_signed(&signed_message(&id), &signature)
            && merkle::root_by_path(&leaf, &entry.path) == docket.merkle_root;
        if holds { Ok(header) } else { Err(ReceiptError::Entry) }
    }
}

impl Certified {
    fn new(header: &DocketHeader, certificate: &Certificate) -> Self {
        Self { header: Hex(header.encode()), certificate: Hex(certificate.encode()) }
    }

    fn decode(&self) -> Result<(DocketHeader, Certificate), DecodeError> {
        Ok((DocketHeader::decode(self.header.0.clone())?, Certificate::decode(self.certificate.0.clone())?))
    }
}

impl Serialize for Hex {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&hex::encode(&self.0))
    }
}

impl<'de> Deserialize<'de> for Hex {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        hex::decode(String::deserialize(deserializer)?)
            .map(|bytes| Self(bytes.into()))
            .map_err(serde::de::Error::custom)
    }
}
