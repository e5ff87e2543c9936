//! The node's end of the signer's socket.

use std::io::{self, ErrorKind, Read, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use bytes::Bytes;
use docketd_consensus::{RemoteSigner, SignerError, Statement};
use docketd_ledger::{Signature, VoteKey};
use docketd_storage::RegisterStore;
use socket2::{Domain, SockAddr, Socket, Type};

use super::message::{REPLY_BYTES, Refusal, Request, decode_reply};

/// For one request, from connecting to the end of the reply.
const TIME_LIMIT: Duration = Duration::from_secs(5);
const WATCH_INTERVAL: Duration = Duration::from_secs(2);

pub(crate) struct SignerLink {
    socket: PathBuf,
    key: VoteKey,
    trouble: Mutex<Option<String>>,
}

/// Anyone can read these in `/health`, so they name no path and no register.
#[derive(Debug, thiserror::Error)]
pub(crate) enum LinkError {
    #[error("it cannot be reached: {0}")]
    Unreachable(io::Error),
    #[error("it did not answer within {} seconds", TIME_LIMIT.as_secs())]
    Late,
    #[error("it refused: {0}")]
    Refused(#[from] Refusal),
    #[error("it holds another key than this node's vote key")]
    OtherKey,
}

/// Signs for one register.
pub(crate) struct RegisterSigner {
    pub(crate) link: Arc<SignerLink>,
    pub(crate) store: RegisterStore,
}

impl SignerLink {
    pub(crate) fn new(socket: PathBuf, key: VoteKey) -> Self {
        Self { socket, key, trouble: Mutex::default() }
    }

    /// What was wrong when the signer was last checked.
    pub(crate) fn trouble(&self) -> Option<String> {
        self.trouble.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Keeps [`Self::trouble`] up to date while no register has anything to sign.
    pub(crate) async fn watch(self: Arc<Self>) {
        loop {
            let link = self.clone();
            let _ = tokio::task::spawn_blocking(move || link.check()).await;
            tokio::time::sleep(WATCH_INTERVAL).await;
        }
    }

    /// Whether the signer answers, and holds this node's key.
    pub(crate) fn check(&self) -> Result<(), LinkError> {
        let is_ours = |body: [u8; 64]| body.starts_with(self.key.as_bytes()).then_some(()).ok_or(LinkError::OtherKey);
        let checked = self.ask(Request::Key).and_then(is_ours);
        let now = checked.as_ref().err().map(ToString::to_string);
        let mut known = self.trouble.lock().unwrap_or_else(PoisonError::into_inner);
        if *known != now {
            match &now {
                Some(cause) => tracing::error!(socket = %self.socket.display(), "no signer: {cause}"),
                None => tracing::info!("the signer answers"),
            }
            *known = now;
        }
        checked
    }

    fn ask(&self, request: Request) -> Result<[u8; 64], LinkError> {
        let reply = self.exchange(&request.encode()).map_err(|error| match error.kind() {
            ErrorKind::WouldBlock | ErrorKind::TimedOut => LinkError::Late,
            _ => LinkError::Unreachable(error),
        })?;
        Ok(decode_reply(reply)?)
    }

    fn exchange(&self, request: &[u8]) -> io::Result<[u8; REPLY_BYTES]> {
        let deadline = Instant::now() + TIME_LIMIT;
        let mut socket = Socket::new(Domain::UNIX, Type::STREAM, None)?;
        // This also limits connecting, which waits while a signer that hangs has a full queue.
        socket.set_write_timeout(Some(TIME_LIMIT))?;
        socket.connect(&SockAddr::unix(&self.socket)?)?;
        socket.write_all(request)?;
        let (mut reply, mut filled) = ([0; REPLY_BYTES], 0);
        while let Some(rest) = reply.get_mut(filled..).filter(|rest| !rest.is_empty()) {
            let left = deadline.checked_duration_since(Instant::now()).ok_or(ErrorKind::TimedOut)?;
            // Zero would mean no limit.
            socket.set_read_timeout(Some(left.max(Duration::from_millis(1))))?;
            match socket.read(rest) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(count) => filled += count,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(reply)
    }
}

impl RemoteSigner for RegisterSigner {
    fn store_log(&self, records: &[(u32, Bytes)]) -> Result<(), SignerError> {
        // A logged docket is proposed again later. Looking first means that a client who is turned away because the
        // signer is down does not find its transaction sealed after all.
        self.link.check()?;
        Ok(self.store.store_log(records)?)
    }

    fn sign(&self, statement: &Statement) -> Result<Signature, SignerError> {
        let signature = Signature::from_bytes(self.link.ask(Request::Sign(*statement))?);
        let is_good = match statement {
            Statement::Offer(offer) => offer.is_signed_by(&self.link.key, &signature),
            Statement::Ballot(ballot) => ballot.is_signed_by(&self.link.key, &signature),
        };
        if is_good { Ok(signature) } else { Err(LinkError::OtherKey.into()) }
    }
}
