//! Fetching from the readers what a transaction disclosed to a wallet, where this node could not work that out.

mod checking;
mod serving;

use std::sync::Arc;
use std::time::Duration;

use docketd_ledger::wire::{self, peer_request::Kind};
use docketd_ledger::{Address, InstanceId, NodeId, RegisterId, TransactionId, ViewPass, WalletKey};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use sha2::{Digest, Sha256};
use tokio::task::spawn_blocking;
use tokio::time::{Instant, sleep, timeout};

use self::checking::Verdict;
pub(crate) use self::checking::{Gap, is_a_readers_reason};
use super::Peers;
use crate::clock;
use crate::registers::Joined;

/// As many as the network has under way to one peer.
pub(crate) const CONCURRENT_FETCHES: usize = 8;
/// How long one reader has to itself, before the next is asked as well.
const HEAD_START: Duration = Duration::from_millis(250);
/// For how long a reader that declines is asked again. It may only be a docket behind.
const RETRY_TIME: Duration = Duration::from_secs(2);
const FIRST_PAUSE: Duration = Duration::from_millis(10);
/// For one view, from all readers together.
const FETCH_TIME: Duration = Duration::from_secs(10);

/// Why a view was not fetched.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FetchError {
    #[error("this node is not a member of the register, so no reader serves it")]
    NotMember,
    #[error("none of the register's readers is connected")]
    NoReader,
    #[error("no connected reader has served it as it was sealed")]
    NotServed,
    #[error(transparent)]
    Failed(#[from] anyhow::Error),
}

impl Peers {
    /// A pass for this node. It holds at a reader whose clock is minutes off, either way.
    pub(crate) fn pass(&self, key: &WalletKey, register: RegisterId, instance: InstanceId) -> ViewPass {
        let expires_ms = clock::now().wall_ms + ViewPass::MAX_LIFE_MS / 2;
        ViewPass::sign(key, register, instance, self.registers.shared().keys.id(), expires_ms)
    }

    /// Returns once the store has what it lacked.
    pub(crate) async fn fill(&self, register: &Arc<Joined>, pass: &ViewPass, gap: Gap) -> Result<(), FetchError> {
        let alone = async {
            // A client and the background often want the same view at the same moment.
            let _only_fetch = self.fetching.acquire(fetch_key(&gap.transaction, &gap.wallet)).await;
            let stored = register.clone();
            match spawn_blocking(move || gap.remaining(&stored)).await.map_err(anyhow::Error::from)?? {
                Some(gap) => self.ask_readers(register, pass, Arc::new(gap)).await,
                None => Ok(()),
            }
        };
        timeout(FETCH_TIME, alone).await.unwrap_or(Err(FetchError::NotServed))
    }

    async fn ask_readers(&self, register: &Arc<Joined>, pass: &ViewPass, gap: Arc<Gap>) -> Result<(), FetchError> {
        if !register.is_member() {
            return Err(FetchError::NotMember);
        }
        self.await_connections(|| !register.readers_to_ask(&self.connected()).is_empty()).await;
        let mut unasked = register.readers_to_ask(&self.connected()).into_iter();
        if unasked.len() == 0 {
            return Err(FetchError::NoReader);
        }
        let request = wire::ViewRequest { pass: pass.encode(), transaction: gap.transaction.to_field() };
        let ask = |reader, pause| {
            let (request, gap) = (request.clone(), gap.clone());
            async move { (reader, pause, self.ask_reader(register, reader, pause, request, gap).await) }
        };
        let (mut asking, retry_until) = (FuturesUnordered::new(), Instant::now() + RETRY_TIME);
        loop {
            asking.extend(unasked.next().map(|reader| ask(reader, Duration::ZERO)));
            let (reader, pause, verdict) = tokio::select! {
                answer = asking.next() => answer.ok_or(FetchError::NotServed)?,
                () = sleep(HEAD_START), if unasked.len() > 0 => continue,
            };
            match verdict? {
                Some(Verdict::Kept) => {
                    register.note_served_by(reader);
                    return Ok(());
                }
                Some(Verdict::Caught(misconduct)) => register.catch(reader, misconduct),
                None if Instant::now() < retry_until => {
                    asking.push(ask(reader, (pause * 2).clamp(FIRST_PAUSE, HEAD_START)));
                }
                None | Some(Verdict::NoReason) => {}
            }
        }
    }

    /// There is no verdict on a reader that gives no answer.
    async fn ask_reader(
        &self,
        register: &Arc<Joined>,
        reader: NodeId,
        pause: Duration,
        request: wire::ViewRequest,
        gap: Arc<Gap>,
    ) -> anyhow::Result<Option<Verdict>> {
        if !pause.is_zero() {
            sleep(pause).await;
        }
        let Ok(reply) = self.registers.shared().ask(reader, Kind::View(request)).await else { return Ok(None) };
        let (place, register) = (self.checking.clone().acquire_owned().await?, register.clone());
        let check = move || (gap.check_and_keep(&register, reply), place).0;
        spawn_blocking(check).await?.map(Some)
    }
}

fn fetch_key(transaction: &TransactionId, wallet: &Address) -> [u8; 32] {
    Sha256::new().chain_update(transaction.as_bytes()).chain_update(wallet.as_bytes()).finalize().into()
}
