//! The way from a register's genesis to its roster in force, which anyone can follow from the register's id.

use bytes::Bytes;
use docketd_api::model::{CertifiedHeader, Lineage, RosterChange};
use docketd_ledger::{Certificate, DecodeError, DocketHeader, Genesis, ReceiptError, RegisterId, Roster, Succession};

/// A docket that changed the roster, with the roster that it put into force.
pub(crate) type Change = (DocketHeader, Certificate, Roster);

pub(crate) fn describe(genesis: &Genesis, changes: &[Change]) -> Lineage {
    let describe_change = |(header, certificate, roster): &Change| RosterChange {
        docket: CertifiedHeader {
            header: hex::encode(header.encode()),
            certificate: hex::encode(certificate.encode()),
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
    let mut succession = Succession::begin(&genesis);
    for change in &lineage.roster_changes {
        succession.follow(
            &DocketHeader::decode(unhex("header", &change.docket.header)?)?,
            &Certificate::decode(unhex("certificate", &change.docket.certificate)?)?,
            Roster::decode(unhex("roster", &change.roster)?)?,
        )?;
    }
    Ok(succession.into_roster())
}

fn unhex(what: &'static str, text: &str) -> Result<Bytes, DecodeError> {
    hex::decode(text).map(Into::into).map_err(|_| DecodeError::Field(what))
}
