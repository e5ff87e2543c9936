//! Which node a command talks to, and as whom.

use std::env::{self, VarError};
use std::io::{self, Read};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, anyhow, bail, ensure};
use docketd_blueprint::Finding;
use docketd_ledger::{Transaction, ViewPass};
use docketd_testnet::Manifest;
use reqwest::blocking::{Client, RequestBuilder};
use reqwest::header::CONTENT_TYPE;
use reqwest::{Method, Url, redirect};
use serde::Deserialize;
use serde_json::{Value, json};

use super::input::JsonInput;
use super::terminal::{join, note, say_json};

/// Well over the time for which a node waits for a seal.
const TIMEOUT: Duration = Duration::from_secs(60);
/// Twice the largest view.
const MAX_REPLY_BYTES: u64 = 32 << 20;
const PAGE_SIZE: usize = 200;
const MAX_PAGES: usize = 500;

#[derive(clap::Args)]
#[command(next_help_heading = "Node")]
pub(crate) struct Remote {
    /// The node's URL, or else DOCKETD_API. Sign in with DOCKETD_TOKEN, or DOCKETD_EMAIL and DOCKETD_PASSWORD
    #[arg(long, global = true, value_name = "URL", conflicts_with = "testnet")]
    api: Option<String>,
    /// Act as an administrator of the testnet in this folder, or else in DOCKETD_TESTNET
    #[arg(long, global = true, value_name = "DIR")]
    testnet: Option<PathBuf>,
    /// Which of the testnet's nodes, counted from 0 [default: 0]
    #[arg(long, global = true, value_name = "N")]
    node: Option<usize>,
    /// Print the node's reply, or its problem, as JSON
    #[arg(long, global = true)]
    pub(crate) json: bool,
}

/// A user who is signed in at a node.
pub(crate) struct Session {
    http: Client,
    api: String,
    token: Option<String>,
    /// Whether this command signed in, and so signs out again.
    is_own: bool,
    prints_json: bool,
    /// The ids of all the nodes, if this is a testnet.
    pub(crate) testnet_nodes: Vec<String>,
}

impl Remote {
    pub(crate) fn sign_in(&self) -> anyhow::Result<Session> {
        let (api, testnet) = match (&self.api, &self.testnet) {
            (None, None) => (variable("DOCKETD_API")?, variable("DOCKETD_TESTNET")?.map(PathBuf::from)),
            (api, testnet) => (api.clone(), testnet.clone()),
        };
        match (api, testnet) {
            (Some(api), None) => self.at_api(&api),
            (None, Some(dir)) => self.at_testnet(&dir),
            (Some(_), Some(_)) => bail!("both DOCKETD_API and DOCKETD_TESTNET are set: choose with --api or --testnet"),
            (None, None) => bail!("no node is named: give --api URL or --testnet DIR, or set DOCKETD_API"),
        }
    }

    /// Secrets are never flags, because other users of a machine can read a process's arguments.
    fn at_api(&self, api: &str) -> anyhow::Result<Session> {
        ensure!(self.node.is_none(), "--node chooses among the nodes of a testnet: give --testnet too");
        let mut session = Session::anonymous(api, self.json)?;
        match (variable("DOCKETD_TOKEN")?, variable("DOCKETD_EMAIL")?, variable("DOCKETD_PASSWORD")?) {
            (Some(token), ..) => session.token = Some(token.trim().to_owned()),
            (None, Some(email), Some(password)) => {
                session.log_in(&email, &password, variable("DOCKETD_ORGANIZATION")?)?
            }
            _ => bail!("to sign in at {api}, set DOCKETD_TOKEN, or DOCKETD_EMAIL and DOCKETD_PASSWORD"),
        }
        Ok(session)
    }

    fn at_testnet(&self, dir: &Path) -> anyhow::Result<Session> {
        let nodes = Manifest::read(dir)?.with_context(|| format!("{} has no testnet.json", dir.display()))?.nodes;
        let number = self.node.unwrap_or(0);
        let missing = || format!("there is no node {number}: the testnet has {}, counted from 0", nodes.len());
        let node = nodes.get(number).with_context(missing)?;
        let mut session = Session::anonymous(&node.api, self.json)?;
        session.log_in(&node.admin_email, &node.admin_password, None)?;
        session.testnet_nodes = nodes.into_iter().map(|node| node.node_id).collect();
        Ok(session)
    }
}

