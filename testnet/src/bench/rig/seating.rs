//! Founding the registers, and starting the instances.

use anyhow::{Context, Result, ensure};
use docketd_ledger::{Binding, Genesis, Kind, Start, Transaction, TransactionId, WalletKey};
use futures::future::try_join_all;
use serde_json::{Value, json};
use tokio::runtime::Runtime;

use crate::bench::Bench;
use crate::bench::http::{Connection, JSON};
use crate::bench::workload::{Instance, Signing, WALLETS, blueprint};
use crate::measure::cluster::Cluster;
use crate::workflow::wait_until_sealed;
use crate::{Client, Party};

const STARTS_AT_ONCE: usize = 16;

struct Register {
    id: String,
    genesis: Genesis,
    /// A start with no bindings yet.
    start: Start,
}

/// An address, with its key if the client holds it.
type Wallet = (String, Option<WalletKey>);

/// Gives the registers' ids, and the instances by the node at which their suppliers act.
pub(super) fn seat(cluster: &Cluster, bench: &Bench, runtime: &Runtime) -> Result<(Vec<String>, Vec<Vec<Instance>>)> {
    let registers = (0..bench.registers).map(|_| found(cluster, bench)).collect::<Result<Vec<_>>>()?;
    let (nodes, mut all) = (cluster.admins.len(), Vec::new());
    for (node, admin) in cluster.admins.iter().enumerate() {
        let share = |total: usize| (total + nodes - 1 - node) / nodes;
        let pair = |_| Ok((wallet(admin, bench)?, wallet(cluster.admin((node + 1) % nodes)?, bench)?));
        let pairs = (0..share(WALLETS / 2)).map(pair).collect::<Result<Vec<_>>>()?;
        // A batch holds neighbours, and so mostly one register's.
        let count = share(bench.instances);
        let register_of = |index: usize| registers.get((index * registers.len() / count + node) % registers.len());
        let seats: Vec<_> = pairs.iter().cycle().take(count).zip((0..count).filter_map(register_of)).collect();
        let port = cluster.node(node)?.entry().api_port;
        let starts = seats.chunks(count.div_ceil(STARTS_AT_ONCE).max(1)).map(async |seats| {
            let mut connection = Connection::open(port, admin.token()).await?;
            let mut instances = Vec::new();
            for (wallets, register) in seats {
                instances.push(start(&mut connection, register, wallets).await?);
            }
            anyhow::Ok(instances)
        });
        all.push(runtime.block_on(try_join_all(starts))?.into_iter().flatten().collect());
    }
    Ok((registers.into_iter().map(|register| register.id).collect(), all))
}

fn wallet(node: &Client, bench: &Bench) -> Result<Wallet> {
    Ok(match bench.is_client_signed.then(|| WalletKey::from_seed(&rand::random())) {
        Some(key) => (key.address().to_string(), Some(key)),
        None => (Party::new("Trader", node)?.wallet, None),
    })
}

fn found(cluster: &Cluster, bench: &Bench) -> Result<Register> {
    let founder = cluster.admin(0)?;
    let validators: Vec<_> = cluster.running().map(|node| &node.entry().node_id).collect();
    let readers: Vec<_> = validators.iter().take((bench.validators - bench.blind).into()).collect();
    let id: String = founder
        .post("/api/registers", &json!({ "name": "Bench", "validators": validators, "readers": readers }))?
        .field("/id")?;
    let draft: String = founder.post("/api/blueprints", &blueprint())?.field("/id")?;
    let published = founder.post(&format!("/api/blueprints/{draft}/publish"), &json!({ "registerId": id }))?;
    wait_until_sealed(founder, &id, &published)?;
    let blueprint = published.field("/blueprintId")?;
    let version_hash = founder.get(&format!("/api/blueprints/{blueprint}/versions"))?.field("/items/0/hash")?;
    let genesis = hex::decode(founder.get(&format!("/api/registers/{id}/roster"))?.field::<String>("/genesis")?)?;
    let start = Start { blueprint, version: 1, version_hash, bindings: Vec::new(), accepted_issuers: Vec::new() };
    Ok(Register { id, genesis: Genesis::decode(genesis.into())?, start })
}

async fn start(
    connection: &mut Connection,
    Register { id, genesis, start }: &Register,
    ((supplier, key), (buyer, _)): &(Wallet, Wallet),
) -> Result<Instance> {
    let signing =
        key.clone().map(|key| Signing::new(key, genesis.register(), genesis.roster().data_key())).transpose()?;
    let reply = match &signing {
        None => {
            let wallets = json!({ "supplier": supplier, "buyer": buyer });
            let body = json!({ "blueprintId": start.blueprint, "registerId": id, "participantWallets": wallets });
            connection.post("/api/instances", JSON, body.to_string().into()).await?
        }
        Some(signing) => {
            let bind = |participant: &str, wallet: &str| {
                anyhow::Ok(Binding { participant: participant.to_owned(), wallet: wallet.parse()? })
            };
            let start = Start { bindings: vec![bind("buyer", buyer)?, bind("supplier", supplier)?], ..start.clone() };
            let batch = Transaction::encode_batch(&[signing.sign(Kind::Start(start), &[])?]);
            connection.post("/api/transactions", "application/x-protobuf", batch).await?
        }
    };
    let reply: Value = serde_json::from_slice(&reply)?;
    let result = reply.pointer("/results/0").unwrap_or(&reply);
    ensure!(result["status"] == "Sealed", "an instance did not start: {result}");
    let latest: TransactionId = result["transactionId"].as_str().context("a start has no id")?.parse()?;
    Ok(Instance { id: latest.into(), supplier: supplier.clone(), latest, signing })
}
