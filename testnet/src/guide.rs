//! What a newcomer is told once the testnet is up: where it is, and what to try.

use std::io::Write;

use anyhow::{Context, Result};
use serde_json::json;

use crate::demo::Claim;
use crate::{NodeEntry, NodeProcess, Plan, manifest, table};

pub(crate) struct Guide<'a> {
    pub(crate) plan: &'a Plan,
    pub(crate) nodes: &'a [NodeProcess],
    /// What the demo left, if it ran.
    pub(crate) claim: Option<Claim>,
}

impl Guide<'_> {
    pub(crate) fn print(&self, out: &mut impl Write) -> Result<()> {
        let first = self.nodes.first().context("a testnet needs a node")?.entry();
        self.print_nodes(out, first)?;
        self.print_requests(out, first)?;
        self.print_failure_to_try(out)?;
        Ok(writeln!(out, "\nThe testnet is up. Ctrl-C stops it.")?)
    }

    fn print_nodes(&self, out: &mut impl Write, first: &NodeEntry) -> Result<()> {
        writeln!(out, "\nThe nodes\n")?;
        let mut rows = vec![table::row("Node", ["Process", "API", "Administrator", "Password"].map(String::from))];
        for node in self.nodes {
            let NodeEntry { api, admin_email, admin_password, .. } = node.entry().clone();
            let pid = node.pid().map(|pid| pid.to_string()).unwrap_or_default();
            rows.push(table::row(node.entry().name(), [pid, api, admin_email, admin_password]));
        }
        table::print(out, 1, &rows)?;
        // Passkeys need a host name.
        writeln!(out, "\n  The console:  {}/console/", first.api.replace("127.0.0.1", "localhost"))?;
        writeln!(out, "  Every route:  {}/scalar/v1", first.api)?;
        writeln!(out, "  For scripts:  {}", self.plan.dir.join(manifest::FILE_NAME).display())?;
        Ok(writeln!(out, "  Logs:         {}", self.plan.dir.join("node*/node.log").display())?)
    }

    fn print_requests(&self, out: &mut impl Write, node: &NodeEntry) -> Result<()> {
        let api = &node.api;
        let (json, bearer) = ("-H 'Content-Type: application/json'", r#"-H "Authorization: Bearer $TOKEN""#);
        let credentials = json!({ "email": node.admin_email, "password": node.admin_password }).to_string();
        writeln!(out, "\nTo try in another terminal\n\n  # Sign in at {}", node.name())?;
        writeln!(out, "  TOKEN=$(curl -sS {api}/api/auth/login {json} \\\n    -d {} |", quoted(&credentials))?;
        writeln!(out, r#"    sed 's/.*"access_token":"\([^"]*\)".*/\1/')"#)?;
        writeln!(out, "\n  # List its registers\n  curl -sS {bearer} {api}/api/registers")?;
        let Some(Claim { workflow, instance }) = &self.claim else { return Ok(()) };

        let party = workflow.parties.first().context("a workflow needs a participant")?;
        writeln!(out, "\n  # Read the claim as the {} sees it\n  curl -sS {bearer} \\", party.id)?;
        writeln!(out, "    '{api}/api/instances/{instance}/state?wallet={}'", party.wallet)?;
        writeln!(out, "\n  # Seal one more docket, by publishing the blueprint's next version")?;
        writeln!(out, "  curl -sS {bearer} {json} \\\n    {api}/api/blueprints/{}/publish \\", workflow.blueprint)?;
        Ok(writeln!(out, "    -d '{}'", json!({ "registerId": workflow.register }))?)
    }

    /// Fewer than four validators survive no failure.
    fn print_failure_to_try(&self, out: &mut impl Write) -> Result<()> {
        let [_, _, _, .., last] = self.nodes else { return Ok(()) };
        let Some(pid) = last.pid() else { return Ok(()) };
        writeln!(out, "\n  # Kill {}. Sealing goes on while over two thirds of the nodes are up", last.entry().name())?;
        writeln!(out, "  kill -9 {pid}")?;
        Ok(writeln!(out, "\n  # Bring it back, and it catches up\n  {}", restart_command(self.plan, last.entry()))?)
    }
}

pub(crate) fn restart_command(plan: &Plan, node: &NodeEntry) -> String {
    format!("{} run --home {}", quoted(&plan.binary.to_string_lossy()), quoted(&node.home.to_string_lossy()))
}

pub(crate) fn count_of_nodes(count: usize) -> String {
    if count == 1 { "1 node".to_owned() } else { format!("{count} nodes") }
}

/// One word for a POSIX shell.
fn quoted(word: &str) -> String {
    let is_plain = word.chars().all(|c| c.is_ascii_alphanumeric() || "/._-".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}
