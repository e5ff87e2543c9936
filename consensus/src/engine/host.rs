//! Answering Malachite's effects.
//!
//! `process!` logs a handler's error and carries on. So nothing here can fail: it only gathers what to log and send.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use bytes::Bytes;
use docketd_ledger::{Certificate, Digest, Docket, DocketHash, NodeId, NodeKeys, Signature, VoteSecret};
use malachite_consensus::{
    ConsensusMsg, Effect, Input, LivenessMsg, Resumable, Resume, SignedConsensusMsg, VoteExtensionError,
};
use malachite_types::{CertificateError, CommitCertificate, DoubleProposal, DoubleVote, SignedMessage};

use super::context::{Register, Validators, Voter, round_number};
use super::timers::Timers;
use super::{Signatures, codec};
use crate::message::Body;
use crate::{Evidence, RemoteSigner, SignerError, Statement};

/// The consensus log of the open height.
#[derive(Default)]
pub(crate) struct Log {
    /// How many records it has.
    pub(crate) length: u32,
    /// Those that the node has yet to store, each with its position.
    pub(crate) unwritten: Vec<(u32, Bytes)>,
}

impl Log {
    pub(super) fn append(&mut self, record: Bytes) {
        self.unwritten.push((self.length, record));
        self.length += 1;
    }
}

/// Whoever signs this node's votes.
#[derive(Clone)]
pub(crate) struct Signing {
    pub(crate) keys: Arc<NodeKeys>,
    /// The vote key that this height's roster names, unless a separate signer has it.
    pub(crate) vote: Option<VoteSecret>,
    pub(crate) remote: Option<Arc<dyn RemoteSigner>>,
}

/// What the engine's inputs have given since it was last drained.
#[derive(Default)]
pub(crate) struct Output {
    pub(crate) messages: Vec<Body>,
    pub(crate) evidence: Vec<Evidence>,
    pub(crate) decision: Option<(Arc<Docket>, Certificate)>,
}

pub(super) struct Host {
    pub(super) register: Register,
    pub(super) validators: Validators,
    pub(super) signing: Signing,
    /// Why a signature was not given. Nothing that the engine does after that may be used.
    pub(super) signer_error: Option<SignerError>,
    /// The latest signature that was asked for, as opposed to found in the log.
    pub(super) last_signed: Option<Signature>,
    /// Malachite has a certificate checked when it decides, and again when it finalizes.
    pub(super) checked_commit: Option<CommitCertificate<Register>>,
    pub(super) log: Log,
    pub(super) timers: Timers,
    /// The proposed dockets that this node found valid.
    pub(super) dockets: BTreeMap<DocketHash, Arc<Docket>>,
    /// The dockets of the proposals that the engine holds, by round.
    pub(super) proposed: BTreeMap<u32, BTreeSet<DocketHash>>,
    /// The round in which it is this node's turn to propose a fresh docket.
    pub(super) turn: Option<u32>,
    pub(super) is_replaying: bool,
    pub(super) roster: Digest,
    /// The validators against which evidence has been given out.
    pub(super) accused: BTreeSet<NodeId>,
    pub(super) output: Output,
}

