//! What the API asks of the node about the wallets in a register.

use async_trait::async_trait;
use docketd_ledger::{Address, RegisterId, TransactionId};
use docketd_tenant::Caller;

use crate::NodeError;
use crate::model::{Credential, Introduction, Page, PageRequest, Participant, Revocation, Terms, WalletCredential};

/// The names that wallets publish, and the credentials that they issue and hold.
#[async_trait]
pub trait Parties {
    /// Publishes a name for a wallet that the caller holds.
    async fn introduce(
        &self,
        caller: &Caller,
        register: RegisterId,
        participant: Participant,
        terms: Terms,
    ) -> Result<Introduction, NodeError>;
    /// The participants that have each of `words` in their name or organisation, or at the start of their address.
    async fn participants(
        &self,
        caller: &Caller,
        register: RegisterId,
        words: Vec<String>,
        page: PageRequest,
    ) -> Result<Page<Participant>, NodeError>;
    /// One participant.
    async fn participant(
        &self,
        caller: &Caller,
        register: RegisterId,
        wallet: Address,
    ) -> Result<Participant, NodeError>;

    /// The credentials held or issued by a wallet that the caller holds, in one register or in all.
    async fn credentials(
        &self,
        caller: &Caller,
        wallet: Address,
        register: Option<RegisterId>,
        page: PageRequest,
    ) -> Result<Page<WalletCredential>, NodeError>;
    /// One credential's public facts.
    async fn credential(
        &self,
        caller: &Caller,
        register: RegisterId,
        id: TransactionId,
    ) -> Result<Credential, NodeError>;
    /// Revokes a credential whose issuer's wallet the caller holds.
    async fn revoke_credential(
        &self,
        caller: &Caller,
        register: RegisterId,
        id: TransactionId,
        terms: Terms,
    ) -> Result<Revocation, NodeError>;
}
