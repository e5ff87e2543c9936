//! `docketd instance`.

mod signing;

use std::io;
use std::path::PathBuf;

use anyhow::{Context, bail, ensure};
use docketd_blueprint::ActionId;
use docketd_ledger::{BlueprintId, InstanceId, Kind, Transaction, TransactionId};
use serde_json::{Map, Value, json};

use self::signing::Signer;
use super::holder::{Holder, WalletFlags, member};
use super::input::{JsonInput, pair};
use super::key_file;
use super::remote::{Remote, Session, list, note_if_pending, note_warnings, text};
use super::terminal::{join, note, say, say_json, say_table};

#[derive(clap::Args)]
pub(crate) struct Instance {
    #[command(subcommand)]
    task: Task,
    #[command(flatten)]
    remote: Remote,
}

#[derive(clap::Subcommand)]
enum Task {
    /// Start an instance of a published blueprint, and print its id
    Start(Start),
    /// Take an open action
    Act {
        #[command(flatten)]
        turn: Turn,
        /// A JSON file with the payload, or - for standard input. Without it the payload is empty
        payload: Option<PathBuf>,
        /// The id of a credential to present; repeat it for each
        #[arg(long = "credential", value_name = "ID")]
        credentials: Vec<TransactionId>,
    },
    /// Reject an open action
    Reject {
        #[command(flatten)]
        turn: Turn,
        /// Why, for whoever it goes back to
        #[arg(long)]
        reason: Option<String>,
    },
    /// Show where an instance stands
    Show {
        /// The instance's id
        instance: InstanceId,
    },
    /// Print all that an instance has disclosed to one of your wallets
    View {
        /// The instance's id
        instance: InstanceId,
        /// Use the wallet that is bound to this participant
        #[arg(long = "as", value_name = "PARTICIPANT", conflicts_with_all = ["wallet", "key"])]
        participant: Option<String>,
        #[command(flatten)]
        wallet: WalletFlags,
    },
    /// Print what came of a transaction that you signed, such as one that was left pending
    Result {
        /// The instance's id
        instance: InstanceId,
        /// The transaction's id
        transaction: TransactionId,
        #[command(flatten)]
        wallet: WalletFlags,
    },
}

#[derive(clap::Args)]
struct Start {
    /// The blueprint's id
    blueprint: BlueprintId,
    /// A participant's wallet, by address, the name of one of yours, or a name published in the register; repeat it for each
    #[arg(long = "bind", value_name = "PARTICIPANT=WALLET", value_parser = pair)]
    bindings: Vec<(String, String)>,
    /// Accept credentials only from this wallet, by address or by the name of one of yours; repeat it for each
    #[arg(long = "accept-issuer", value_name = "WALLET")]
    accepted_issuers: Vec<String>,
    /// The register's id or name. It can be left out if there is only one
    #[arg(long)]
    register: Option<String>,
    /// The version to run. The default is the latest
    #[arg(long)]
    version: Option<u32>,
    /// Sign here with the wallet in this key file, which must be among those bound. --register must then be an id
    #[arg(long, value_name = "FILE", requires = "register")]
    key: Option<PathBuf>,
}

#[derive(clap::Args)]
struct Turn {
    /// The instance's id
    instance: InstanceId,
    /// The action's id
    #[arg(allow_negative_numbers = true)]
    action: ActionId,
    /// The wallet that signs, by address or name. The default is the one bound to the action's sender
    #[arg(long)]
    wallet: Option<String>,
    /// Sign and encrypt here with the wallet in this key file
    #[arg(long, value_name = "FILE", conflicts_with = "wallet", requires = "register")]
    key: Option<PathBuf>,
    /// With --key, the register's id, against which the data key is checked
    #[arg(long, value_name = "ID", requires = "key")]
    register: Option<String>,
}

