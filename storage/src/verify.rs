//! Checking a stored chain from its genesis, trusting nothing but the register's id.

use docketd_ledger::{
    Chain, DocketHash, DocketHeader, Kind, Outcome, RegisterId, Roster, SealedDocket, SignatureCheck,
};

use crate::{RegisterStore, StoreError};

/// A chain that holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Verified {
    /// The latest docket's number.
    pub height: u64,
    /// The latest docket's hash.
    pub hash: DocketHash,
    /// How many transactions the chain holds.
    pub transactions: u64,
}

/// The first place at which a stored chain does not hold.
#[derive(Debug, thiserror::Error)]
#[error("register {register}, docket {docket}: {cause}")]
pub struct Damage {
    /// The register.
    pub register: RegisterId,
    /// The docket's number.
    pub docket: u64,
    /// What is wrong with it.
    pub cause: Cause,
}

type Cause = Box<dyn std::error::Error + Send + Sync>;

impl RegisterStore {
    /// Checks every signature, Merkle root, link and certificate, and that the index, instances and rosters agree.
    ///
    /// It holds one docket in memory at a time, and can run while the chain grows.
    pub fn verify(&self) -> Result<Verified, Damage> {
        self.verify_each(|_, _| {})
    }

    /// As [`Self::verify`]. `on_docket` gets each header that holds, the genesis first, and the chain's height.
    pub fn verify_each(&self, mut on_docket: impl FnMut(&DocketHeader, u64)) -> Result<Verified, Damage> {
        let at = |docket| move |cause| Damage { register: self.id, docket, cause };
        let mut chain = self.begin_chain().map_err(at(0))?;
        let tip = self.tip().map_err(|error| at(0)(error.into()))?;
        let mut rosters = self.roster_changes().map_err(|error| at(0)(error.into()))?;
        let mut transactions = 0;
        on_docket(chain.tip(), tip.number);
        for number in 1..=tip.number {
            transactions += self.extend_chain(&mut chain, number, transactions).map_err(at(number))?;
            if chain.tip().next_roster != chain.tip().roster {
                let stored = rosters.next().transpose().map_err(|error| at(number)(error.into()))?;
                if stored.is_none_or(|(stored_at, roster)| (stored_at, &roster) != (number, chain.roster())) {
                    return Err(at(number)("the stored roster is not the one that it puts into force".into()));
                }
            }
            on_docket(chain.tip(), tip.number);
        }
        self.check_no_other_roster(rosters, tip.number).map_err(at(tip.number))?;
        if *chain.tip() != tip {
            return Err(at(tip.number)("it is not the docket that the database names as its latest".into()));
        }
        self.check_ends_at(tip.number).map_err(at(tip.number + 1))?;
        Ok(Verified { height: tip.number, hash: tip.hash(), transactions })
    }

    fn begin_chain(&self) -> Result<Chain, Cause> {
        Ok(Chain::begin(self.id, &self.genesis()?)?)
    }

    fn extend_chain(&self, chain: &mut Chain, number: u64, first_ordinal: u64) -> Result<u64, Cause> {
        let sealed =
            SealedDocket::decode(self.encoded_docket(number)?.ok_or("it is missing")?, SignatureCheck::Always)?;
        chain.extend(&sealed)?;
        for (ordinal, entry) in (first_ordinal..).zip(sealed.docket.entries()) {
            let (id, (indexed_id, indexed)) = (entry.transaction().id(), self.entry_at(ordinal)?);
            let expected = (id, number, ordinal, entry.transaction().header(), entry.outcome());
            if (indexed_id, indexed.docket, indexed.ordinal, &indexed.header, &indexed.outcome) != expected {
                return Err(format!("the index does not match its transaction {id}").into());
            }
            if let (Kind::Start(start), Outcome::Advanced { .. }) = (&indexed.header.kind, &indexed.outcome)
                && self.read_instance(&id.into())?.is_none_or(|instance| *instance.bindings != *start.bindings)
            {
                return Err(format!("the instance that its transaction {id} starts is not stored as it began").into());
            }
        }
        Ok(sealed.docket.entries().len() as u64)
    }

    /// A roster that is left over must be of a docket that was sealed while the check ran.
    fn check_no_other_roster(
        &self,
        rest: impl Iterator<Item = Result<(u64, Roster), StoreError>>,
        height: u64,
    ) -> Result<(), Cause> {
        for stored in rest {
            let (number, _) = stored?;
            if number <= height || number > self.tip()?.number {
                return Err(format!("a roster is stored for docket {number}, which puts none into force").into());
            }
        }
        Ok(())
    }

    /// A docket and the record of the tip are written together, so a later docket means a later tip.
    fn check_ends_at(&self, height: u64) -> Result<(), Cause> {
        if self.encoded_docket(height + 1)?.is_some() && self.tip()?.number == height {
            return Err("it is stored, but the database names an earlier docket as its latest".into());
        }
        Ok(())
    }
}
