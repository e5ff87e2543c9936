//! `docketd run`: wiring the parts together, and taking them apart again.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, anyhow, bail, ensure};
use docketd_api::{Phase, Server};
use docketd_storage::Store;
use docketd_tenant::{Settings, Tenant};
use tokio::net::TcpListener;
use tokio::runtime::{Handle, Runtime};

use super::signals::asked_to_stop;
use crate::acquaintances;
use crate::backup::Snapshot;
use crate::certificate::Certificate;
use crate::config::{Config, LogFormat, Setting};
use crate::control::Control;
use crate::descriptors::Descriptors;
use crate::faults::Faults;
use crate::files::Files;
use crate::health::Monitor;
use crate::home::Home;
use crate::keys::{MASTER_FILE, Seeds};
use crate::notifier::keep_notifying;
use crate::peers::Peers;
use crate::registers::{Registers, lift_holds};
use crate::service::Service;
use crate::signer::SignerLink;
use crate::telemetry::{Traces, start_logging};

/// How long work that is under way may take to finish. Everything acknowledged is on disk already.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
#[command(after_help = "Flags go over variables such as DOCKETD_API_LISTEN, and those over config.toml.")]
pub(crate) struct Run {
    #[command(flatten)]
    home: Home,
    /// Where the HTTP API listens
    #[arg(long, value_name = "IP:PORT")]
    api_listen: Option<String>,
    /// Where other nodes connect
    #[arg(long, value_name = "MULTIADDR")]
    p2p_listen: Vec<String>,
    /// A node to join through
    #[arg(long, value_name = "MULTIADDR")]
    bootstrap: Vec<String>,
    /// error, warn, info, debug or trace
    #[arg(long, value_name = "LEVEL")]
    log_level: Option<String>,
    /// text or json
    #[arg(long, value_name = "FORMAT")]
    log_format: Option<String>,
    /// Any key of config.toml, as in network.mdns=true. A list has commas
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    set: Vec<(String, String)>,
    /// End the holds after a restore, once the node has synced. If it had voted on the open docket, it may sign twice
    #[arg(long)]
    vote_now: bool,
    /// Stop when standard input closes, so that a node never outlives the program that supervises it
    #[arg(long, hide = true)]
    stop_with_stdin: bool,
}

/// What is there before the node is.
struct Ground {
    config: Config,
    descriptors: Descriptors,
    server: Server,
    api: String,
    identity: Settings,
    store: Store,
    faults: Faults,
    started: Instant,
    /// The network's thread.
    wire: Handle,
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=').map(|(key, value)| (key.trim().to_owned(), value.to_owned())).ok_or("expected KEY=VALUE")
}

impl Run {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let _claim = self.home.claim()?;
        let config = Config::read_under(&self.home.config(), &self.settings())?;
        let seeds = self.home.read_seeds_under(&config)?;
        let traces = Traces::start(&config.telemetry, seeds.node_keys().id())?;
        start_logging(&config.log, traces.as_ref());
        let is_json = config.log.format == LogFormat::Json;

