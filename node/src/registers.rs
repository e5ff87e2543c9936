//! The registers that this node has joined.

mod bell;
mod conduct;
mod driver;
mod evidence;
mod hold;
mod inbox;
mod joined;
mod requests;
mod settings;
mod sync;
mod transfers;
mod vote_keys;

use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use anyhow::Context;
use bytes::Bytes;
use docketd_consensus::{Blueprints, FalsePositiveRate};
use docketd_ledger::wire::{self, peer_request};
use docketd_ledger::{Genesis, NodeId, NodeKeys, RegisterId};
use docketd_p2p::{Network, RequestError, Seen, Topic};
use docketd_storage::Store;
use docketd_tenant::OrganizationId;
use tokio::sync::watch;

use self::bell::Bell;
pub(crate) use self::conduct::Misconduct;
pub(crate) use self::hold::{begin_holds, correct_holds, lift_holds};
pub(crate) use self::joined::{Ending, Forwarding, Joined};
pub(crate) use self::requests::{KeyLock, KeyLocks, KeyedRequest, forgotten_before_ms};
use self::settings::AllSettings;
pub(crate) use self::settings::Settings;
pub(crate) use self::vote_keys::count_vote_keys;
use crate::faults::Faults;
use crate::sessions::Sessions;
use crate::signer::SignerLink;
use crate::telemetry::Metrics;

/// About as many transactions as one register's pool can hold.
const REMEMBERED_SIGNATURES: usize = 50_000;
const MOST_LINGERING: usize = 16;
/// Each register is a gossip topic, and peers refuse a node that has over 20,000.
pub(crate) const MAX_REGISTERS: usize = 16_000;
const MAX_ORGANIZATION_REGISTERS: usize = 10_000;

/// Why a register was not stored.
#[derive(Debug, thiserror::Error)]
pub(crate) enum JoinError {
    #[error("a node holds at most {MAX_REGISTERS} registers, and {MAX_ORGANIZATION_REGISTERS} for one organisation")]
    Full,
    #[error(transparent)]
    Failed(#[from] anyhow::Error),
}

/// Clones share them.
#[derive(Clone)]
pub(crate) struct Registers {
    shared: Arc<Shared>,
    index: Arc<Mutex<BTreeMap<RegisterId, Arc<Joined>>>>,
    /// Held while joining, so that two invitations to one register cannot both store it.
    joining: Arc<Mutex<()>>,
}

/// What all registers use.
pub(crate) struct Shared {
    pub(crate) keys: Arc<NodeKeys>,
    /// Set if a separate signer has the vote key.
    signer: Option<Arc<SignerLink>>,
    pub(crate) store: Store,
    pub(crate) network: Network,
    pub(crate) blueprints: Blueprints,
    pub(crate) seen: Seen,
    pub(crate) sessions: Sessions,
    pub(crate) metrics: Metrics,
    filter_rate: FalsePositiveRate,
    /// Rings whenever any register has stored a docket.
    pub(crate) sealed: watch::Sender<()>,
    /// For a register that has stored a docket which this node did not run.
    pub(crate) unread: Bell,
    /// For a register whose roster has changed.
    pub(crate) reseated: Bell,
    /// The registers that have other members, by their present topic.
    topics: Mutex<HashMap<Topic, Weak<Joined>>>,
    settings: AllSettings,
    faults: Faults,
    /// Validators run on this one's threads, whichever thread wakes them.
    runtime: tokio::runtime::Handle,
    /// Places for the threads that wait a moment for their register's next event.
    lingering: tokio::sync::Semaphore,
    is_stopping: AtomicBool,
}

impl Shared {
    /// Sends a request to a connected peer, and returns its reply.
    pub(crate) async fn ask(&self, peer: NodeId, request: peer_request::Kind) -> Result<Bytes, RequestError> {
        self.network.request(peer, wire::encode(&wire::PeerRequest { kind: Some(request) })).await
    }
}

impl Registers {
    /// Takes up every stored register. Only those with unfinished work start to run.
    pub(crate) fn open(
        keys: Arc<NodeKeys>,
        signer: Option<Arc<SignerLink>>,
        store: Store,
        network: Network,
        filter_rate: FalsePositiveRate,
        faults: Faults,
    ) -> anyhow::Result<Self> {
        vote_keys::load(&store, &keys)?;
        faults.keep_running("prunes idempotency keys", requests::keep_pruning(store.clone()));
        let sessions = Sessions::default();
        faults.keep_running("forgets payload keys", sessions.clone().keep_sweeping());
        if let Some(signer) = &signer {
            faults.keep_running("watches the signer", signer.clone().watch());
        }
        let shared = Shared {
            settings: AllSettings::load(&store)?,
            keys,
            signer,
            store,
            network,
            blueprints: Blueprints::default(),
            seen: Seen::at_rate(REMEMBERED_SIGNATURES, filter_rate.get()),
            sessions,
            metrics: Metrics::default(),
            filter_rate,
            sealed: watch::Sender::new(()),
            unread: Bell::default(),
            reseated: Bell::default(),
            topics: Mutex::default(),
            faults,
            runtime: tokio::runtime::Handle::current(),
            lingering: tokio::sync::Semaphore::new(MOST_LINGERING),
            is_stopping: AtomicBool::new(false),
        };
        let registers = Self { shared: Arc::new(shared), index: Arc::default(), joining: Arc::default() };
        for id in registers.shared.store.registers()? {
            registers.take_up(id).with_context(|| format!("cannot open register {id}"))?;
        }
        Ok(registers)
    }

