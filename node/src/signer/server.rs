//! The signer's socket. A connection carries one request and its reply.

use std::fs::{self, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, bail, ensure};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::Semaphore;
use tokio::time::{sleep, timeout};

use super::SignerHome;
use super::message::{REQUEST_BYTES, Refusal, Reply, Request, VERSION, encode_reply};

const MAX_CONNECTIONS: usize = 128;
/// How long a connection may take to send its request.
const REQUEST_PATIENCE: Duration = Duration::from_secs(5);
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// Answers the processes of one user, until `stop`.
pub(crate) async fn serve(
    home: Arc<SignerHome>,
    socket: &Path,
    node_uid: u32,
    stop: impl Future<Output = ()>,
) -> anyhow::Result<()> {
    let listener = listen(socket, node_uid).await.with_context(|| format!("cannot listen on {}", socket.display()))?;
    tracing::info!(key = %hex::encode(home.key().as_bytes()), socket = %socket.display(), node_uid, "signing");
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    let accept = async {
        while let Ok(place) = places.clone().acquire_owned().await {
            match listener.accept().await {
                Ok((stream, _)) => {
                    let home = home.clone();
                    tokio::spawn(async move {
                        if let Err(error) = attend(home, stream, node_uid).await {
                            tracing::debug!("a connection ended early: {error}");
                        }
                        drop(place);
                    });
                }
                Err(error) => {
                    tracing::warn!("cannot accept a connection: {error}");
                    sleep(ACCEPT_PAUSE).await;
                }
            }
        }
    };
    tokio::select! {
        () = accept => {}
        () = stop => {}
    }
    // The next start clears one that stays.
    let _ = fs::remove_file(socket);
    tracing::info!("stopped");
    Ok(())
}

async fn listen(socket: &Path, node_uid: u32) -> anyhow::Result<UnixListener> {
    if let Ok(found) = fs::symlink_metadata(socket) {
        ensure!(found.file_type().is_socket(), "something that is not a socket is there");
        match UnixStream::connect(socket).await {
            Ok(_) => bail!("another process is listening there"),
            Err(error) if error.kind() == ErrorKind::ConnectionRefused => {}
            // A socket that was handed to the node's user cannot be tried.
            Err(error) if error.kind() == ErrorKind::PermissionDenied && found.uid() == node_uid => {}
            Err(error) => return Err(error.into()),
        }
        fs::remove_file(socket)?;
    }
    // Whoever connects before the mode is set still meets the check of its user.
    let listener = UnixListener::bind(socket)?;
    fs::set_permissions(socket, Permissions::from_mode(0o600))?;
    if fs::symlink_metadata(socket)?.uid() != node_uid {
        std::os::unix::fs::lchown(socket, Some(node_uid), None).context("cannot hand the socket to --node-uid")?;
    }
    Ok(listener)
}

async fn attend(home: Arc<SignerHome>, mut stream: UnixStream, node_uid: u32) -> io::Result<()> {
    let uid = stream.peer_cred()?.uid();
    let request = timeout(REQUEST_PATIENCE, read_request(&mut stream)).await??;
    let reply: Reply = match request {
        _ if uid != node_uid => {
            tracing::warn!(uid, "refused another user than the node's");
            Err(Refusal::Stranger)
        }
        Ok(Request::Key) => {
            let mut body = [0; 64];
            body.split_at_mut(32).0.copy_from_slice(home.key().as_bytes());
            Ok(body)
        }
        Ok(Request::Sign(statement)) => {
            tokio::task::spawn_blocking(move || home.sign(&statement)).await?.map(|signature| *signature.as_bytes())
        }
        Err(refusal) => Err(refusal),
    };
    stream.write_all(&encode_reply(reply)).await
}

async fn read_request(stream: &mut UnixStream) -> io::Result<Result<Request, Refusal>> {
    // Another version may have another length.
    if stream.read_u8().await? != VERSION {
        return Ok(Err(Refusal::Version));
    }
    let mut bytes = [VERSION; REQUEST_BYTES];
    let [_, rest @ ..] = &mut bytes;
    stream.read_exact(rest).await?;
    Ok(Request::decode(&bytes).ok_or(Refusal::Malformed))
}
