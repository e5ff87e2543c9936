//! Presenting and revoking credentials.
//!
//! Whether one holds depends on the docket's time, and is public. What its claims say is secret, and never changes.
//! So a reader's endorsement stays true however long it waits for a docket.

use docketd_blueprint::{Finding, Requirement, View};
use docketd_ledger::{Kind, Outcome, Transaction, TransactionId, Turn};

use super::turn::Before;
use super::{Draft, Execution, Stop, overlay};
use crate::{Credential, Instance, Objection, ReadError};

impl Draft<'_> {
    pub(super) fn run_revocation(&self, transaction: &Transaction, id: &TransactionId) -> Result<Execution, Stop> {
        let is_issuer = self.find_credential(id)?.issuer == transaction.header().signer;
        Ok(if is_issuer { Execution::of(Outcome::Recorded) } else { Execution::refused(Objection::NotIssuer) })
    }

    /// Every presented credential must be the signer's and hold now, and each requirement must have one of its type
    /// from an issuer that it accepts.
    pub(super) fn check_presented(
        &self,
        transaction: &Transaction,
        turn: &Turn,
        before: &Before,
    ) -> Result<Option<Objection>, ReadError> {
        let mut presented = Vec::new();
        for (place, id) in turn.credentials.iter().enumerate() {
            let (code, cause) = match self.credential(id)? {
                None => ("unknown-credential", "the register has no such credential"),
                Some(credential) if credential.holder != transaction.header().signer => {
                    ("borrowed-credential", "it was issued to another wallet")
                }
                Some(credential) if credential.revoked_ms.is_some() => ("revoked-credential", "it has been revoked"),
                Some(credential) if credential.is_expired(self.time_ms) => ("expired-credential", "it has expired"),
                Some(credential) => {
                    presented.push(credential);
                    continue;
                }
            };
            return Ok(Some(objection(code, Some(place), cause.to_owned())));
        }
        Ok(requirements_of(transaction, turn, before).iter().find_map(|requirement| {
            let wanted = &requirement.credential_type;
            match presented.iter().position(|credential| credential.credential_type == *wanted) {
                None => Some(objection(
                    "missing-credential",
                    None,
                    format!("the action needs a credential of type {wanted:?}"),
                )),
                Some(_) if presented.iter().any(|credential| fits(credential, requirement, &before.instance)) => None,
                place => {
                    Some(objection("unaccepted-issuer", place, "the instance does not accept its issuer".to_owned()))
                }
            }
        }))
    }

    /// Checks the claims. Returns the work that took, or nothing if this node lacks some credential's claims.
    pub(super) fn check_claims(
        &self,
        transaction: &Transaction,
        turn: &Turn,
        before: &Before,
    ) -> Result<Option<(usize, Option<Objection>)>, ReadError> {
        let requirements = requirements_of(transaction, turn, before);
        let mut unmet: Vec<_> =
            requirements.iter().map(|_| Some(objection("missing-credential", None, String::new()))).collect();
        let mut work = 0;
        for (place, id) in turn.credentials.iter().enumerate().filter(|_| !requirements.is_empty()) {
            let changed = self.done.changes.claims.get(id).map(|claims| claims.view.clone());
            let stored = if changed.is_some() { changed } else { self.records.claims(id)? };
            let Some((credential, stored)) = self.credential(id)?.zip(stored) else { return Ok(None) };
            let Ok(claims) = View::from_bytes(&stored) else { return Ok(None) };
            work += stored.len();
            for (requirement, unmet) in requirements.iter().zip(&mut unmet) {
                if unmet.is_some() && fits(&credential, requirement, &before.instance) {
                    let cause = requirement
                        .unmet_claim(&claims)
                        .map(|name| format!("its claim {name:?} is missing, or has another value"));
                    *unmet = cause.map(|cause| objection("unmet-claim", Some(place), cause));
                }
            }
        }
        Ok(Some((work, unmet.into_iter().flatten().next())))
    }

    pub(super) fn find_credential(&self, id: &TransactionId) -> Result<Credential, Stop> {
        Ok(self.credential(id)?.ok_or(Objection::UnknownCredential)?)
    }

    pub(super) fn credential(&self, id: &TransactionId) -> Result<Option<Credential>, ReadError> {
        overlay(&self.done.changes.credentials, id, || self.records.credential(id))
    }
}

fn requirements_of<'b>(transaction: &Transaction, turn: &Turn, before: &'b Before) -> &'b [Requirement] {
    if matches!(transaction.header().kind, Kind::Act(_)) {
        before.blueprint.requirements(turn.opening.action)
    } else {
        &[]
    }
}

/// The blueprint's list binds if it has anything meant as an address, even a mistyped one. The start can only narrow
/// it. A list of made-up names
/// admits nobody by itself, and leaves the choice to the start.
fn fits(credential: &Credential, requirement: &Requirement, instance: &Instance) -> bool {
    let named = || requirement.accepted_issuers.iter().map(|text| text.trim());
    let issuer = credential.issuer.to_string();
    let is_named = named().any(|text| text.eq_ignore_ascii_case(&issuer));
    credential.credential_type == requirement.credential_type
        && match instance.accepted_issuers.as_slice() {
            [] => is_named || requirement.accepted_issuers.is_empty(),
            chosen => {
                chosen.contains(&credential.issuer)
                    && (is_named || !named().any(|text| text.to_ascii_lowercase().starts_with("dkt1")))
            }
        }
}

fn objection(code: &str, place: Option<usize>, message: String) -> Objection {
    let path = place.map(|place| format!("/{place}")).unwrap_or_default();
    Objection::InvalidCredentials(vec![Finding { code: code.to_owned(), path, message }])
}