        let runtime = Runtime::new().context("cannot start the node's threads")?;
        // The network has a thread to itself: no request can hold a vote up, and a message crosses no threads on its way.
        let wire =
            tokio::runtime::Builder::new_multi_thread().worker_threads(1).thread_name("network").enable_all().build();
        let wire = wire.context("cannot start the node's threads")?;
        let result = self.run_on(&runtime, wire.handle(), config, seeds);
        wire.shutdown_timeout(SHUTDOWN_GRACE);
        runtime.shutdown_timeout(SHUTDOWN_GRACE);
        drop(traces);
        match result.and_then(|store| Ok(store.flush()?)) {
            Ok(()) => tracing::info!("stopped"),
            Err(error) if is_json => {
                tracing::error!("{error:#}");
                std::process::exit(1);
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn settings(&self) -> Vec<Setting> {
        let named = [
            ("--api-listen", "api.listen", self.api_listen.as_slice()),
            ("--p2p-listen", "network.listen", &self.p2p_listen),
            ("--bootstrap", "network.bootstrap", &self.bootstrap),
            ("--log-level", "log.level", self.log_level.as_slice()),
            ("--log-format", "log.format", self.log_format.as_slice()),
        ];
        let named = named.into_iter().filter(|(.., values)| !values.is_empty());
        let set = self.set.iter().map(|(key, value)| Setting::from_flag("--set", key, value));
        set.chain(named.map(|(flag, key, values)| Setting::from_flag(flag, key, &values.join(",")))).collect()
    }

    fn run_on(&self, runtime: &Runtime, wire: &Handle, config: Config, seeds: Seeds) -> anyhow::Result<Store> {
        let (started, faults, _within) = (Instant::now(), Faults::default(), runtime.enter());
        // Before anything slow, so that a signal during start-up is also a clean stop.
        let asked_to_stop = asked_to_stop(self.stop_with_stdin)?;
        check_signer(&self.home, &config, &seeds)?;
        self.warn_of_exposure(&config, &seeds);
        let (descriptors, certificate) = (Descriptors::claim()?, Certificate::load(&self.home, &config.api)?);
        let listener = runtime
            .block_on(TcpListener::bind(config.api.listen()))
            .map_err(|error| port_in_use(config.api.listen(), &error))?;
        let (server, api) = (Server::new(config.api.edge()), config.api.url_at(listener.local_addr()?));
        let issuer = format!("docketd:{}", seeds.node_keys().id());
        let identity = config.tenant(issuer, self.home.path(), listener.local_addr()?)?;
        let tls = certificate.as_ref().map(|certificate| certificate.tls.clone());
        certificate
            .into_iter()
            .for_each(|certificate| faults.keep_running("reloads the certificate", certificate.keep_fresh()));
        let serving = runtime.spawn(server.clone().serve(listener, tls, descriptors.for_clients()));

        let store = self.open_store(&seeds, &server)?;
        let on_failure = faults.clone();
        store.on_failure(move |error| on_failure.raise(error));
        let ground = Ground {
            config,
            descriptors,
            server,
            api,
            identity,
            store: store.clone(),
            faults,
            started,
            wire: wire.clone(),
        };
        runtime.block_on(self.serve(ground, seeds, serving, asked_to_stop))?;
        Ok(store)
    }

    fn warn_of_exposure(&self, config: &Config, seeds: &Seeds) {
        let unused = self.home.keys().join(MASTER_FILE);
        if !seeds.master.is_in_home() && unused.exists() {
            let (source, unused) = (&seeds.master.source, unused.display());
            tracing::warn!(
                "the master key comes from {source}, yet {unused} exists, and a thief of the home gets that too"
            );
        }
        if config.api.is_exposed() {
            tracing::warn!("the API is off loopback without HTTPS, so passwords and tokens travel in the clear");
        }
    }

    fn open_store(&self, seeds: &Seeds, server: &Server) -> anyhow::Result<Store> {
        Snapshot::clear(&self.home).context("cannot clear away an unfinished backup")?;
        if !self.home.has_database()? {
            self.home.replace_lost_database(seeds)?;
        }
        let store = Store::open_and_tell(&self.home.database(), seeds.master_key(), || {
            tracing::info!("migrating the database to this release's format");
            server.announce(Phase::Migrating);
        })?;
        let is_just_restored = self.home.note_restoration(&store)?;
        if self.vote_now {
            ensure!(
                !is_just_restored,
                "the node would vote on dockets that were sealed long ago. Start it without --vote-now, \
                 and give that flag once it has synced"
            );
            lift_holds(&store)?;
            tracing::warn!(
                "--vote-now is given, so the node holds back in no register. Leave it out of the next start"
            );
        }
        Ok(store)
    }

    async fn serve(
        &self,
        Ground { config, descriptors, server, api, identity, store, faults, started, wire }: Ground,
        seeds: Seeds,
        mut serving: tokio::task::JoinHandle<()>,
        asked_to_stop: impl Future<Output = ()>,
    ) -> anyhow::Result<()> {
        let (home, keys) = (&self.home, Arc::new(seeds.node_keys()));
        let socket = config.signer.as_ref().map(|signer| home.path().join(&signer.socket));
        let signer = socket.map(|socket| Arc::new(SignerLink::new(socket, *keys.card().vote_key())));
        let tenant = Tenant::open(store.local(), identity)?;
        let swarm =
            docketd_p2p::Config { descriptors: descriptors.for_peers(), ..config.network.swarm(*seeds.identity) };
        drop(seeds);
        let (network, events) = wire.spawn(docketd_p2p::start(acquaintances::recall(&store.local(), swarm)?)).await??;
        faults.keep_running("remembers peers", acquaintances::keep_saving(store.local(), network.clone()));

        let filter_rate = config.network.duplicate_false_positive_rate;
        let registers =
            Registers::open(keys.clone(), signer, store.clone(), network.clone(), filter_rate, faults.clone())?;
        let files = Files::open(registers.clone(), home.files(), &config.files)?;
        let peers = Peers::new(registers.clone(), files, config.network.trusted_peers, tenant.first_organization())?;
        peers.attend(events, tenant.clone(), &faults, &wire);
        let low_disk_mib = config.storage.low_disk_mib;
        let monitor = Monitor { registers: registers.clone(), peers, database: home.database(), low_disk_mib };
        let control = Control { home: home.clone(), monitor: monitor.clone(), api: api.clone(), started }.listen();
        let _control = control
            .inspect_err(|error| tracing::warn!(%error, "status, healthcheck and backup cannot reach this node"));
        let service = Arc::new(Service::new(monitor, tenant.clone(), &config.library));
        let (working, notifying) = (tenant.clone().keep_working(), keep_notifying(service.clone(), tenant.clone()));
        faults.keep_running("sends mail and notices", async {
            let error = working.await;
            tracing::error!(%error, "the outbox failed");
        });
        faults.keep_running("queues notices", async {
            _ = notifying.await.inspect_err(|error| tracing::error!(%error, "cannot queue notices"))
        });
        server.open(service, tenant)?;
        tracing::info!(node = %keys.id(), %api, addresses = ?network.addresses(), registers = registers.all().len(), "running");

        tokio::select! {
            () = asked_to_stop => tracing::info!("stopping"),
            () = faults.raised() => {}
            _ = &mut serving => bail!("the HTTP server failed"),
        }
        server.stop();
        let (served, fault) = (serving.await, faults.first());
        registers.stop();
        served.context("the HTTP server failed")?;
        fault.map_or(Ok(()), |cause| Err(anyhow!(cause)))?;
        Ok(acquaintances::save(&store.local(), &network.known_addresses())?)
    }
}

pub(super) fn port_in_use(address: SocketAddr, error: &io::Error) -> anyhow::Error {
    let remedy = match error.kind() {
        io::ErrorKind::AddrInUse => "Stop the program that has the port, or choose another in api.listen",
        _ => "Choose another address in api.listen",
    };
    anyhow!("cannot listen on {address}: {error}. {remedy}")
}

/// The vote key must be in the home or with a signer, and not in both.
pub(super) fn check_signer(home: &Home, config: &Config, seeds: &Seeds) -> anyhow::Result<()> {
    let path = home.config();
    match (&config.signer, seeds.vote()) {
        (None, Some(_)) | (Some(_), None) => Ok(()),
        (None, None) => bail!("a signer has this node's vote key. Set signer.socket in {}", path.display()),
        (Some(_), Some(_)) => bail!(
            "{} sets signer.socket, but the vote key is still in the home. Move it with `docketd keys detach`",
            path.display()
        ),
    }
}
