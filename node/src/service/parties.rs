//! The API's trait for participants and credentials.

use async_trait::async_trait;
use docketd_api::Parties;
use docketd_api::model::{
    Credential, Introduction, Page, PageRequest, Participant, Revocation, Terms, WalletCredential,
};
use docketd_ledger::{Address, RegisterId, TransactionId};
use docketd_tenant::Caller;

use super::{Reply, Service, credentials};

#[async_trait]
impl Parties for Service {
    async fn introduce(
        &self,
        caller: &Caller,
        register: RegisterId,
        participant: Participant,
        terms: Terms,
    ) -> Reply<Introduction> {
        self.publish_participant(caller, register, participant, terms).await
    }

    async fn participants(
        &self,
        caller: &Caller,
        register: RegisterId,
        words: Vec<String>,
        page: PageRequest,
    ) -> Reply<Page<Participant>> {
        self.blocking(caller, move |service, caller| service.list_participants(caller, register, &words, page)).await
    }

    async fn participant(&self, caller: &Caller, register: RegisterId, wallet: Address) -> Reply<Participant> {
        let read = move |service: &Self, caller: &Caller| service.read_participant(caller, register, wallet);
        self.freshly(caller, || self.blocking(caller, read)).await
    }

    async fn credentials(
        &self,
        caller: &Caller,
        wallet: Address,
        register: Option<RegisterId>,
        page: PageRequest,
    ) -> Reply<Page<WalletCredential>> {
        self.list_credentials(caller, wallet, register, page).await
    }

    async fn credential(&self, caller: &Caller, register: RegisterId, id: TransactionId) -> Reply<Credential> {
        // Whoever asks is about to rely on the status, so a revocation that peers have sealed must count.
        let register = self.owned(caller, &register)?;
        self.peers.catch_up(std::slice::from_ref(&register)).await;
        self.blocking(caller, move |_, _| credentials::describe(&register, id)).await
    }

    async fn revoke_credential(
        &self,
        caller: &Caller,
        register: RegisterId,
        id: TransactionId,
        terms: Terms,
    ) -> Reply<Revocation> {
        self.revoke(caller, register, id, terms).await
    }
}
