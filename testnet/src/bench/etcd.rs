//! Four members of etcd on loopback, with its default settings, given plain values of the same size.

use std::io::ErrorKind;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use futures::future::try_join_all;
use hyper::Request;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::SINGLE_CLIENTS;
use super::http::{self, Connection, JSON};
use super::load::{Pace, Writer, drive};
use super::workload::PAYLOAD_BYTES;
use crate::{Client, Ports, wait_until};

const MEMBERS: u16 = 4;
const KEYS_PER_CLIENT: usize = 8;

/// The members are killed when it is dropped.
pub(super) struct Etcd {
    members: Vec<Child>,
    dir: TempDir,
    ports: Ports,
}

struct Putter {
    way: Way,
    /// The requests, which it takes in turn.
    bodies: std::iter::Cycle<std::vec::IntoIter<Bytes>>,
}

enum Way {
    Gateway(Connection),
    Grpc(h2::client::SendRequest<Bytes>),
}

impl Etcd {
    /// None if etcd is not installed.
    pub(super) fn measure(duration: Duration) -> Result<Option<Value>> {
        let Some(etcd) = Self::start()? else { return Ok(None) };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let figures = async |is_grpc, clients, duration| {
            let mut putters = etcd.putters(is_grpc, clients).await?;
            anyhow::Ok(drive(&mut putters, Pace::Flat, duration).await?.figures())
        };
        runtime.block_on(async {
            Ok(Some(json!({
                "gatewayOneClient": figures(false, 1, duration / 4).await?,
                "grpcOneClient": figures(true, 1, duration / 4).await?,
                "gateway": figures(false, SINGLE_CLIENTS, duration).await?,
                "grpc": figures(true, SINGLE_CLIENTS, duration).await?,
            })))
        })
    }

    fn start() -> Result<Option<Self>> {
        let mut etcd = Self { members: Vec::new(), dir: tempfile::tempdir()?, ports: Ports::reserve()? };
        let base = etcd.ports.base();
        let url = |member: u16, offset: u16| format!("http://127.0.0.1:{}", base + member + offset);
        let cluster: Vec<_> = (0..MEMBERS).map(|member| format!("m{member}={}", url(member, MEMBERS))).collect();
        for member in 0..MEMBERS {
            let (clients, peers) = (url(member, 0), url(member, MEMBERS));
            let mut command = Command::new("etcd");
            command.args(["--name", &format!("m{member}"), "--initial-cluster", &cluster.join(",")]);
            command.args(["--listen-client-urls", &clients, "--advertise-client-urls", &clients]);
            command.args(["--listen-peer-urls", &peers, "--initial-advertise-peer-urls", &peers]);
            match command
                .current_dir(&etcd.dir)
                .stdin(Stdio::null())
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
            {
                Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
                started => etcd.members.push(started.context("cannot start etcd")?),
            }
        }
        for member in 0..MEMBERS {
            let client = Client::anonymous(&url(member, 0))?;
            wait_until("etcd is healthy", || Ok(client.get("/health").ok().filter(|reply| reply.status == 200)))?;
        }
        Ok(Some(etcd))
    }

    /// Spread over the members, as docketd's clients are. gRPC's share a connection to each, as its own library's do.
    async fn putters(&self, is_grpc: bool, count: usize) -> Result<Vec<Putter>> {
        let ports: Vec<_> = (0..MEMBERS).map(|member| self.ports.base() + member).collect();
        let channels = try_join_all(ports.iter().map(async |port| {
            let (sender, connection) = h2::client::handshake(http::connect(*port).await?).await?;
            tokio::spawn(connection);
            anyhow::Ok(sender)
        }));
        let mut putters = Vec::new();
        for (client, (port, channel)) in ports.iter().zip(&channels.await?).cycle().take(count).enumerate() {
            let way =
                if is_grpc { Way::Grpc(channel.clone()) } else { Way::Gateway(Connection::open(*port, None).await?) };
            let bodies: Vec<_> =
                (0..KEYS_PER_CLIENT).map(|key| put_request(is_grpc, &format!("{client}/{key}"))).collect();
            putters.push(Putter { way, bodies: bodies.into_iter().cycle() });
        }
        Ok(putters)
    }
}

fn put_request(is_grpc: bool, key: &str) -> Bytes {
    let value = [b'v'; PAYLOAD_BYTES];
    if !is_grpc {
        return json!({ "key": STANDARD.encode(key), "value": STANDARD.encode(value) }).to_string().into();
    }
    // A `PutRequest`: the key is field 1 and the value field 2, whose length takes two bytes.
    let value_length = [PAYLOAD_BYTES as u8 | 0x80, (PAYLOAD_BYTES >> 7) as u8];
    let message = [&[0x0a, key.len() as u8], key.as_bytes(), &[0x12], &value_length, &value].concat();
    [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat().into()
}

impl Writer for Putter {
    fn batch(&self) -> usize {
        1
    }

    async fn write(&mut self) -> Result<()> {
        let body = self.bodies.next().unwrap_or_default();
        match &mut self.way {
            Way::Gateway(connection) => connection.post("/v3/kv/put", JSON, body).await.map(drop),
            Way::Grpc(channel) => {
                let request =
                    Request::post("http://localhost/etcdserverpb.KV/Put").header("content-type", "application/grpc");
                let (reply, mut sending) = channel.clone().ready().await?.send_request(request.body(())?, false)?;
                sending.send_data(body, true)?;
                let mut reply = reply.await?.into_body();
                while let Some(data) = reply.data().await {
                    reply.flow_control().release_capacity(data?.len())?;
                }
                let trailers = reply.trailers().await?.unwrap_or_default();
                ensure!(
                    trailers.get("grpc-status").is_some_and(|status| status == "0"),
                    "etcd refused a put: {trailers:?}"
                );
                Ok(())
            }
        }
    }
}

impl Drop for Etcd {
    fn drop(&mut self) {
        // It fails only for a process that is already gone.
        self.members.iter_mut().for_each(|member| _ = (member.kill(), member.wait()));
    }
}