impl Session {
    fn anonymous(api: &str, prints_json: bool) -> anyhow::Result<Self> {
        // Errors show the URL. The text is searched, as a password can keep it from parsing.
        ensure!(
            !api.contains('@'),
            "the node's URL cannot hold a user or password: use DOCKETD_EMAIL and DOCKETD_PASSWORD"
        );
        let url = Url::parse(api).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.with_context(|| format!("`{api}` is not a URL that starts with http:// or https://"))?;
        let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
        let is_local = host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback());
        // A redirect would send the password on to wherever it points.
        let http = Client::builder().timeout(TIMEOUT).redirect(redirect::Policy::none());
        let http = if is_local { http.no_proxy() } else { http }.build()?;
        let api = api.trim_end_matches('/').to_owned();
        Ok(Self { http, api, token: None, is_own: false, prints_json, testnet_nodes: Vec::new() })
    }

    fn log_in(&mut self, email: &str, password: &str, subdomain: Option<String>) -> anyhow::Result<()> {
        let credentials = json!({ "email": email, "password": password, "organizationSubdomain": subdomain });
        let mut reply = self.post("/api/auth/login", &credentials)?;
        if reply.get("login_token").is_some() {
            let hint = "this account has a second factor. Put its code in DOCKETD_CODE, or an API key in DOCKETD_TOKEN";
            let code = std::env::var("DOCKETD_CODE").ok().filter(|code| !code.is_empty()).context(hint)?;
            let is_backup_code = code.chars().filter(char::is_ascii_alphanumeric).count() > 6;
            let second =
                json!({ "login_token": text(&reply, "login_token"), "code": code, "is_backup_code": is_backup_code });
            reply = self.post("/api/auth/verify-2fa", &second)?;
        }
        self.token = Some(text(&reply, "access_token"));
        self.is_own = true;
        Ok(())
    }

    /// The token, which stays valid after the command.
    pub(crate) fn into_token(mut self) -> String {
        self.is_own = false;
        self.token.take().unwrap_or_default()
    }

    pub(crate) fn get(&self, path: &str) -> anyhow::Result<Value> {
        self.send(Method::GET, path, None)
    }

    pub(crate) fn post(&self, path: &str, body: &Value) -> anyhow::Result<Value> {
        self.send(Method::POST, path, Some(body))
    }

    pub(crate) fn send(&self, method: Method, path: &str, body: Option<&Value>) -> anyhow::Result<Value> {
        self.exchange(method, path, body)?.or_else(|problem| self.report(&problem, None))
    }

    /// As [`Session::post`], where the body's `payloadData` came from a file in which faults can be shown.
    pub(crate) fn post_payload(&self, path: &str, body: &Value, file: Option<&JsonInput>) -> anyhow::Result<Value> {
        self.exchange(Method::POST, path, Some(body))?.or_else(|problem| self.report(&problem, file))
    }

    /// As [`Session::get`], for a wallet that the node may not hold.
    pub(crate) fn get_with(&self, path: &str, pass: Option<&ViewPass>) -> anyhow::Result<Value> {
        self.ask(path, pass)?.or_else(|problem| self.report(&problem, None))
    }

    /// The reply to a GET, or its problem.
    pub(crate) fn ask(&self, path: &str, pass: Option<&ViewPass>) -> anyhow::Result<Result<Value, Value>> {
        self.request(Method::GET, path, |request| match pass {
            Some(pass) => request.header("Docket-Pass", hex::encode(pass.encode())),
            None => request,
        })
    }

    /// The reply to a transaction that was signed here, or its problem.
    pub(crate) fn submit(&self, transaction: &Transaction) -> anyhow::Result<Result<Value, Value>> {
        let batch = Transaction::encode_batch(std::slice::from_ref(transaction));
        let fill = |request: RequestBuilder| request.header(CONTENT_TYPE, "application/x-protobuf").body(batch);
        let reply = self.request(Method::POST, "/api/transactions", fill)?;
        Ok(reply.map(|reply| list(&reply, "results").first().cloned().unwrap_or_default()))
    }

    /// The items on all the pages of a list.
    pub(crate) fn list(&self, path: &str) -> anyhow::Result<Vec<Value>> {
        self.list_with(path, None)
    }

    pub(crate) fn list_with(&self, path: &str, pass: Option<&ViewPass>) -> anyhow::Result<Vec<Value>> {
        let (mut items, joint) = (Vec::new(), if path.contains('?') { '&' } else { '?' });
        for page in 1..=MAX_PAGES {
            let reply = self.get_with(&format!("{path}{joint}page={page}&pageSize={PAGE_SIZE}"), pass)?;
            let more = list(&reply, "items");
            items.extend_from_slice(more);
            if more.len() < PAGE_SIZE {
                return Ok(items);
            }
        }
        bail!("{path} lists more than {} items", MAX_PAGES * PAGE_SIZE)
    }

    /// The id of the register with this id or name, or of the only one.
    pub(crate) fn register(&self, given: Option<&str>) -> anyhow::Result<String> {
        match given.and_then(|given| given.parse::<docketd_ledger::RegisterId>().ok()) {
            Some(id) => Ok(id.to_string()),
            None => self.named("register", "/api/registers", "id", given),
        }
    }

    /// This address, or that of the user's wallet with this name, or of the only one.
    pub(crate) fn wallet(&self, given: Option<&str>) -> anyhow::Result<String> {
        match given.and_then(|given| given.parse::<docketd_ledger::Address>().ok()) {
            Some(address) => Ok(address.to_string()),
            None => self.named("wallet", "/api/v1/wallets", "address", given),
        }
    }

    /// The address of the user's wallet with this name. Any other text is left for the node to find in the register.
    pub(crate) fn wallet_or_participant(&self, given: &str) -> anyhow::Result<String> {
        let is_own_name = self.list("/api/v1/wallets")?.iter().any(|wallet| text(wallet, "name") == given);
        if is_own_name { self.wallet(Some(given)) } else { Ok(given.to_owned()) }
    }

    fn named(&self, noun: &str, path: &str, id_key: &str, name: Option<&str>) -> anyhow::Result<String> {
        let mut found = self.list(path)?;
        found.retain(|item| name.is_none_or(|name| text(item, "name") == name));
        let ids: Vec<_> = found.iter().map(|item| text(item, id_key)).collect();
        match (ids.as_slice(), name) {
            ([only], _) => Ok(only.clone()),
            ([], None) => bail!("you have no {noun} yet: see `docketd {noun} --help`"),
            ([], Some(name)) => bail!("`{name}` is not a {noun}'s {id_key}, nor a name in `docketd {noun} list`"),
            (_, None) => bail!("choose with --{noun}: {}", join(found.iter().map(|item| text(item, "name")))),
            (_, Some(name)) => bail!("several {noun}s are named `{name}`, so give the {id_key}: {}", join(&ids)),
        }
    }

    /// The reply, or the problem. Only the lack of either is an error.
    fn exchange(&self, method: Method, path: &str, body: Option<&Value>) -> anyhow::Result<Result<Value, Value>> {
        self.request(method, path, |request| body.into_iter().fold(request, RequestBuilder::json))
    }

    fn request(
        &self,
        method: Method,
        path: &str,
        fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> anyhow::Result<Result<Value, Value>> {
        let (api, is_write) = (&self.api, method != Method::GET && self.token.is_some());
        let mut request = self.http.request(method, format!("{api}{path}"));
        if let Some(token) = &self.token {
            request = request.bearer_auth(token);
        }
        let response = fill(request).send().map_err(|error| {
            let may_have_arrived = is_write && !error.is_connect() && !error.is_builder();
            let advice = if may_have_arrived { ", and the request may have taken effect" } else { "" };
            anyhow!("no answer from {api}{advice}: {}", anyhow::Error::new(error).root_cause())
        })?;
        let (status, mut bytes) = (response.status(), Vec::new());
        response
            .take(MAX_REPLY_BYTES)
            .read_to_end(&mut bytes)
            .with_context(|| format!("{api} broke off its answer"))?;
        match serde_json::from_slice::<Value>(&bytes) {
            Ok(reply) if status.is_success() => Ok(Ok(reply)),
            Ok(problem) if problem.get("code").is_some() => Ok(Err(problem)),
            _ => bail!("{api}{path} answered {status}, and not as a docketd node does"),
        }
    }

    /// Prints the fields at fault, and fails.
    pub(crate) fn report(&self, problem: &Value, file: Option<&JsonInput>) -> anyhow::Result<Value> {
        let (detail, code) = (text(problem, "detail"), text(problem, "code"));
        if self.prints_json {
            say_json(problem)?;
            bail!("{detail} ({code})");
        }
        for finding in findings(problem, "errors") {
            match file.zip(finding.path.strip_prefix("/payloadData").map(str::to_owned)) {
                Some((file, path)) => note(file.place("", Finding { path, ..finding }).line("error"))?,
                None => note(format_args!("error[{}]: {finding}", finding.code))?,
            }
        }
        bail!("{detail} ({code})")
    }
}

