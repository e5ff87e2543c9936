//! The process that the benchmark runs, and a client that plays it.

use std::fmt::Write;

use anyhow::{Context, Result, ensure};
use docketd_ledger::{
    EncryptionKey, InstanceId, Kind, Opening, PayloadSession, RegisterId, Transaction, TransactionId, Turn, WalletKey,
};
use rand::distr::{Alphanumeric, SampleString};
use serde::Deserialize;
use serde_json::{Value, json};

use super::http::{Connection, JSON};
use super::load::Writer;

pub(super) const PAYLOAD_BYTES: usize = 512;
/// Half of them act, and the other half are disclosed to.
pub(super) const WALLETS: usize = 512;
pub(super) const ACTION: i64 = 1;

/// A supplier reports deliveries. One over a limit would go to the buyer for approval; the benchmark's never are.
pub(super) fn blueprint() -> Value {
    let delivery = json!({
        "type": "object",
        "required": ["item", "quantity", "unitPrice", "note"],
        "properties": {
            "item": { "type": "string", "pattern": "^[A-Z]{3}-[0-9]{4}$" },
            "quantity": { "type": "integer", "minimum": 1 },
            "unitPrice": { "type": "number", "minimum": 0 },
            "note": { "type": "string", "maxLength": 1000 },
        },
    });
    json!({
        "title": "Deliveries",
        "description": "A supplier reports deliveries, and the buyer approves the large ones.",
        "participants": [{ "id": "supplier", "name": "Supplier" }, { "id": "buyer", "name": "Buyer" }],
        "actions": [
            {
                "id": ACTION, "title": "Report a delivery", "sender": "supplier", "isStartingAction": true,
                "dataSchemas": [delivery],
                "calculations": { "total": { "*": [{ "var": "quantity" }, { "var": "unitPrice" }] } },
                "disclosures": [{ "participantAddress": "buyer", "dataPointers": ["/item", "/quantity", "/total"] }],
                "routes": [
                    { "id": "large", "nextActionIds": [2], "condition": { ">": [{ "var": "total" }, 100_000] } },
                    { "id": "next", "nextActionIds": [ACTION], "isDefault": true },
                ],
            },
            { "id": 2, "title": "Approve", "sender": "buyer", "routes": [{ "id": "end", "nextActionIds": [], "isDefault": true }] },
        ],
    })
}

/// One instance, as its supplier knows it.
pub(super) struct Instance {
    pub(super) id: InstanceId,
    pub(super) supplier: String,
    /// The last transaction that moved it.
    pub(super) latest: TransactionId,
    pub(super) signing: Option<Signing>,
}

/// What a client that holds its own key needs, for one instance.
pub(super) struct Signing {
    key: WalletKey,
    register: RegisterId,
    session: PayloadSession,
}

impl Signing {
    pub(super) fn new(key: WalletKey, register: RegisterId, data_key: &EncryptionKey) -> Result<Self> {
        Ok(Self { key, register, session: PayloadSession::begin(data_key, &mut rand::rng())? })
    }

    pub(super) fn sign(&self, kind: Kind, payload: &[u8]) -> Result<Transaction> {
        Ok(Transaction::sign_in(&self.session, &self.key, self.register, kind, payload, &mut rand::rng())?)
    }
}

/// A client that acts in its own instances in turn.
pub(super) struct Supplier<'a> {
    connection: Connection,
    instances: Vec<&'a mut Instance>,
    batch: usize,
    /// Random text, so that no part of the system gains by compressing it.
    notes: String,
    sent: usize,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Sealed {
    transaction_id: TransactionId,
    status: Status,
}

#[derive(Deserialize)]
enum Status {
    Sealed,
}

#[derive(Deserialize)]
struct Results {
    results: Vec<Sealed>,
}

impl<'a> Supplier<'a> {
    pub(super) fn new(connection: Connection, instances: Vec<&'a mut Instance>, batch: usize) -> Self {
        let notes = Alphanumeric.sample_string(&mut rand::rng(), 16 * PAYLOAD_BYTES);
        Self { connection, batch: batch.min(instances.len()), instances, notes, sent: 0 }
    }

    fn payload(&self, count: usize) -> String {
        let start =
            format!(r#"{{"item":"BOX-{:04}","quantity":{},"unitPrice":12.5,"note":""#, count % 10_000, 1 + count % 500);
        let (from, length) = (count * 509 % (self.notes.len() - PAYLOAD_BYTES), PAYLOAD_BYTES - start.len() - 2);
        format!("{start}{}\"}}", self.notes.get(from..from + length).unwrap_or_default())
    }
}

impl Writer for Supplier<'_> {
    fn batch(&self) -> usize {
        self.batch
    }

    async fn write(&mut self) -> Result<()> {
        let (mut actions, mut signed) = (String::new(), Vec::new());
        for (count, instance) in (self.sent..).zip(self.instances.iter().take(self.batch)) {
            let (Instance { id, supplier, latest, signing }, payload) = (&**instance, self.payload(count));
            match signing {
                Some(signing) => {
                    let turn = Turn::new(*id, Opening { action: ACTION, opened_by: *latest }, 0);
                    signed.push(signing.sign(Kind::Act(turn), payload.as_bytes())?);
                }
                None => write!(
                    actions,
                    r#"{{"instanceId":"{id}","actionId":{ACTION},"senderWallet":"{supplier}","payloadData":{payload}}},"#
                )?,
            }
        }
        actions.pop();
        let is_single = signed.is_empty() && self.batch == 1;
        let (path, kind, body) = match signed.is_empty() {
            false => ("/api/transactions", "application/x-protobuf", Transaction::encode_batch(&signed)),
            true if is_single => ("/api/actions", JSON, actions.into()),
            true => ("/api/actions/batch", JSON, format!(r#"{{"actions":[{actions}]}}"#).into()),
        };
        let reply = self.connection.post(path, kind, body).await?;
        let results = match is_single {
            true => serde_json::from_slice(&reply).map(|result| vec![result]),
            false => serde_json::from_slice(&reply).map(|Results { results }| results),
        };
        let results =
            results.with_context(|| format!("an action was not sealed: {:.2000}", String::from_utf8_lossy(&reply)))?;
        ensure!(results.len() == self.batch, "{} actions got {} results", self.batch, results.len());
        for (instance, Sealed { transaction_id, status: Status::Sealed }) in self.instances.iter_mut().zip(results) {
            instance.latest = transaction_id;
        }
        self.instances.rotate_left(self.batch);
        self.sent += self.batch;
        Ok(())
    }
}
