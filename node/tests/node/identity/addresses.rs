//! Looking up postcodes, against stand-ins that answer as the two services document.

use serde_json::{Value, json};

use super::site::{Site, post};
use super::stand_in::StandIn;
use crate::network::read;
use crate::problem;

#[test]
fn a_lookup_prefers_whole_addresses_is_cached_and_outlives_both_services() {
    let places = StandIn::start(|asked| {
        let point = |uprn: Value| json!({ "DPA": { "UPRN": uprn, "ADDRESS": "FLAT 2, 10, HIGH STREET", "SUB_BUILDING_NAME": "FLAT 2", "BUILDING_NUMBER": "10", "THOROUGHFARE_NAME": "HIGH STREET", "POST_TOWN": "LEEDS" } });
        match asked.field("postcode").unwrap().as_str() {
            "LS1 1AA" => (
                200,
                json!({ "header": { "totalresults": 2 }, "results": [point(json!("100")), point(json!(101))] })
                    .to_string(),
            ),
            "LS1 9ZZ" => (200, json!({ "header": { "totalresults": 0 } }).to_string()),
            _ => (401, json!({ "fault": { "faultstring": "Invalid ApiKey" } }).to_string()),
        }
    });
    let postcodes = StandIn::start(|asked| {
        match asked.url.path() {
        "/postcodes/GY1%201AA" => (200, json!({ "status": 200, "result": { "admin_district": null, "country": "Channel Islands", "latitude": null } }).to_string()),
        "/postcodes/ZZ9%209ZZ" => (404, json!({ "status": 404, "error": "Postcode not found" }).to_string()),
        _ => (200, "<html>".to_owned()),
    }
    });
    let site = Site::start(&[
        ("addresses.postcodes_io", "true"),
        ("addresses.postcodes_io_url", &postcodes.url),
        ("addresses.os_places_key", "secret-key"),
        ("addresses.os_places_url", &places.url),
    ]);
    let look_up = |postcode: &str| post(&site.root, "/api/address-lookup/postcode", json!({ "postcode": postcode }));

    let found = look_up(" ls11aa");
    let [first, second] = [0, 1].map(|place| &found["candidates"][place]);
    assert_eq!(
        [&first["line1"], &first["line2"], &first["uprn"], &second["uprn"]],
        ["FLAT 2", "10 HIGH STREET", "100", "101"]
    );
    assert_eq!((look_up("LS1 1AA"), places.asked().len()), (found, 1));
    assert_eq!(look_up("LS1 9ZZ")["isValid"], false);

    let area = look_up("GY1 1AA");
    assert_eq!(
        (&area["provider"], &area["isValid"], &area["metadata"]["town"]),
        (&json!("postcodes.io"), &json!(true), &Value::Null)
    );
    assert_eq!(
        [look_up("ZZ9 9ZZ")["isValid"].clone(), look_up("M1 1AA")["isValid"].clone()],
        [json!(false), Value::Null]
    );
    assert_eq!(read(&site.root, "/api/address-lookup/providers")["items"][1]["available"], false);
    problem::expect_at(
        &site.root.post("/api/address-lookup/postcode", &json!({ "postcode": "../x/y" })).unwrap(),
        400,
        "/postcode",
        "UK postcode",
    );
    assert!(site.log().contains("os-places answered 401") && !site.log().contains("secret-key"));
}
