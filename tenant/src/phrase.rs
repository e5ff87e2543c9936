//! Recovery phrases, and the wallet keys that they stand for.

use aws_lc_rs::hmac;
use bip39::{Language, Mnemonic};
use zeroize::Zeroizing;

/// Why a text is no recovery phrase. It never holds a word of the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PhraseError {
    /// It has this many words.
    #[error("a recovery phrase has 12, 15, 18, 21 or 24 words, and this one has {0}")]
    Length(usize),
    /// The word at this position, from 1, is unknown.
    #[error("word {0} of the recovery phrase is not in the English BIP-39 list")]
    UnknownWord(usize),
    /// The checksum in the word at this position, the last, does not fit.
    #[error("the checksum in word {0} does not fit the recovery phrase: some word is wrong, or out of order")]
    Checksum(usize),
}

/// Reads an English BIP-39 phrase in any letter case, with any spaces or commas between its words.
pub fn read_phrase(text: &str) -> Result<Mnemonic, PhraseError> {
    // With its full capacity from the start, the buffer never moves and leaves no copy behind.
    let (mut plain, mut count) = (Zeroizing::new(String::with_capacity(text.len() + 1)), 0);
    for word in text.split(|c: char| c.is_whitespace() || c == ',').filter(|word| !word.is_empty()) {
        plain.push_str(word);
        plain.push(' ');
        count += 1;
    }
    plain.make_ascii_lowercase();
    Mnemonic::parse_in_normalized(Language::English, &plain).map_err(|error| match error {
        bip39::Error::UnknownWord(index) => PhraseError::UnknownWord(index + 1),
        bip39::Error::InvalidChecksum => PhraseError::Checksum(count),
        _ => PhraseError::Length(count),
    })
}

/// The Ed25519 seed of a phrase's wallet: the SLIP-0010 master key of its BIP-39 seed, with no passphrase.
pub fn wallet_seed(phrase: &Mnemonic) -> Zeroizing<[u8; 32]> {
    slip10_master_key(Zeroizing::new(phrase.to_seed_normalized("")).as_slice())
}

/// The SLIP-0010 Ed25519 master key of a seed.
pub fn slip10_master_key(seed: &[u8]) -> Zeroizing<[u8; 32]> {
    let key_and_chain_code = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA512, b"ed25519 seed"), seed);
    let mut key = Zeroizing::new([0; 32]);
    key.iter_mut().zip(key_and_chain_code.as_ref()).for_each(|(to, from)| *to = *from);
    key
}
