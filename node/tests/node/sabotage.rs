//! Faults of a machine, for one process that has no switch for them.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::process::Command;

use docketd_testnet::NodeProcess;

/// In the order of `sabotage.c`.
pub(crate) enum Switch {
    ClockOffsetSeconds,
    /// Reading the wall clock panics.
    BrokenClock,
    HungDisk,
}

pub(crate) struct Sabotage(File);

impl Sabotage {
    /// From the node's next start.
    pub(crate) fn of(node: &mut NodeProcess) -> Self {
        let [library, switches] =
            ["sabotage.so", "switches"].map(|name| node.entry().home.join(name).display().to_string());
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/node/sabotage.c");
        assert!(Command::new("cc").args(["-shared", "-fPIC", "-o", &library, source]).status().unwrap().success());
        fs::write(&switches, [0; 24]).unwrap();
        node.launch_with("env", &[&format!("LD_PRELOAD={library}"), &format!("SABOTAGE_SWITCHES={switches}")]);
        Self(File::options().write(true).open(switches).unwrap())
    }

    pub(crate) fn set(&self, switch: Switch, value: i64) {
        self.0.write_all_at(&value.to_ne_bytes(), switch as u64 * 8).unwrap();
    }
}
