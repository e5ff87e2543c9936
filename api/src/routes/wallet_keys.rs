//! Signing and encrypting a client's own data with a wallet.

use axum::Json;
use axum::extract::State;
use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use docketd_ledger::{Address, Signature, WalletKey};
use docketd_tenant::Caller;
use docketd_tenant::Permission::{Participate, Read};
use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use utoipa::ToSchema;
use utoipa_axum::routes;
use zeroize::Zeroizing;

use super::Reply;
use crate::NodeError;
use crate::access::Access::Needs;
use crate::access::SignedIn;
use crate::extract::{Ids, JsonBody, JsonRequest, Limit};
use crate::problem::Problem;
use crate::router::{Api, Routes};

const MAX_DATA_BYTES: usize = 1 << 20;
const DATA_LIMIT: Limit = Limit { bytes: 2 << 20, refusal: "data is limited to 1 MiB, and its request to 2 MiB" };
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

pub(super) fn add(routes: Routes) -> Routes {
    routes
        .add(Needs(Participate), routes!(sign_data))
        .add(Needs(Read), routes!(verify_signature))
        .add(Needs(Read), routes!(encrypt_data))
        .add(Needs(Read), routes!(decrypt_data))
}

/// Bytes that JSON carries in base64. They may be secret, so they are wiped when dropped and no error quotes them.
struct Base64(Zeroizing<Vec<u8>>);

/// Data in the clear.
#[derive(Serialize, Deserialize, ToSchema)]
struct PlainData {
    /// Up to 1 MiB, in base64.
    #[schema(value_type = String, format = Byte)]
    data: Base64,
}

/// Data that is encrypted to a wallet.
#[derive(Serialize, Deserialize, ToSchema)]
struct EncryptedData {
    /// In base64.
    #[schema(value_type = String, format = Byte)]
    ciphertext: Base64,
}

/// A wallet's signature of some data.
#[derive(Serialize, ToSchema)]
struct DataSignature {
    /// 64 bytes, in base64.
    #[schema(value_type = String, format = Byte)]
    signature: Base64,
}

/// A signature to check.
#[derive(Deserialize, ToSchema)]
struct SignedData {
    /// Up to 1 MiB, in base64.
    #[schema(value_type = String, format = Byte)]
    data: Base64,
    /// 64 bytes, in base64.
    #[schema(value_type = String, format = Byte)]
    signature: Base64,
}

/// What checking a signature found.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct SignatureVerdict {
    /// Whether the wallet signed exactly this data.
    is_valid: bool,
}

impl JsonRequest for PlainData {
    const LIMIT: Limit = DATA_LIMIT;
}

impl JsonRequest for EncryptedData {
    const LIMIT: Limit = DATA_LIMIT;
}

impl JsonRequest for SignedData {
    const LIMIT: Limit = DATA_LIMIT;
}

/// Sign data with a wallet that the caller holds
///
/// The signature is made under a tag of its own, so it cannot pass for a transaction's.
#[utoipa::path(
    post, path = "/api/v1/wallets/{address}/sign", tag = "Wallets", request_body = PlainData,
    params(("address" = String, Path, description = "The wallet's address.")),
    responses((status = 200, description = "The signature.", body = DataSignature)),
)]
async fn sign_data(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(address): Ids<Address>,
    JsonBody(body): JsonBody<PlainData>,
) -> Reply<DataSignature> {
    computed(move || {
        let signature = held_key(&api, &caller, &address)?.sign_message(body.data.bounded()?);
        Ok(DataSignature { signature: Base64(signature.as_bytes().to_vec().into()) })
    })
    .await
}

