//! Answering Malachite's effects.
//!
//! `process!` logs a handler's error and carries on. So nothing here can fail: it only gathers what to log and send.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::{Certificate, Docket, DocketHash, NodeId, NodeKeys};
use malachite_consensus::{
    ConsensusMsg, Effect, Input, LivenessMsg, MisbehaviorEvidence, Resumable, Resume, SignedConsensusMsg,
    VoteExtensionError,
};
use malachite_types::{CertificateError, SignedMessage};

use super::context::{Register, Validators, round_number};
use super::timers::Timers;
use super::{Signatures, codec};
use crate::message::Body;

/// What the engine's inputs have given since it was last drained.
#[derive(Default)]
pub(crate) struct Output {
    pub(crate) log: Vec<Bytes>,
    pub(crate) messages: Vec<Body>,
    pub(crate) equivocators: BTreeSet<NodeId>,
    pub(crate) decision: Option<(Arc<Docket>, Certificate)>,
}

pub(super) struct Host {
    pub(super) register: Register,
    pub(super) validators: Validators,
    pub(super) keys: Arc<NodeKeys>,
    pub(super) timers: Timers,
    /// The proposed dockets that this node found valid.
    pub(super) dockets: BTreeMap<DocketHash, Arc<Docket>>,
    /// The dockets of the proposals that the engine holds, by round.
    pub(super) proposed: BTreeMap<u32, BTreeSet<DocketHash>>,
    /// The round in which it is this node's turn to propose a fresh docket.
    pub(super) turn: Option<u32>,
    pub(super) is_replaying: bool,
    pub(super) output: Output,
}

impl Host {
    pub(super) fn answer(&mut self, effect: Effect<Register>) -> Resume<Register> {
        let signatures = Signatures { register: self.register, validators: &self.validators };
        match effect {
            Effect::SignVote(vote, resume) => {
                let signature = vote.ballot(self.register).sign(&self.keys);
                resume.resume_with(SignedMessage::new(vote, signature))
            }
            Effect::SignProposal(proposal, resume) => {
                let signature = proposal.offer(self.register).sign(&self.keys);
                resume.resume_with(SignedMessage::new(proposal, signature))
            }
            Effect::VerifySignature(signed, _, resume) => resume.resume_with(match &signed.message {
                ConsensusMsg::Vote(vote) => signatures.vote(vote, &signed.signature),
                ConsensusMsg::Proposal(proposal) => signatures.proposal(proposal, &signed.signature),
            }),
            Effect::VerifyCommitCertificate(commit, _, _, resume) => {
                resume.resume_with(signatures.commit(&commit).map_err(|error| *error))
            }
            Effect::VerifyPolkaCertificate(polka, _, _, resume) => {
                resume.resume_with(signatures.polka(&polka).map_err(|error| *error))
            }
            Effect::VerifyRoundCertificate(round, _, _, resume) => {
                resume.resume_with(signatures.round(&round).map_err(|error| *error))
            }
            // Sync runs outside the engine and vote extensions are off, so these three are never asked.
            Effect::VerifyExtendedCommitCertificate(.., resume) => {
                resume.resume_with(Err(CertificateError::VerificationError(None)))
            }
            Effect::ExtendVote(.., resume) => resume.resume_with(None),
            Effect::VerifyVoteExtension(.., resume) => {
                resume.resume_with(Err(VoteExtensionError::InvalidVoteExtension))
            }
            notice => {
                self.note(notice);
                Resume::Continue
            }
        }
    }

    fn note(&mut self, effect: Effect<Register>) {
        match effect {
            Effect::ScheduleTimeout(timeout, _) => self.timers.schedule(timeout),
            Effect::CancelTimeout(timeout, _) => self.timers.cancel(timeout),
            Effect::CancelAllTimeouts(_) => self.timers.cancel_all(),
            Effect::StartRound(..) => self.turn = None,
            Effect::GetValue(_, round, ..) => self.turn = Some(round_number(round)),
            Effect::WalAppend(_, input, _) => self.log(&input),
            Effect::PublishConsensusMsg(SignedConsensusMsg::Vote(vote), _)
            | Effect::PublishLivenessMsg(LivenessMsg::Vote(vote), _)
            | Effect::RepublishVote(vote, _) => self.output.messages.push(Body::Vote(vote)),
            Effect::PublishConsensusMsg(SignedConsensusMsg::Proposal(proposal), _) => {
                let docket = self.dockets.get(&proposal.message.value.0).cloned();
                self.output.messages.extend(docket.map(|docket| Body::Proposal(proposal, docket)));
            }
            Effect::PublishLivenessMsg(LivenessMsg::PolkaCertificate(polka), _) => {
                self.output.messages.push(Body::Polka(polka));
            }
            Effect::PublishLivenessMsg(LivenessMsg::SkipRoundCertificate(certificate), _)
            | Effect::RepublishRoundCertificate(certificate, _) => {
                self.output.messages.push(Body::RoundCertificate(certificate));
            }
            Effect::Finalize(commit, _, evidence, _) => {
                self.note_evidence(&evidence);
                let signers = commit.commit_signatures.iter().map(|signer| (signer.address.0, signer.signature));
                let certificate = Certificate::new(round_number(commit.round), signers.collect());
                self.output.decision = self.dockets.get(&commit.value_id).map(|docket| (docket.clone(), certificate));
            }
            // A docket always travels with its proposal, so there is nothing to restream. `Finalize` follows `Decide`
            // at once, and adds the evidence.
            _ => {}
        }
    }

    fn log(&mut self, input: &Input<Register>) {
        if let Input::Proposal(proposal) = input {
            self.proposed.entry(proposal.message.round).or_default().insert(proposal.message.value.0);
        }
        // Replay asks for each record to be logged again. A vote is in the same atomic write as the input that
        // caused it, so replay never derives one that the log lacks.
        if !self.is_replaying {
            self.output.log.extend(codec::log_input(input));
        }
    }

    pub(super) fn note_evidence(&mut self, evidence: &MisbehaviorEvidence<Register>) {
        let voters = evidence.votes.iter().map(|(voter, _)| voter.0);
        self.output.equivocators.extend(voters.chain(evidence.proposals.iter().map(|(proposer, _)| proposer.0)));
    }
}
