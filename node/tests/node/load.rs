//! Clients that keep nodes busy through any fault, and remember what was acknowledged.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use docketd_testnet::{Client, Party, Reply, Workflow, wait_until};
use serde_json::{Value, json};

use crate::claim::{self, SHIPPER};
use crate::network::{Network, settled};

/// So that a node which is down, or cannot seal, is not asked flat out.
const PAUSE: Duration = Duration::from_millis(20);

pub(crate) struct Load {
    register: String,
    /// Each transaction, with the node that acknowledged it.
    acknowledged: Arc<Mutex<Vec<(Client, String)>>>,
    is_over: Arc<AtomicBool>,
    clients: Vec<JoinHandle<()>>,
}

impl Load {
    /// At each of `nodes`, a shipper starts claims and reports on them, without waiting for the seals.
    pub(crate) fn start(claims: &Workflow, nodes: &[Client]) -> Self {
        let mut load = Self {
            register: claims.register.clone(),
            acknowledged: Arc::default(),
            is_over: Arc::default(),
            clients: Vec::new(),
        };
        for node in nodes {
            let mut claims = claims.clone();
            claims.parties[SHIPPER] = Party::new("shipper", node).unwrap();
            let (node, acknowledged, is_over) = (node.clone(), load.acknowledged.clone(), load.is_over.clone());
            load.clients.push(thread::spawn(move || {
                let send = |path: &str, body: &Value| {
                    let reply =
                        node.post(&format!("{path}?wait=false"), body).ok().filter(|reply| reply.status < 300)?;
                    acknowledged.lock().unwrap().push((node.clone(), reply.field("/transactionId").unwrap()));
                    Some(reply)
                };
                let report = json!({ "senderWallet": claims.parties[SHIPPER].wallet, "payloadData": claim::report() });
                let mut started = std::collections::VecDeque::<Reply>::new();
                while !is_over.load(Ordering::Relaxed) {
                    started.extend(send("/api/instances", &claims.new_instance()));
                    if started.len() > 20 {
                        let instance: String = started.pop_front().unwrap().field("/id").unwrap();
                        send(&format!("/api/instances/{instance}/actions/1/execute"), &report);
                    }
                    thread::sleep(PAUSE);
                }
            }));
        }
        load
    }

    /// Waits until so many more are acknowledged, and the last of them is sealed.
    pub(crate) fn await_more(&self, count: usize) {
        let wanted = self.acknowledged.lock().unwrap().len() + count;
        let nth = || Ok(self.acknowledged.lock().unwrap().get(wanted - 1).cloned());
        let (node, transaction) = wait_until("more is acknowledged", nth).unwrap();
        assert_eq!(settled(&node, &self.register, &transaction)["status"], "Sealed");
    }

    /// Checks that all nodes have one chain, with each acknowledged transaction in it once. Gives their number.
    pub(crate) fn check(mut self, network: &Network) -> usize {
        self.is_over.store(true, Ordering::Relaxed);
        self.clients.drain(..).for_each(|client| client.join().unwrap());
        let acknowledged = self.acknowledged.lock().unwrap();
        for (node, transaction) in acknowledged.iter() {
            assert_eq!(settled(node, &self.register, transaction)["status"], "Sealed", "{transaction}");
        }
        // A node may have stored one more, and died before it could say so.
        for admin in &network.admins {
            let is_empty = || {
                Ok(admin
                    .get("/metrics")?
                    .field::<String>("")?
                    .contains("docketd_pending_transactions 0.0")
                    .then_some(()))
            };
            wait_until("nothing is pending", is_empty).unwrap();
        }
        network.agreed_height(&self.register);
        let mut sealed = BTreeSet::new();
        for docket in network.admins[0].list(&format!("/api/registers/{}/dockets", self.register)).unwrap() {
            for id in docket["transactionIds"].as_array().unwrap() {
                assert!(sealed.insert(id.as_str().unwrap().to_owned()), "{id} is sealed twice");
            }
        }
        assert!(acknowledged.iter().all(|(_, transaction)| sealed.contains(transaction)));
        for admin in &network.admins {
            assert_eq!(admin.list(&format!("/api/registers/{}/evidence", self.register)).unwrap(), [] as [Value; 0]);
        }
        acknowledged.len()
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.is_over.store(true, Ordering::Relaxed);
    }
}
