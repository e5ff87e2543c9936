//! Transactions, dockets, rosters, encryption and chain verification.
//!
//! A register is a chain of [`Docket`]s. Its id is the hash of its [`Genesis`], which names the [`Roster`], so the id
//! alone is enough for a [`Chain`] to check everything that follows. A docket holds [`Entry`]s: a signed
//! [`Transaction`] and the [`Outcome`] that the validators agreed it has.
//!
//! The crate does no I/O. Time and randomness come from the caller.
//!
//! ```
//! use docketd_ledger::{Chain, Genesis, Lineup, NodeKeys};
//! use rand::{SeedableRng, rngs::StdRng};
//!
//! let mut rng = StdRng::seed_from_u64(1); // Seed from the operating system outside of examples.
//! let node = NodeKeys::from_seeds([1; 32], [2; 32], [3; 32]);
//! let genesis = Genesis::found(&node, "Permits", Lineup::of_validators([node.card()]), 1_700_000_000_000, &mut rng)?;
//!
//! // Whoever has only the id can check the first docket, and from there each later one.
//! let received = Genesis::decode(genesis.encode())?;
//! let chain = Chain::begin(genesis.register(), &received)?;
//! assert_eq!(chain.height(), 0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod aead;
mod attestation;
mod certificate;
mod chain;
mod cipher;
mod docket;
mod domain;
mod endorsement;
mod genesis;
mod ids;
mod merkle;
mod node;
mod outcome;
mod payload;
#[cfg(feature = "planted-quorum")]
#[doc(hidden)]
pub mod planted;
mod receipt;
mod recent;
mod roster;
mod signing;
mod transaction;
mod view;
mod wallet;
#[doc(hidden)]
pub mod wire;

pub use attestation::{Attachment, ViewPass};
pub use certificate::{Ballot, Certificate, CertificateError, Offer, VoteKind};
pub use chain::{Chain, ChainError};
pub use cipher::{CipherError, DataKey, EncryptionKey, SymmetricKey};
pub use docket::{Docket, DocketHeader, Entry, MAX_DOCKET_BYTES, MAX_DOCKET_ENTRIES, SealedDocket};
pub use endorsement::{Endorsed, Endorsements};
pub use genesis::{Genesis, GenesisError};
pub use ids::{BlueprintId, Digest, DocketHash, IdError, InstanceId, RegisterId, TransactionId};
pub use merkle::merkle_root;
pub use node::{NodeCard, NodeId, NodeKeys, Signature, VoteKey, VoteSecret};
pub use outcome::{End, Issued, Opening, Outcome, Position, ViewCommitment};
pub use payload::PayloadSession;
pub use receipt::{Evidence, Proven, Receipt, ReceiptError, Subject, Succession};
pub use roster::{
    Acceptance, Change, Lineup, MAX_MEMBERS, MAX_VALIDATORS, Operation, RegisterKeys, Roster, RosterError, Seat,
};
pub use transaction::{
    Binding, Header, Kind, Participant, SignError, SignatureCheck, Start, Transaction, Turn, VerifiedSignatures,
};
pub use view::ViewSalts;
pub use wallet::{Address, WalletKey};
pub use wire::DecodeError;
