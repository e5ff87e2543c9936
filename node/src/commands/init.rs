//! `docketd init`.

mod guide;

use std::fs;
use std::io::{IsTerminal, Write};
use std::net::SocketAddr;
use std::path::PathBuf;

use docketd_ledger::NodeId;
use docketd_p2p::{DEFAULT_NETWORK_NAME, Multiaddr};
use docketd_tenant::Setup;

use crate::config::{Config, DEFAULT_API_LISTEN, DEFAULT_P2P_LISTEN, Template};
use crate::database::{
    DEFAULT_ADMIN_EMAIL, DEFAULT_ORGANIZATION, DEFAULT_SUBDOMAIN, PASSWORD_VARIABLE, first_password,
};
use crate::home::{Home, remove, replace};
use crate::keys::{Seeds, Source};

#[derive(clap::Args)]
#[command(
    after_help = "On a terminal it asks for the settings. Run again, it keeps what is there and makes only what is missing.\n\
                        The administrator's password is taken from DOCKETD_ADMIN_PASSWORD, or else made up and shown once."
)]
pub(crate) struct Init {
    #[command(flatten)]
    home: Home,
    /// The first organisation's name
    #[arg(long, alias = "organisation", default_value = DEFAULT_ORGANIZATION, value_name = "NAME")]
    organization: String,
    /// The first organisation's short name
    #[arg(long, default_value = DEFAULT_SUBDOMAIN, value_name = "NAME")]
    subdomain: String,
    /// The address that the administrator signs in with
    #[arg(long, default_value = DEFAULT_ADMIN_EMAIL, value_name = "EMAIL")]
    admin_email: String,
    /// Where the HTTP API listens
    #[arg(long, default_value_t = DEFAULT_API_LISTEN, value_name = "IP:PORT")]
    api_listen: SocketAddr,
    /// Where other nodes connect. A TCP address also listens on QUIC, at the same port number
    #[arg(long, default_value = DEFAULT_P2P_LISTEN, value_name = "MULTIADDR")]
    p2p_listen: Multiaddr,
    /// The name of the network
    #[arg(long, default_value = DEFAULT_NETWORK_NAME, value_name = "NAME")]
    network_name: String,
    /// A node to join through
    #[arg(long, value_name = "MULTIADDR")]
    bootstrap: Vec<Multiaddr>,
    /// A file that holds the master key, as `docketd keys generate` writes. The home then holds none
    #[arg(long, value_name = "FILE")]
    master_key_file: Option<PathBuf>,
    /// Sign tokens with RSA keys of 2,048 bits, not 4,096
    #[arg(long, hide = true)]
    short_token_keys: bool,
    /// Ask for the settings, also without a terminal
    #[arg(long, conflicts_with_all = ["unattended", "json"])]
    guided: bool,
    /// Ask nothing
    #[arg(long, alias = "yes")]
    unattended: bool,
    /// Ask nothing, and print the result as JSON
    #[arg(long)]
    json: bool,
}

/// What a home has, once `init` is done with it.
struct Made {
    node: NodeId,
    api: String,
    master: Source,
    /// None if the database was there before.
    setup: Option<Setup>,
    is_password_given: bool,
}

impl Init {
    pub(crate) fn execute(mut self) -> anyhow::Result<()> {
        if self.home.config().exists() && self.home.has_database()? {
            // The node may be running, so the home is only read.
            return Ok(self.print(&self.describe(self.home.read_seeds()?, None, false))?);
        }
        let has_terminal = std::io::stdin().is_terminal() && std::io::stderr().is_terminal();
        if (self.guided || (has_terminal && !self.unattended && !self.json)) && !self.home.config().exists() {
            self.ask()?;
        }
        let (password, is_password_given) = first_password()?;
        let setup = self.check(password)?;
        let _claim = self.home.claim_folder()?;
        let has_parts = self.home.keys().exists() || self.home.has_database()?;
        let is_new = !self.home.config().exists() && (!has_parts || self.home.unfinished_mark().exists());
        let (seeds, has_new_database) =
            if is_new { (self.make_all(&setup)?, true) } else { self.make_missing(&setup)? };
        Ok(self.print(&self.describe(seeds, has_new_database.then_some(setup), is_password_given))?)
    }

