//! Reading a receipt as it was saved, and saying what it proves.

use anyhow::{Context, anyhow, ensure};
use docketd_blueprint::expiry_ms;
use docketd_blueprint::json::{self, Cause};
use docketd_ledger::{Proven, Receipt, ReceiptError, RegisterId};
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value, json};

use crate::clock;

/// `name` is what errors call the file.
pub(crate) fn verify(name: &str, bytes: &[u8], register: &RegisterId) -> anyhow::Result<Proven> {
    let receipt = parse(bytes).with_context(|| format!("{name} cannot be read as a receipt"))?;
    receipt.verify(register).map_err(|error| match error {
        ReceiptError::Field(_) => {
            anyhow!(
                "{name} does not hold: {error}. Sorting its keys or respelling a number or an accent changes it too"
            )
        }
        error => anyhow!("{name} does not hold: {error}"),
    })
}

/// A repeated key is refused, as it could show a person one value and prove another.
fn parse(bytes: &[u8]) -> anyhow::Result<Receipt> {
    #[derive(Deserialize)]
    struct Outline<'t> {
        format: u32,
        #[serde(borrow)]
        fields: Option<&'t RawValue>,
    }
    let text = json::decode_text(bytes)?;
    match json::parse(text.as_bytes()) {
        Ok(value) => ensure!(value.is_object(), "it is not a JSON object"),
        // The deepest value that a view can hold is one level too deep inside a receipt. Its fields are parsed alone.
        Err(error) if error.cause == Cause::TooDeep => {
            let fields = serde_json::from_str::<Outline>(&text).ok().and_then(|outline| outline.fields);
            json::parse(fields.ok_or(error)?.get().as_bytes())
                .map_err(|error| anyhow!("in `fields`, {}", error.cause))?;
        }
        Err(error) => return Err(error.into()),
    }
    // Another format may have other members, and its version says more than the first of those would.
    serde_json::from_str(&text).map_err(|error| match serde_json::from_str(&text) {
        Ok(Outline { format: newer @ 2.., .. }) => ReceiptError::Format(newer).into(),
        _ => error.into(),
    })
}

pub(crate) fn describe(proven: &Proven) -> Value {
    let time_ms = proven.docket.time_ms;
    let bindings = proven.start.bindings.iter().map(|binding| (binding.participant.clone(), json!(binding.wallet)));
    let credential = proven.credential.as_ref().map(|issued| {
        let expires_ms = issued.validity.as_ref().map(|validity| expiry_ms(time_ms, validity).unwrap_or(time_ms));
        json!({ "type": issued.credential_type, "expiresAt": expires_ms.map(clock::timestamp) })
    });
    json!({
        "isValid": true,
        "registerId": proven.docket.register,
        "registerName": proven.register_name,
        "docketNumber": proven.docket.number,
        "docketHash": proven.docket.hash(),
        "timestamp": clock::timestamp(time_ms),
        "transactionId": proven.transaction,
        "signer": proven.signer,
        "blueprintId": proven.start.blueprint,
        "version": proven.start.version,
        "versionHash": proven.start.version_hash,
        "instanceId": proven.instance,
        "participantWallets": Map::from_iter(bindings),
        "actionId": proven.action,
        "isRejection": proven.is_rejection,
        "wallet": proven.wallet,
        "credential": credential,
        "fields": proven.fields,
    })
}
