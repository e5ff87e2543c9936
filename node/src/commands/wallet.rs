//! `docketd wallet`.

use std::io::{self, BufRead, IsTerminal, Read};
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use bip39::Mnemonic;
use docketd_blueprint::json::decode_text;
use docketd_tenant::{read_phrase, wallet_seed};
use rand::RngExt;
use serde_json::{Value, json};
use zeroize::Zeroizing;

use super::key_file;
use super::new_file::NewFile;
use super::remote::{Remote, list, text};
use super::terminal::{note, say, say_json, say_table};

const MAX_PHRASE_BYTES: usize = 4096;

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
    New(Place),
    /// Bring a wallet back from its recovery words, which are read from standard input
    Recover(Place),
    /// Print the address of a key file
    Address {
        /// The key file
        #[arg(long, value_name = "FILE")]
        key: PathBuf,
    },
    /// List the wallets that the node holds for you
    List,
}

/// Who keeps a wallet's key.
#[derive(clap::Args)]
#[group(required = true, multiple = false)]
struct Place {
    /// Have the node keep the key, under a name that other commands can use
    name: Option<String>,
    /// Keep the key in this new file, and tell no node of it
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
}

impl Wallet {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let reply = match &self.task {
            Task::New(Place { key: Some(path), .. }) => make_key_file(path)?,
            Task::New(Place { name, .. }) => {
                self.remote.sign_in()?.post("/api/v1/wallets", &json!({ "name": name }))?
            }
            Task::Recover(Place { key: Some(path), .. }) => {
                let key = key_file::write(NewFile::begin(path)?, &wallet_seed(&ask_for_phrase()?))?;
                json!({ "address": key.address() })
            }
            Task::Recover(Place { name, .. }) => {
                let node = self.remote.sign_in()?;
                let words: Vec<_> = ask_for_phrase()?.words().collect();
                node.post("/api/v1/wallets/recover", &json!({ "name": name, "mnemonicWords": words }))?
            }
            Task::Address { key } => json!({ "address": key_file::read(key)?.address() }),
            Task::List => return self.list(),
        };
        if self.remote.json {
            return Ok(say_json(&reply)?);
        }
        let words: Vec<_> = list(&reply, "mnemonicWords").iter().filter_map(Value::as_str).collect();
        if let Task::New(Place { name, key }) = &self.task {
            let name = key.as_ref().map(|path| format!("in {}", path.display())).or(name.clone()).unwrap_or_default();
            note(format_args!("Made the wallet {name}. Its recovery words are shown only now:"))?;
            note(format_args!("  {}", words.join(" ")))?;
        }
        Ok(say(text(reply.get("wallet").unwrap_or(&reply), "address"))?)
    }

    fn list(&self) -> anyhow::Result<()> {
        let wallets = self.remote.sign_in()?.list("/api/v1/wallets")?;
        if self.remote.json {
            return Ok(say_json(&wallets)?);
        }
        let rows = wallets.iter().map(|wallet| [text(wallet, "address"), text(wallet, "name")]);
        Ok(say_table([["ADDRESS", "NAME"].map(String::from)].into_iter().chain(rows).map(Vec::from))?)
    }
}

/// Gives what a node answers when it makes a wallet.
fn make_key_file(path: &Path) -> anyhow::Result<Value> {
    let phrase = Mnemonic::from_entropy(Zeroizing::new(rand::rng().random::<[u8; 32]>()).as_slice())?;
    let key = key_file::write(NewFile::begin(path)?, &wallet_seed(&phrase))?;
    Ok(json!({ "wallet": { "address": key.address() }, "mnemonicWords": Vec::from_iter(phrase.words()) }))
}

/// The words are never an argument, because other users of a machine can read those.
fn ask_for_phrase() -> anyhow::Result<Mnemonic> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(2 * MAX_PHRASE_BYTES));
    let mut input = io::stdin().lock().take(MAX_PHRASE_BYTES as u64 + 1);
    if io::stdin().is_terminal() {
        note("Type the recovery words on one line:")?;
        input.read_until(b'\n', &mut bytes)?;
    } else {
        input.read_to_end(&mut bytes)?;
    }
    ensure!(bytes.len() <= MAX_PHRASE_BYTES, "standard input is too long to be a recovery phrase");
    let text = Zeroizing::new(decode_text(&bytes).ok().context("standard input is not text")?.into_owned());
    Ok(read_phrase(&text)?)
}
