//! A party's views of several steps, merged.

use docketd_blueprint::{MergedView, View, json};
use serde_json::{Value, json};

fn merge(views: impl IntoIterator<Item = Value>) -> (Value, bool) {
    let mut merged = MergedView::default();
    for view in views {
        merged.add(&View::from_bytes(view.to_string().as_bytes()).unwrap()).unwrap();
    }
    (json::parse(&merged.to_bytes()).unwrap(), merged.is_truncated())
}

#[test]
fn nested_fields_add_up_and_a_whole_field_replaces_them() {
    let views = [json!({"/a/x": 1, "/b/x": 1, "/q\"~1": 0}), json!({"/a/y": 2, "/a/z": 3, "/b": {"y": 2}})];
    assert_eq!(merge(views), (json!({"a": {"x": 1, "y": 2, "z": 3}, "b": {"y": 2}, "q\"/": 0}), false));
    assert_eq!(merge([]), (json!({}), false));
}

#[test]
fn past_the_limit_the_oldest_fields_are_left_out_and_that_is_said() {
    let large = "x".repeat(1_000_000);
    assert!(!merge((0..40).map(|_| json!({"/same": large}))).1);
    let (data, is_truncated) = merge((0..20).map(|step| json!({format!("/step{step}"): large})));
    let kept: Vec<_> = data.as_object().unwrap().keys().cloned().collect();
    assert_eq!((kept, is_truncated), ((4..20).map(|step| format!("step{step}")).collect(), true));
}
