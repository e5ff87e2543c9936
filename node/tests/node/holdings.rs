//! All that the operator of a stopped node can read, with every key that the node has.

use std::collections::BTreeSet;
use std::path::Path;

use chacha20poly1305::aead::{Aead, KeyInit, Payload};
use docketd_ledger::{SymmetricKey, Transaction, wire};
use docketd_storage::Store;
use hpke::aead::ChaCha20Poly1305;
use hpke::kdf::HkdfSha256;
use hpke::kem::X25519HkdfSha256 as X25519;
use hpke::{Deserializable, Kem, OpModeR};
use prost::Message;
use rocksdb::{DB, IteratorMode, Options};

use crate::home_keys;

const WRAPS: [&[u8]; 2] = [b"docketd/1/data-key-wrap", b"docketd/1/gossip-key-wrap"];

pub(crate) struct Holdings {
    /// The database's keys and values, as they are stored but not compressed.
    stored: Vec<Vec<u8>>,
    /// The values that the master key decrypts.
    unlocked: Vec<Vec<u8>>,
    /// The payloads that any of the node's secrets decrypts.
    pub(crate) opened: Vec<Vec<u8>>,
    /// How many encrypted payloads the node's chain has.
    pub(crate) payloads: usize,
}

impl Holdings {
    pub(crate) fn of(home: &Path, register: &str) -> Self {
        let (master, stored) = (home_keys::master(home), rows(home));
        let unlock = |(key, value): &(Vec<u8>, Vec<u8>)| SymmetricKey::from_bytes(&master).decrypt(key, value).ok();
        let unlocked: Vec<_> = stored.iter().filter_map(unlock).collect();
        // A wallet's seed is a whole value, and the seed of a view's salts begins one.
        let mut secrets: BTreeSet<[u8; 32]> =
            unlocked.iter().filter_map(|value| value.first_chunk().copied()).collect();
        secrets.extend(home_keys::seeds(home, &master).map(Option::unwrap).into_iter().chain([master]));

        let store = Store::open_read_only(&home.join("db"), SymmetricKey::from_bytes(&master)).unwrap();
        let store = store.register(register.parse().unwrap());
        let changes = store.roster_changes().unwrap().map(|change| change.unwrap().1);
        for roster in [store.genesis().unwrap().roster().clone()].into_iter().chain(changes) {
            let unwrapped = unwrap_all(&wire::Roster::decode(roster.encode()).unwrap(), &secrets);
            secrets.extend(unwrapped);
        }
        let dockets = (1..=store.tip().unwrap().number).map(|number| store.docket(number).unwrap().unwrap().docket);
        let turns: Vec<Transaction> = dockets
            .flat_map(|docket| docket.entries().iter().map(|entry| entry.transaction().clone()).collect::<Vec<_>>())
            .filter(|transaction| transaction.header().turn().is_some())
            .collect();
        let decrypt = |turn| secrets.iter().find_map(|secret| open_payload(secret, turn));
        let stored = stored.into_iter().flat_map(|(key, value)| [key, value]).collect();
        Self { stored, unlocked, opened: turns.iter().filter_map(decrypt).collect(), payloads: turns.len() }
    }

    pub(crate) fn has_in_the_clear(&self, marker: &str) -> bool {
        self.stored.iter().any(|bytes| holds(bytes, marker))
    }

    pub(crate) fn can_recover(&self, marker: &str) -> bool {
        [&self.stored, &self.unlocked, &self.opened].into_iter().flatten().any(|bytes| holds(bytes, marker))
    }
}

pub(crate) fn holds(bytes: &[u8], marker: &str) -> bool {
    String::from_utf8_lossy(bytes).contains(marker)
}

/// Whether a node, which may be running, has stored a wallet's view of one step.
pub(crate) fn has_view(home: &Path, register: &str, instance: &str, wallet: &str, step: u64) -> bool {
    let master = SymmetricKey::from_bytes(&home_keys::master(home));
    // Opening can lose a race with the node's own housekeeping. The caller asks again.
    Store::open_read_only(&home.join("db"), master).is_ok_and(|store| {
        let store = store.register(register.parse().unwrap());
        store.view(&instance.parse().unwrap(), &wallet.parse().unwrap(), step).unwrap().is_some()
    })
}

fn rows(home: &Path) -> Vec<(Vec<u8>, Vec<u8>)> {
    let (path, options) = (home.join("db"), Options::default());
    let families = DB::list_cf(&options, &path).unwrap();
    let db = DB::open_cf_for_read_only(&options, &path, &families, false).unwrap();
    let rows = families.iter().flat_map(|name| db.iterator_cf(db.cf_handle(name).unwrap(), IteratorMode::Start));
    rows.map(Result::unwrap).map(|(key, value)| (key.into(), value.into())).collect()
}

/// Tries every secret on every member's wraps.
fn unwrap_all(roster: &wire::Roster, secrets: &BTreeSet<[u8; 32]>) -> Vec<[u8; 32]> {
    let wraps = roster
        .members
        .iter()
        .flat_map(|member| WRAPS.into_iter().zip([&member.wrapped_data_key, &member.wrapped_gossip_key]));
    let opened =
        wraps.filter_map(|(tag, wrap)| secrets.iter().find_map(|secret| open(secret, tag, &roster.data_key, wrap)));
    opened.map(|secret| secret.try_into().unwrap()).collect()
}

/// Uses a secret as the seed of a data key, and as a session's own key.
fn open_payload(secret: &[u8; 32], turn: &Transaction) -> Option<Vec<u8>> {
    let (encapsulated, rest) = turn.payload().split_at(32);
    let (nonce, sealed) = rest.split_first_chunk::<12>()?;
    let (key, encapsulated) = (X25519::derive_keypair(secret).0, Deserializable::from_bytes(encapsulated).ok()?);
    let setup = hpke::setup_receiver::<ChaCha20Poly1305, HkdfSha256, X25519>;
    let (context, mut exported) =
        (setup(&OpModeR::Base, &key, &encapsulated, b"docketd/1/payload-encryption"), [0; 32]);
    context.ok()?.export(&[], &mut exported).ok()?;
    [exported, *secret].into_iter().find_map(|key| {
        let payload = Payload { msg: sealed, aad: turn.signed_header() };
        chacha20poly1305::ChaCha20Poly1305::new(&key.into()).decrypt(&(*nonce).into(), payload).ok()
    })
}

/// Uses a secret as a symmetric key, and as the seed of an HPKE key.
fn open(secret: &[u8; 32], tag: &[u8], context: &[u8], message: &[u8]) -> Option<Vec<u8>> {
    SymmetricKey::from_bytes(secret).decrypt(context, message).ok().or_else(|| {
        let (encapsulated, sealed) = message.split_at_checked(32)?;
        let (key, encapsulated) = (X25519::derive_keypair(secret).0, Deserializable::from_bytes(encapsulated).ok()?);
        hpke::single_shot_open::<ChaCha20Poly1305, HkdfSha256, X25519>(
            &OpModeR::Base,
            &key,
            &encapsulated,
            tag,
            sealed,
            context,
        )
        .ok()
    })
}
