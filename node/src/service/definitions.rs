//! Actions as their published blueprints define them, for a client to show.

use std::collections::BTreeMap;

use docketd_api::NodeError;
use docketd_api::model::{
    ActionDefinition, InstanceAction, Page, PageRequest, StartableBlueprint, StartingParticipant,
};
use docketd_blueprint::json;
use docketd_consensus::{Objection, Records};
use docketd_ledger::{Address, BlueprintId, InstanceId, Kind, Outcome, RegisterId};
use docketd_storage::{List, StoreError};
use docketd_tenant::Caller;
use serde_json::Value;
use serde_json::value::to_raw_value;

use super::lists::page_of;
use super::{Reply, Service, internal};
use crate::registers::Joined;

/// How much published JSON one page is made from.
const MAX_PAGE_SOURCE_BYTES: usize = 16 * 1024 * 1024;

/// The JSON of a version. The compiled blueprint has no forms, and its schemas are no longer text.
struct Published {
    json: Value,
    size_bytes: usize,
}

impl Service {
    pub(super) fn read_action(&self, caller: &Caller, instance_id: InstanceId, action: i64) -> Reply<InstanceAction> {
        let (register, instance) = self.find_instance(caller, &instance_id)?;
        let published = Published::read(&register, &instance.blueprint, instance.version)?;
        let definition = define(action, published.actions().get(&action).ok_or(NodeError::NotFound("action"))?)?;
        let opening = instance.position.open.iter().find(|opening| opening.action == action);
        Ok(InstanceAction {
            instance_id,
            sender_wallet: instance.wallet_of(&definition.participant_id),
            is_open: opening.is_some(),
            opened_by: opening.map(|opening| opening.opened_by),
            definition,
        })
    }

    pub(super) fn list_startable(
        &self,
        caller: &Caller,
        wallet: Address,
        register: RegisterId,
        page: PageRequest,
    ) -> Reply<Page<StartableBlueprint>> {
        let register = self.owned_with_wallet(caller, &register, &wallet)?;
        let mut source_bytes = 0;
        page_of([Some(wallet), None].map(|pin| (&*register, List::Startable(pin))), page, |register, listed| {
            let (header, outcome) = (listed.entry.header, listed.entry.outcome);
            let (Kind::Publish(seed), Outcome::Published(version)) = (&header.kind, outcome) else {
                return Err(internal(StoreError::missing("publication")));
            };
            let mut startable = StartableBlueprint {
                blueprint_id: BlueprintId::derive(&header.signer, seed),
                version,
                title: String::new(),
                description: String::new(),
                participants: Vec::new(),
                starting_actions: Vec::new(),
                is_truncated: source_bytes >= MAX_PAGE_SOURCE_BYTES,
            };
            if !startable.is_truncated {
                source_bytes += self.fill(register, &mut startable, wallet)?;
            }
            Ok(startable)
        })
    }

    /// Returns the size of the JSON that it read.
    fn fill(&self, register: &Joined, startable: &mut StartableBlueprint, wallet: Address) -> Reply<usize> {
        let (_, blueprint) = self.version(register, &startable.blueprint_id, startable.version)?;
        let published = Published::read(register, &startable.blueprint_id, startable.version)?;
        startable.title = blueprint.title().to_owned();
        startable.description = text(&published.json, "description");
        startable.participants.extend(blueprint.participants().map(|participant| StartingParticipant {
            id: participant.id.clone(),
            name: participant.name.clone(),
            pinned_wallet: participant.wallet_address.as_deref().and_then(|text| text.parse().ok()),
        }));
        let actions = published.actions();
        for id in blueprint.start().open {
            let sender = startable.participants.iter().find(|party| Some(party.id.as_str()) == blueprint.sender(id));
            if sender.and_then(|sender| sender.pinned_wallet).is_none_or(|pinned| pinned == wallet) {
                startable.starting_actions.extend(actions.get(&id).map(|action| define(id, action)).transpose()?);
            }
        }
        Ok(published.size_bytes)
    }
}

impl Published {
    fn read(register: &Joined, blueprint: &BlueprintId, number: u32) -> Reply<Self> {
        let version = register.store.version(blueprint, number).map_err(internal)?.ok_or(Objection::UnknownVersion)?;
        let bytes = register.store.blueprint_json(&version.hash).map_err(internal)?;
        let bytes = bytes.ok_or_else(|| internal(StoreError::missing("blueprint")))?;
        Ok(Self { json: json::parse(&bytes).map_err(internal)?, size_bytes: bytes.len() })
    }

    /// By id. The checks on publishing let an id be written as `2.0`, but never as a fraction.
    fn actions(&self) -> BTreeMap<i64, &Value> {
        let id_of = |action: &Value| action.get("id").and_then(|id| id.as_i64().or_else(|| Some(id.as_f64()? as i64)));
        list(&self.json, "actions").iter().filter_map(|action| Some((id_of(action)?, action))).collect()
    }
}

fn define(action_id: i64, action: &Value) -> Reply<ActionDefinition> {
    let optional = |key| member(action, key).map(to_raw_value).transpose().map_err(internal);
    let rejection_config = optional("rejectionConfig")?;
    Ok(ActionDefinition {
        action_id,
        title: text(action, "title"),
        description: text(action, "description"),
        participant_id: text(action, "sender"),
        data_schemas: to_raw_value(list(action, "dataSchemas")).map_err(internal)?,
        required_action_data: to_raw_value(list(action, "requiredActionData")).map_err(internal)?,
        credential_requirements: to_raw_value(list(action, "credentialRequirements")).map_err(internal)?,
        credential_issuance_config: optional("credentialIssuanceConfig")?,
        form: optional("form")?,
        can_reject: rejection_config.is_some(),
        rejection_config,
    })
}

fn member<'a>(object: &'a Value, key: &str) -> Option<&'a Value> {
    object.get(key).filter(|value| !value.is_null())
}

fn text(object: &Value, key: &str) -> String {
    object.get(key).and_then(Value::as_str).unwrap_or_default().to_owned()
}

/// A lone value stands for a list of one.
fn list<'a>(object: &'a Value, key: &str) -> &'a [Value] {
    match member(object, key) {
        Some(Value::Array(items)) => items,
        Some(only) => std::slice::from_ref(only),
        None => &[],
    }
}
