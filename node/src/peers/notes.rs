//! The notes that a node keeps of invitations, until it has the role that they offer.
//!
//! One that waits is only in memory, so a stranger can cause no write. An answer is on disk.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use docketd_api::model::{Invitation, InvitationStatus};
use docketd_ledger::{Digest, NodeId, RegisterId};
use docketd_storage::{Local, LocalBatch, StoreError};
use docketd_tenant::OrganizationId;
use jiff::Timestamp;

use super::Deferral;
use crate::clock;

/// By id, as JSON.
const ANSWERED: &str = "answered invitation";
const MAX_WAITING_PER_PEER: usize = 8;
/// For peers that share a register with this node, and as many again for strangers.
const MAX_WAITING: usize = 128;
const MAX_ANSWERED: usize = 4096;
const DAY_MS: u64 = 24 * 60 * 60 * 1000;

pub(crate) struct Notes {
    local: Local,
    book: Mutex<Book>,
}

#[derive(Default)]
struct Book {
    waiting: BTreeMap<Digest, Waiting>,
    answered: BTreeMap<Digest, Arc<Invitation>>,
}

struct Waiting {
    invitation: Arc<Invitation>,
    sender: Sender,
    heard_ms: u64,
}

/// The peer that delivered an invitation, and whose share it takes up.
#[derive(Clone, Copy)]
pub(super) struct Sender {
    pub(super) node: NodeId,
    pub(super) is_stranger: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Answer {
    Accept(OrganizationId),
    Decline,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum AnswerError {
    #[error(
        "an invitation to this register has been accepted, and its inviter may have acted on that; leave the register instead"
    )]
    Accepted,
    #[error("a node keeps at most {MAX_ANSWERED} acceptances that have not led to a seat")]
    Full,
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Encoding(#[from] serde_json::Error),
}

/// When a note that gets this status now is forgotten.
pub(super) fn expiry(status: InvitationStatus) -> Timestamp {
    let days = match status {
        InvitationStatus::Waiting => 7,
        InvitationStatus::Accepted => 30,
        InvitationStatus::Declined => 365,
    };
    clock::timestamp(clock::now().wall_ms.saturating_add(days * DAY_MS))
}

fn is_live(invitation: &Invitation) -> bool {
    invitation.expires_at > clock::timestamp(clock::now().wall_ms)
}

impl Notes {
    pub(super) fn load(local: Local) -> anyhow::Result<Self> {
        let mut book = Book::default();
        for row in local.scan(ANSWERED, &[])? {
            let invitation: Invitation = serde_json::from_slice(&row?.1)?;
            book.answered.insert(invitation.id, Arc::new(invitation));
        }
        Ok(Self { local, book: Mutex::new(book) })
    }

    pub(crate) fn list(&self) -> Vec<Arc<Invitation>> {
        let book = self.book();
        let all = book.waiting.values().map(|waiting| &waiting.invitation).chain(book.answered.values());
        all.filter(|invitation| is_live(invitation)).cloned().collect()
    }

    pub(crate) fn get(&self, id: &Digest) -> Option<Arc<Invitation>> {
        let book = self.book();
        let found = book.waiting.get(id).map(|waiting| &waiting.invitation).or(book.answered.get(id));
        found.filter(|invitation| is_live(invitation)).cloned()
    }

    /// The organisation for which a role in the register was accepted.
    pub(super) fn acceptor_of(&self, register: &RegisterId) -> Option<OrganizationId> {
        let is_about = |invitation: &&Arc<Invitation>| invitation.register_id == Some(*register) && is_live(invitation);
        self.book().answered.values().filter(is_about).find_map(|invitation| invitation.organization_id)
    }

    /// Gives the organisation that has accepted the invitation, or else notes it if it is new and there is room.
    pub(super) fn hear(&self, invitation: Invitation, sender: Sender) -> Result<OrganizationId, Deferral> {
        let (mut book, heard_ms) = (self.book(), clock::now().steady_ms);
        if let Some(answered) = book.answered.get(&invitation.id).filter(|answered| is_live(answered)) {
            return answered.organization_id.ok_or(Deferral::Declined);
        }
        book.waiting.retain(|_, waiting| is_live(&waiting.invitation));
        if let Some(waiting) = book.waiting.get_mut(&invitation.id) {
            // What an administrator has been shown stays as it is.
            waiting.heard_ms = heard_ms;
            return Err(Deferral::Waiting);
        }
        book.make_room(sender)?;
        if book.waiting.values().all(|waiting| waiting.sender.node != sender.node) {
            tracing::info!(peer = %sender.node, "an invitation waits for an administrator: see `docketd register invitations`");
        }
        book.waiting.insert(invitation.id, Waiting { invitation: Arc::new(invitation), sender, heard_ms });
        Err(Deferral::Waiting)
    }

