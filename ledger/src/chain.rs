//! Checking a register's chain, one docket at a time, from nothing but its id.

use std::sync::Arc;

use crate::{CertificateError, Docket, DocketHeader, Genesis, RegisterId, Roster, SealedDocket, TransactionId};

/// The end of a chain that has been checked so far.
#[derive(Clone, Debug)]
pub struct Chain {
    register: RegisterId,
    roster: Arc<Roster>,
    tip: DocketHeader,
}

/// Why a docket does not continue a chain.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum ChainError {
    /// It belongs to another register.
    #[error("it belongs to register {0}")]
    Register(RegisterId),
    /// It is not the next docket.
    #[error("it is numbered {0}")]
    Number(u64),
    /// It does not name the hash of the docket before.
    #[error("its link is not the hash of the docket before it")]
    Link,
    /// Its time goes back.
    #[error("its time is earlier than that of the docket before it")]
    Time,
    /// It names a roster that is not the one in force.
    #[error("it names another roster than the one in force")]
    Roster,
    /// One of its transactions was signed for another register.
    #[error("its transaction {0} was signed for another register")]
    ForeignTransaction(TransactionId),
    /// Its certificate does not seal it.
    #[error("its certificate does not hold: {0}")]
    Certificate(#[from] CertificateError),
}

impl Chain {
    /// Starts at the genesis docket, which must hash to `register`.
    pub fn begin(register: RegisterId, genesis: &Genesis) -> Result<Self, ChainError> {
        if genesis.register() != register {
            return Err(ChainError::Register(genesis.register()));
        }
        Ok(Self::resume(register, genesis.roster().clone(), *genesis.header()))
    }

    /// Starts at a `tip` that was checked before, such as the latest docket in the node's own database.
    ///
    /// `roster` is the one that `tip` names as the next.
    pub fn resume(register: RegisterId, roster: Roster, tip: DocketHeader) -> Self {
        Self { register, roster: Arc::new(roster), tip }
    }

    /// The register's id.
    pub fn register(&self) -> RegisterId {
        self.register
    }

    /// The roster that certifies the next docket.
    pub fn roster(&self) -> &Arc<Roster> {
        &self.roster
    }

    /// The latest docket's header.
    pub fn tip(&self) -> &DocketHeader {
        &self.tip
    }

    /// The latest docket's number.
    pub fn height(&self) -> u64 {
        self.tip.number
    }

    /// Checks all that can be checked of the next docket before it has a certificate, with no key.
    pub fn check_next(&self, docket: &Docket) -> Result<(), ChainError> {
        self.roster_after(docket).map(drop)
    }

    fn roster_after(&self, docket: &Docket) -> Result<Arc<Roster>, ChainError> {
        let header = docket.header();
        if header.register != self.register {
            return Err(ChainError::Register(header.register));
        }
        if header.number.checked_sub(1) != Some(self.tip.number) {
            return Err(ChainError::Number(header.number));
        }
        if header.previous != self.tip.hash() {
            return Err(ChainError::Link);
        }
        if header.time_ms < self.tip.time_ms {
            return Err(ChainError::Time);
        }
        let next = docket
            .enacted_roster()
            .transpose()
            .map_err(|_| ChainError::Roster)?
            .map_or_else(|| self.roster.clone(), Arc::new);
        if header.roster != self.roster.hash() || header.next_roster != next.hash() {
            return Err(ChainError::Roster);
        }
        let mut transactions = docket.entries().iter().map(|entry| entry.transaction());
        match transactions.find(|transaction| transaction.header().register != self.register) {
            Some(foreign) => Err(ChainError::ForeignTransaction(foreign.id())),
            None => Ok(next),
        }
    }

    /// Checks the next docket and its certificate, and moves on to it. On an error, nothing changes.
    pub fn extend(&mut self, sealed: &SealedDocket) -> Result<(), ChainError> {
        let next = self.roster_after(&sealed.docket)?;
        sealed.certificate.verify(sealed.docket.header(), &self.roster)?;
        (self.tip, self.roster) = (*sealed.docket.header(), next);
        Ok(())
    }
}
