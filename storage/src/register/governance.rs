//! A register's rosters, and the proposals to change them.

use docketd_consensus::Proposal;
use docketd_ledger::{Roster, TransactionId, wire};
use rocksdb::IteratorMode;

use crate::{RegisterStore, StoreError, table};

impl RegisterStore {
    /// The roster that certifies the next docket.
    pub fn roster(&self) -> Result<Roster, StoreError> {
        match self.store.scan(&self.key(table::ROSTERS, &[]), IteratorMode::End)?.next().transpose()? {
            Some((_, roster)) => Roster::decode(roster.into()).map_err(StoreError::damaged(table::ROSTERS.name)),
            None => Ok(self.genesis()?.roster().clone()),
        }
    }

    /// Each roster after the first, with the number of the docket that put it into force, oldest first.
    pub fn roster_changes(&self) -> Result<impl Iterator<Item = Result<(u64, Roster), StoreError>>, StoreError> {
        let rows = self.rows(table::ROSTERS, &[], |number, roster| {
            Ok((u64::from_be_bytes(wire::fixed("number", number)?), roster))
        })?;
        Ok(rows.map(|row| {
            let (number, roster) = row?;
            Ok((number, Roster::decode(roster).map_err(StoreError::damaged(table::ROSTERS.name))?))
        }))
    }

    /// Every proposal, in the order of their ids.
    pub fn proposals(&self) -> Result<impl Iterator<Item = Result<(TransactionId, Proposal), StoreError>>, StoreError> {
        self.rows(table::PROPOSALS, &[], |id, record| {
            Ok((TransactionId::from_field("proposal", id)?, Proposal::decode(record)?))
        })
    }

    /// The last docket that this node has run as a reader, having run all before it.
    pub fn run_height(&self) -> Result<u64, StoreError> {
        let height = self.store.decoded(&self.key(table::RUN_HEIGHTS, &[]), |bytes| wire::fixed("height", &bytes))?;
        Ok(height.map_or(0, u64::from_be_bytes))
    }
}
