//! Making a receipt from what the store holds of one step.

use std::sync::Arc;

use docketd_api::NodeError;
use docketd_api::model::ReceiptRequest;
use docketd_blueprint::View;
use docketd_consensus::Objection;
use docketd_ledger::{Evidence, Outcome, Receipt, ReceiptError, Subject, TransactionId, Turn, ViewSalts};
use docketd_storage::{SealedEntry, StoreError};
use docketd_tenant::Caller;
use serde_json::value::{RawValue, to_raw_value};

use super::proofs::changes_before;
use super::views::unavailable;
use super::{Reply, Service, internal};
use crate::peers::Gap;
use crate::registers::Joined;

/// Each field of a view has a Merkle path of its own, which can be a hundred times its size.
const MAX_PROVEN_FIELDS: usize = 1000;
const MAX_RECEIPT_BYTES: usize = 16 << 20;

/// A sealed step that disclosed what the request asks about to its wallet.
struct Step {
    register: Arc<Joined>,
    turn: Turn,
    entry: SealedEntry,
}

impl Service {
    pub(super) async fn make_receipt(&self, caller: &Caller, request: Arc<ReceiptRequest>) -> Reply<Box<RawValue>> {
        let asked = request.clone();
        let found = self.blocking(caller, move |service, caller| {
            let step = Step::find(service.owned(caller, &asked.register)?, asked.transaction)?;
            let pass = service.pass_of(caller, &step.register, step.turn.instance, &asked.asker)?;
            step.check_discloses(&asked)?;
            let gap =
                Gap::find(&step.register, asked.transaction, &step.entry, asked.asker.wallet).map_err(internal)?;
            Ok((step, pass, gap))
        });
        let (step, pass, gap) = found.await?;
        if let Some(gap) = gap {
            self.peers.fill(&step.register, &pass, gap).await.map_err(unavailable)?;
        }
        self.parsing(caller, move |service, caller| service.prove(caller, &step, &request)).await
    }

    fn prove(&self, caller: &Caller, step: &Step, request: &ReceiptRequest) -> Reply<Box<RawValue>> {
        let (Step { register, turn, entry }, wallet) = (step, request.asker.wallet);
        let salted = match request.subject {
            Subject::View => register.store.view(&turn.instance, &wallet, entry.step),
            Subject::Credential => register.store.salted_claims(&request.transaction),
        };
        let lacking = || NodeError::Unavailable("this node does not have what the step disclosed".to_owned());
        let salted = salted.map_err(internal)?.ok_or_else(lacking)?;
        let view = View::from_bytes(&salted.view).map_err(internal)?;
        let pointers = match request.subject {
            Subject::View => request.fields.clone(),
            Subject::Credential => self.claims_to_show(caller, turn, &view, &request.fields)?,
        };
        let fields: Vec<_> = view.fields().collect();
        let is_wanted = |field: &str| pointers.is_empty() || pointers.iter().any(|wanted| is_within(field, wanted));
        if fields.iter().filter(|(field, _)| is_wanted(field)).count() > MAX_PROVEN_FIELDS {
            return Err(NodeError::TooLarge(format!("a receipt is limited to {MAX_PROVEN_FIELDS} fields; name fewer")));
        }
        let sealed = register.store.docket(entry.docket).map_err(internal)?;
        let evidence = Evidence {
            genesis: &register.genesis,
            roster_changes: &changes_before(register, entry.docket)?,
            sealed: &sealed.ok_or_else(|| internal(StoreError::missing("docket")))?,
            transaction: request.transaction,
            start: register
                .store
                .signed_header(&TransactionId::from_bytes(*turn.instance.as_bytes()))
                .map_err(internal)?,
        };
        let salts = ViewSalts::from_seed(salted.seed);
        let receipt = Receipt::new(&evidence, (wallet, request.subject), &fields, &salts, &pointers);
        let receipt = receipt.map_err(|error| match error {
            ReceiptError::NotDisclosed(_) => refusal("not-disclosed", "/fields", error),
            error => internal(error),
        })?;
        let json = to_raw_value(&receipt).map_err(internal)?;
        if json.get().len() > MAX_RECEIPT_BYTES {
            return Err(NodeError::TooLarge("a receipt is limited to 16 MiB; name fewer fields".to_owned()));
        }
        Ok(json)
    }

    /// The wanted claims, or else all that the blueprint lets the holder show.
    fn claims_to_show(&self, caller: &Caller, turn: &Turn, claims: &View, wanted: &[String]) -> Reply<Vec<String>> {
        let (register, instance) = self.find_instance(caller, &turn.instance)?;
        let blueprint = self.blueprint_of(&register, &instance)?.ok_or(Objection::Frozen)?;
        let Some(names) = blueprint.issuance(turn.opening.action).and_then(|issuance| issuance.disclosable.as_ref())
        else {
            return Ok(wanted.to_vec());
        };
        let listed = names.iter().map(|name| format!("/{}", name.replace('~', "~0").replace('/', "~1")));
        let listed: Vec<_> = listed.filter(|claim| claims.get(claim).is_some()).collect();
        let refuse = |message| Err(refusal("not-disclosable", "/fields", message));
        match wanted.iter().find(|wanted| !listed.iter().any(|claim| is_within(wanted, claim))) {
            Some(other) => refuse(format!("{other:?} is not among the credential's disclosable claims, {listed:?}")),
            // To a receipt, no pointers would mean all.
            None if listed.is_empty() => refuse("the credential has no disclosable claim".to_owned()),
            None if wanted.is_empty() => Ok(listed),
            None => Ok(wanted.to_vec()),
        }
    }
}

impl Step {
    fn find(register: Arc<Joined>, id: TransactionId) -> Reply<Self> {
        let entry = register.store.entry(&id).map_err(internal)?.ok_or(NodeError::NotFound("sealed transaction"))?;
        let turn = entry.header.turn().cloned().ok_or_else(|| {
            refusal("not-disclosed", "/transactionId", "only an action or a rejection discloses anything")
        })?;
        Ok(Self { register, turn, entry })
    }

    fn check_discloses(&self, request: &ReceiptRequest) -> Reply<()> {
        let Outcome::Advanced { views, credential, .. } = &self.entry.outcome else {
            return Err(refusal(
                "not-disclosed",
                "/transactionId",
                "the transaction was refused, and disclosed nothing",
            ));
        };
        let wallet = request.asker.wallet;
        let (does, otherwise) = match request.subject {
            Subject::View => (views.iter().any(|view| view.wallet == wallet), "disclosed nothing"),
            Subject::Credential => {
                (credential.as_ref().is_some_and(|issued| issued.claims.wallet == wallet), "issued no credential")
            }
        };
        if does {
            Ok(())
        } else {
            Err(refusal("not-disclosed", "/wallet", format!("the step {otherwise} to {wallet}")))
        }
    }
}

fn refusal(code: &'static str, path: &str, message: impl ToString) -> NodeError {
    NodeError::Invalid { code, path: path.to_owned(), message: message.to_string() }
}

fn is_within(pointer: &str, outer: &str) -> bool {
    pointer.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}
