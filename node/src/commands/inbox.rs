//! `docketd inbox`.

use docketd_ledger::InstanceId;
use serde_json::Value;

use super::holder::{Holder, WalletFlags};
use super::remote::{Remote, text};
use super::terminal::{note, say_json, say_table};

#[derive(clap::Args)]
pub(crate) struct Inbox {
    #[command(flatten)]
    wallet: WalletFlags,
    /// Only this register, by id or name. The default is all of your organisation's
    #[arg(long)]
    register: Option<String>,
    #[command(flatten)]
    remote: Remote,
}

impl Inbox {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let node = self.remote.sign_in()?;
        let all = |path, key| node.list(path).map(|items| items.iter().map(|item| text(item, key)).collect::<Vec<_>>());
        let wallets = match self.wallet.is_given() {
            true => vec![self.wallet.holder(&node)?],
            false => all("/api/v1/wallets", "address")?.into_iter().map(Holder::at_node).collect(),
        };
        let registers = match self.register.as_deref() {
            None => all("/api/registers", "id")?,
            given => vec![node.register(given)?],
        };
        let mut open = Vec::new();
        for register in &registers {
            for holder in &wallets {
                let (wallet, pass) = (&holder.address, holder.pass(&node, register.parse()?, InstanceId::default())?);
                let mut actions = node.list_with(&format!("/api/actions/{wallet}/{register}"), pass.as_ref())?;
                for action in actions.iter_mut().filter_map(Value::as_object_mut) {
                    action.insert("wallet".to_owned(), wallet.as_str().into());
                    action.insert("registerId".to_owned(), register.as_str().into());
                }
                open.extend(actions);
            }
        }
        if self.remote.json {
            return Ok(say_json(&open)?);
        }
        if open.is_empty() {
            return Ok(note("No action waits for you.")?);
        }
        let rows =
            open.iter().map(|action| ["instanceId", "actionId", "participantId", "title"].map(|key| text(action, key)));
        let head = ["INSTANCE", "ACTION", "PARTICIPANT", "TITLE"].map(String::from);
        Ok(say_table([head].into_iter().chain(rows).map(Vec::from))?)
    }
}
