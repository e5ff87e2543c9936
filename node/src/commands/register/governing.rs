//! The commands of `docketd register` that answer invitations and change a roster.

use docketd_ledger::{Digest, NodeId, TransactionId};
use serde_json::{Value, json};

use crate::commands::remote::{Session, list, text};
use crate::commands::terminal::{join, note, say, say_json, say_table};

#[derive(clap::Subcommand)]
pub(super) enum Governing {
    /// List the invitations that wait for an answer
    Invitations {
        /// List those with this answer instead
        #[arg(long, value_parser = ["Accepted", "Declined"])]
        status: Option<String>,
    },
    /// Accept an invitation
    Accept {
        /// Its id
        invitation: Digest,
        /// The id of the organisation that the register is to belong to. The default is yours
        #[arg(long)]
        organization: Option<docketd_tenant::OrganizationId>,
    },
    /// Decline an invitation
    Decline {
        /// Its id
        invitation: Digest,
    },
    /// Propose a change to a roster, and print the proposal's id
    Propose {
        /// What happens
        #[arg(value_parser = [
            "AddValidator", "RemoveValidator", "AddFollower", "RemoveFollower", "AddReader", "RemoveReader", "RotateKey",
        ])]
        operation: String,
        /// To which node
        node_id: NodeId,
        #[command(flatten)]
        register: Choice,
    },
    /// List a register's proposals, newest first
    Proposals(Choice),
    /// Approve a proposal, as this validator
    Approve(Proposal),
    /// Withdraw an open proposal of this node's
    Withdraw(Proposal),
}

#[derive(clap::Args)]
pub(super) struct Choice {
    /// The register's id or name, if there are several
    #[arg(long)]
    register: Option<String>,
}

#[derive(clap::Args)]
pub(super) struct Proposal {
    /// The proposal's id
    proposal: TransactionId,
    #[command(flatten)]
    register: Choice,
}

impl Choice {
    fn proposals(&self, node: &Session) -> anyhow::Result<String> {
        Ok(format!("/api/registers/{}/governance/proposals", node.register(self.register.as_deref())?))
    }
}

impl Proposal {
    fn post(&self, node: &Session, verb: &str) -> anyhow::Result<Value> {
        node.post(&format!("{}/{}/{verb}", self.register.proposals(node)?, self.proposal), &json!({}))
    }
}

impl Governing {
    pub(super) fn execute(self, node: &Session, as_json: bool) -> anyhow::Result<()> {
        let (reply, show): (_, fn(&Value) -> std::io::Result<()>) = match self {
            Self::Invitations { status } => {
                let path = format!("/api/invitations?status={}", status.as_deref().unwrap_or("Waiting"));
                (node.list(&path)?.into(), show_invitations)
            }
            Self::Accept { invitation, organization } => {
                let query = organization.map(|id| format!("?organizationId={id}")).unwrap_or_default();
                (node.post(&format!("/api/invitations/{invitation}/accept{query}"), &json!({}))?, show_answer)
            }
            Self::Decline { invitation } => {
                (node.post(&format!("/api/invitations/{invitation}/decline"), &json!({}))?, show_answer)
            }
            Self::Propose { operation, node_id, register } => {
                let body = json!({ "operation": operation, "nodeId": node_id });
                (node.post(&register.proposals(node)?, &body)?, show_proposal)
            }
            Self::Proposals(register) => (node.list(&register.proposals(node)?)?.into(), show_proposals),
            Self::Approve(proposal) => (proposal.post(node, "approve")?, show_proposal),
            Self::Withdraw(proposal) => (proposal.post(node, "withdraw")?, show_proposal),
        };
        Ok(if as_json { say_json(&reply) } else { show(&reply) }?)
    }
}

fn show_invitations(invitations: &Value) -> std::io::Result<()> {
    let roles = |of: &Value| join(list(of, "roles").iter().filter_map(Value::as_str));
    for invitation in invitations.as_array().into_iter().flatten() {
        let mut rows = vec![
            ("Invitation", text(invitation, "id")),
            ("Register", text(invitation, "registerName")),
            ("Inviter", text(invitation, "inviter")),
            ("Role", roles(invitation)),
        ];
        let member = |member: &Value| ("Member", format!("{} ({})", text(member, "nodeId"), roles(member)));
        rows.extend(list(invitation, "members").iter().map(member));
        say_table(rows.into_iter().map(|(name, value)| vec![name.to_owned(), value]))?;
        say("")?;
    }
    if invitations.get(0).is_none() { note("There are none.") } else { Ok(()) }
}

fn show_answer(invitation: &Value) -> std::io::Result<()> {
    let next = match (text(invitation, "status").as_str(), text(invitation, "kind").as_str()) {
        ("Declined", _) => "",
        (_, "Join") => " The node joins when a member next repeats the invitation, which it does every ten seconds.",
        _ => " The inviter can now send its request again.",
    };
    note(format_args!("{}: {}.{next}", text(invitation, "status"), text(invitation, "registerName")))
}

fn show_proposal(proposal: &Value) -> std::io::Result<()> {
    let pending = if text(proposal, "writeStatus") == "Pending" { " This step is still pending." } else { "" };
    note(format_args!("{}. Approvals: {}.{pending}", text(proposal, "status"), tally(proposal)))?;
    say(text(proposal, "id"))
}

fn show_proposals(proposals: &Value) -> std::io::Result<()> {
    let row = |proposal: &Value| {
        let [id, status, operation, node] = ["id", "status", "operation", "nodeId"].map(|key| text(proposal, key));
        [id, status, tally(proposal), operation, node]
    };
    let head = ["ID", "STATUS", "APPROVALS", "OPERATION", "NODE"].map(String::from);
    say_table([head].into_iter().chain(proposals.as_array().into_iter().flatten().map(row)).map(Vec::from))
}

fn tally(proposal: &Value) -> String {
    let given = list(proposal, "approvals").len();
    match text(proposal, "status").as_str() {
        "Open" => format!("{given} of {}", text(proposal, "approvalsNeeded")),
        _ => given.to_string(),
    }
}
