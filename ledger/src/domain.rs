//! Every hash, signature and key derivation has a tag of its own, so that none can pass for another.

use sha2::{Digest, Sha256};

#[derive(Clone, Copy)]
pub(crate) enum Domain {
    Acceptance,
    BatchWeights,
    BlueprintId,
    BlueprintVersion,
    Charter,
    ClaimsSalt,
    DataKeyWrap,
    Docket,
    EarlierKeys,
    Endorsement,
    Endorsements,
    Entry,
    FreshSecret,
    GenesisSignature,
    GossipKeyHash,
    GossipKeyWrap,
    GossipTopic,
    Holding,
    NodeCard,
    Payload,
    PayloadEncryption,
    Proposal,
    Roster,
    SaltSecret,
    SignatureFingerprint,
    TransactionId,
    TransactionSignature,
    View,
    ViewObject,
    ViewPass,
    ViewSalt,
    ViewValue,
    Vote,
    WalletEncryption,
    WalletMessage,
    WrapRandomness,
}

impl Domain {
    pub(crate) fn tag(self) -> &'static [u8] {
        match self {
            Self::Acceptance => b"docketd/1/acceptance",
            Self::BatchWeights => b"docketd/1/batch-weights",
            Self::BlueprintId => b"docketd/1/blueprint-id",
            Self::BlueprintVersion => b"docketd/1/blueprint-version",
            Self::Charter => b"docketd/1/charter",
            Self::ClaimsSalt => b"docketd/1/claims-salt",
            Self::DataKeyWrap => b"docketd/1/data-key-wrap",
            Self::Docket => b"docketd/1/docket",
            Self::EarlierKeys => b"docketd/1/earlier-keys",
            Self::Endorsement => b"docketd/1/endorsement",
            Self::Endorsements => b"docketd/1/endorsements",
            Self::Entry => b"docketd/1/entry",
            Self::FreshSecret => b"docketd/1/fresh-secret",
            Self::GenesisSignature => b"docketd/1/genesis-signature",
            Self::GossipKeyHash => b"docketd/1/gossip-key-hash",
            Self::GossipKeyWrap => b"docketd/1/gossip-key-wrap",
            Self::GossipTopic => b"docketd/1/gossip-topic",
            Self::Holding => b"docketd/1/holding",
            Self::NodeCard => b"docketd/1/node-card",
            Self::Payload => b"docketd/1/payload",
            Self::PayloadEncryption => b"docketd/1/payload-encryption",
            Self::Proposal => b"docketd/1/proposal",
            Self::Roster => b"docketd/1/roster",
            Self::SaltSecret => b"docketd/1/salt-secret",
            Self::SignatureFingerprint => b"docketd/1/signature-fingerprint",
            Self::TransactionId => b"docketd/1/transaction-id",
            Self::TransactionSignature => b"docketd/1/transaction-signature",
            Self::View => b"docketd/1/view",
            Self::ViewObject => b"docketd/1/view-object",
            Self::ViewPass => b"docketd/1/view-pass",
            Self::ViewSalt => b"docketd/1/view-salt",
            Self::ViewValue => b"docketd/1/view-value",
            Self::Vote => b"docketd/1/vote",
            Self::WalletEncryption => b"docketd/1/wallet-encryption",
            Self::WalletMessage => b"docketd/1/wallet-message",
            Self::WrapRandomness => b"docketd/1/wrap-randomness",
        }
    }

    /// The bytes to sign: the tag and then each part, every one behind its length as eight big-endian bytes.
    pub(crate) fn message(self, parts: &[&[u8]]) -> Vec<u8> {
        let mut message = Vec::with_capacity(192);
        self.write(parts, |bytes| message.extend_from_slice(bytes));
        message
    }

    /// The SHA-256 of [`Self::message`].
    pub(crate) fn hash(self, parts: &[&[u8]]) -> [u8; 32] {
        let mut hasher = Sha256::new();
        self.write(parts, |bytes| hasher.update(bytes));
        hasher.finalize().into()
    }

    fn write(self, parts: &[&[u8]], mut sink: impl FnMut(&[u8])) {
        for part in [self.tag()].iter().chain(parts) {
            sink(&(part.len() as u64).to_be_bytes());
            sink(part);
        }
    }
}