impl Instance {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let node = &self.remote.sign_in()?;
        let (reply, print): (_, fn(&Value) -> io::Result<()>) = match self.task {
            Task::Start(start) => (start.send(node)?, print_start),
            Task::Act { turn, payload, credentials } => (turn.act(node, payload, &credentials)?, print_turn),
            Task::Reject { turn, reason } => (turn.reject(node, reason)?, print_turn),
            Task::Show { instance } => (read(node, instance)?, print_instance),
            Task::View { instance, participant, wallet } => {
                let public = read(node, instance)?;
                let holder = match participant {
                    Some(participant) => Holder::at_node(bound_wallet(&public, &participant)?),
                    None => wallet.holder(node)?,
                };
                let pass = holder.pass(node, member(&public, "registerId")?, instance)?;
                let path = format!("/api/instances/{instance}/state?wallet={}", holder.address);
                (node.get_with(&path, pass.as_ref())?, print_view)
            }
            Task::Result { instance, transaction, wallet } => {
                let (holder, register) = (wallet.holder(node)?, member(&read(node, instance)?, "registerId")?);
                let path = format!("/api/registers/{register}/transactions/{transaction}/result");
                let pass = holder.pass(node, register, instance)?;
                (node.get_with(&format!("{path}?wallet={}", holder.address), pass.as_ref())?, print_turn)
            }
        };
        Ok(if self.remote.json { say_json(&reply) } else { print(&reply) }?)
    }
}

impl Start {
    fn send(self, node: &Session) -> anyhow::Result<Value> {
        let mut wallets = Map::new();
        for (participant, wallet) in &self.bindings {
            // A published name would be resolved on the node's word, which a key file does not take.
            let wallet =
                if self.key.is_some() { node.wallet(Some(wallet)) } else { node.wallet_or_participant(wallet) };
            let earlier = wallets.insert(participant.clone(), wallet?.into());
            ensure!(earlier.is_none(), "`{participant}` is bound twice");
        }
        let issuers = self.accepted_issuers.iter().map(|issuer| node.wallet(Some(issuer)));
        if let Some(key) = &self.key {
            let signer = Signer::new(node, key_file::read(key)?, self.register.as_deref())?;
            let issuers = issuers.map(|issuer| Ok(issuer?.parse()?)).collect::<anyhow::Result<_>>()?;
            return signer.start((self.blueprint, self.version), wallets, issuers);
        }
        let body = json!({
            "blueprintId": self.blueprint,
            "registerId": node.register(self.register.as_deref())?,
            "participantWallets": wallets,
            "acceptedIssuers": issuers.collect::<anyhow::Result<Vec<_>>>()?,
            "version": self.version,
        });
        node.post("/api/instances", &body)
    }
}

impl Turn {
    fn act(&self, node: &Session, payload: Option<PathBuf>, credentials: &[TransactionId]) -> anyhow::Result<Value> {
        let file = payload.as_deref().map(JsonInput::read).transpose()?;
        let payload = file.as_ref().map(|file| file.object("").cloned()).transpose()?.unwrap_or_default();
        if let Some(signer) = self.key_signer(node)? {
            let mut turn = signer.turn(self.instance, self.action)?;
            turn.credentials = credentials.to_vec();
            let transaction = signer.sign(Kind::Act(turn), &Transaction::pad(&serde_json::to_vec(&payload)?))?;
            return signer.submit(&transaction, self.instance, file.as_ref());
        }
        let body = json!({ "senderWallet": self.signer(node)?, "payloadData": payload, "credentials": credentials });
        node.post_payload(&self.path("execute"), &body, file.as_ref())
    }

    fn reject(&self, node: &Session, reason: Option<String>) -> anyhow::Result<Value> {
        if let Some(signer) = self.key_signer(node)? {
            let kind = Kind::Reject(signer.turn(self.instance, self.action)?);
            return signer.submit(&signer.sign(kind, reason.unwrap_or_default().as_bytes())?, self.instance, None);
        }
        node.post(&self.path("reject"), &json!({ "senderWallet": self.signer(node)?, "reason": reason }))
    }

