//! The first docket of a register.

use std::collections::BTreeSet;

use bytes::Bytes;
use rand::CryptoRng;

use crate::domain::Domain;
use crate::{
    Certificate, DecodeError, Digest, DocketHash, DocketHeader, Lineup, NodeId, NodeKeys, RegisterId, Roster,
    RosterError, merkle_root, wire,
};

/// The version of the ledger's rules and formats that this release writes and reads.
const FORMAT: u32 = 1;
const MAX_NAME_CHARS: usize = 200;
const MAX_CHARTER_BYTES: usize = 1024;

/// A register's name and first roster. Its hash is the register's id, and its founder and its key maker sign it.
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
    /// The founder or the key maker did not sign it.
    #[error("the certificate is not signed by the founder and the key maker")]
    Certificate,
    /// The roster is unusable.
    #[error(transparent)]
    Roster(#[from] RosterError),
    /// It is malformed.
    #[error(transparent)]
    Decode(#[from] DecodeError),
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
        Self::decode(Self::prepare(founder, founder.id(), name, lineup, time_ms, rng)?)
    }

    /// Makes the keys, as a reader, for a founder that must not see them. The result is for [`Self::countersign`].
    ///
    /// The reader signs the whole docket, so that nobody can found a second register on the same keys.
    pub fn prepare(
        reader: &NodeKeys,
        founder: NodeId,
        name: &str,
        lineup: Lineup,
        time_ms: u64,
        rng: &mut impl CryptoRng,
    ) -> Result<Bytes, GenesisError> {
        Self::check_name(name)?;
        let roster = Roster::generate(lineup, rng)?;
        let (name, key_maker) = (name.to_owned(), reader.id().to_field());
        let charter =
            wire::encode(&wire::Charter { format: FORMAT, name: name.clone(), founder: founder.to_field(), key_maker });
        let header = header_of(&charter, &roster, time_ms);
        let certificate = Certificate::new(0, vec![(reader.id(), reader.sign_as_node(&founder_message(&header)))]);
        Ok(Self { header, charter, name, founder, roster, certificate }.encode())
    }

    /// Adds the founder's signature to what a reader prepared. The caller must check the name and lineup of the result.
    pub fn countersign(founder: &NodeKeys, prepared: Bytes) -> Result<Self, GenesisError> {
        let sealed: wire::SealedDocket = wire::decode("a sealed docket", prepared, 0)?;
        let docket: wire::Docket = wire::decode("a genesis docket", sealed.docket.clone(), 0)?;
        let signature = founder.sign_as_node(&founder_message(&DocketHeader::from_wire(docket.header)?));
        let signers = [Certificate::decode(sealed.certificate)?.signers(), &[(founder.id(), signature)]].concat();
        Self::decode(wire::encode(&wire::SealedDocket { certificate: Certificate::new(0, signers).encode(), ..sealed }))
    }

    /// Checks that a member can open its keys and, if it is a reader, that every other member can.
    ///
    /// A key maker that copied another register's wraps, without knowing its key, could not have made its own.
    pub fn check_keys(&self, member: &NodeKeys) -> Result<(), RosterError> {
        let is_reader = !self.roster.unwrap_keys(&self.register(), member)?.data.is_empty();
        let is_sound = !is_reader || self.roster.are_keys_passed_on(&self.roster, &self.register(), member);
        if is_sound { Ok(()) } else { Err(RosterError::WrongKeys) }
    }

    /// Checks that a text can be a register's name.
    pub fn check_name(name: &str) -> Result<(), GenesisError> {
        let is_fit =
            !name.trim().is_empty() && name.chars().count() <= MAX_NAME_CHARS && !name.contains(char::is_control);
        if is_fit { Ok(()) } else { Err(GenesisError::Name) }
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

    /// The signatures of the founder and the key maker, who are most often one.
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
        Self::check_name(&charter.name)?;
        let founder = NodeId::from_field("founder", &charter.founder)?;
        let (key_maker, roster) =
            (NodeId::from_field("key_maker", &charter.key_maker)?, Roster::decode(wire::field(&docket.roster))?);
        if !roster.is_reader(&key_maker) {
            return Err(GenesisError::KeyMaker);
        }
        if !roster.is_member(&founder) {
            return Err(GenesisError::FounderNotMember);
        }
        let header = DocketHeader::from_wire(docket.header)?;
        if header != header_of(&docket.charter, &roster, header.time_ms) || !docket.entries.is_empty() {
            return Err(GenesisError::Header);
        }
        let certificate = Certificate::decode(sealed.certificate)?;
        let (signers, message) = (certificate.signers(), founder_message(&header));
        let is_signed = signers.iter().map(|(signer, _)| *signer).eq(BTreeSet::from([founder, key_maker]))
            && signers.iter().all(|(signer, signature)| signer.has_signed(&message, signature));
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
