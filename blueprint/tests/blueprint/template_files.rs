//! Templates as files to store, before any rendering.

use docketd_blueprint::Template;
use serde_json::{Value, json};

use crate::instance::places;

fn read(file: Value) -> Result<Template, Vec<String>> {
    Template::read(file.to_string().as_bytes()).map_err(|findings| places(&findings))
}

#[test]
fn a_template_is_described_without_being_rendered() {
    let template = read(json!({
        "Title": "Loan", "Description": "Lends", "Category": "finance", "Tags": ["a", "b"],
        "ParameterSchema": { "required": ["Cap", "rate"], "properties": { "Cap": { "type": "number" } } },
        "DefaultParameters": { "rate": 2 },
        "Examples": [{ "Name": "Small", "Parameters": { "Cap": 5 } }],
        "Template": { "Title": "Up to ${Cap}" },
    }))
    .unwrap();
    assert_eq!([template.title(), template.description(), template.category()], ["Loan", "Lends", "finance"]);
    assert_eq!(template.tags().collect::<Vec<_>>(), ["a", "b"]);
    assert_eq!(template.parameter_schema(), Some(&template.json()["parameterSchema"]));
    assert_eq!(Template::read(&template.to_bytes()).unwrap(), template);

    let example = template.examples().next().unwrap();
    assert_eq!((example.name, template.render(Some(example.parameters)).unwrap().title()), ("Small", "Up to 5"));
    let check = |given: Value| template.check_parameters(given.as_object().unwrap()).map_err(|found| places(&found));
    assert_eq!(check(json!({ "Cap": 1 })), Ok(()));
    assert_eq!(check(json!({ "Cap": "high" })).unwrap_err(), ["schema /Cap"]);
}

#[test]
fn what_is_wrong_around_the_blueprint_is_found_on_reading() {
    assert_eq!(read(json!({ "actions": [] })).unwrap_err(), ["missing-field /template"]);
    let wrong = json!({ "template": {}, "tags": [1], "examples": [{ "parameters": 3 }], "parameterSchema": { "type": "text" } });
    let expected =
        ["invalid-field /tags", "invalid-field /examples/0/parameters", "invalid-schema /parameterSchema/type"];
    assert_eq!(read(wrong).unwrap_err(), expected);
}
