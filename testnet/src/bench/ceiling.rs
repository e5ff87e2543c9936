//! The rate at which this machine could seal if signatures were all the work.

use std::time::Instant;

use anyhow::{Result, anyhow};
use ed25519_zebra::{SigningKey, VerificationKeyBytes, batch};
use serde_json::{Value, json};

use crate::measure::rounded;

const KEYS: u8 = 64;
const ROUNDS: u32 = 100;

/// One signing, and a check in a batch of 64 different keys at each node, spread over all cores.
pub(super) fn measure(nodes: u32) -> Result<Value> {
    let keys: Vec<_> = (0..KEYS).map(|seed| SigningKey::from([seed; 32])).collect();
    let (mut signing_s, mut checking_s) = (0.0, 0.0);
    for round in 0..ROUNDS {
        let (message, began) = ([round as u8; 80], Instant::now());
        let signatures: Vec<_> = keys.iter().map(|key| key.sign(&message)).collect();
        signing_s += began.elapsed().as_secs_f64();

        let (mut verifier, began) = (batch::Verifier::new(), Instant::now());
        keys.iter()
            .zip(signatures)
            .for_each(|(key, signature)| verifier.queue((VerificationKeyBytes::from(key), signature, &message)));
        verifier.verify(rand::rng()).map_err(|error| anyhow!("a good signature failed its check: {error}"))?;
        checking_s += began.elapsed().as_secs_f64();
    }
    let [signing_us, checking_us] =
        [signing_s, checking_s].map(|total| total * 1e6 / f64::from(ROUNDS * u32::from(KEYS)));
    let cores = std::thread::available_parallelism()?.get() as f64;
    Ok(json!({
        "signingUs": rounded(signing_us),
        "checkingUs": rounded(checking_us),
        "perSecond": (cores * 1e6 / (signing_us + f64::from(nodes) * checking_us)).round(),
    }))
}
