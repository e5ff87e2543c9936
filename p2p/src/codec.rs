//! A request or a reply on the wire: its length as four big-endian bytes, then the bytes.

#[cfg(test)]
mod tests;

use std::io;

use bytes::Bytes;
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use libp2p::StreamProtocol;
use libp2p::request_response::Codec;

use crate::budget::Permit;
use crate::{MAX_FRAME_BYTES, MAX_REQUEST_BYTES};

#[derive(Clone, Default)]
pub(crate) struct LengthPrefixed;

/// A reply. One of ours holds its room until it has been written.
pub(crate) struct ReplyBody {
    pub(crate) bytes: Bytes,
    pub(crate) room: Option<Permit>,
}

impl std::fmt::Debug for ReplyBody {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "a reply of {} bytes", self.bytes.len())
    }
}

impl Codec for LengthPrefixed {
    type Protocol = StreamProtocol;
    type Request = Bytes;
    type Response = ReplyBody;

    async fn read_request<T>(&mut self, _: &StreamProtocol, stream: &mut T) -> io::Result<Bytes>
    where
        T: AsyncRead + Unpin + Send,
    {
        read(stream, MAX_REQUEST_BYTES).await
    }

    async fn read_response<T>(&mut self, _: &StreamProtocol, stream: &mut T) -> io::Result<ReplyBody>
    where
        T: AsyncRead + Unpin + Send,
    {
        Ok(ReplyBody { bytes: read(stream, MAX_FRAME_BYTES).await?, room: None })
    }

    async fn write_request<T>(&mut self, _: &StreamProtocol, stream: &mut T, request: Bytes) -> io::Result<()>
    where
        T: AsyncWrite + Unpin + Send,
    {
        write(stream, &request).await
    }

    async fn write_response<T>(&mut self, _: &StreamProtocol, stream: &mut T, reply: ReplyBody) -> io::Result<()>
    where
        T: AsyncWrite + Unpin + Send,
    {
        let outcome = write(stream, &reply.bytes).await;
        drop(reply.room);
        outcome
    }
}

/// Memory grows with the bytes that arrive, not with the length that the peer claims.
async fn read(stream: &mut (impl AsyncRead + Unpin), limit: usize) -> io::Result<Bytes> {
    let mut prefix = [0; 4];
    stream.read_exact(&mut prefix).await?;
    let claimed = u32::from_be_bytes(prefix);
    let length = usize::try_from(claimed).ok().filter(|length| *length <= limit).ok_or_else(|| {
        io::Error::new(io::ErrorKind::InvalidData, format!("a message of {claimed} bytes is over the limit of {limit}"))
    })?;
    let mut body = Vec::new();
    if stream.take(claimed.into()).read_to_end(&mut body).await? < length {
        let cause = format!("a message of {length} bytes ended after {}", body.len());
        return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
    }
    Ok(body.into())
}

async fn write(stream: &mut (impl AsyncWrite + Unpin), body: &[u8]) -> io::Result<()> {
    let length = u32::try_from(body.len()).map_err(io::Error::other)?;
    stream.write_all(&length.to_be_bytes()).await?;
    stream.write_all(body).await
}
