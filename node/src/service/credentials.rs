//! Listing and revoking credentials. Issuing and presenting them are parts of an action.

use std::collections::BTreeSet;
use std::sync::Arc;

use docketd_api::NodeError;
use docketd_api::model::{Credential, CredentialStatus, Page, PageRequest, Revocation, Terms, WalletCredential};
use docketd_blueprint::View;
use docketd_consensus::{Objection, Records};
use docketd_ledger::{Address, Kind, RegisterId, TransactionId, Turn, ViewPass};
use docketd_storage::StoreError;
use docketd_tenant::Caller;
use serde_json::value::to_raw_value;
use serde_json::{Map, Value};
use sha2::Sha256;

use super::repeats::{Fingerprint, feed};
use super::submitting::Signed;
use super::{Reply, Service, internal};
use crate::clock;
use crate::registers::Joined;

const MAX_PAGE_CLAIMS_BYTES: usize = 16 * 1024 * 1024;

/// A credential on a page of a wallet's list.
type Found = (Arc<Joined>, TransactionId);

struct Revoking {
    register: RegisterId,
    credential: TransactionId,
}

impl Service {
    pub(super) async fn list_credentials(
        &self,
        caller: &Caller,
        wallet: Address,
        register: Option<RegisterId>,
        page: PageRequest,
    ) -> Reply<Page<WalletCredential>> {
        let mut registers = match register {
            Some(id) => vec![self.owned(caller, &id)?],
            None => self.all_owned(caller),
        };
        registers.sort_by_key(|register| (register.genesis.header().time_ms, register.id));
        let find = move |service: &Self, caller: &Caller| {
            service.held_key(caller, &wallet, "/address")?;
            let found = find_page(&registers, &wallet, page)?;
            Ok((service.passes_for_missing_claims(caller, &found.items, &wallet)?, found))
        };
        let (passes, found) = self.blocking(caller, find).await?;
        let mut out_of_reach = BTreeSet::new();
        for (register, pass) in passes {
            if !out_of_reach.contains(&register.id) {
                match self.complete_views(&register, &pass).await {
                    Err(NodeError::Unavailable(_)) => _ = out_of_reach.insert(register.id),
                    result => result?,
                }
            }
        }
        self.parsing(caller, move |service, _| {
            let mut room_bytes = MAX_PAGE_CLAIMS_BYTES;
            let items = found.items.iter().map(|(register, id)| service.show(register, *id, wallet, &mut room_bytes));
            Ok(page.holding(items.collect::<Reply<_>>()?, found.total_count))
        })
        .await
    }

    /// A node that is no reader has claims only once it has asked for them.
    fn passes_for_missing_claims(
        &self,
        caller: &Caller,
        found: &[Found],
        wallet: &Address,
    ) -> Reply<Vec<(Arc<Joined>, ViewPass)>> {
        let (mut passes, mut instances) = (Vec::new(), BTreeSet::new());
        for (register, id) in found {
            let Credential { holder, instance_id, .. } = describe(register, *id)?;
            if holder == *wallet
                && register.store.salted_claims(id).map_err(internal)?.is_none()
                && instances.insert(instance_id)
            {
                passes.push((register.clone(), self.pass_for(caller, register, instance_id, wallet)?));
            }
        }
        Ok(passes)
    }

    fn show(
        &self,
        register: &Joined,
        id: TransactionId,
        wallet: Address,
        room_bytes: &mut usize,
    ) -> Reply<WalletCredential> {
        let credential = describe(register, id)?;
        let is_holder = credential.holder == wallet;
        let stored = if is_holder { register.store.salted_claims(&id).map_err(internal)? } else { None };
        let Some(stored) = stored.filter(|stored| stored.view.len() <= *room_bytes) else {
            return Ok(WalletCredential { credential, claims: None, disclosable: None, is_truncated: is_holder });
        };
        *room_bytes -= stored.view.len();
        let mut claims = Map::new();
        View::from_bytes(&stored.view).map_err(internal)?.merge_into(&mut claims);
        Ok(WalletCredential {
            credential,
            disclosable: Some(self.disclosable(register, id, &claims)?),
            claims: Some(to_raw_value(&claims).map_err(internal)?),
            is_truncated: false,
        })
    }