    fn key_signer<'s>(&self, node: &'s Session) -> anyhow::Result<Option<Signer<'s>>> {
        self.key.as_deref().map(|key| Signer::new(node, key_file::read(key)?, self.register.as_deref())).transpose()
    }

    fn path(&self, verb: &str) -> String {
        format!("/api/instances/{}/actions/{}/{verb}", self.instance, self.action)
    }

    fn signer(&self, node: &Session) -> anyhow::Result<String> {
        if self.wallet.is_some() {
            return node.wallet(self.wallet.as_deref());
        }
        let instance = read(node, self.instance)?;
        let mut open = list(&instance, "currentActions").iter();
        match open.find(|action| text(action, "actionId") == self.action.to_string()) {
            Some(action) => bound_wallet(&instance, &text(action, "participantId")),
            None => bail!("action {} is not open. {}", self.action, position(&instance)),
        }
    }
}

fn read(node: &Session, instance: InstanceId) -> anyhow::Result<Value> {
    node.get(&format!("/api/instances/{instance}"))
}

fn bindings(instance: &Value) -> impl Iterator<Item = (&String, &str)> {
    let bindings = instance.get("participantWallets").and_then(Value::as_object).into_iter().flatten();
    bindings.filter_map(|(participant, wallet)| Some((participant, wallet.as_str()?)))
}

fn bound_wallet(instance: &Value, participant: &str) -> anyhow::Result<String> {
    let wallet = bindings(instance).find(|(id, _)| *id == participant).map(|(_, wallet)| wallet.to_owned());
    wallet.with_context(|| format!("`{participant}` is not among {}", join(bindings(instance).map(|(id, _)| id))))
}

fn position(instance: &Value) -> String {
    match text(instance, "endReason").as_str() {
        "" => open_actions(list(instance, "currentActions")),
        reason => format!("Ended: {reason}"),
    }
}

fn open_actions(actions: &[Value]) -> String {
    let describe = |action| format!("action {} for {}", text(action, "actionId"), text(action, "participantId"));
    format!("Open: {}", if actions.is_empty() { "nothing yet".to_owned() } else { join(actions.iter().map(describe)) })
}

fn print_start(instance: &Value) -> io::Result<()> {
    if !note_if_pending(instance)? {
        note(format_args!("Started version {}. {}", text(instance, "version"), position(instance)))?;
    }
    say(text(instance, "id"))
}

fn print_turn(reply: &Value) -> io::Result<()> {
    note_warnings(reply)?;
    if note_if_pending(reply)? {
        return Ok(());
    }
    say(format_args!("Sealed in docket {}.", text(reply, "docketNumber")))?;
    for (name, value) in reply.get("calculations").and_then(Value::as_object).into_iter().flatten() {
        say(format_args!("  {name} = {value}"))?;
    }
    if let Some(credential) = reply.get("issuedCredentialId").and_then(Value::as_str) {
        say(format_args!("Issued credential {credential}."))?;
    }
    match list(reply, "nextActions") {
        [] => say("The instance has ended."),
        open => say(open_actions(open)),
    }
}

fn print_instance(instance: &Value) -> io::Result<()> {
    let facts = [("Blueprint", "blueprintId"), ("Version", "version"), ("Register", "registerId"), ("State", "state")];
    let facts = facts.map(|(label, key)| vec![label.to_owned(), text(instance, key)]);
    let parties =
        bindings(instance).map(|(participant, wallet)| vec![format!("Wallet of {participant}"), wallet.to_owned()]);
    let issuers = list(instance, "acceptedIssuers").iter().filter_map(Value::as_str);
    let issuers = issuers.map(|issuer| vec!["Accepted issuer".to_owned(), issuer.to_owned()]);
    say_table(facts.into_iter().chain(parties).chain(issuers))?;
    say(position(instance))
}

fn print_view(view: &Value) -> io::Result<()> {
    if view.get("isTruncated") == Some(&Value::Bool(true)) {
        note("warning: the view is too large, so its oldest fields are left out")?;
    }
    say_json(&view.get("data"))
}
