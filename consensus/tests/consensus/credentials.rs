//! A credential is issued in one instance and presented in another.

use docketd_consensus::{Objection, Report};
use docketd_ledger::{BlueprintId, Digest, InstanceId, Kind, Start, Transaction, TransactionId, Turn};

use crate::process::{Process, opening, turn, wallet};
use crate::simulator::Simulator;

/// The auditor licenses the seller (1), or the seller works under a licence of class A (2).
const BLUEPRINT: &str = r#"{
  "participants": [{"id": "buyer"}, {"id": "seller"}, {"id": "auditor"}],
  "actions": [
    {"id": 1, "sender": "auditor", "isStartingAction": true, "routes": [{"nextActionIds": []}],
     "credentialIssuanceConfig": {"credentialType": "Licence", "recipientParticipantId": "seller", "expiryDuration": "PT1H",
       "claimMappings": [{"claimName": "class", "sourceField": "/grant/class"}]}},
    {"id": 2, "sender": "seller", "isStartingAction": true,
     "credentialRequirements": [{"type": "Licence", "requiredClaims": [{"claimName": "class", "expectedValue": "A"}]}]}
  ]
}"#;

struct Scene(Simulator, Process);

impl Scene {
    fn new(roles: &str) -> Self {
        let mut simulator = Simulator::with_roles(roles, 1);
        let mut process = Process::new(&simulator.genesis);
        simulator.seal(0, &process.sign("buyer", Kind::Publish([1; 16]), BLUEPRINT));
        Self(simulator, process)
    }

    fn start(&mut self, change: impl FnOnce(&mut Start)) -> InstanceId {
        let blueprint = BlueprintId::derive(&wallet("buyer").address(), &[1; 16]);
        let mut terms =
            Start { blueprint, version_hash: Digest::of_blueprint(BLUEPRINT.as_bytes()), ..Process::terms() };
        change(&mut terms);
        let start = self.1.sign("buyer", Kind::Start(terms), "");
        self.0.seal(0, &start);
        start.id().into()
    }

    fn issue(&mut self, class: &str, change: impl FnOnce(&mut Start)) -> TransactionId {
        let id = self.start(change);
        let kind = Kind::Act(turn(id, opening(&self.0.instance(0, id), 1)));
        let issuing = self.1.sign("auditor", kind, &format!(r#"{{"grant": {{"class": "{class}"}}}}"#));
        self.0.seal(0, &issuing);
        issuing.id()
    }

    fn present(&mut self, instance: InstanceId, credentials: &[TransactionId]) -> Transaction {
        let turn =
            Turn { credentials: credentials.to_vec(), ..turn(instance, opening(&self.0.instance(0, instance), 2)) };
        self.1.sign("seller", Kind::Act(turn), "{}")
    }

    fn refusal(&mut self, instance: InstanceId, credentials: &[TransactionId]) -> String {
        let transaction = self.present(instance, credentials);
        self.0.submit(0, &transaction).unwrap_err().findings()[0].code.clone()
    }
}

#[test]
fn only_a_credential_that_holds_and_fits_lets_the_action_through() {
    let mut scene = Scene::new("VVBB");
    let (good, weak, revoked) = (scene.issue("A", |_| {}), scene.issue("B", |_| {}), scene.issue("A", |_| {}));
    let borrowed = scene.issue("A", |terms| terms.bindings[1].wallet = wallet("other").address());
    assert_eq!(scene.0.submit(0, &scene.1.sign("seller", Kind::Revoke(revoked), "")), Err(Objection::NotIssuer));
    scene.0.seal(3, &scene.1.sign("auditor", Kind::Revoke(revoked), ""));
    let picky = scene.start(|terms| terms.accepted_issuers = vec![wallet("other").address()]);
    let work = scene.start(|terms| terms.accepted_issuers = vec![wallet("auditor").address()]);

    assert_eq!(scene.refusal(work, &[]), "missing-credential");
    assert_eq!(scene.refusal(work, &[TransactionId::default()]), "unknown-credential");
    assert_eq!(scene.refusal(work, &[weak]), "unmet-claim");
    assert_eq!(scene.refusal(work, &[revoked]), "revoked-credential");
    assert_eq!(scene.refusal(work, &[borrowed]), "borrowed-credential");
    assert_eq!(scene.refusal(picky, &[good]), "unaccepted-issuer");
    let presented = scene.present(work, &[weak, good]);
    assert!(matches!(scene.0.seal(3, &presented), Report::Applied { .. }));
    scene.0.heal_and_check();
    let holder = wallet("seller").address();
    assert!(
        scene.0.nodes[0].disk.state.disclosures.iter().all(|view| view.wallet != holder || view.view == b"{}"),
        "claims reach the holder by the credential only"
    );
}

#[test]
fn a_credential_that_expires_while_its_action_waits_is_refused_by_every_node_alike() {
    let mut scene = Scene::new("VVBB");
    let (credential, work) = (scene.issue("A", |_| {}), scene.start(|_| {}));
    let presented = scene.present(work, &[credential]);
    scene.0.crash(1);
    scene.0.run_for(3_590_000);
    scene.0.submit(3, &presented).unwrap();
    scene.0.run_for(30_000);
    let Report::Refused(objection) = &scene.0.nodes[3].disk.reports[&presented.id()] else { panic!() };
    assert_eq!(objection.findings()[0].code, "expired-credential");
    scene.0.heal_and_check();
}
