//! `docketd login`.

use serde_json::json;

use super::remote::Remote;
use super::terminal::{say, say_json};

#[derive(clap::Args)]
pub(crate) struct Login {
    #[command(flatten)]
    remote: Remote,
}

impl Login {
    pub(crate) fn execute(self) -> anyhow::Result<()> {
        let node = self.remote.sign_in()?;
        // A token that was given has not been tried yet.
        let user = node.get("/api/auth/me")?;
        let token = node.into_token();
        Ok(if self.remote.json { say_json(&json!({ "token": token, "user": user })) } else { say(token) }?)
    }
}