/// Check a signature of any wallet
#[utoipa::path(
    post, path = "/api/v1/wallets/{address}/verify", tag = "Wallets", request_body = SignedData,
    params(("address" = String, Path, description = "The wallet's address.")),
    responses((status = 200, description = "Whether it holds.", body = SignatureVerdict)),
)]
async fn verify_signature(Ids(address): Ids<Address>, JsonBody(body): JsonBody<SignedData>) -> Reply<SignatureVerdict> {
    computed(move || {
        let bytes = body.signature.0.as_slice().try_into();
        let bytes = bytes.map_err(|_| Problem::invalid_field("/signature", "a signature has 64 bytes"))?;
        Ok(SignatureVerdict {
            is_valid: address.has_signed_message(body.data.bounded()?, &Signature::from_bytes(bytes)),
        })
    })
    .await
}

/// Encrypt data to any wallet
#[utoipa::path(
    post, path = "/api/v1/wallets/{address}/encrypt", tag = "Wallets", request_body = PlainData,
    params(("address" = String, Path, description = "The wallet's address.")),
    responses((status = 200, description = "What only the wallet can decrypt.", body = EncryptedData)),
)]
async fn encrypt_data(Ids(address): Ids<Address>, JsonBody(body): JsonBody<PlainData>) -> Reply<EncryptedData> {
    computed(move || {
        let encrypted = address.encrypt(body.data.bounded()?, &mut rand::rng());
        Ok(EncryptedData { ciphertext: Base64(encrypted.map_err(|error| Problem::internal(&error))?.into()) })
    })
    .await
}

/// Decrypt data with a wallet that the caller holds
#[utoipa::path(
    post, path = "/api/v1/wallets/{address}/decrypt", tag = "Wallets", request_body = EncryptedData,
    params(("address" = String, Path, description = "The wallet's address.")),
    responses((status = 200, description = "The data.", body = PlainData)),
)]
async fn decrypt_data(
    State(api): State<Api>,
    SignedIn(caller): SignedIn,
    Ids(address): Ids<Address>,
    JsonBody(body): JsonBody<EncryptedData>,
) -> Reply<PlainData> {
    computed(move || {
        let plain = held_key(&api, &caller, &address)?.decrypt(&body.ciphertext.0).map_err(|_| NodeError::Invalid {
            code: "undecryptable",
            path: "/ciphertext".to_owned(),
            message: "it was encrypted to another wallet, or has been changed".to_owned(),
        })?;
        Ok(PlainData { data: Base64(plain) })
    })
    .await
}

fn held_key(api: &Api, caller: &Caller, address: &Address) -> Result<WalletKey, NodeError> {
    api.tenant.wallet_key(caller, address)?.ok_or_else(|| NodeError::WalletNotHeld {
        path: "/address",
        message: format!("you do not hold wallet {address} on this node"),
    })
}

/// Keeps the hashing of a mebibyte off the threads that carry the network.
async fn computed<T: Send + 'static>(work: impl FnOnce() -> Result<T, Problem> + Send + 'static) -> Reply<T> {
    Ok(Json(tokio::task::spawn_blocking(work).await.map_err(|error| Problem::internal(&error))??))
}

impl Base64 {
    /// The bytes of a `data` field.
    fn bounded(&self) -> Result<&[u8], Problem> {
        if self.0.len() <= MAX_DATA_BYTES {
            return Ok(&self.0);
        }
        let detail = format!("data is limited to 1 MiB ({MAX_DATA_BYTES} bytes), and this has {}", self.0.len());
        Err(Problem::too_large(detail).at("/data"))
    }
}

impl<'de> Deserialize<'de> for Base64 {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let mut text = Zeroizing::new(String::deserialize(deserializer)?);
        // Command-line encoders wrap their lines.
        text.retain(|c| !matches!(c, '\r' | '\n'));
        let mut bytes = Zeroizing::new(Vec::new());
        BASE64
            .decode_vec(text.as_str(), &mut bytes)
            .map_err(|_| D::Error::custom("expected base64 (RFC 4648, section 4)"))?;
        Ok(Self(bytes))
    }
}

impl Serialize for Base64 {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&Zeroizing::new(BASE64.encode(self.0.as_slice())))
    }
}
