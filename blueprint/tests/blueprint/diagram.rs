//! The Mermaid flowchart.

use serde_json::{Value, json};

use crate::instance::compile_actions;

fn lines(actions: Value) -> Vec<String> {
    compile_actions(actions).unwrap().mermaid().to_string().lines().skip(1).map(|line| line.trim().to_owned()).collect()
}

#[test]
fn routes_joins_ends_and_rejections_are_drawn() {
    let drawn = lines(json!([
        { "id": -1, "sender": "ann", "title": "Ask", "routes": [
            { "condition": { "var": "a" }, "description": "both", "nextActionIds": [5, 6] }, { "nextActionIds": [] }] },
        { "id": 5, "sender": "bob", "condition": { "if": [{ "var": "a" }, "ann", null] }, "rejectionConfig": { "targetActionId": -1 } },
        { "id": 6, "sender": "cyd", "routes": [{ "condition": { "var": "a" }, "nextActionIds": [7] }] },
        { "id": 7, "sender": "ann", "requiredPriorActions": [5, 6], "rejectionConfig": { "isTerminal": true } },
    ]));
    let expected = [
        r#"a0["-1: Ask<br/>ann"]"#,
        r#"a1["5<br/>bob"]"#,
        r#"a2["6<br/>cyd"]"#,
        r#"a3{{"7<br/>ann"}}"#,
        "begin([Start]) --> a0",
        r#"a0 -->|"both"| a1"#,
        r#"a0 -->|"both"| a2"#,
        r#"a0 -->|"otherwise"| done([End])"#,
        "a1 --> a3",
        "a1 --> done([End])",
        "a1 -.->|reject| a0",
        "a2 --> a3",
        r#"a2 -->|"no route matches"| done([End])"#,
        "a3 --> done([End])",
        "a3 -.->|reject| rejected([Rejected])",
    ];
    assert_eq!(drawn, expected);
}

#[test]
fn a_title_cannot_become_syntax() {
    let drawn = lines(json!([{ "id": 1, "sender": "ann", "title": "é\"]\nclick <b>`*#;%% direction LR" }]));
    assert_eq!(drawn[0], r#"a0["1: é#34;#93; click #60;b#62;#96;#42;#35;#59;#37;#37; direction#32;LR<br/>ann"]"#);
}
