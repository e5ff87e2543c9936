//! Finding the wallets of a start by their published names.

use std::collections::BTreeMap;

use docketd_api::NodeError;
use docketd_api::model::WalletChoice;
use docketd_blueprint::Finding;
use docketd_ledger::{Address, Participant};

use super::{Reply, internal};
use crate::registers::Joined;

/// How many wallets an error offers for one name.
const MAX_CANDIDATES: usize = 10;
/// No blueprint has more participants.
const MAX_NAMES: usize = 200;

/// The wallets whose published names are, or hold, one name that a start gives.
#[derive(Default)]
struct Matches {
    exact: Vec<(Address, Participant)>,
    near: Vec<(Address, Participant)>,
}

/// The address for each participant of a start. A name must be that of exactly one wallet in the register.
pub(super) fn resolve(register: &Joined, choices: &BTreeMap<String, WalletChoice>) -> Reply<BTreeMap<String, Address>> {
    let mut by_name = BTreeMap::new();
    for choice in choices.values() {
        if let WalletChoice::Name(name) = choice {
            by_name.insert(fold(name), Matches::default());
        }
    }
    if by_name.len() > MAX_NAMES {
        let message = format!("a start is limited to {MAX_NAMES} participants");
        return Err(NodeError::Invalid { code: "invalid-bindings", path: "/participantWallets".to_owned(), message });
    }
    if !by_name.is_empty() {
        find(register, &mut by_name)?;
    }
    let (mut wallets, mut findings) = (BTreeMap::new(), Vec::new());
    for (participant, choice) in choices {
        let found = match choice {
            WalletChoice::Address(address) => Ok(*address),
            WalletChoice::Name(name) => by_name.entry(fold(name)).or_default().only(participant),
        };
        match found {
            Ok(address) => _ = wallets.insert(participant.clone(), address),
            Err(finding) if findings.len() < MAX_NAMES => findings.push(finding),
            Err(_) => {}
        }
    }
    let detail = "a name must be that of exactly one participant of the register";
    if findings.is_empty() {
        Ok(wallets)
    } else {
        Err(NodeError::Faulty { code: "invalid-bindings", detail, findings })
    }
}

fn find(register: &Joined, by_name: &mut BTreeMap<String, Matches>) -> Reply<()> {
    for row in register.store.participants().map_err(internal)? {
        let (wallet, participant) = row.map_err(internal)?;
        let published = fold(&participant.name);
        for (name, matches) in by_name.iter_mut().filter(|(name, _)| published.contains(*name)) {
            let list = if published == *name { &mut matches.exact } else { &mut matches.near };
            if list.len() <= MAX_CANDIDATES {
                list.push((wallet, participant.clone()));
            }
        }
    }
    Ok(())
}

impl Matches {
    fn only(&self, participant: &str) -> Result<Address, Finding> {
        let unknown = "this is neither a wallet address nor a name published in the register";
        let (code, message) = match (self.exact.as_slice(), self.near.as_slice()) {
            ([(wallet, _)], _) => return Ok(*wallet),
            ([], []) => ("unknown-name", unknown.to_owned()),
            ([], near) => ("unknown-name", format!("{unknown}; these are like it: {}", list(near))),
            (same, _) => ("ambiguous-name", format!("several wallets have this name; give an address: {}", list(same))),
        };
        let path = format!("/participantWallets/{}", participant.replace('~', "~0").replace('/', "~1"));
        Err(Finding { code: code.to_owned(), path, message })
    }
}

fn list(candidates: &[(Address, Participant)]) -> String {
    let shown = candidates.iter().take(MAX_CANDIDATES).map(|(wallet, each)| match each.organisation.as_str() {
        "" => format!("{wallet} ({:?})", each.name),
        organisation => format!("{wallet} ({:?} of {organisation:?})", each.name),
    });
    let more = (candidates.len() > MAX_CANDIDATES).then(|| "and more".to_owned());
    shown.chain(more).collect::<Vec<_>>().join(", ")
}

/// The one spelling of a name, whatever its letter case and spacing.
fn fold(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}
