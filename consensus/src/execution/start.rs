//! Starting an instance.

use std::collections::BTreeMap;

use docketd_blueprint::{Blueprint, Finding};
use docketd_ledger::{Address, Binding, Outcome, Start, Transaction};

use super::turn::position_after;
use super::{Draft, Execution, Stop};
use crate::Objection;

const MAX_FINDINGS: usize = 20;

impl Draft<'_> {
    pub(super) fn run_start(&self, transaction: &Transaction, start: &Start) -> Result<Execution, Stop> {
        let (version, blueprint) = self.find_version(&start.blueprint, start.version)?;
        if version.hash != start.version_hash {
            return Ok(Execution::refused(Objection::UnknownVersion));
        }
        if let Err(objection) = check_bindings(&blueprint, &start.bindings) {
            return Ok(Execution::refused(objection));
        }
        if !start.bindings.iter().any(|binding| binding.wallet == transaction.header().signer) {
            return Ok(Execution::refused(Objection::StrangerStarts));
        }
        let position = position_after(transaction.id(), &[], blueprint.start());
        let outcome = Outcome::Advanced { previous: None, position, views: Vec::new(), credential: None };
        Ok(Execution::of(outcome))
    }
}

/// Each participant needs exactly one wallet: the one that the blueprint pins, if it pins one.
pub fn check_bindings(blueprint: &Blueprint, bindings: &[Binding]) -> Result<(), Objection> {
    let mut findings = Vec::new();
    let mut report = |code: &str, participant: &str, message: &str| {
        let path = format!("/{}", participant.replace('~', "~0").replace('/', "~1"));
        findings.push(Finding { code: code.to_owned(), path, message: message.to_owned() });
    };
    let mut wallets = BTreeMap::new();
    for binding in bindings {
        if wallets.insert(binding.participant.as_str(), binding.wallet).is_some() {
            report("repeated-participant", &binding.participant, "this participant is given two wallets");
        }
    }
    for participant in blueprint.participants() {
        let pinned = participant.wallet_address.as_deref().and_then(|text| text.parse::<Address>().ok());
        match (wallets.remove(participant.id.as_str()), pinned) {
            (None, _) => report("unbound-participant", &participant.id, "this participant needs a wallet"),
            (Some(wallet), Some(pinned)) if wallet != pinned => {
                report(
                    "pinned-participant",
                    &participant.id,
                    &format!("the blueprint pins this participant to {pinned}"),
                );
            }
            _ => {}
        }
    }
    for participant in wallets.into_keys() {
        report("unknown-participant", participant, "the blueprint has no participant with this id");
    }
    findings.truncate(MAX_FINDINGS);
    if findings.is_empty() { Ok(()) } else { Err(Objection::InvalidBindings(findings)) }
}
