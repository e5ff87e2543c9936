//! Where gossip enters and leaves a register: encryption under the members' key, and every check that needs no state.

use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::{CipherError, DecodeError, NodeId, RegisterId, Roster, SignatureCheck, SymmetricKey};
use rand::CryptoRng;

use crate::Message;
use crate::engine::{Register, Signatures, Validators};
use crate::message::Body;

/// The wire version, under the frame's authentication tag.
const FRAME_CONTEXT: &[u8] = b"docketd/1/gossip-frame";

/// Turns frames into messages and back. It holds no lock, so frames can be checked on any thread.
pub struct Gate {
    register: Register,
    roster: Arc<Roster>,
    validators: Validators,
    key: SymmetricKey,
    topic: [u8; 32],
}

/// An encrypted message. Each has a fresh nonce, so the network never takes a rebroadcast for a duplicate.
#[derive(Clone, Debug)]
pub struct Frame {
    /// What to send.
    pub bytes: Bytes,
    /// Whether it is small and holds up consensus, and so must not queue behind bulk data.
    pub is_urgent: bool,
}

/// Why a frame is dropped, and not passed on.
#[derive(Debug, thiserror::Error)]
pub enum GateError {
    /// The peer is not a member. It may be passing on a frame that it cannot read.
    #[error("the peer is not a member of the register")]
    Stranger,
    /// The frame was not made with the members' key.
    #[error(transparent)]
    Cipher(#[from] CipherError),
    /// The message is malformed, or holds a forged transaction.
    #[error(transparent)]
    Decode(#[from] DecodeError),
    /// A vote, proposal, certificate or endorsement is not signed by the members that it needs.
    #[error("it is not signed by the members that it names")]
    Signature,
}

impl Gate {
    pub(crate) fn new(register: RegisterId, roster: Arc<Roster>, key: SymmetricKey, topic: [u8; 32]) -> Self {
        Self { register: Register(register), validators: Validators::of(&roster), roster, key, topic }
    }

    /// The gossip topic, which only members can work out.
    pub fn topic(&self) -> [u8; 32] {
        self.topic
    }

    /// Compresses a message where that helps, and encrypts it.
    pub fn seal(&self, message: &Message, rng: &mut impl CryptoRng) -> Result<Frame, CipherError> {
        let bytes: Bytes = self.key.encrypt(FRAME_CONTEXT, &message.encode(), rng)?.into();
        Ok(Frame { is_urgent: message.is_urgent(), bytes })
    }

    /// Decrypts a frame that came from `peer` by gossip, and checks every signature in it.
    pub fn open(&self, peer: &NodeId, frame: &[u8], check: SignatureCheck<'_>) -> Result<Message, GateError> {
        self.admit(self.read(peer, frame, check)?)
    }

    /// The same, but gives nothing for a vote on a docket up to `height` that nobody needs passed on. Such a vote, which
    /// each docket leaves behind, is not worth the check of its signature.
    pub fn open_above(
        &self,
        height: u64,
        peer: &NodeId,
        frame: &[u8],
        check: SignatureCheck<'_>,
    ) -> Result<Option<Message>, GateError> {
        let message = self.read(peer, frame, check)?;
        let is_late = matches!(message.body, Body::Vote(_)) && message.height < height && !message.needs_forwarding();
        (!is_late).then(|| self.admit(message)).transpose()
    }

    /// Whether a frame holds more than its size tells, and so may be slow to check.
    pub fn is_compressed(&self, frame: &[u8]) -> bool {
        self.key.decrypt(FRAME_CONTEXT, frame).is_ok_and(|plain| Message::is_compressed(plain.into()))
    }

    fn admit(&self, message: Message) -> Result<Message, GateError> {
        match self.check(message)? {
            // Passed on, it would have every member send its pool to a neighbour that never asked.
            Message { body: Body::Pool { .. }, .. } => Err(DecodeError::Field("kind").into()),
            message => Ok(message),
        }
    }

    /// The same for a frame of a [`Delivery`](crate::Delivery), which is not to be passed on.
    pub fn open_delivered(&self, peer: &NodeId, frame: &[u8], check: SignatureCheck<'_>) -> Result<Message, GateError> {
        let mut message = self.check(self.read(peer, frame, check)?)?;
        if let Body::Announcement { is_delivered, .. } = &mut message.body {
            *is_delivered = true;
        }
        Ok(message)
    }

    fn read(&self, peer: &NodeId, frame: &[u8], check: SignatureCheck<'_>) -> Result<Message, GateError> {
        if !self.roster.is_member(peer) {
            return Err(GateError::Stranger);
        }
        Ok(Message::decode(
            self.key.decrypt(FRAME_CONTEXT, frame)?.into(),
            self.roster.hash(),
            &self.validators,
            check,
        )?)
    }

    fn check(&self, message: Message) -> Result<Message, GateError> {
        let signatures = Signatures { register: self.register, validators: &self.validators };
        let is_signed = match &message.body {
            Body::Proposal(proposal, _) | Body::Outline(proposal, _) => {
                signatures.proposal(&proposal.message, &proposal.signature)
            }
            Body::Vote(vote) => signatures.vote(&vote.message, &vote.signature),
            Body::Polka(polka) => signatures.polka(polka).is_ok(),
            Body::RoundCertificate(certificate) => signatures.round(certificate).is_ok(),
            Body::Endorsements(endorsements) => endorsements.iter().all(|said| {
                self.roster.is_reader(&said.reader)
                    && said.endorsed.is_signed_by(
                        &self.register.0,
                        self.roster.key_epoch(),
                        &said.reader,
                        &said.signature,
                    )
            }),
            Body::Transactions(_)
            | Body::DocketRequest(_)
            | Body::Waiting { .. }
            | Body::Announcement { .. }
            | Body::Pool { .. } => true,
        };
        if is_signed { Ok(message) } else { Err(GateError::Signature) }
    }
}
