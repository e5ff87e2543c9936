//! A small process with a calculation, a condition, a join and a rejection, and the wallets that play it.

use docketd_consensus::Instance;
use docketd_ledger::{
    Binding, BlueprintId, Digest, Genesis, InstanceId, Kind, Opening, RegisterId, Roster, Start, Transaction, Turn,
    WalletKey,
};
use rand::SeedableRng;
use rand::rngs::StdRng;

/// The buyer orders (1). An order over 100 needs both a price (2) and an audit (3) before the buyer confirms (4).
pub(crate) const BLUEPRINT: &str = r#"{
  "title": "Order",
  "participants": [{"id": "buyer", "name": "B"}, {"id": "seller", "name": "S"}, {"id": "auditor", "name": "A"}],
  "actions": [
    {"id": 1, "title": "Order", "sender": "buyer",
     "dataSchemas": [{"type": "object", "required": ["quantity"], "properties": {"quantity": {"type": "integer"}}}],
     "calculations": {"total": {"*": [{"var": "quantity"}, 10]}},
     "disclosures": [{"participantAddress": "seller", "dataPointers": ["/*"]}],
     "routes": [{"id": "large", "nextActionIds": [2, 3], "condition": {">": [{"var": "total"}, 100]}},
                {"id": "small", "nextActionIds": [2], "isDefault": true}]},
    {"id": 2, "title": "Price", "sender": "seller", "rejectionConfig": {"targetActionId": 1},
     "routes": [{"id": "on", "nextActionIds": [4], "isDefault": true}]},
    {"id": 3, "title": "Audit", "sender": "auditor", "routes": [{"id": "on", "nextActionIds": [4], "isDefault": true}]},
    {"id": 4, "title": "Confirm", "sender": "buyer", "requiredPriorActions": [2, 3], "routes": []}
  ]
}"#;
const SEED: [u8; 16] = [7; 16];

pub(crate) struct Process {
    register: RegisterId,
    /// The roster that payloads are encrypted for.
    pub(crate) roster: Roster,
    rng: StdRng,
}

pub(crate) fn wallet(participant: &str) -> WalletKey {
    WalletKey::from_seed(&[participant.as_bytes()[0]; 32])
}

impl Process {
    pub(crate) fn new(genesis: &Genesis) -> Self {
        Self { register: genesis.register(), roster: genesis.roster().clone(), rng: StdRng::seed_from_u64(0) }
    }

    pub(crate) fn sign(&mut self, participant: &str, kind: Kind, payload: &str) -> Transaction {
        let (register, data_key) = (self.register, self.roster.data_key());
        Transaction::sign(&wallet(participant), register, kind, payload.as_bytes(), data_key, &mut self.rng).unwrap()
    }

    pub(crate) fn publish(&mut self) -> Transaction {
        self.sign("buyer", Kind::Publish(SEED), BLUEPRINT)
    }

    pub(crate) fn terms() -> Start {
        let binding =
            |participant: &str| Binding { participant: participant.into(), wallet: wallet(participant).address() };
        Start {
            blueprint: BlueprintId::derive(&wallet("buyer").address(), &SEED),
            version: 1,
            version_hash: Digest::of_blueprint(BLUEPRINT.as_bytes()),
            bindings: ["buyer", "seller", "auditor"].map(binding).into(),
            accepted_issuers: Vec::new(),
        }
    }

    pub(crate) fn start(&mut self) -> Transaction {
        self.sign("buyer", Kind::Start(Self::terms()), "")
    }

    /// Takes an opening as the participant whose turn it is.
    pub(crate) fn act(&mut self, instance: InstanceId, opening: Opening, payload: &str) -> Transaction {
        let sender = ["buyer", "seller", "auditor", "buyer"][opening.action as usize - 1];
        self.sign(sender, Kind::Act(Turn::new(instance, opening, self.roster.key_epoch())), payload)
    }

    pub(crate) fn reject(&mut self, instance: InstanceId, opening: Opening) -> Transaction {
        self.sign("seller", Kind::Reject(Turn::new(instance, opening, self.roster.key_epoch())), "out of stock")
    }
}

pub(crate) fn turn(instance: InstanceId, opening: Opening) -> Turn {
    Turn::new(instance, opening, 0)
}

pub(crate) fn opening(instance: &Instance, action: i64) -> Opening {
    *instance.position.open.iter().find(|opening| opening.action == action).expect("the action is open")
}
