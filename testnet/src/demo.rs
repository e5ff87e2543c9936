//! The demo: one insurance claim from start to end, told as it happens. All that it shows is read from the nodes.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use serde_json::{Map, Value, json};

use crate::guide::count_of_nodes;
use crate::workflow::wait_until_sealed;
use crate::{Client, NodeEntry, Party, Workflow, agreed_hashes, found_register, table};

/// A cargo insurance claim between a shipper, a surveyor, an insurer and, if it is large, a reinsurer.
pub const DEMO_BLUEPRINT: &str = include_str!("demo/cargo-claim.json");

const HASH_DIGITS_SHOWN: usize = 16;

/// The instance that the demo ran.
pub(crate) struct Claim {
    pub(crate) workflow: Workflow,
    pub(crate) instance: String,
}

struct Step {
    action: i64,
    party: &'static str,
    story: &'static str,
    payload: Value,
}

struct Demo<'a> {
    nodes: &'a [NodeEntry],
    admins: &'a [Client],
    claim: Claim,
}

pub(crate) fn run(out: &mut impl Write, nodes: &[NodeEntry], admins: &[Client]) -> Result<Claim> {
    writeln!(out, "\nDemo: an insurance claim for a shipment of coffee that arrived wet\n")?;
    writeln!(out, "  Four companies settle it. Each signs its own steps, and sees only what the blueprint shows it.")?;
    let register = found_register(admins, "Cargo claims")?;
    writeln!(out, "  Their register, with {} to validate it, is\n  {register}\n", count_of_nodes(admins.len()))?;
    let workflow = Workflow::publish(admins, &register, DEMO_BLUEPRINT)?;
    let demo = Demo { nodes, admins, claim: Claim { instance: workflow.start()?, workflow } };

    for step in steps() {
        demo.take(out, &step)?;
    }
    let hashes = agreed_hashes(admins, &register)?;
    demo.print_views(out)?;
    demo.print_chain(out, &hashes)?;
    Ok(demo.claim)
}

fn steps() -> [Step; 5] {
    let step = |action, party, story, payload| Step { action, party, story, payload };
    let report = json!({
        "shipment": "SHP-20417", "cargo": "Green coffee", "insuredValue": 240_000, "bankAccount": "4417-0932",
    });
    [
        step(1, "shipper", "reports the damage", report),
        step(2, "surveyor", "inspects the cargo", json!({ "damagePercent": 35, "cause": "Sea water" })),
        step(3, "insurer", "refers the claim, as it is over 50,000", json!({ "treaty": "MARINE-XL-7" })),
        step(4, "reinsurer", "confirms its share", json!({ "reinsurerReference": "RE-5521" })),
        step(5, "insurer", "pays", json!({ "paymentReference": "PAY-88310" })),
    ]
}

impl Demo<'_> {
    fn take(&self, out: &mut impl Write, step: &Step) -> Result<()> {
        let Claim { workflow, instance } = &self.claim;
        let party = workflow.party(step.party)?;
        let reply = party.act(instance, step.action, &step.payload)?;
        let docket = wait_until_sealed(&party.client, &workflow.register, &reply)?;
        let told = format!("The {}, at {}, {}", party.id, self.node_of(party), step.story);
        Ok(writeln!(out, "  {}. {told:<63} sealed in docket {docket}", step.action)?)
    }

    fn print_views(&self, out: &mut impl Write) -> Result<()> {
        let Claim { workflow: Workflow { parties, .. }, instance } = &self.claim;
        let views = parties.iter().map(|party| party.view(instance)).collect::<Result<Vec<_>>>()?;
        let mut rows = vec![
            table::row("", parties.iter().map(|party| party.id.clone())),
            table::row("", parties.iter().map(|party| format!("at {}", self.node_of(party)))),
        ];
        for field in fields_in_order(&views)? {
            rows.push(table::row(&field, views.iter().map(|view| view.get(&field).map_or(".".to_owned(), shown))));
        }
        writeln!(out, "\nWhat each party sees (a dot is a field hidden from it)\n")?;
        table::print(out, 2, &rows)?;
        writeln!(
            out,
            "\n  Nobody typed payout or reinsurerShare: each validator worked them out. The surveyor's finding"
        )?;
        writeln!(out, "  set the payout, yet the surveyor learns neither that nor the insured value.")?;
        Ok(writeln!(
            out,
            "  Fields are hidden from users only: whoever operates a validator can read all of the data."
        )?)
    }

    fn print_chain(&self, out: &mut impl Write, hashes: &[String]) -> Result<()> {
        let path = format!("/api/registers/{}", self.claim.workflow.register);
        let founder = self.admins.first().context("a register needs a node")?;
        let mut rows = vec![table::row("Docket", ["Holds", "Hash", "Previous hash", "Signed by"].map(String::from))];
        for (number, hash) in hashes.iter().enumerate() {
            let docket = founder.get(&format!("{path}/dockets/{number}"))?;
            let describe = |id: &String| describe(&founder.get(&format!("{path}/transactions/{id}"))?.field("")?);
            let held =
                docket.field::<Vec<String>>("/transactionIds")?.iter().map(describe).collect::<Result<Vec<_>>>()?;
            let held = if number == 0 { "the roster".to_owned() } else { held.join(", ") };
            let signers = count_of_nodes(docket.field::<Vec<Value>>("/certificate/signatures")?.len());
            let previous: String = docket.field("/previousHash")?;
            rows.push(table::row(number.to_string(), [held, short(hash), short(&previous), signers]));
        }
        for admin in self.admins {
            let check = admin.post(&format!("{path}/verify"), &json!({}))?;
            ensure!(check.field::<bool>("/isValid")?, "{} found the chain broken: {}", admin.api(), check.body);
        }
        writeln!(out, "\nThe chain\n")?;
        table::print(out, 1, &rows)?;
        writeln!(
            out,
            "\n  The founder signs the first docket. Each later one needs over two thirds of the validators."
        )?;
        let nodes = count_of_nodes(self.admins.len());
        Ok(writeln!(out, "  The same hashes on {nodes}. Every signature, link and certificate is verified on each.")?)
    }

    fn node_of(&self, party: &Party) -> String {
        self.nodes.iter().find(|node| node.api == party.client.api()).map(NodeEntry::name).unwrap_or_default()
    }
}

/// Every field that anyone sees, in the order in which the blueprint brings them in.
fn fields_in_order(views: &[Map<String, Value>]) -> Result<Vec<String>> {
    let blueprint: Value = serde_json::from_str(DEMO_BLUEPRINT)?;
    let actions = blueprint.get("actions").and_then(Value::as_array).into_iter().flatten();
    let groups = actions.flat_map(|action| ["/dataSchemas/0/properties", "/calculations"].map(|at| action.pointer(at)));
    let fields = groups.flatten().filter_map(Value::as_object).flat_map(Map::keys);
    Ok(fields.filter(|field| views.iter().any(|view| view.contains_key(*field))).cloned().collect())
}

fn describe(transaction: &Value) -> Result<String> {
    Ok(match transaction["kind"].as_str().context("a sealed transaction has no kind")? {
        "Publish" => "the blueprint".to_owned(),
        "Start" => "the claim's start".to_owned(),
        _ => format!("step {}", transaction["actionId"]),
    })
}

fn shown(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

fn short(hash: &str) -> String {
    hash.chars().take(HASH_DIGITS_SHOWN).collect()
}
