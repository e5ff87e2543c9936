//! Asking for the settings that flags would give.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::ensure;

use super::Init;
use crate::commands::terminal::{join, note, printable};

/// Stands in for the real one while the other answers are checked.
const ANY_PASSWORD: &str = "a password of fair length";

impl Init {
    pub(super) fn ask(&mut self) -> anyhow::Result<()> {
        self.check(ANY_PASSWORD.to_owned())?;
        note("Enter keeps what is in brackets. All but the first two can be changed later in config.toml.")?;
        self.ask_for("Your organisation's name", |init| &mut init.organization)?;
        self.ask_for("The administrator's e-mail address", |init| &mut init.admin_email)?;
        self.ask_for("Where the API listens", |init| &mut init.api_listen)?;
        self.ask_for("Where other nodes connect", |init| &mut init.p2p_listen)?;
        self.ask_for("The network's name", |init| &mut init.network_name)?;
        let known = if self.bootstrap.is_empty() { "none".to_owned() } else { join(&self.bootstrap) };
        self.insist(
            "The address of a node to join through",
            &known,
            |init| &mut init.bootstrap,
            |text| Ok(vec![text.parse()?]),
        )
    }

    fn ask_for<T>(&mut self, question: &str, field: fn(&mut Self) -> &mut T) -> anyhow::Result<()>
    where
        T: Display + std::str::FromStr<Err: std::error::Error + Send + Sync + 'static>,
    {
        let shown = field(self).to_string();
        self.insist(question, &shown, field, |text| Ok(text.parse()?))
    }

    /// Asks until the answer is empty or holds.
    fn insist<T>(
        &mut self,
        question: &str,
        shown: &str,
        field: fn(&mut Self) -> &mut T,
        parse: fn(&str) -> anyhow::Result<T>,
    ) -> anyhow::Result<()> {
        loop {
            write!(io::stderr(), "{question} [{}]: ", printable(shown))?;
            let mut answer = String::new();
            ensure!(
                io::stdin().read_line(&mut answer)? > 0,
                "the input ended before the last question, and nothing was made"
            );
            if answer.trim().is_empty() {
                return Ok(());
            }
            let tried = parse(answer.trim()).and_then(|value| {
                let before = std::mem::replace(field(self), value);
                self.check(ANY_PASSWORD.to_owned()).inspect_err(|_| *field(self) = before)
            });
            match tried {
                Ok(_) => return Ok(()),
                Err(error) => note(format_args!("  That does not work: {error:#}"))?,
            }
        }
    }
}
