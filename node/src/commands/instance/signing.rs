//! Signing and encrypting with a key file, and taking nothing secret on the node's word.

use anyhow::{Context, bail};
use docketd_api::model::Lineage;
use docketd_blueprint::ActionId;
use docketd_ledger::{
    Address, Binding, BlueprintId, InstanceId, Kind, Opening, RegisterId, Roster, Start, Transaction, Turn, WalletKey,
};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::{position, read};
use crate::commands::holder::{Holder, member};
use crate::commands::input::JsonInput;
use crate::commands::remote::{Session, list, text};
use crate::commands::terminal::note;
use crate::lineage;

/// A key, and a register whose roster has been checked against its id.
pub(super) struct Signer<'s> {
    node: &'s Session,
    key: WalletKey,
    register: RegisterId,
    roster: Roster,
}

impl<'s> Signer<'s> {
    /// The id must come from the user. A node that could choose the register could choose the data key with it.
    pub(super) fn new(node: &'s Session, key: WalletKey, register: Option<&str>) -> anyhow::Result<Self> {
        let register = register.and_then(|id| id.parse().ok()).context(
            "with --key, give --register the register's id, not its name: the node is checked against that id",
        )?;
        let reply = node.get(&format!("/api/registers/{register}/roster"))?;
        let roster = lineage::follow(&Lineage::deserialize(&reply)?, &register)
            .with_context(|| format!("the node's roster is not that of register {register}, so nothing was sent"))?;
        Ok(Self { node, key, register, roster })
    }

    /// Gives the instance, as a node that signs does.
    pub(super) fn start(
        &self,
        (blueprint, version): (BlueprintId, Option<u32>),
        mut wallets: Map<String, Value>,
        accepted_issuers: Vec<Address>,
    ) -> anyhow::Result<Value> {
        let (path, within) = (format!("/api/blueprints/{blueprint}/versions"), format!("registerId={}", self.register));
        let versions = self.node.list(&format!("{path}?{within}"))?;
        let chosen =
            versions.iter().rfind(|each| version.is_none_or(|wanted| text(each, "version") == wanted.to_string()));
        let chosen = chosen.context("the register has no such version of this blueprint")?;
        let (version, version_hash) = (member(chosen, "version")?, member(chosen, "hash")?);
        for participant in list(&self.node.get(&format!("{path}/{version}?{within}"))?, "participants") {
            if let Ok(pinned) = member::<Address>(participant, "walletAddress") {
                wallets.entry(text(participant, "id")).or_insert(json!(pinned));
            }
        }
        let bind = |(participant, wallet)| Ok(Binding { participant, wallet: Address::deserialize(wallet)? });
        let bindings = wallets.into_iter().map(bind).collect::<anyhow::Result<_>>()?;
        let start = Start { blueprint, version, version_hash, bindings, accepted_issuers };
        let transaction = self.sign(Kind::Start(start), &[])?;
        let id = transaction.id();
        let reply = self.submit(&transaction, id.into(), None)?;
        if text(&reply, "status") == "Pending" {
            return Ok(json!({ "id": id, "transactionId": id, "status": "Pending" }));
        }
        read(self.node, id.into()).with_context(|| format!("instance {id} has started, but cannot be read"))
    }

    /// The turn that uses up an action's present opening.
    pub(super) fn turn(&self, id: InstanceId, action: ActionId) -> anyhow::Result<Turn> {
        let instance = read(self.node, id)?;
        if member::<RegisterId>(&instance, "registerId")? != self.register {
            bail!("instance {id} is not in register {}", self.register);
        }
        let open = list(&instance, "currentActions").iter().find(|open| text(open, "actionId") == action.to_string());
        let open = open.with_context(|| format!("action {action} is not open. {}", position(&instance)))?;
        Ok(Turn::new(id, Opening { action, opened_by: member(open, "openedBy")? }, self.roster.key_epoch()))
    }

    pub(super) fn sign(&self, kind: Kind, payload: &[u8]) -> anyhow::Result<Transaction> {
        Ok(Transaction::sign(&self.key, self.register, kind, payload, self.roster.data_key(), &mut rand::rng())?)
    }

    /// Submits it, and then asks with a pass for what only its signer is told: calculations, or the fields at fault.
    pub(super) fn submit(
        &self,
        transaction: &Transaction,
        instance: InstanceId,
        file: Option<&JsonInput>,
    ) -> anyhow::Result<Value> {
        let holder = Holder::of_key(self.key.clone());
        let pass = holder.pass(self.node, self.register, instance)?;
        let public = self.node.submit(transaction)?;
        let path = format!("/api/registers/{}/transactions/{}/result", self.register, transaction.id());
        let own = self.node.ask(&format!("{path}?wallet={}", holder.address), pass.as_ref());
        let is_about_refusal = |problem: &Value| {
            !["not-found", "invalid-pass"].contains(&text(problem, "code").as_str())
                && member::<u16>(problem, "status").is_ok_and(|status| status < 429)
        };
        match (public, own) {
            (Ok(_), Ok(Ok(reply))) => Ok(reply),
            (_, Ok(Err(problem))) if is_about_refusal(&problem) => self.node.report(&problem, file),
            (Err(problem), _) => self.node.report(&problem, file),
            (Ok(reply), _) => {
                note("warning: the node took the transaction, but its calculations cannot be read now")?;
                Ok(reply)
            }
        }
    }
}