    /// Stores a register, unless the node has it already. The caller has decided that the node should.
    pub(crate) fn join(&self, genesis: &Genesis, owner: OrganizationId) -> Result<Arc<Joined>, JoinError> {
        let id = genesis.register();
        let _joining = lock(&self.joining);
        if let Some(register) = self.get(&id) {
            return Ok(register);
        }
        self.check_room(owner)?;
        // A node that a later roster adds has no keys in the first. One that the first names must be able to use them.
        if genesis.roster().is_member(&self.shared.keys.id()) {
            genesis.check_keys(&self.shared.keys).map_err(anyhow::Error::from)?;
        }
        self.shared.store.register(id).join(genesis, *owner.as_bytes()).map_err(anyhow::Error::from)?;
        tracing::info!(register = %id, name = genesis.name(), founder = %genesis.founder(), "joined a register");
        Ok(self.take_up(id)?)
    }

    fn check_room(&self, owner: OrganizationId) -> Result<(), JoinError> {
        let index = lock(&self.index);
        let owned = index.values().filter(|register| register.owner == owner).count();
        if index.len() < MAX_REGISTERS && owned < MAX_ORGANIZATION_REGISTERS { Ok(()) } else { Err(JoinError::Full) }
    }

    fn take_up(&self, id: RegisterId) -> anyhow::Result<Arc<Joined>> {
        let register = Joined::open(self.shared.clone(), id)?;
        lock(&self.index).insert(id, register.clone());
        Ok(register)
    }

    pub(crate) fn shared(&self) -> &Shared {
        &self.shared
    }

    pub(crate) fn get(&self, id: &RegisterId) -> Option<Arc<Joined>> {
        lock(&self.index).get(id).cloned()
    }

    pub(crate) fn on_topic(&self, topic: &Topic) -> Option<Arc<Joined>> {
        lock(&self.shared.topics).get(topic)?.upgrade()
    }

    pub(crate) fn all(&self) -> Vec<Arc<Joined>> {
        lock(&self.index).values().cloned().collect()
    }

    /// To a peer that is not a member, a register that this node holds looks like one that it does not.
    pub(crate) fn shared_with(&self, peer: &NodeId, register: &RegisterId) -> Option<Arc<Joined>> {
        self.get(register).filter(|register| register.roster().is_member(peer))
    }

    /// Why the separate signer gives no signatures, to the whole node or to one register.
    pub(crate) fn signer_trouble(&self) -> Option<String> {
        let in_a_register = || self.all().iter().find_map(|register| lock(&register.unsigned).clone());
        self.shared.signer.as_ref()?.trouble().or_else(in_a_register)
    }

    /// Lets no register take another step.
    pub(crate) fn stop(&self) {
        self.shared.is_stopping.store(true, Ordering::Relaxed);
    }
}

/// A panic under one of these locks stops the node, so there is no point in a second one.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