/// A user has only so many sessions, and a script that left one behind for each command would push out the others.
impl Drop for Session {
    fn drop(&mut self) {
        if self.is_own {
            // If this fails, the session still expires.
            let _ = self.exchange(Method::POST, "/api/auth/token/revoke", Some(&json!({ "token": self.token })));
        }
    }
}

/// A member of a reply as text, which is empty if it is absent.
pub(crate) fn text(reply: &Value, key: &str) -> String {
    match reply.get(key) {
        None | Some(Value::Null) => String::new(),
        Some(Value::String(text)) => text.clone(),
        Some(other) => other.to_string(),
    }
}

pub(crate) fn list<'r>(reply: &'r Value, key: &str) -> &'r [Value] {
    reply.get(key).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

pub(crate) fn findings(reply: &Value, key: &str) -> Vec<Finding> {
    list(reply, key).iter().filter_map(|finding| Finding::deserialize(finding).ok()).collect()
}

pub(crate) fn note_warnings(reply: &Value) -> io::Result<()> {
    findings(reply, "warnings")
        .iter()
        .try_for_each(|found| note(format_args!("warning[{}]: {}", found.code, found.message)))
}

/// Says so, and tells whether, a write's transaction is not sealed yet.
pub(crate) fn note_if_pending(reply: &Value) -> io::Result<bool> {
    let is_pending = text(reply, "status") == "Pending";
    if is_pending {
        let id = text(reply, "transactionId");
        note(format_args!(
            "Pending: the node keeps transaction {id} until enough validators are up. Do not send it again."
        ))?;
    }
    Ok(is_pending)
}

fn variable(name: &str) -> anyhow::Result<Option<String>> {
    match env::var(name) {
        Ok(value) => Ok(Some(value).filter(|value| !value.is_empty())),
        Err(VarError::NotPresent) => Ok(None),
        Err(VarError::NotUnicode(_)) => bail!("{name} is not UTF-8"),
    }
}
