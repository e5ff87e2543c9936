//! How fast what was sealed can be read: by a new follower, by `verify`, and by lookups.

use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use rand::RngExt;
use serde_json::{Value, json};

use super::{REST, Rig, restart};
use crate::measure::usage::{cpu_seconds, resident_mib};
use crate::measure::{median, rounded};
use crate::{connect, wait_until};

const LOOKUPS: usize = 200;
const PAGE: u64 = 20;

impl Rig {
    pub(in crate::bench) fn follow_and_verify(&mut self, sealed_per_second: f64) -> Result<Value> {
        let node = self.cluster.nodes.last_mut().context("there is no node")?;
        node.start()?;
        let entry = node.entry().clone();
        let follower = connect(std::slice::from_ref(&entry))?.pop().context("there is no follower")?;
        for admin in &self.cluster.admins {
            wait_until("the follower connects", || Ok(admin.is_connected_to(&entry.node_id)?.then_some(())))?;
        }
        let began = Instant::now();
        for register in &self.registers {
            let proposals = format!("/api/registers/{register}/governance/proposals");
            let mut reply = self
                .cluster
                .admin(0)?
                .post(&proposals, &json!({ "operation": "AddFollower", "nodeId": entry.node_id }))?;
            let id: String = reply.field("/id")?;
            for admin in self.cluster.admins.iter().skip(1) {
                if reply.field::<String>("/status")? == "Open" {
                    reply = admin.post(&format!("{proposals}/{id}/approve"), &json!({}))?;
                }
            }
        }
        let is_in = |register| {
            let reply = follower.get(&format!("/api/registers/{register}"))?;
            Ok(reply.body.pointer("/followers/0").is_some_and(|first| *first == entry.node_id))
        };
        let mut reached = 0;
        while !self.registers.iter().map(is_in).collect::<Result<Vec<_>>>()?.iter().all(|is_in| *is_in) {
            let before = reached;
            reached = wait_until("the follower moves on", || {
                Ok(Some(self.transactions_at(&follower)?)
                    .filter(|now| *now > before || *now > self.preamble + self.sealed))
            })?;
            std::thread::sleep(super::SAMPLE_PAUSE);
        }
        let (sync_s, transactions) = (began.elapsed().as_secs_f64(), self.transactions_at(&follower)?);
        self.preamble = transactions - self.sealed;

        let node = self.cluster.nodes.last_mut().context("there is no node")?;
        let (mib, cpu_s) = (resident_mib(node)?.round(), cpu_seconds(node)?);
        node.terminate()?;
        let began = Instant::now();
        let verified = Command::new(&self.binary).args(["verify", "--home"]).arg(&entry.home).output()?;
        ensure!(verified.status.success(), "verify failed: {}", String::from_utf8_lossy(&verified.stderr));
        let [sync, verify] = [sync_s, began.elapsed().as_secs_f64()].map(|seconds| transactions as f64 / seconds);
        Ok(json!({
            "syncPerSecond": sync.round(), "syncToSealing": rounded(sync / sealed_per_second),
            "followerMib": mib, "followerCpuUs": (cpu_s * 1e6 / transactions as f64).round(),
            "verifyPerSecond": verify.round(), "verifyToSealing": rounded(verify / sealed_per_second),
        }))
    }

    /// Restarts a node, so that nothing is in its own caches, and reads from random places in the first register.
    pub(in crate::bench) fn restart_and_look_up(&mut self) -> Result<Value> {
        let ready_s = restart(&mut self.cluster)?;
        std::thread::sleep(REST);
        let (admin, mib) = (self.cluster.admin(0)?, resident_mib(self.cluster.node(0)?)?.round());
        let path = format!("/api/registers/{}/transactions", self.registers.first().context("there is no register")?);
        let pages = admin.get(&path)?.field::<u64>("/totalCount")?.div_ceil(PAGE);
        let timed = |path: String| {
            let (began, reply) = (Instant::now(), admin.get(&path)?.field::<Value>("")?);
            anyhow::Ok((began.elapsed().as_secs_f64() * 1e3, reply))
        };
        let random_page = |_| timed(format!("{path}?pageSize={PAGE}&page={}", rand::rng().random_range(1..=pages)));
        let pages = (0..LOOKUPS).map(random_page).collect::<Result<Vec<_>>>()?;
        let by_id = |(_, page): &(f64, Value)| {
            Ok(timed(format!("{path}/{}", page.pointer("/items/0/id").and_then(Value::as_str).unwrap_or_default()))?.0)
        };
        let transactions = pages.iter().map(by_id).collect::<Result<Vec<_>>>()?;
        Ok(json!({
            "readySeconds": ready_s, "mib": mib,
            "pageMs": rounded(median(pages.iter().map(|(ms, _)| *ms))), "transactionMs": rounded(median(transactions)),
        }))
    }
}
