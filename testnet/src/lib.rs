//! A local network of `docketd` processes, driven only through the command line and HTTP.
//!
//! [`init`] writes the homes and [`up`] runs them. The parts that `up` is made of also serve tests:
//!
//! ```no_run
//! use docketd_testnet::{DEMO_BLUEPRINT, NodeProcess, Plan, Ports, Workflow, connect, found_register, init};
//!
//! let ports = Ports::reserve()?;
//! let plan = Plan { binary: "docketd".into(), dir: "net".into(), nodes: 4, base_port: ports.base() };
//! let manifest = init(&plan)?;
//! let mut processes: Vec<_> = manifest.nodes.iter().map(|node| NodeProcess::new(&plan.binary, node)).collect();
//! processes.iter_mut().try_for_each(NodeProcess::start)?;
//!
//! let admins = connect(&manifest.nodes)?;
//! let register = found_register(&admins, "Claims")?;
//! let instance = Workflow::publish(&admins, &register, DEMO_BLUEPRINT)?.start()?;
//! # anyhow::Ok(())
//! ```

pub mod bench;
mod client;
mod demo;
mod guide;
mod manifest;
pub mod measure;
mod plan;
mod ports;
mod process;
mod register;
mod signals;
mod supervisor;
mod table;
mod wait;
mod workflow;

pub use client::{Client, Reply, connect};
pub use demo::DEMO_BLUEPRINT;
pub use manifest::{Manifest, NodeEntry};
pub use plan::{Plan, init};
pub use ports::Ports;
pub use process::NodeProcess;
pub use register::{agreed_hashes, found_register};
pub use supervisor::up;
pub use wait::wait_until;
pub use workflow::{Party, Workflow};