    /// A decline can be taken back. An acceptance can only be renewed.
    pub(crate) fn answer(&self, invitation: &Invitation, answer: Answer) -> Result<Invitation, AnswerError> {
        let (status, organization_id) = match answer {
            Answer::Accept(organization) => (InvitationStatus::Accepted, Some(organization)),
            Answer::Decline => (InvitationStatus::Declined, None),
        };
        let (mut book, mut batch, id) = (self.book(), LocalBatch::default(), invitation.id);
        // Several invitations can be to one register, which goes to one organisation.
        let register = invitation.register_id.filter(|_| organization_id.is_some());
        let is_binding =
            |earlier: &Invitation| earlier.id == id || (register.is_some() && earlier.register_id == register);
        let binding = book.answered.values().filter(|earlier| is_binding(earlier) && is_live(earlier));
        if binding.filter_map(|earlier| earlier.organization_id).any(|earlier| Some(earlier) != organization_id) {
            return Err(AnswerError::Accepted);
        }
        let mut dropped = None;
        if book.answered.len() >= MAX_ANSWERED && !book.answered.contains_key(&id) {
            let spare = book.answered.values().filter(|other| other.organization_id.is_none() || !is_live(other));
            dropped = Some(spare.min_by_key(|other| other.expires_at).ok_or(AnswerError::Full)?.id);
        }
        let answered = Invitation { status, organization_id, expires_at: expiry(status), ..invitation.clone() };
        dropped.iter().for_each(|dropped| batch.delete(ANSWERED, dropped.as_bytes()));
        batch.put(ANSWERED, id.as_bytes(), serde_json::to_vec(&answered)?);
        self.local.write(batch)?;
        book.answered.retain(|id, _| Some(*id) != dropped);
        book.waiting.remove(&id);
        book.answered.insert(id, Arc::new(answered.clone()));
        Ok(answered)
    }

    /// Forgets the notes that have served, and those that have expired. Returns the ids of the answered ones.
    pub(super) fn clear(&self, has_served: impl Fn(&Invitation) -> bool) -> Result<Vec<Digest>, StoreError> {
        let (mut book, mut batch) = (self.book(), LocalBatch::default());
        let is_spent = |invitation: &Invitation| !is_live(invitation) || has_served(invitation);
        book.waiting.retain(|_, waiting| !is_spent(&waiting.invitation));
        let spent: Vec<_> = book.answered.extract_if(.., |_, invitation| is_spent(invitation)).collect();
        spent.iter().for_each(|(id, _)| batch.delete(ANSWERED, id.as_bytes()));
        if !spent.is_empty() {
            self.local.write(batch)?;
        }
        Ok(spent.into_iter().map(|(id, _)| id).collect())
    }

    fn book(&self) -> MutexGuard<'_, Book> {
        self.book.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Book {
    /// Where all places are taken, the peer with the most gives up the one that it repeated longest ago.
    fn make_room(&mut self, sender: Sender) -> Result<(), Deferral> {
        let mut shares = BTreeMap::<_, usize>::new();
        self.waiting.values().for_each(|waiting| *shares.entry(waiting.sender.node).or_default() += 1);
        let share_of = |node: &NodeId| shares.get(node).copied().unwrap_or_default();
        if share_of(&sender.node) >= MAX_WAITING_PER_PEER {
            return Err(Deferral::Full);
        }
        let rivals = || self.waiting.iter().filter(|(_, waiting)| waiting.sender.is_stranger == sender.is_stranger);
        if rivals().count() < MAX_WAITING {
            return Ok(());
        }
        let greedy = rivals().filter(|(_, waiting)| share_of(&waiting.sender.node) > share_of(&sender.node));
        let weakest = greedy.max_by_key(|(_, waiting)| (share_of(&waiting.sender.node), u64::MAX - waiting.heard_ms));
        let id = *weakest.ok_or(Deferral::Full)?.0;
        self.waiting.remove(&id);
        Ok(())
    }
}
