//! Reading a register's dockets and transactions.

use std::sync::atomic::Ordering;

use docketd_api::NodeError;
use docketd_api::model::{
    Certificate, ChainCheck, ChainProgress, Docket, Page, PageRequest, Signer, Transaction, TransactionKind,
    TransactionStatus,
};
use docketd_consensus::{Records, Report};
use docketd_ledger::{
    Address, BlueprintId, DocketHeader, Header, InstanceId, Kind, Outcome, RegisterId, TransactionId,
};
use docketd_storage::SealedEntry;
use docketd_tenant::Caller;

use super::{Reply, Service, internal};
use crate::clock;
use crate::registers::Joined;

pub(super) fn verify(register: &Joined) -> ChainCheck {
    match register.store.verify_each(|header, _| register.checked.store(header.number, Ordering::Relaxed)) {
        Ok(verified) => ChainCheck { is_valid: true, height: verified.height, error: None },
        Err(damage) => {
            tracing::error!("{damage}");
            ChainCheck { is_valid: false, height: damage.docket.saturating_sub(1), error: Some(damage.to_string()) }
        }
    }
}

pub(super) fn progress(register: &Joined) -> ChainProgress {
    ChainProgress { checked: register.checked.load(Ordering::Relaxed), height: register.height() }
}

pub(super) fn docket(register: &Joined, number: Option<u64>) -> Reply<Docket> {
    match number.unwrap_or_else(|| register.height()) {
        0 => Ok(describe_docket(register.genesis.header(), Vec::new(), register.genesis.certificate())),
        number => {
            let sealed = register.store.docket(number).map_err(internal)?.ok_or(NodeError::NotFound("docket"))?;
            let transactions = sealed.docket.entries().iter().map(|entry| entry.transaction().id()).collect();
            Ok(describe_docket(sealed.docket.header(), transactions, &sealed.certificate))
        }
    }
}

pub(super) fn dockets(register: &Joined, cursor: Option<u64>, page: PageRequest) -> Reply<Page<Docket>> {
    let total_count = register.height() + 1;
    let first = cursor.unwrap_or_else(|| page.offset());
    let end = first.saturating_add(page.page_size.into()).min(total_count);
    let items = (first..end).map(|number| docket(register, Some(number))).collect::<Reply<_>>()?;
    Ok(Page { next_cursor: (end < total_count).then(|| end.to_string()), ..page.holding(items, total_count) })
}

fn describe_docket(
    header: &DocketHeader,
    transaction_ids: Vec<TransactionId>,
    certificate: &docketd_ledger::Certificate,
) -> Docket {
    let signatures = certificate
        .signers()
        .iter()
        .map(|(node, signature)| Signer { node_id: *node, signature: signature.to_string() });
    Docket {
        number: header.number,
        hash: header.hash(),
        previous_hash: header.previous,
        merkle_root: header.merkle_root,
        roster_hash: header.roster,
        next_roster_hash: header.next_roster,
        timestamp: clock::timestamp(header.time_ms),
        transaction_ids,
        certificate: Certificate { round: certificate.round(), signatures: signatures.collect() },
    }
}

impl Service {
    pub(super) fn read_transaction(
        &self,
        caller: &Caller,
        register: &RegisterId,
        id: TransactionId,
    ) -> Reply<Transaction> {
        let register = self.owned(caller, register)?;
        let store = &register.store;
        // A transaction leaves `pending` in the write that gives it an entry or a report. Read in this order, it is
        // never missed in between.
        if let Some(pending) = store.pending(&id).map_err(internal)? {
            return Ok(describe_transaction(id, TransactionStatus::Pending, pending.header()));
        }
        let report = store.report(&id).map_err(internal)?;
        let mut transaction = match (store.entry(&id).map_err(internal)?, &report) {
            (Some(entry), _) => describe_sealed(&register, id, &entry)?,
            (None, Some((signer, _))) => bare_transaction(id, TransactionStatus::Refused, *signer),
            (None, None) => return Err(NodeError::NotFound("transaction")),
        };
        if let Some((signer, Report::Refused(objection))) = report
            && self.speaks_for(caller, &signer)?
        {
            transaction.reason = Some(objection.to_string());
            transaction.errors = objection.findings().iter().cloned().map(Into::into).collect();
        }
        Ok(transaction)
    }

    /// Whether the caller may be told what is meant for a transaction's signer alone.
    pub(super) fn speaks_for(&self, caller: &Caller, signer: &Address) -> Reply<bool> {
        Ok(self.tenant.wallet_key(caller, signer)?.is_some()
            || self.registers.shared().keys.id().address() == *signer
            || self.tenant.publisher_key(caller.organization)?.address() == *signer)
    }
}

pub(super) fn describe_sealed(register: &Joined, id: TransactionId, entry: &SealedEntry) -> Reply<Transaction> {
    let mut transaction = describe_transaction(id, status_of(&entry.outcome), &entry.header);
    if let Some(turn) = entry.header.turn() {
        transaction.blueprint_id =
            register.store.instance(&turn.instance).map_err(internal)?.map(|instance| instance.blueprint);
    }
    Ok(Transaction {
        docket_number: Some(entry.docket),
        timestamp: Some(clock::timestamp(entry.time_ms)),
        ..transaction
    })
}

pub(super) fn status_of(outcome: &Outcome) -> TransactionStatus {
    if *outcome == Outcome::Refused { TransactionStatus::Refused } else { TransactionStatus::Sealed }
}

pub(super) fn kind_of(header: &Header) -> TransactionKind {
    match header.kind {
        Kind::Publish(_) => TransactionKind::Publish,
        Kind::Start(_) => TransactionKind::Start,
        Kind::Act(_) => TransactionKind::Action,
        Kind::Reject(_) => TransactionKind::Rejection,
        Kind::Introduce => TransactionKind::Participant,
        Kind::Revoke(_) => TransactionKind::Revocation,
        Kind::Propose(_) | Kind::Approve(_) | Kind::Withdraw(_) | Kind::Enact(_) => TransactionKind::Governance,
    }
}

/// The instance that a transaction starts or moves.
pub(super) fn instance_of(id: TransactionId, header: &Header) -> Option<InstanceId> {
    match &header.kind {
        Kind::Start(_) => Some(id.into()),
        Kind::Act(turn) | Kind::Reject(turn) => Some(turn.instance),
        _ => None,
    }
}

fn describe_transaction(id: TransactionId, status: TransactionStatus, header: &Header) -> Transaction {
    Transaction {
        kind: Some(kind_of(header)),
        blueprint_id: match &header.kind {
            Kind::Publish(seed) => Some(BlueprintId::derive(&header.signer, seed)),
            Kind::Start(start) => Some(start.blueprint),
            _ => None,
        },
        instance_id: instance_of(id, header),
        action_id: header.turn().map(|turn| turn.opening.action),
        ..bare_transaction(id, status, header.signer)
    }
}

fn bare_transaction(id: TransactionId, status: TransactionStatus, signer: Address) -> Transaction {
    Transaction {
        id,
        status,
        docket_number: None,
        timestamp: None,
        signer,
        kind: None,
        blueprint_id: None,
        instance_id: None,
        action_id: None,
        reason: None,
        errors: Vec::new(),
    }
}