    /// Those of a credential's claims that its blueprint lists as disclosable, or all if it gives no list.
    fn disclosable(&self, register: &Joined, id: TransactionId, claims: &Map<String, Value>) -> Reply<Vec<String>> {
        let turn = issuing_turn(register, id)?;
        let instance = register.store.instance(&turn.instance).map_err(internal)?;
        let instance = instance.ok_or_else(|| internal(StoreError::missing("instance")))?;
        let blueprint = self.blueprint_of(register, &instance)?;
        let issuance = blueprint.as_ref().and_then(|blueprint| blueprint.issuance(turn.opening.action));
        Ok(match issuance.map(|issuance| &issuance.disclosable) {
            Some(Some(listed)) => {
                let listed: BTreeSet<_> = listed.iter().collect();
                claims.keys().filter(|name| listed.contains(name)).cloned().collect()
            }
            Some(None) => claims.keys().cloned().collect(),
            None => Vec::new(),
        })
    }

    pub(super) async fn revoke(
        &self,
        caller: &Caller,
        register: RegisterId,
        credential: TransactionId,
        terms: Terms,
    ) -> Reply<Revocation> {
        let awaited = self.submit_once(caller, Revoking { register, credential }, terms, Self::sign_revocation).await?;
        self.blocking(caller, move |_, _| {
            let ended = awaited.end()?;
            Ok(Revocation {
                transaction_id: ended.transaction.id(),
                status: ended.status(),
                docket_number: ended.docket_number(),
                credential: describe(&ended.register, credential)?,
            })
        })
        .await
    }

    fn sign_revocation(&self, caller: &Caller, request: &Revoking) -> Reply<Signed> {
        let register = self.owned(caller, &request.register)?;
        let issuer = describe(&register, request.credential)?.issuer;
        let key = self.tenant.wallet_key(caller, &issuer)?.ok_or(Objection::NotIssuer)?;
        Signed::new(register, &key, Kind::Revoke(request.credential), &[])
    }
}

impl Fingerprint for Revoking {
    fn feed(&self, hash: &mut Sha256) {
        feed(hash, &[b"revoke", self.register.as_bytes(), self.credential.as_bytes()]);
    }
}

/// A credential's public facts, with its status by this node's clock.
pub(super) fn describe(register: &Joined, id: TransactionId) -> Reply<Credential> {
    let record = register.store.credential(&id).map_err(internal)?.ok_or(NodeError::NotFound("credential"))?;
    let status = match (record.revoked_ms, record.is_expired(clock::now().wall_ms)) {
        (Some(_), _) => CredentialStatus::Revoked,
        (None, true) => CredentialStatus::Expired,
        (None, false) => CredentialStatus::Active,
    };
    Ok(Credential {
        id,
        register_id: register.id,
        instance_id: issuing_turn(register, id)?.instance,
        credential_type: record.credential_type,
        issuer: record.issuer,
        holder: record.holder,
        issued_at: clock::timestamp(record.issued_ms),
        expires_at: record.expires_ms.map(clock::timestamp),
        revoked_at: record.revoked_ms.map(clock::timestamp),
        status,
    })
}

fn issuing_turn(register: &Joined, credential: TransactionId) -> Reply<Turn> {
    match register.store.entry(&credential).map_err(internal)?.map(|entry| entry.header.kind) {
        Some(Kind::Act(turn)) => Ok(turn),
        _ => Err(internal(StoreError::missing("action that issued a credential"))),
    }
}

fn find_page(registers: &[Arc<Joined>], wallet: &Address, page: PageRequest) -> Reply<Page<Found>> {
    let all = registers.iter().flat_map(|register| {
        let (ids, failure) =
            register.store.credentials_of(wallet).map_or_else(|error| (None, Some(error)), |ids| (Some(ids), None));
        ids.into_iter().flatten().chain(failure.map(Err)).map(|id| id.map(|id| (register.clone(), id)))
    });
    page.cut(all).map_err(internal)
}
