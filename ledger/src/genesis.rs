//! The first docket of a register.

use bytes::Bytes;
use rand::CryptoRng;

use crate::domain::Domain;
use crate::{
    Certificate, DecodeError, Digest, DocketHash, DocketHeader, Lineup, NodeId, NodeKeys, RegisterId, Roster,
    RosterError, Signature, merkle_root, wire,
};

/// The version of the ledger's rules and formats that this release writes and reads.
const FORMAT: u32 = 1;
const MAX_NAME_CHARS: usize = 200;
const MAX_CHARTER_BYTES: usize = 1024;

/// A register's name and first roster. Its hash is the register's id, and its certificate is the founder's signature.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Genesis {
    header: DocketHeader,
    charter: Bytes,
    name: String,
    founder: NodeId,
    roster: Roster,
    certificate: Certificate,
}

/// Why a genesis docket cannot be made or accepted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum GenesisError {
    /// The name is blank, too long, or has control characters.
    #[error("a register's name needs from 1 to {MAX_NAME_CHARS} characters, none of them a control character")]
    Name,
    /// Another release made it.
    #[error("the register has format version {0}, and this release of docketd reads version {FORMAT}")]
    Format(u32),
    /// The founder is not in the roster.
    #[error("the node that founds a register must be one of its members")]
    FounderNotMember,
    /// No reader answers for the keys, so someone who should not have them might.
    #[error("the register's keys were not made by one of its readers")]
    KeyMaker,
    /// The header does not commit to the charter and roster beside it.
    #[error("the header does not match the charter and roster")]
    Header,
    /// The founder did not sign it.
    #[error("the certificate is not the founder's signature")]
    Certificate,
    /// The roster is unusable.
    #[error(transparent)]
    Roster(#[from] RosterError),
    /// It is malformed.
    #[error(transparent)]
    Decode(#[from] DecodeError),
}

/// A register's first roster, signed by the reader that made its keys.
pub struct FirstRoster {
    roster: Roster,
    key_maker: wire::Signer,
}

impl FirstRoster {
    /// Makes fresh keys, as one of the readers of `lineup`.
    pub fn make(reader: &NodeKeys, lineup: Lineup, rng: &mut impl CryptoRng) -> Result<Self, GenesisError> {
        let roster = Roster::generate(lineup, rng)?;
        let signature = reader.sign_as_node(&Domain::FirstRoster.message(&[roster.hash().as_bytes()])).to_field();
        Self::from_parts(roster.encode(), Some(wire::Signer { node: reader.id().to_field(), signature }))
    }

    /// The members and their roles.
    pub fn lineup(&self) -> &Lineup {
        self.roster.lineup()
    }

    /// Reads one, and checks the signature.
    pub fn decode(bytes: Bytes) -> Result<Self, GenesisError> {
        let first: wire::FirstRoster = wire::decode("a first roster", bytes, 0)?;
        Self::from_parts(first.roster, first.key_maker)
    }

    /// It as protobuf.
    pub fn encode(&self) -> Bytes {
        wire::encode(&wire::FirstRoster { roster: self.roster.encode(), key_maker: Some(self.key_maker.clone()) })
    }

    fn from_parts(roster: Bytes, key_maker: Option<wire::Signer>) -> Result<Self, GenesisError> {
        let (roster, key_maker) = (Roster::decode(roster)?, key_maker.ok_or(GenesisError::KeyMaker)?);
        let (node, signature) =
            (NodeId::from_field("key_maker", &key_maker.node)?, Signature::from_field(&key_maker.signature)?);
        let is_signed = node.has_signed(&Domain::FirstRoster.message(&[roster.hash().as_bytes()]), &signature);
        if is_signed && roster.is_reader(&node) { Ok(Self { roster, key_maker }) } else { Err(GenesisError::KeyMaker) }
    }
}

impl Genesis {
    /// Founds a register with fresh keys. The founder makes them, so it must be a reader.
    pub fn found(
        founder: &NodeKeys,
        name: &str,
        lineup: Lineup,
        time_ms: u64,
        rng: &mut impl CryptoRng,
    ) -> Result<Self, GenesisError> {
        Self::found_with(founder, name, FirstRoster::make(founder, lineup, rng)?, time_ms)
    }

    /// Founds a register with keys that one of its readers has made.
    pub fn found_with(founder: &NodeKeys, name: &str, first: FirstRoster, time_ms: u64) -> Result<Self, GenesisError> {
        check_name(name)?;
        let FirstRoster { roster, key_maker } = first;
        let charter = wire::Charter {
            format: FORMAT,
            name: name.to_owned(),
            founder: founder.id().to_field(),
            key_maker: Some(key_maker),
        };
        let charter = wire::encode(&charter);
        let header = header_of(&charter, &roster, time_ms);
        let certificate = Certificate::new(0, vec![(founder.id(), founder.sign_as_node(&founder_message(&header)))]);
        let genesis = Self { header, charter, name: name.to_owned(), founder: founder.id(), roster, certificate };
        // Reading it back holds it to every rule that the other members will apply.
        Self::decode(genesis.encode())
    }

    /// The register's id.
    pub fn register(&self) -> RegisterId {
        RegisterId::from_bytes(*self.header.hash().as_bytes())
    }

    /// The header of docket 0.
    pub fn header(&self) -> &DocketHeader {
        &self.header
    }

    /// The register's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The node that founded the register and invites the others.
    pub fn founder(&self) -> NodeId {
        self.founder
    }

    /// The first roster.
    pub fn roster(&self) -> &Roster {
        &self.roster
    }

    /// The founder's signature.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    /// Reads and checks a genesis docket.
    pub fn decode(bytes: Bytes) -> Result<Self, GenesisError> {
        let sealed: wire::SealedDocket = wire::decode("a sealed docket", bytes, 0)?;
        let docket: wire::Docket = wire::decode("a genesis docket", sealed.docket, 0)?;
        wire::limit("a charter", &docket.charter, MAX_CHARTER_BYTES)?;
        let charter: wire::Charter = wire::decode("a charter", docket.charter.clone(), 0)?;
        if charter.format != FORMAT {
            return Err(GenesisError::Format(charter.format));
        }
        check_name(&charter.name)?;
        let founder = NodeId::from_field("founder", &charter.founder)?;
        let FirstRoster { roster, .. } = FirstRoster::from_parts(wire::field(&docket.roster), charter.key_maker)?;
        if !roster.is_member(&founder) {
            return Err(GenesisError::FounderNotMember);
        }
        let header = DocketHeader::from_wire(docket.header)?;
        if header != header_of(&docket.charter, &roster, header.time_ms) || !docket.entries.is_empty() {
            return Err(GenesisError::Header);
        }
        let certificate = Certificate::decode(sealed.certificate)?;
        let is_signed = matches!(certificate.signers(), [(signer, signature)]
            if *signer == founder && founder.has_signed(&founder_message(&header), signature));
        if !is_signed || certificate.round() != 0 {
            return Err(GenesisError::Certificate);
        }
        Ok(Self { header, charter: wire::field(&docket.charter), name: charter.name, founder, roster, certificate })
    }

    /// The docket and its certificate as protobuf.
    pub fn encode(&self) -> Bytes {
        let docket = wire::Docket {
            header: Some(self.header.to_wire()),
            entries: Vec::new(),
            charter: self.charter.clone(),
            roster: self.roster.encode(),
        };
        wire::encode(&wire::SealedDocket { docket: wire::encode(&docket), certificate: self.certificate.encode() })
    }
}

fn header_of(charter: &[u8], roster: &Roster, time_ms: u64) -> DocketHeader {
    let roster: Digest = roster.hash();
    DocketHeader {
        register: RegisterId::default(),
        number: 0,
        previous: DocketHash::default(),
        time_ms,
        merkle_root: merkle_root(&[Domain::Charter.hash(&[charter])]),
        roster,
        next_roster: roster,
    }
}

fn founder_message(header: &DocketHeader) -> Vec<u8> {
    Domain::GenesisSignature.message(&[header.hash().as_bytes()])
}

fn check_name(name: &str) -> Result<(), GenesisError> {
    let is_fit = !name.trim().is_empty() && name.chars().count() <= MAX_NAME_CHARS && !name.contains(char::is_control);
    if is_fit { Ok(()) } else { Err(GenesisError::Name) }
}
