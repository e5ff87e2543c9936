//! `docketd wallet`.

use serde_json::{Value, json};

use super::remote::{Remote, list, text};
use super::terminal::{note, say, say_json, say_table};

#[derive(clap::Args)]
pub(crate) struct Wallet {
    #[command(subcommand)]
    task: Task,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Task {
    /// Make a wallet, and print its address
    New {
        /// What other commands can call it
        name: String,
    },
    /// List your wallets
    List,
}

impl Wallet {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let node = self.remote.sign_in()?;
        match self.task {
            Task::New { name } => {
                let made = node.post("/api/v1/wallets", &json!({ "name": name }))?;
                if self.remote.json {
                    return Ok(say_json(&made)?);
                }
                let words: Vec<_> = list(&made, "mnemonicWords").iter().filter_map(Value::as_str).collect();
                note(format_args!("Made the wallet {name}. Its recovery words are shown only now:"))?;
                note(format_args!("  {}", words.join(" ")))?;
                Ok(say(text(made.get("wallet").unwrap_or_default(), "address"))?)
            }
            Task::List => {
                let wallets = node.list("/api/v1/wallets")?;
                if self.remote.json {
                    return Ok(say_json(&wallets)?);
                }
                let rows = wallets.iter().map(|wallet| [text(wallet, "address"), text(wallet, "name")]);
                Ok(say_table([["ADDRESS", "NAME"].map(String::from)].into_iter().chain(rows).map(Vec::from))?)
            }
        }
    }
}
