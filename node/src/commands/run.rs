//! `docketd run`: wiring the parts together, and taking them apart again.

use std::io::IsTerminal;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow, bail};
use docketd_storage::Store;
use docketd_tenant::Tenant;
use tokio::net::TcpListener;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::acquaintances;
use crate::config::Config;
use crate::faults::Faults;
use crate::files::Files;
use crate::home::Home;
use crate::keys::{MASTER_FILE, Seeds};
use crate::peers::Peers;
use crate::registers::Registers;
use crate::service::Service;
use crate::signer::SignerLink;

/// How long work that is under way may take to finish. Everything acknowledged is on disk already.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(3);

#[derive(clap::Args)]
pub(crate) struct Run {
    #[command(flatten)]
    home: Home,
    /// Stop when standard input closes, so that a node never outlives the program that supervises it
    #[arg(long, hide = true)]
    stop_with_stdin: bool,
}

impl Run {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let _claim = self.home.claim()?;
        let config = Config::read(&self.home.config())?;
        start_logging(config.log.level.0);
        let runtime = tokio::runtime::Runtime::new().context("cannot start the node's threads")?;
        // Before anything slow, so that a signal during start-up is also a clean stop.
        let asked_to_stop = runtime.block_on(async { asked_to_stop(self.stop_with_stdin) })?;

        let seeds = self.home.read_seeds()?;
        let unused = self.home.keys().join(MASTER_FILE);
        if !seeds.master.is_in_home() && unused.exists() {
            let (source, unused) = (&seeds.master.source, unused.display());
            tracing::warn!(
                "the master key comes from {source}, yet {unused} exists, and a thief of the home gets that too"
            );
        }
        let signer = self.signer(&config, &seeds)?;
        let store = Store::open(&self.home.database(), seeds.master_key())?;
        let faults = Faults::default();
        let on_failure = faults.clone();
        store.on_write_failure(move |error| on_failure.raise(error));

        let result = runtime.block_on(serve(&self.home, config, seeds, signer, store.clone(), faults, asked_to_stop));
        runtime.shutdown_timeout(SHUTDOWN_GRACE);
        result?;
        store.flush()?;
        tracing::info!("stopped");
        Ok(())
    }

    fn signer(&self, config: &Config, seeds: &Seeds) -> anyhow::Result<Option<Arc<SignerLink>>> {
        let path = self.home.config();
        match (&config.signer, seeds.vote()) {
            (None, Some(_)) => Ok(None),
            (Some(signer), None) => {
                let (socket, key) = (self.home.path().join(&signer.socket), *seeds.node_keys().card().vote_key());
                Ok(Some(Arc::new(SignerLink::new(socket, key))))
            }
            (None, None) => bail!("a signer has this node's vote key. Set signer.socket in {}", path.display()),
            (Some(_), Some(_)) => bail!(
                "{} sets signer.socket, but the vote key is still in the home. Move it with `docketd keys detach`",
                path.display()
            ),
        }
    }
}

async fn serve(
    home: &Home,
    config: Config,
    seeds: Seeds,
    signer: Option<Arc<SignerLink>>,
    store: Store,
    faults: Faults,
    asked_to_stop: impl Future<Output = ()> + Send + 'static,
) -> anyhow::Result<()> {
    let keys = Arc::new(seeds.node_keys());
    let tenant = Tenant::open(store.local(), format!("docketd:{}", keys.id()))?;
    let listener = TcpListener::bind(config.api.listen).await;
    let listener = listener.with_context(|| format!("cannot listen on {} (api.listen)", config.api.listen))?;
    let swarm = acquaintances::recall(&store.local(), config.network.swarm(*seeds.identity))?;
    let (network, events) = docketd_p2p::start(swarm).await?;
    faults.keep_running("remembers peers", acquaintances::keep_saving(store.local(), network.clone()));
    drop(seeds);

    let filter_rate = config.network.duplicate_false_positive_rate;
    let registers = Registers::open(keys.clone(), signer, store.clone(), network.clone(), filter_rate, faults.clone())?;
    let files = Files::open(registers.clone(), home.files(), &config.files)?;
    let peers = Peers::new(registers.clone(), files, config.network.trusted_peers, tenant.first_organization())?;
    peers.attend(events, tenant.clone(), &faults);
    let service = Arc::new(Service::new(registers.clone(), peers, tenant.clone(), &config.library));

    let api = format!("http://{}", listener.local_addr()?);
    tracing::info!(node = %keys.id(), %api, addresses = ?network.addresses(), registers = registers.all().len(), "running");
    let watched = faults.clone();
    let stop = async move {
        tokio::select! {
            () = asked_to_stop => tracing::info!("stopping"),
            () = watched.raised() => {}
        }
    };
    let served = docketd_api::serve(listener, service, tenant, stop).await;
    let fault = faults.first();
    registers.stop();
    served.context("the HTTP server failed")?;
    fault.map_or(Ok(()), |cause| Err(anyhow!(cause)))?;
    Ok(acquaintances::save(&store.local(), &network.known_addresses())?)
}

pub(super) fn asked_to_stop(stop_with_stdin: bool) -> anyhow::Result<impl Future<Output = ()> + Send + 'static> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    let (closed, stdin_closed) = oneshot::channel();
    if stop_with_stdin {
        std::thread::spawn(move || {
            let _ = std::io::copy(&mut std::io::stdin(), &mut std::io::sink());
            let _ = closed.send(());
        });
    }
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
            Ok(()) = stdin_closed => {}
        }
    })
}

pub(super) fn start_logging(level: LevelFilter) {
    // Malachite and libp2p report every vote and dial. Their detail is for `trace` only.
    let libraries = if level == LevelFilter::TRACE { LevelFilter::DEBUG } else { level.min(LevelFilter::ERROR) };
    let filter = Targets::new().with_default(libraries).with_target("docketd", level);
    let format = tracing_subscriber::fmt::layer().with_target(false).with_writer(std::io::stderr);
    tracing_subscriber::registry().with(format.with_ansi(std::io::stderr().is_terminal())).with(filter).init();
}
