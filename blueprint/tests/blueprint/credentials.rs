//! What a blueprint says of credentials.

use docketd_blueprint::{View, expiry_ms};
use serde_json::{Value, json};

use crate::instance::{Instance, compile_actions};

fn issuing(change: impl FnOnce(&mut Value)) -> Value {
    let mut config = json!({"credentialType": "Licence", "recipientParticipantId": "bob", "expiryDuration": "P1Y", "claimMappings": [
        {"claimName": "class", "sourceField": "/grant/class"}, {"claimName": "absent", "sourceField": "/nothing"}]});
    change(&mut config);
    json!([{"id": 1, "sender": "ann", "credentialIssuanceConfig": config}])
}

#[test]
fn claims_come_from_the_state_and_stay_out_of_the_recipients_view() {
    let mut instance = Instance::of(issuing(|_| {}));
    let step = instance.act(1, json!({"grant": {"class": "A", "note": "private"}}));
    assert_eq!(step.claims.unwrap().to_bytes(), br#"{"/class":"A"}"#);
    assert_eq!(instance.seen_by("bob"), json!({}));
}

#[test]
fn a_faulty_issuance_is_an_error_at_its_place() {
    let cases = [
        ("expiryDuration", json!("1 year")),
        ("expiryDuration", json!("-P1D")),
        ("recipientParticipantId", json!("z")),
        ("credentialType", Value::Null),
    ];
    for (key, value) in cases {
        let errors = compile_actions(issuing(|config| config[key] = value)).unwrap_err();
        assert_eq!(errors[0].path, format!("/actions/0/credentialIssuanceConfig/{key}"));
    }
}

#[test]
fn a_required_claim_must_be_there_with_its_value_and_any_issuer_is_warned_of() {
    let claims = json!([{"claimName": "class"}, {"claimName": "level", "expectedValue": 5}]);
    let blueprint = compile_actions(
        json!([{"id": 1, "sender": "ann", "credentialRequirements": [{"type": "L", "requiredClaims": claims}]}]),
    )
    .unwrap();
    let unmet = |claims: &str| blueprint.requirements(1)[0].unmet_claim(&View::from_bytes(claims.as_bytes()).unwrap());
    assert_eq!(unmet(r#"{"/class": "A", "/level": 5.0}"#), None);
    assert_eq!(unmet(r#"{"/class": "A", "/level": "5"}"#), Some("level"));
    assert_eq!(unmet(r#"{"/class": "A", "/level": 5.00000000000000000001}"#), Some("level"));
    assert_eq!(unmet(r#"{"/class": "A", "/level": 50}"#), Some("level"));
    assert_eq!(unmet(r#"{"/class": null, "/level": 5}"#), Some("class"));
    assert!(blueprint.warnings().iter().any(|warning| warning.code == "any-issuer"));
}

#[test]
fn expiry_counts_by_the_calendar() {
    const DAY_MS: u64 = 86_400_000;
    assert_eq!(expiry_ms(0, "P1095D"), Some(1095 * DAY_MS));
    assert_eq!(expiry_ms(31 * DAY_MS, "P1MT2S"), Some((31 + 28) * DAY_MS + 2_000));
    assert!(expiry_ms(0, "P19000Y") > expiry_ms(0, "P7000Y"));
}
