//! `docketd init`.

use std::fs;
use std::io::Write;
use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::Context;
use docketd_ledger::NodeId;
use docketd_p2p::Multiaddr;
use docketd_storage::Store;
use docketd_tenant::{Setup, Tenant};
use rand::distr::{Alphanumeric, SampleString};

use crate::config::{Config, DEFAULT_API_LISTEN, DEFAULT_P2P_LISTEN};
use crate::home::{Home, make_private_folder, write_new};
use crate::keys::Source;

/// Not a flag, because other users of a machine can read a process's arguments.
const PASSWORD_VARIABLE: &str = "DOCKETD_ADMIN_PASSWORD";

#[derive(clap::Args)]
#[command(
    after_help = "The administrator's password is taken from DOCKETD_ADMIN_PASSWORD, or else made up and shown once."
)]
pub(crate) struct Init {
    #[command(flatten)]
    home: Home,
    /// The first organisation's name
    #[arg(long, alias = "organisation", default_value = "My organisation", value_name = "NAME")]
    organization: String,
    /// The first organisation's short name
    #[arg(long, default_value = "main", value_name = "NAME")]
    subdomain: String,
    /// The address that the administrator signs in with
    #[arg(long, default_value = "admin@docketd.local", value_name = "EMAIL")]
    admin_email: String,
    /// Where the HTTP API listens
    #[arg(long, default_value = DEFAULT_API_LISTEN, value_name = "IP:PORT")]
    api_listen: SocketAddr,
    /// Where other nodes connect. A TCP address also listens on QUIC, at the same port number
    #[arg(long, default_value = DEFAULT_P2P_LISTEN, value_name = "MULTIADDR")]
    p2p_listen: Multiaddr,
    /// A file that holds the master key, as `docketd keys generate` writes. The home then holds none
    #[arg(long, value_name = "FILE")]
    master_key_file: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl Init {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let given_password = match std::env::var(PASSWORD_VARIABLE) {
            Err(std::env::VarError::NotPresent) => None,
            given => Some(given.context(PASSWORD_VARIABLE)?),
        };
        let setup = Setup {
            organization_name: self.organization.clone(),
            subdomain: self.subdomain.clone(),
            admin_email: self.admin_email.clone(),
            admin_password: given_password.clone().unwrap_or_else(|| Alphanumeric.sample_string(&mut rand::rng(), 24)),
        };
        setup.validate()?;
        let _claim = self.home.claim_new()?;
        let (node, master) = self.fill_home(&setup).inspect_err(|_| {
            // `claim_new` saw that none of these was there before. Leaving them would make the next try fail.
            let _ = (fs::remove_dir_all(self.home.keys()), fs::remove_dir_all(self.home.database()));
            let _ = fs::remove_file(self.home.config());
        })?;
        Ok(self.print(node, &master, &setup, given_password.is_some())?)
    }

    fn fill_home(&self, setup: &Setup) -> anyhow::Result<(NodeId, Source)> {
        let master_file = self.master_key_file.as_ref().map(std::path::absolute).transpose()?;
        let seeds = self.home.generate_seeds(master_file.as_deref())?;
        make_private_folder(&self.home.database())?;
        let store = Store::create(&self.home.database(), seeds.master_key())?;
        Tenant::initialize(&store.local(), setup)?;
        // Last, since it is what marks a folder as a home.
        write_new(&self.home.config(), Config::template(self.api_listen, &self.p2p_listen, master_file.as_deref())?)?;
        Ok((seeds.node_keys().id(), seeds.master.source))
    }

    fn print(&self, node: NodeId, master: &Source, setup: &Setup, is_password_given: bool) -> std::io::Result<()> {
        let (home, api) = (self.home.path().display(), format!("http://{}", self.api_listen));
        let mut out = std::io::stdout().lock();
        if self.json {
            let made = serde_json::json!({
                "home": home.to_string(),
                "api": api,
                "nodeId": node,
                "adminEmail": setup.admin_email,
                "adminPassword": setup.admin_password,
            });
            return writeln!(out, "{made:#}");
        }
        let password = if is_password_given {
            format!("as in {PASSWORD_VARIABLE}")
        } else {
            format!("{}  (shown only now)", setup.admin_password)
        };
        writeln!(out, "Made a node in {home}\n")?;
        writeln!(out, "  Node id    {node}\n  API        {api}")?;
        writeln!(out, "  Sign in    {}\n  Password   {password}\n", setup.admin_email)?;
        writeln!(out, "Back up {}: nothing else can replace it.", self.home.keys().display())?;
        if !matches!(master, Source::Home(_)) {
            writeln!(
                out,
                "Back up the master key from {master} too: the home has no copy, and is useless without it."
            )?;
        }
        writeln!(out, "Start the node with: docketd run --home {home}")
    }
}
