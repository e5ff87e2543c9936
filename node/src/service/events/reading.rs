//! Turning stored dockets into the events that one caller may see.

use std::collections::{BTreeMap, BTreeSet};

use docketd_api::model::{ActionEvent, DocketEvent, Event, EventFilter, EventKind, EventSubject, RejectionCause};
use docketd_consensus::Records;
use docketd_ledger::{Address, Header, Kind, Outcome, TransactionId};
use docketd_storage::FedDocket;
use docketd_tenant::{Caller, TenantError};

use super::id::Place;
use crate::clock;
use crate::registers::Joined;
use crate::service::chain::instance_of;
use crate::service::lists::label;
use crate::service::{Reply, Service, internal};

/// One read ends after this many dockets, transactions and events together, so that streams take turns.
const WORK_PER_READ: usize = 256;

/// One read of a feed.
pub(super) struct Reader<'a> {
    service: &'a Service,
    caller: &'a Caller,
    filter: EventFilter,
    /// Whether the caller holds each wallet that has come up.
    held: BTreeMap<Address, bool>,
    events: Vec<Event>,
    visited: usize,
}

/// A transaction that has ended. One that was beaten has no outcome.
struct Ended<'a> {
    id: TransactionId,
    header: &'a Header,
    outcome: Option<&'a Outcome>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(service: &'a Service, caller: &'a Caller, filter: EventFilter) -> Self {
        Self { service, caller, filter, held: BTreeMap::new(), events: Vec::new(), visited: 0 }
    }

    /// Some events from a place on, and the place to go on from.
    pub(super) fn read(mut self, mut next: Place) -> Reply<(Vec<Event>, Place)> {
        let feed = self.service.registers.shared().store.feed(*self.caller.organization.as_bytes());
        while self.may_go_on()
            && let Some(docket) = feed.first_from(next.docket).map_err(internal)?
        {
            // A crash can leave a place unused.
            let from = if docket.place == next.docket { next } else { Place::start_of(docket.place) };
            next = self.read_docket(&docket, from)?;
        }
        Ok((self.events, next))
    }

    fn may_go_on(&mut self) -> bool {
        self.visited += 1;
        self.visited + self.events.len() <= WORK_PER_READ
    }

    fn read_docket(&mut self, docket: &FedDocket, mut next: Place) -> Reply<Place> {
        if self.filter.register.is_some_and(|wanted| wanted != docket.register) {
            return Ok(Place::start_of(docket.place + 1));
        }
        let register = self.service.owned(self.caller, &docket.register)?;
        let transaction_count = docket.ordinals.end - docket.ordinals.start;
        while u64::from(next.transaction) < transaction_count + docket.beaten.len() as u64 {
            if !self.may_go_on() {
                return Ok(next);
            }
            let index = u64::from(next.transaction);
            if index < transaction_count {
                let (id, entry) = register.store.entry_at(docket.ordinals.start + index).map_err(internal)?;
                self.read_transaction(
                    &register,
                    docket,
                    next,
                    Ended { id, header: &entry.header, outcome: Some(&entry.outcome) },
                )?;
            } else if let Some((id, header)) = docket.beaten.get((index - transaction_count) as usize) {
                self.read_transaction(&register, docket, next, Ended { id: *id, header, outcome: None })?;
            }
            next = Place { transaction: next.transaction + 1, part: 0, ..next };
        }
        if self.filter.wallet.is_none() {
            let subject = EventSubject::Docket(DocketEvent { hash: docket.hash, transaction_count });
            self.push(docket, Place::end_of(docket.place), EventKind::DocketSealed, subject);
        }
        Ok(Place::start_of(docket.place + 1))
    }

    fn read_transaction(&mut self, register: &Joined, docket: &FedDocket, from: Place, ended: Ended<'_>) -> Reply<()> {
        let Ended { id, header, outcome } = ended;
        let Some(instance_id) = instance_of(id, header) else { return Ok(()) };
        let instance = register.store.instance(&instance_id).map_err(internal)?;
        let (blueprint_id, blueprint) = match (&instance, &header.kind) {
            (Some(instance), _) => (instance.blueprint, self.service.blueprint_of(register, instance)?),
            (None, Kind::Start(refused)) => (refused.blueprint, None),
            (None, _) => return Ok(()),
        };
        let (blueprint, action) = (blueprint.as_deref(), header.turn().map(|turn| turn.opening.action));
        let wallet_of = |participant| instance.as_ref()?.wallet_of(participant);
        let (position, views) = match outcome {
            Some(Outcome::Advanced { position, views, .. }) => (Some(position), views.as_slice()),
            _ => (None, [].as_slice()),
        };
        let mut tell = |part, kind, cause, action_id, sender_wallet, others: &mut dyn Iterator<Item = Address>| {
            let wallets = if part < from.part { Vec::new() } else { self.held_among(others.chain([sender_wallet]))? };
            if !wallets.is_empty() {
                let (title, participant_id) = label(blueprint, action_id);
                let event = ActionEvent {
                    transaction_id: id,
                    instance_id,
                    blueprint_id,
                    action_id,
                    title,
                    participant_id,
                    sender_wallet,
                    wallets,
                    is_complete: position.is_some_and(|position| position.end.is_some()),
                    cause,
                };
                self.push(docket, Place { part, ..from }, kind, EventSubject::Action(Box::new(event)));
            }
            Reply::Ok(())
        };

        let Some(position) = position else {
            let cause = if outcome.is_some() { RejectionCause::Refused } else { RejectionCause::Beaten };
            return tell(0, EventKind::ActionRejected, Some(cause), action, header.signer, &mut std::iter::empty());
        };
        if let Some(action) = action {
            let (kind, cause) = match header.kind {
                Kind::Reject(_) => (EventKind::ActionRejected, Some(RejectionCause::Rejected)),
                _ => (EventKind::ActionConfirmed, None),
            };
            let notified = blueprint.into_iter().flat_map(|blueprint| blueprint.notified(action)).filter_map(wallet_of);
            tell(
                0,
                kind,
                cause,
                Some(action),
                header.signer,
                &mut notified.chain(views.iter().map(|view| view.wallet)),
            )?;
        }
        for (part, opening) in (1..).zip(&position.open).filter(|(_, opening)| opening.opened_by == id) {
            if let Some(sender) = blueprint.and_then(|blueprint| blueprint.sender(opening.action)).and_then(wallet_of) {
                tell(part, EventKind::ActionAvailable, None, Some(opening.action), sender, &mut std::iter::empty())?;
            }
        }
        Ok(())
    }

    /// Those that the caller holds, and that the filter lets through.
    fn held_among(&mut self, wallets: impl Iterator<Item = Address>) -> Reply<Vec<Address>> {
        let wanted: BTreeSet<_> =
            wallets.filter(|wallet| self.filter.wallet.is_none_or(|only| only == *wallet)).collect();
        let mut held = Vec::new();
        for wallet in wanted {
            let is_held = match self.held.get(&wallet) {
                Some(known) => *known,
                None => match self.service.tenant.wallet(self.caller, &wallet) {
                    Ok(_) => true,
                    Err(TenantError::NotFound(_)) => false,
                    Err(error) => return Err(error.into()),
                },
            };
            self.held.insert(wallet, is_held);
            held.extend(is_held.then_some(wallet));
        }
        Ok(held)
    }

    fn push(&mut self, docket: &FedDocket, place: Place, kind: EventKind, subject: EventSubject) {
        self.events.push(Event {
            id: place.id(self.caller.organization, &docket.hash),
            kind,
            register_id: docket.register,
            docket_number: docket.number,
            timestamp: clock::timestamp(docket.time_ms),
            subject,
        });
    }
}
