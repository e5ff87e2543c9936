//! A register whose separate signer gives no signatures: it turns clients away, follows the chain, and tries again.

use std::sync::Arc;
use std::time::{Duration, Instant};

use docketd_consensus::{Event, Fetch, Halt, Recovered, SignerError, Validator};
use docketd_ledger::{NodeId, RegisterId, SealedDocket};
use docketd_storage::StoreError;

use super::{Driver, fail};
use crate::clock;
use crate::registers::inbox::Work;
use crate::registers::sync::answer_fetch;
use crate::registers::{Joined, Shared, lock};
use crate::signer::RegisterSigner;

const FIRST_PAUSE_MS: u64 = 100;
const LONGEST_PAUSE_MS: u64 = 3_000;
/// After this, another member's claim earns a fetch as well.
const FETCH_PATIENCE: Duration = Duration::from_secs(2);

/// While there is one, the driver's validator is ahead of the disk, and is not stepped.
pub(super) struct Outage {
    pause_ms: u64,
    retry_at_ms: u64,
    /// When the fetch that is under way began, and the highest height that a member has claimed since.
    fetch: Option<(Instant, u64)>,
}

impl Shared {
    /// Gives a validator the node's settings, and its signer and its hold if it has them.
    pub(in crate::registers) fn equip(
        &self,
        register: RegisterId,
        mut validator: Validator,
        hold: Option<u64>,
    ) -> Validator {
        hold.into_iter().for_each(|since_ms| validator.hold_back(since_ms));
        validator.filter_at(self.filter_rate);
        if let Some(link) = self.signer.clone() {
            validator.sign_with(Arc::new(RegisterSigner { link, store: self.store.register(register) }));
        }
        validator
    }
}

impl Driver {
    /// Discards the step that asked for the signature. Its clients are told when their admissions are dropped.
    pub(super) fn lose_signer(&mut self, register: &Arc<Joined>, cause: &SignerError) {
        let cause = cause.to_string();
        if lock(&register.unsigned).replace(cause.clone()).as_ref() != Some(&cause) {
            tracing::error!(register = %register.id, "not voting, since the signer gave no signature: {cause}");
        }
        let pause_ms = self.outage.take().map_or(FIRST_PAUSE_MS, |outage| LONGEST_PAUSE_MS.min(outage.pause_ms * 2));
        let retry_at_ms = clock::now().steady_ms + pause_ms;
        self.outage = Some(Outage { pause_ms, retry_at_ms, fetch: None });
        self.set_alarm(register, Some(retry_at_ms));
    }

    /// To be called after each step that succeeded.
    pub(super) fn end_outage(&mut self, register: &Joined) {
        if self.outage.take().is_some() {
            *lock(&register.unsigned) = None;
            tracing::info!(register = %register.id, "voting again");
        }
    }

    /// Returns true if the validator can take a step: there is no outage, or it has just been made anew.
    pub(super) fn ride_out(&mut self, register: &Arc<Joined>) -> bool {
        let Some(retry_at_ms) = self.outage.as_ref().map(|outage| outage.retry_at_ms) else { return true };
        let result = self.follow(register).and_then(|()| {
            if clock::now().steady_ms < retry_at_ms || register.is_halted() {
                self.set_alarm(register, Some(retry_at_ms).filter(|_| !register.is_halted()));
                return Ok(false);
            }
            if let Some(Err(cause)) = register.shared.signer.as_ref().map(|link| link.check()) {
                self.lose_signer(register, &cause.into());
                return Ok(false);
            }
            self.validator = register.shared.equip(
                register.id,
                remake(register, register.store.recover()?),
                register.held_since_ms(),
            );
            Ok(true)
        });
        result.inspect_err(|error| fail(register, error)).unwrap_or(false)
    }

    /// Empties the inbox. Of all that is in it, only sealed dockets are of use without a vote.
    fn follow(&mut self, register: &Arc<Joined>) -> Result<(), StoreError> {
        let waiting: Vec<_> = {
            let mut inbox = lock(&register.inbox);
            std::iter::from_fn(|| inbox.pop()).collect()
        };
        for work in waiting {
            match work {
                Work::FromPeer(peer, Event::PeerHeight(_, height)) => self.fetch_from(register, peer, height),
                Work::FromPeer(peer, Event::Fetched(_, dockets)) => {
                    let before = register.height();
                    let fetch = self.outage.as_mut().and_then(|outage| outage.fetch.take());
                    self.apply(register, peer, dockets)?;
                    if let Some((_, claim)) = fetch.filter(|_| register.height() > before) {
                        self.fetch_from(register, peer, claim);
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn fetch_from(&mut self, register: &Arc<Joined>, peer: NodeId, claim: u64) {
        let Some(outage) = self.outage.as_mut().filter(|_| claim > register.height()) else { return };
        match &mut outage.fetch {
            Some((since, highest)) if since.elapsed() < FETCH_PATIENCE => *highest = claim.max(*highest),
            fetch => {
                *fetch = Some((Instant::now(), claim));
                tokio::spawn(answer_fetch(
                    register.clone(),
                    Fetch { peer, first: register.height() + 1, count: Fetch::MAX_COUNT },
                ));
            }
        }
    }

    /// Has a validator with no signer and no consensus log check and run the dockets. Only its commits are kept.
    fn apply(&mut self, register: &Arc<Joined>, peer: NodeId, dockets: Vec<SealedDocket>) -> Result<(), StoreError> {
        let last = dockets.last().map_or(0, |sealed| sealed.docket.header().number);
        if last <= register.height() {
            return Ok(());
        }
        let mut recovered = register.store.recover()?;
        let mut log_length = std::mem::take(&mut recovered.log).len() as u32;
        let (mut validator, mut events) = (remake(register, recovered), std::iter::once(Event::Fetched(peer, dockets)));
        while register.height() < last && !register.is_halted() {
            let mut effects = match validator.step(clock::now(), &register.store, &mut events) {
                Ok(effects) => effects,
                Err(Halt::Read(error)) => {
                    fail(register, &error);
                    break;
                }
                Err(_) => break,
            };
            let Some(commit) = &mut effects.writes.commit else { break };
            // The first commit ends the height that the stored log is of.
            commit.log_length = std::mem::take(&mut log_length);
            self.carry_out(register, effects, Vec::new());
        }
        self.progress.sync(register)
    }
}

/// The register has its membership already: that changes only with a stored commit.
fn remake(register: &Joined, recovered: Recovered) -> Validator {
    let Shared { keys, blueprints, .. } = register.shared.as_ref();
    Validator::new(keys.clone(), register.id, recovered, blueprints.clone()).0
}