impl Host {
    pub(super) fn answer(&mut self, effect: Effect<Register>) -> Resume<Register> {
        let signatures = Signatures { register: self.register, validators: &self.validators };
        match effect {
            Effect::SignVote(vote, resume) => {
                let signature = self.sign(Statement::Ballot(vote.ballot(self.register)));
                resume.resume_with(SignedMessage::new(vote, signature))
            }
            Effect::SignProposal(proposal, resume) => {
                let signature = self.sign(Statement::Offer(proposal.offer(self.register)));
                resume.resume_with(SignedMessage::new(proposal, signature))
            }
            Effect::VerifySignature(signed, _, resume) => resume.resume_with(match &signed.message {
                ConsensusMsg::Vote(vote) => signatures.vote(vote, &signed.signature),
                ConsensusMsg::Proposal(proposal) => signatures.proposal(proposal, &signed.signature),
            }),
            Effect::VerifyCommitCertificate(commit, _, _, resume) if self.checked_commit.as_ref() == Some(&commit) => {
                resume.resume_with(Ok(()))
            }
            Effect::VerifyCommitCertificate(commit, _, _, resume) => {
                let checked = signatures.commit(&commit).map_err(|error| *error);
                self.checked_commit = checked.is_ok().then_some(commit);
                resume.resume_with(checked)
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

    fn sign(&mut self, statement: Statement) -> Signature {
        let signed = match (&self.signing.remote, &self.signing.vote, statement) {
            _ if self.signer_error.is_some() => Err("an earlier signature is missing".into()),
            (Some(remote), ..) => {
                remote.store_log(&std::mem::take(&mut self.log.unwritten)).and_then(|()| remote.sign(&statement))
            }
            (None, Some(secret), Statement::Ballot(ballot)) => Ok(ballot.sign(secret)),
            (None, Some(secret), Statement::Offer(offer)) => Ok(offer.sign(secret)),
            (None, None, _) => Err("this node has neither a vote key nor a signer".into()),
        };
        self.last_signed = signed.map_err(|error| _ = self.signer_error.get_or_insert(error)).ok();
        self.last_signed.unwrap_or(Signature::from_bytes([0; 64]))
    }

    fn note(&mut self, effect: Effect<Register>) {
        match effect {
            Effect::ScheduleTimeout(timeout, _) => self.timers.schedule(timeout),
            Effect::CancelTimeout(timeout, _) => self.timers.cancel(timeout),
            Effect::CancelAllTimeouts(_) => self.timers.cancel_all(),
            Effect::StartRound(..) => self.turn = None,
            Effect::GetValue(_, round, ..) => self.turn = Some(round_number(round)),
            Effect::WalAppend(_, input, _) => self.append(&input),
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
                self.note_evidence(evidence.votes.iter(), evidence.proposals.iter());
                let signers = commit.commit_signatures.iter().map(|signer| (signer.address.0, signer.signature));
                let certificate = Certificate::new(round_number(commit.round), signers.collect());
                self.output.decision = self.dockets.get(&commit.value_id).map(|docket| (docket.clone(), certificate));
            }
            // A docket always travels with its proposal, so there is nothing to restream. `Finalize` follows `Decide`
            // at once, and adds the evidence.
            _ => {}
        }
    }

    fn append(&mut self, input: &Input<Register>) {
        if let Input::Proposal(proposal) = input {
            self.proposed.entry(proposal.message.round).or_default().insert(proposal.message.value.0);
        }
        // Replay asks for each record to be logged again. The log lacks only what a crash kept a separate signer's
        // signature from reaching.
        let is_newly_signed = match input {
            Input::Vote(vote) => Some(vote.signature) == self.last_signed,
            Input::Proposal(proposal) => Some(proposal.signature) == self.last_signed,
            _ => false,
        };
        if let Some(record) = codec::log_input(input).filter(|_| !self.is_replaying || is_newly_signed) {
            self.log.append(record);
        }
    }

    pub(super) fn note_evidence<'a>(
        &mut self,
        votes: impl Iterator<Item = (&'a Voter, &'a Vec<DoubleVote<Register>>)>,
        proposals: impl Iterator<Item = (&'a Voter, &'a Vec<DoubleProposal<Register>>)>,
    ) {
        let register = self.register;
        let votes = votes.filter_map(|(voter, pairs)| {
            let (first, second) = pairs.first()?;
            let signed = [first, second].map(|vote| (Statement::Ballot(vote.ballot(register)), vote.signature));
            Some((voter, first.number.0, signed))
        });
        let proposals = proposals.filter_map(|(proposer, pairs)| {
            let (first, second) = pairs.first()?;
            let signed = [first, second].map(|made| (Statement::Offer(made.offer(register)), made.signature));
            Some((proposer, first.number.0, signed))
        });
        for (voter, number, signed) in votes.chain(proposals) {
            if let Some(key) = self.validators.key_of(voter)
                && self.accused.insert(voter.0)
            {
                let evidence = Evidence { validator: voter.0, vote_key: *key, roster: self.roster, number, signed };
                self.output.evidence.push(evidence);
            }
        }
    }
}
