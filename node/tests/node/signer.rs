//! A client that keeps its own key, and signs for the surveyor.

use bytes::Bytes;
use docketd_ledger::{EncryptionKey, Kind, Opening, Transaction, Turn, ViewPass, WalletKey, wire};
use docketd_testnet::{Client, Reply, Workflow};
use serde_json::Value;

use crate::claim::SURVEYOR;
use crate::network::read;

pub(crate) struct Signer(WalletKey);

impl Signer {
    pub(crate) fn new() -> Self {
        Self(WalletKey::from_seed(&rand::random()))
    }

    /// The same workflow, whose instances bind this key's wallet to the surveyor.
    pub(crate) fn as_surveyor(&self, claims: &Workflow) -> Workflow {
        let mut claims = claims.clone();
        claims.parties[SURVEYOR].wallet = self.0.address().to_string();
        claims
    }

    /// The value of a `Docket-Pass` header for the next ten minutes.
    pub(crate) fn pass(&self, register: &str, instance: &str, node: &str) -> String {
        let expires_ms = jiff::Timestamp::now().as_millisecond() as u64 + 600_000;
        let (register, instance, node) = (register.parse().unwrap(), instance.parse().unwrap(), node.parse().unwrap());
        hex::encode(ViewPass::sign(&self.0, register, instance, node, expires_ms).encode())
    }

    /// Signs the action that `node` has open in the instance.
    pub(crate) fn sign(&self, node: &Client, instance: &str, payload: &Value) -> Transaction {
        let instance = read(node, &format!("/api/instances/{instance}"));
        let register = read(node, &format!("/api/registers/{}", instance["registerId"].as_str().unwrap()));
        let open = &instance["currentActions"][0];
        let turn = Turn {
            credentials: Vec::new(),
            attachments: Vec::new(),
            instance: parse(&instance["id"]),
            opening: Opening { action: parse(&open["actionId"]), opened_by: parse(&open["openedBy"]) },
            key_epoch: parse(&register["keyEpoch"]),
        };
        let data_key = EncryptionKey::from_slice(&hex::decode(register["dataKey"].as_str().unwrap()).unwrap()).unwrap();
        let (register, payload) = (parse(&register["id"]), payload.to_string());
        Transaction::sign(&self.0, register, Kind::Act(turn), payload.as_bytes(), &data_key, &mut rand::rng()).unwrap()
    }
}

pub(crate) fn batch(transaction: &Transaction) -> Bytes {
    Transaction::encode_batch(std::slice::from_ref(transaction))
}

/// A batch of the transaction, with a change that its signer did not make.
pub(crate) fn altered(transaction: &Transaction, change: impl FnOnce(&mut wire::Transaction)) -> Bytes {
    let mut batch: wire::TransactionBatch = wire::decode("a batch", batch(transaction), 1).unwrap();
    change(&mut batch.transactions[0]);
    wire::encode(&batch)
}

pub(crate) fn flip_last_bit(field: &mut Bytes) {
    let mut bytes = field.to_vec();
    *bytes.last_mut().unwrap() ^= 1;
    *field = bytes.into();
}

pub(crate) fn submit(node: &Client, query: &str, batch: Bytes) -> Reply {
    node.post_bytes(&format!("/api/transactions{query}"), "application/x-protobuf", batch).unwrap()
}

fn parse<T: serde::de::DeserializeOwned>(value: &Value) -> T {
    T::deserialize(value).unwrap()
}
