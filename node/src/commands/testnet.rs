//! `docketd testnet`.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Context;
use docketd_testnet::Plan;

#[derive(clap::Subcommand)]
pub(crate) enum Testnet {
    /// Write the nodes' homes and testnet.json, and start nothing
    Init(Shape),
    /// Start the nodes, run a demo process across them, and keep them running until Ctrl-C
    Up {
        #[command(flatten)]
        shape: Shape,
        /// Start the nodes and leave them empty
        #[arg(long)]
        no_demo: bool,
    },
    /// Measure how fast nodes of its own seal, beside etcd if that is installed
    Bench(super::bench::Bench),
    /// Measure gossip, catching up or idle registers on nodes of its own, in a temporary folder
    Measure(super::measure::Measure),
}

#[derive(clap::Args)]
#[command(args_override_self = true)]
pub(crate) struct Shape {
    /// How many nodes. Four is the fewest that survive a failure
    #[arg(long, default_value_t = 4, value_parser = clap::value_parser!(u16).range(1..=100))]
    nodes: u16,
    /// The folder for the homes and testnet.json
    #[arg(long, default_value = "docketd-testnet")]
    dir: PathBuf,
    /// The first port. Each node has ten
    #[arg(long, default_value_t = 7400, value_parser = clap::value_parser!(u16).range(1..))]
    base_port: u16,
}

impl Testnet {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        match self {
            Self::Init(shape) => {
                let plan = shape.plan()?;
                docketd_testnet::init(&plan)?;
                let manifest = plan.dir.join("testnet.json");
                Ok(writeln!(
                    std::io::stdout(),
                    "Made {} nodes. Their homes and sign-ins are in {}",
                    plan.nodes,
                    manifest.display()
                )?)
            }
            Self::Up { shape, no_demo } => docketd_testnet::up(&shape.plan()?, !no_demo),
            Self::Bench(bench) => bench.execute(),
            Self::Measure(measure) => measure.execute(),
        }
    }
}

impl Shape {
    fn plan(self) -> anyhow::Result<Plan> {
        let binary = std::env::current_exe().context("cannot find the docketd binary")?;
        Ok(Plan { binary, dir: self.dir, nodes: self.nodes, base_port: self.base_port })
    }
}
