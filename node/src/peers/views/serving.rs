//! A reader's answer to a member that asks for a wallet's view.

use anyhow::{Context, ensure};
use bytes::Bytes;
use docketd_consensus::Report;
use docketd_ledger::{NodeId, TransactionId, ViewPass, wire};
use docketd_storage::Salted;

use super::checking::commitments;
use crate::clock;
use crate::peers::Peers;

impl Peers {
    /// It answers in full or not at all, since the asker takes a missing part for misconduct.
    pub(in crate::peers) fn serve_view(&self, peer: NodeId, request: wire::ViewRequest) -> anyhow::Result<Bytes> {
        let id = TransactionId::from_field("transaction", &request.transaction)?;
        let admitted = ViewPass::decode(request.pass)?.admits(&peer, clock::now().wall_ms);
        let (register, instance, wallet) = admitted.context("the pass has expired, or is another node's")?;
        let register = self.registers.shared_with(&peer, &register).context("the peer is not a member")?;
        ensure!(register.is_reader(), "this node is not a reader");
        let store = &register.store;
        let entry = store.entry(&id)?.context("this node has not sealed the transaction")?;
        ensure!(entry.header.turn().is_some_and(|turn| turn.instance == instance), "the pass is for another instance");
        ensure!(entry.docket <= register.run_height(), "this node has not run the transaction yet");

        let (view, claims) = commitments(&entry.outcome, &wallet);
        let whole = |part: Option<Salted>| part.map(|part| part.encode()).context("this node has frozen the instance");
        let mut reply = wire::ViewReply::default();
        if view.is_some() {
            reply.view = whole(store.view(&instance, &wallet, entry.step)?)?;
        }
        if claims.is_some() {
            reply.claims = whole(store.salted_claims(&id)?)?;
        }
        if let Some((_, mut report)) = store.report(&id)?.filter(|_| entry.header.signer == wallet) {
            // The asker reads these from the view, which it can check.
            if let Report::Applied { calculations, .. } = &mut report {
                calculations.clear();
            }
            reply.report = serde_json::to_vec(&report)?.into();
        }
        Ok(wire::encode(&reply))
    }
}
