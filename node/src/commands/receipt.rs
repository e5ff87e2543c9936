//! `docketd receipt`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use docketd_ledger::{Proven, Receipt, RegisterId, TransactionId};
use serde_json::json;

use super::holder::{WalletFlags, member};
use super::input::Input;
use super::new_file::NewFile;
use super::remote::{Remote, text};
use super::terminal::{count, note, say, say_json, say_table};
use crate::clock;
use crate::receipt_file::{self, describe};

/// Four times the largest that a node makes, for one that was saved with indentation or as UTF-16.
const MAX_FILE_BYTES: usize = 64 << 20;

#[derive(clap::Subcommand)]
pub(crate) enum Task {
    /// Check a receipt, trusting only the register's id, and print what it proves. It needs no node
    Verify {
        /// The receipt, or - for standard input
        file: PathBuf,
        /// The register's id, from a source that you trust
        #[arg(long, value_name = "ID")]
        register: RegisterId,
        /// Print what it proves as JSON
        #[arg(long)]
        json: bool,
    },
    /// Get a receipt for fields that one step disclosed to your wallet
    Get(Box<Get>),
}

#[derive(clap::Args)]
pub(crate) struct Get {
    /// The step's transaction id
    transaction: TransactionId,
    /// A field to prove, by name or JSON Pointer; repeat it for each. The default is all
    #[arg(long = "field", value_name = "FIELD", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    fields: Vec<String>,
    /// Prove claims of the credential that the step issued
    #[arg(long)]
    credential: bool,
    /// The register's id or name. It can be left out if there is only one
    #[arg(long)]
    register: Option<String>,
    /// Write it to this new file, and not to standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    wallet: WalletFlags,
    #[command(flatten)]
    remote: Remote,
}

impl Task {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        match self {
            Self::Get(get) => get.execute(),
            Self::Verify { file, register, json } => match verify(&file, &register) {
                Ok(proven) if json => Ok(say_json(&describe(&proven))?),
                Ok(proven) => Ok(print(&proven)?),
                Err(error) if json => {
                    say_json(&json!({ "isValid": false, "error": format!("{error:#}") }))?;
                    Err(error)
                }
                Err(error) => Err(error),
            },
        }
    }
}

impl Get {
    fn execute(self) -> anyhow::Result<()> {
        let file = self.out.as_deref().map(NewFile::begin).transpose()?;
        let node = &self.remote.sign_in()?;
        let (holder, register) = (self.wallet.holder(node)?, node.register(self.register.as_deref())?.parse()?);
        let path = format!("/api/registers/{register}/transactions/{}", self.transaction);
        let instance = member(&node.get(&path)?, "instanceId").context("the transaction is no step of an instance")?;
        let mut url = reqwest::Url::parse("query:")?;
        url.query_pairs_mut()
            .append_pair("wallet", &holder.address)
            .append_pair("fields", &Vec::from_iter(self.fields.iter().map(|field| listed(field))).join(","))
            .append_pair("subject", if self.credential { "credential" } else { "view" });
        let path = format!("{path}/receipt?{}", url.query().unwrap_or_default());
        let reply = node.get_with(&path, holder.pass(node, register, instance)?.as_ref())?;
        let receipt: Receipt = serde_json::from_str(&reply.to_string()).context("the node's reply is no receipt")?;
        let proven = receipt.verify(&register).context("the node's receipt does not hold")?;
        ensure!(
            proven.transaction == self.transaction && proven.wallet.to_string() == holder.address,
            "the node's receipt is for another step or wallet"
        );
        let Some(mut file) = file else { return Ok(say_json(&reply)?) };
        writeln!(file, "{reply}")?;
        file.keep()?;
        let names: Vec<_> = proven.fields.keys().map(String::as_str).collect();
        Ok(note(format_args!("The receipt shows {}: {}", count(names.len(), "field"), names.join(", ")))?)
    }
}

/// A field as an item of the `fields` parameter, in which a comma is `~2`.
fn listed(field: &str) -> String {
    let pointer = if field.starts_with('/') { field.to_owned() } else { super::input::pointer_to(field) };
    pointer.replace(',', "~2")
}

fn verify(path: &Path, register: &RegisterId) -> anyhow::Result<Proven> {
    let Input { name, bytes } = Input::read_up_to(path, MAX_FILE_BYTES)?;
    receipt_file::verify(&name, &bytes, register)
}

fn print(proven: &Proven) -> std::io::Result<()> {
    let Proven { docket, start, .. } = proven;
    let with_parts = |wallet| {
        let parts = start.bindings.iter().filter(|binding| binding.wallet == wallet);
        format!("{wallet} ({})", super::terminal::join(parts.map(|binding| &binding.participant)))
    };
    let mut facts = vec![
        ("Register", format!("{} ({})", docket.register, proven.register_name)),
        ("Docket", format!("{}, hash {}", docket.number, docket.hash())),
        ("Time", clock::timestamp(docket.time_ms).to_string()),
        ("Blueprint", format!("{}, version {}", start.blueprint, start.version)),
        ("Instance", proven.instance.to_string()),
        ("Action", format!("{}, {}", proven.action, if proven.is_rejection { "rejected" } else { "taken" })),
        ("Transaction", proven.transaction.to_string()),
        ("Signer", with_parts(proven.signer)),
        ("Disclosed to", with_parts(proven.wallet)),
    ];
    if let Some(credential) = describe(proven).get("credential").filter(|credential| !credential.is_null()) {
        facts.push(("Credential", text(credential, "type")));
        facts.push((
            "Expires",
            Some(text(credential, "expiresAt")).filter(|at| !at.is_empty()).unwrap_or("never".into()),
        ));
        facts.push(("Revoked", "not known: only the register can tell".to_owned()));
    }
    say("The receipt holds.")?;
    say_table(facts.into_iter().map(|(label, fact)| vec![label.to_owned(), fact]))?;
    say(format_args!("It proves {}:", count(proven.fields.len(), "field")))?;
    // A name is quoted unless it is plain, so that it cannot pass for a name and a value.
    proven.fields.iter().try_for_each(|(pointer, value)| {
        let is_plain = pointer.chars().all(|c| c.is_alphanumeric() || "/_-.~$".contains(c));
        say(format_args!("  {} = {value}", if is_plain { pointer.clone() } else { json!(pointer).to_string() }))
    })
}
