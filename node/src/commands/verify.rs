//! `docketd verify`.

use std::io::Write;

use anyhow::bail;
use docketd_storage::{Store, Verified};

use crate::home::Home;

#[derive(clap::Args)]
pub(crate) struct Verify {
    #[command(flatten)]
    home: Home,
}

impl Verify {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let _claim = self.home.claim()?;
        let store = Store::open_read_only(&self.home.database(), self.home.read_seeds()?.master_key())?;
        let registers = store.registers()?;
        let mut out = std::io::stdout().lock();
        let mut damaged = 0;
        for register in &registers {
            match store.register(*register).verify() {
                Ok(Verified { height, hash, transactions }) => {
                    writeln!(
                        out,
                        "register {register}: ok, height {height}, {transactions} transactions, latest {hash}"
                    )?;
                }
                Err(damage) => {
                    eprintln!("{damage}");
                    damaged += 1;
                }
            }
        }
        match (damaged, registers.len()) {
            (0, 0) => writeln!(out, "This node has no registers yet.")?,
            (0, _) => {}
            (_, all) => bail!("{damaged} of {all} registers failed the check"),
        }
        Ok(())
    }
}
