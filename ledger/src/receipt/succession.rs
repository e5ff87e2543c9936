//! Following a register's rosters from its genesis, without the dockets between them.

use crate::{Certificate, DocketHeader, Genesis, ReceiptError, RegisterId, Roster};

/// The latest roster that has been reached. Each roster certifies the docket that names the next.
pub struct Succession {
    register: RegisterId,
    roster: Roster,
    since: u64,
}

impl Succession {
    /// Starts at a genesis whose hash the caller trusts.
    pub fn begin(genesis: &Genesis) -> Self {
        Self { register: genesis.register(), roster: genesis.roster().clone(), since: 0 }
    }

    /// Moves on to the roster that a later docket put into force.
    pub fn follow(
        &mut self,
        header: &DocketHeader,
        certificate: &Certificate,
        next: Roster,
    ) -> Result<(), ReceiptError> {
        self.check(header, certificate)?;
        if header.next_roster != next.hash() {
            return Err(ReceiptError::Lineage(header.number));
        }
        (self.roster, self.since) = (next, header.number);
        Ok(())
    }

    /// The roster reached.
    pub fn into_roster(self) -> Roster {
        self.roster
    }

    /// Checks that the roster reached has sealed a docket.
    pub(super) fn check(&self, header: &DocketHeader, certificate: &Certificate) -> Result<(), ReceiptError> {
        if header.register != self.register || header.number <= self.since || header.roster != self.roster.hash() {
            return Err(ReceiptError::Lineage(header.number));
        }
        certificate.verify(header, &self.roster).map_err(|error| ReceiptError::Certificate(header.number, error))
    }
}
