//! Pooled transactions that go to one member alone: large ones that it pulls, and those that its pool lacks.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{bail, ensure};
use bytes::Bytes;
use docketd_consensus::{Assembly, Delivery, Event, GateError, Membership, Pull, Shelf};
use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{NodeId, RegisterId, SignatureCheck, Transaction, TransactionId};
use tokio::task::{JoinSet, spawn_blocking};
use tokio::time::{sleep, timeout};

use super::inbox::Work;
use super::{Joined, Registers, lock};

/// For all the chunks of one transaction.
const PULL_PATIENCE: Duration = Duration::from_secs(60);
/// A filter, an answer to the member's, and a flush. What is dropped beyond that comes with the next comparison.
const DELIVERIES_PER_MEMBER: usize = 3;
/// A slow member's pulls outlast the validator's wait for them. One that is dropped times out, and another member is asked.
const PULLS_PER_MEMBER: usize = 16;
const BUSY_PAUSE: Duration = Duration::from_millis(100);
const BUSY_TRIES: usize = 50;

/// The deliveries and pulls of one register that are under way.
#[derive(Default)]
pub(super) struct Couriers {
    deliveries: Errands,
    pulls: Errands,
}

#[derive(Default)]
struct Errands(BTreeMap<NodeId, JoinSet<()>>);

impl Couriers {
    pub(super) fn send(&mut self, register: &Arc<Joined>, deliveries: Vec<Delivery>) {
        self.deliveries.forget_ended();
        for delivery in deliveries {
            let (register, membership, peer) = (register.clone(), register.membership(), delivery.peer);
            self.deliveries.start(peer, DELIVERIES_PER_MEMBER, async move {
                if let Err(error) = deliver(&register, &membership, delivery).await {
                    tracing::debug!(register = %register.id, %peer, "cannot compare pools: {error:#}");
                }
            });
        }
    }

    pub(super) fn pull(&mut self, register: &Arc<Joined>, pulls: Vec<Pull>) {
        self.pulls.forget_ended();
        for pull in pulls {
            self.pulls.start(pull.peer, PULLS_PER_MEMBER, answer_pull(register.clone(), pull));
        }
    }
}

impl Errands {
    fn forget_ended(&mut self) {
        self.0.retain(|_, under_way| {
            while under_way.try_join_next().is_some() {}
            !under_way.is_empty()
        });
    }

    fn start(&mut self, peer: NodeId, most: usize, errand: impl Future<Output = ()> + Send + 'static) {
        let under_way = self.0.entry(peer).or_default();
        if under_way.len() < most {
            under_way.spawn(errand);
        }
    }
}

async fn deliver(register: &Joined, membership: &Membership, delivery: Delivery) -> anyhow::Result<()> {
    let Some(gate) = &membership.gate else { return Ok(()) };
    for message in delivery.messages {
        ensure!(register.roster().is_member(&delivery.peer), "the peer has left the register");
        let frame = gate.seal(&message, &mut rand::rng())?.bytes;
        hand_over(register, delivery.peer, wire::FrameRequest { register: register.id.to_field(), frame }).await?;
    }
    Ok(())
}

async fn hand_over(register: &Joined, peer: NodeId, request: wire::FrameRequest) -> anyhow::Result<()> {
    for _ in 0..BUSY_TRIES {
        let reply = register.shared.ask(peer, Kind::Frame(request.clone())).await?;
        if !wire::decode::<wire::FrameReply>("the reply", reply, 0)?.is_busy {
            return Ok(());
        }
        sleep(BUSY_PAUSE).await;
    }
    bail!("the peer stays busy")
}

/// Carries out a pull for the validator.
async fn answer_pull(register: Arc<Joined>, pull: Pull) {
    let pulled = timeout(PULL_PATIENCE, gather(&register, pull)).await.unwrap_or_else(|late| Err(late.into()));
    let (peer, transaction) = (pull.peer, pull.transaction);
    match &pulled {
        Ok(_) => tracing::debug!(register = %register.id, %peer, %transaction, "pulled a transaction"),
        Err(error) => tracing::debug!(register = %register.id, %peer, %transaction, "cannot pull: {error:#}"),
    }
    register.send(Work::FromPeer(peer, Event::Pulled(pull, pulled.ok())));
}

async fn gather(register: &Joined, Pull { peer, transaction }: Pull) -> anyhow::Result<Transaction> {
    let mut assembly = Assembly::of(transaction);
    loop {
        let (index, shared) = (assembly.next_index(), register.shared.clone());
        let request =
            wire::TransactionRequest { register: register.id.to_field(), transaction: transaction.to_field(), index };
        let reply = shared.ask(peer, Kind::Transaction(request)).await?;
        ensure!(!reply.is_empty(), "it is not in the peer's pool");
        let add = move || (assembly.add(reply, SignatureCheck::Unless(&shared.seen)), assembly);
        match spawn_blocking(add).await? {
            (Ok(None), longer) => assembly = longer,
            (Ok(Some(whole)), _) => return Ok(whole),
            (Err(error), _) => return Err(error.into()),
        }
    }
}

impl Joined {
    /// Has the validator compare pools with a member that has connected. An idle register stays idle.
    pub(crate) fn greet(self: &Arc<Self>, peer: NodeId) {
        let has_pool = lock(&self.shelf).is_some();
        if has_pool && self.roster().is_member(&peer) {
            self.send(Work::FromPeer(peer, Event::Connected(peer)));
        }
    }

    /// Returns false if the peer has too much waiting.
    fn receive_delivered(self: &Arc<Self>, peer: NodeId, frame: &[u8]) -> Result<bool, GateError> {
        let membership = self.membership();
        let gate = membership.gate.as_ref().ok_or(GateError::Stranger)?;
        let message = gate.open_delivered(&peer, frame, SignatureCheck::Unless(&self.shared.seen))?;
        Ok(self.send(Work::FromPeer(peer, Event::Gossip(peer, message))))
    }
}

impl Registers {
    /// Takes a frame that a member sent to this node alone.
    pub(crate) fn answer_frame(&self, peer: NodeId, request: &wire::FrameRequest) -> anyhow::Result<Bytes> {
        let register = self.shared_with(&peer, &RegisterId::from_field("register", &request.register)?);
        let is_taken = register.ok_or(GateError::Stranger)?.receive_delivered(peer, &request.frame)?;
        Ok(wire::encode(&wire::FrameReply { is_busy: !is_taken }))
    }

    /// A chunk of a pooled transaction. A stranger gets none.
    pub(crate) fn serve_transaction(&self, peer: NodeId, request: &wire::TransactionRequest) -> anyhow::Result<Bytes> {
        let id = TransactionId::from_field("transaction", &request.transaction)?;
        let register = self.shared_with(&peer, &RegisterId::from_field("register", &request.register)?);
        let shelf: Option<Shelf> = register.and_then(|register| lock(&register.shelf).clone());
        Ok(shelf.unwrap_or_default().chunk(&id, request.index))
    }
}
