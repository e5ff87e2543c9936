//! `docketd register`.

mod governing;

use serde_json::{Value, json};

use self::governing::Governing;
use super::remote::{Remote, list, note_warnings, text};
use super::terminal::{count, note, say, say_json, say_table};

#[derive(clap::Args)]
pub(crate) struct Register {
    #[command(subcommand)]
    task: Task,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Task {
    /// Found a register, and print its id
    #[command(alias = "found")]
    New {
        /// What other commands can call it
        name: String,
        /// A validator's node id; repeat it for each. The default is this node, or every node of a testnet
        #[arg(long = "validator", value_name = "NODE_ID")]
        validators: Vec<String>,
    },
    /// List your organisation's registers
    List,
    #[command(flatten)]
    Governing(Governing),
}

impl Register {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let node = self.remote.sign_in()?;
        match self.task {
            Task::New { name, validators } => {
                let validators = [&validators, &node.testnet_nodes].into_iter().find(|ids| !ids.is_empty());
                let founded = node.post("/api/registers", &json!({ "name": name, "validators": validators }))?;
                if self.remote.json {
                    return Ok(say_json(&founded)?);
                }
                note_warnings(&founded)?;
                note(format_args!("Founded {name}, with {}.", count(list(&founded, "validators").len(), "validator")))?;
                Ok(say(text(&founded, "id"))?)
            }
            Task::Governing(task) => task.execute(&node, self.remote.json),
            Task::List => {
                let registers = node.list("/api/registers")?;
                if self.remote.json {
                    return Ok(say_json(&registers)?);
                }
                let row = |register: &Value| {
                    let validators = list(register, "validators").len().to_string();
                    [text(register, "id"), text(register, "height"), validators, text(register, "name")]
                };
                let head = ["ID", "HEIGHT", "VALIDATORS", "NAME"].map(String::from);
                Ok(say_table([head].into_iter().chain(registers.iter().map(row)).map(Vec::from))?)
            }
        }
    }
}
