//! Storing and rendering templates.

use serde_json::{Value, json};

use crate::designer::{colleague, delete, draft, listed, order, outsider, post, put};
use crate::network::{Network, read};
use crate::problem;

const EVALUATE: &str = "/api/templates/evaluate";

fn template() -> Value {
    let mut blueprint = order("Order from ${shop}", 0);
    blueprint["actions"][0]["calculations"]["total"]["*"][1] = json!({ "$eval": "price" });
    json!({
        "id": "shop-order",
        "title": "Shop order",
        "category": "Trade",
        "tags": ["retail"],
        "parameterSchema": {
            "required": ["shop"],
            "properties": { "shop": { "type": "string" }, "price": { "type": "integer", "minimum": 1 } },
        },
        "defaultParameters": { "price": 2 },
        "template": blueprint,
    })
}

#[test]
fn a_template_is_stored_found_replaced_and_deleted() {
    let network = Network::start(1);
    let (admin, path) = (&network.admins[0], "/api/templates/shop-order");
    assert_eq!(post(admin, "/api/templates", &template())["id"], "shop-order");
    assert_eq!(read(admin, path), template());

    // A second file with that id replaces nothing.
    let mut changed = template();
    (changed["title"], changed["category"]) = (json!("Wholesale order"), json!("Bulk"));
    let second = post(admin, "/api/templates", &changed)["id"].clone();
    assert_eq!(read(admin, &format!("/api/templates/{}", second.as_str().unwrap()))["id"], second);
    assert_eq!(listed(admin, "/api/templates?category=trade", "id"), json!(["shop-order"]));
    assert_eq!(listed(admin, "/api/templates?search=RETAIL+wholesale", "id"), json!([second]));

    let mut broken = template();
    broken["parameterSchema"]["required"] = json!(7);
    problem::expect_at(&put(admin, path, &broken), 400, "/parameterSchema/required", "");
    problem::expect_at(&admin.post("/api/templates", &order("Plain", 1)).unwrap(), 400, "/template", "missing");
    let outsider = outsider(admin);
    problem::expect(&outsider.post(EVALUATE, &json!({ "templateId": "shop-order" })).unwrap(), 404);
    assert_eq!(listed(&outsider, "/api/templates", "id"), json!([]));
    for (user, status) in [(colleague(admin, "Member"), 403), (outsider, 404)] {
        problem::expect(&put(&user, path, &changed), status);
        problem::expect(&delete(&user, path), status);
    }
    assert_eq!(read(admin, path), template());

    assert_eq!(put(admin, path, &changed).status, 200);
    assert_eq!(read(admin, path), changed);
    assert_eq!(delete(admin, path).status, 204);
    problem::expect(&admin.get(path).unwrap(), 404);
    assert_eq!(listed(admin, "/api/templates", "id"), json!([second]));
}

#[test]
fn a_template_renders_with_good_parameters_and_names_bad_ones() {
    let network = Network::start(1);
    let admin = &network.admins[0];
    post(admin, "/api/templates", &template());
    for mut request in [json!({ "templateId": "shop-order" }), json!({ "template": template() })] {
        problem::expect_at(&admin.post(EVALUATE, &request).unwrap(), 400, "/parameters/shop", "required");
        for (parameters, place) in
            [(json!({ "shop": "Ada", "price": 0 }), "/parameters/price"), (json!([]), "/parameters")]
        {
            request["parameters"] = parameters;
            problem::expect_at(&admin.post(EVALUATE, &request).unwrap(), 400, place, "");
        }
        request["parameters"] = json!({ "shop": "Ada" });
        let rendered = post(admin, EVALUATE, &request);
        assert_eq!((&rendered["blueprint"], &rendered["isValid"]), (&order("Order from Ada", 2), &json!(true)));
        draft(admin, &rendered["blueprint"]);
    }
    problem::expect_at(&admin.post(EVALUATE, &json!({})).unwrap(), 400, "/templateId", "either");

    let check = |parameters| post(admin, "/api/templates/shop-order/validate", &json!({ "parameters": parameters }));
    assert_eq!(check(json!({ "shop": "Ada" }))["isValid"], true);
    assert_eq!(check(json!({ "shop": 7 }))["errors"][0]["path"], "/parameters/shop");

    let mut faulty = template();
    faulty["template"]["actions"][0]["sender"] = json!("${shop}");
    let rendered = post(admin, EVALUATE, &json!({ "template": faulty, "parameters": { "shop": "Ada" } }));
    assert_eq!((&rendered["isValid"], &rendered["errors"][0]["code"]), (&json!(false), &json!("unknown-sender")));
}
