//! The way from a register's genesis to its roster in force, which anyone can follow from the register's id.

use bytes::Bytes;
use docketd_api::model::{CertifiedHeader, Lineage, RosterChange};
use docketd_ledger::{
    Certificate, DecodeError, DocketHeader, Genesis, MAX_VALIDATORS, NodeId, ReceiptError, RegisterId, Roster,
    Signature, wire,
};

/// A docket that changed the roster, with the roster that it put into force.
pub(crate) type Change = (DocketHeader, Certificate, Roster);

pub(crate) fn describe(genesis: &Genesis, changes: &[Change]) -> Lineage {
    let describe_change = |(header, certificate, roster): &Change| RosterChange {
        docket: CertifiedHeader {
            header: hex::encode(header.encode()),
            certificate: hex::encode(encode_certificate(certificate)),
        },
        roster: hex::encode(roster.encode()),
    };
    Lineage { genesis: hex::encode(genesis.encode()), roster_changes: changes.iter().map(describe_change).collect() }
}

/// The last roster of a lineage, trusting only `register`. Each roster must have certified the next.
pub(crate) fn follow(lineage: &Lineage, register: &RegisterId) -> Result<Roster, ReceiptError> {
    let genesis = Genesis::decode(unhex("genesis", &lineage.genesis)?)?;
    if genesis.register() != *register {
        return Err(ReceiptError::Lineage(0));
    }
    let (mut roster, mut last) = (genesis.roster().clone(), 0);
    for change in &lineage.roster_changes {
        let header = DocketHeader::decode(unhex("header", &change.docket.header)?)?;
        let next = Roster::decode(unhex("roster", &change.roster)?)?;
        if header.number <= last
            || (header.register, header.roster, header.next_roster) != (*register, roster.hash(), next.hash())
        {
            return Err(ReceiptError::Lineage(header.number));
        }
        let certificate = decode_certificate(unhex("certificate", &change.docket.certificate)?)?;
        certificate.verify(&header, &roster).map_err(|error| ReceiptError::Certificate(header.number, error))?;
        (roster, last) = (next, header.number);
    }
    Ok(roster)
}

fn unhex(what: &'static str, text: &str) -> Result<Bytes, DecodeError> {
    hex::decode(text).map(Into::into).map_err(|_| DecodeError::Field(what))
}

fn encode_certificate(certificate: &Certificate) -> Bytes {
    let signers = certificate.signers().iter();
    let signers =
        signers.map(|(node, signature)| wire::Signer { node: node.to_field(), signature: signature.to_field() });
    wire::encode(&wire::Certificate { round: certificate.round(), signers: signers.collect() })
}

fn decode_certificate(bytes: Bytes) -> Result<Certificate, DecodeError> {
    let wire::Certificate { round, signers } = wire::decode("a certificate", bytes, MAX_VALIDATORS)?;
    let signers = signers
        .iter()
        .map(|signer| Ok((NodeId::from_field("signer", &signer.node)?, Signature::from_field(&signer.signature)?)));
    Ok(Certificate::new(round, signers.collect::<Result<_, DecodeError>>()?))
}