    fn check(&self, admin_password: String) -> anyhow::Result<Setup> {
        let setup = Setup {
            organization_name: self.organization.clone(),
            subdomain: self.subdomain.clone(),
            admin_email: self.admin_email.clone(),
            admin_password,
            has_short_token_keys: self.short_token_keys,
        };
        setup.validate()?;
        let (name, bootstrap) = (self.network_name.clone(), self.bootstrap.clone());
        docketd_p2p::Config { name, bootstrap, ..docketd_p2p::Config::new([0; 32]) }.check()?;
        Ok(setup)
    }

    fn make_all(&self, setup: &Setup) -> anyhow::Result<Seeds> {
        let (home, unfinished) = (&self.home, self.home.unfinished_mark());
        // What stays in the way makes a later step fail, and name it.
        let clear = || {
            _ = (fs::remove_file(home.config()), fs::remove_dir_all(home.keys()), fs::remove_dir_all(home.database()))
        };
        replace(&unfinished, &[])?;
        clear();
        let make = || {
            let seeds = home.generate_seeds(self.master_file_in_force()?.as_deref())?;
            home.make_database(&seeds, setup, false)?;
            // From here on, a second run keeps the keys. Only the next step lets a node start with them.
            remove(&unfinished)?;
            self.write_config().map(|()| seeds)
        };
        make().inspect_err(|_: &anyhow::Error| _ = (clear(), fs::remove_file(&unfinished)))
    }

    /// Keys are never made for a home that has other parts: those would belong to another node.
    fn make_missing(&self, setup: &Setup) -> anyhow::Result<(Seeds, bool)> {
        let has_config = self.home.config().exists();
        let mut config = if has_config { Config::read(&self.home.config())? } else { Config::default() };
        config.keys.master_file = config.keys.master_file.or(self.master_file_in_force()?);
        let (seeds, lacks_database) = (self.home.read_seeds_under(&config)?, !self.home.has_database()?);
        if lacks_database {
            self.home.make_database(&seeds, setup, true)?;
        }
        if !has_config {
            self.write_config()?;
        }
        Ok((seeds, lacks_database))
    }

    fn master_file(&self) -> std::io::Result<Option<PathBuf>> {
        self.master_key_file.as_ref().map(std::path::absolute).transpose()
    }

    /// One that the environment names is used, and is not written into the settings.
    fn master_file_in_force(&self) -> anyhow::Result<Option<PathBuf>> {
        let from_variable = Config::of_environment()?.keys.master_file.map(|path| self.home.path().join(path));
        Ok(self.master_file()?.or(from_variable))
    }

    fn write_config(&self) -> anyhow::Result<()> {
        let (Self { api_listen, p2p_listen, network_name, bootstrap, .. }, master_file) = (self, self.master_file()?);
        let template = Template {
            api_listen: *api_listen,
            p2p_listen,
            network_name,
            bootstrap,
            master_file: master_file.as_deref(),
        };
        replace(&self.home.config(), template.text()?.as_bytes())
    }

    fn describe(&self, seeds: Seeds, setup: Option<Setup>, is_password_given: bool) -> Made {
        // A fault in the environment is for `run` to report. Here it would swallow the only showing of the password.
        let api = Config::read(&self.home.config()).map(|config| config.api.url_at(config.api.listen()));
        let api = api.unwrap_or_else(|_| format!("http://{}", self.api_listen));
        Made { node: seeds.node_keys().id(), api, master: seeds.master.source, setup, is_password_given }
    }

    fn print(&self, Made { node, api, master, setup, is_password_given }: &Made) -> std::io::Result<()> {
        let (home, mut out) = (self.home.path().display(), std::io::stdout().lock());
        if self.json {
            let made = serde_json::json!({
                "home": home.to_string(),
                "api": api,
                "nodeId": node,
                "existed": setup.is_none(),
                "adminEmail": setup.as_ref().map(|setup| &setup.admin_email),
                "adminPassword": setup.as_ref().map(|setup| &setup.admin_password),
            });
            return writeln!(out, "{made:#}");
        }
        let Some(setup) = setup else {
            writeln!(out, "{home} holds a node already. Its keys, settings and data are as they were.\n")?;
            return writeln!(out, "  Node id    {node}\n  API        {api}");
        };
        let password = if *is_password_given {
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
