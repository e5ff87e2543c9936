//! Changing one value of a JSON text, at any depth.

use rand::RngExt;
use rand::rngs::StdRng;
use serde_json::Value;

use super::{change_bytes, copies, pick};

const EDGES: &str = r##"[null, true, 0, -1, 0.5, -0.0, 1e308, -1e308, 1e-320, 4294967296, 9223372036854775807,
    -9223372036854775808, 18446744073709551615, "", "#", "/", "/*", "0", "é", "${a}", [], {}, [[]], {"": null}]"##;

pub(super) fn change(input: &[u8], rng: &mut StdRng) -> Option<Vec<u8>> {
    let mut root: Value = serde_json::from_slice(input).ok()?;
    let mut places = Vec::new();
    list_places(&root, String::new(), &mut places);
    let other_place = pick(rng, &places);
    let (other_key, other) = (other_place.rsplit('/').next()?, root.pointer(other_place)?.clone());
    let value = root.pointer_mut(pick(rng, &places).as_str())?;
    match (rng.random_range(0..5), value) {
        (0, value) => *value = other,
        (1 | 2, Value::String(text)) => *text = String::from_utf8_lossy(&change_bytes(text.as_bytes(), rng)).into(),
        (1, Value::Array(items)) => drop(items.pop()),
        (2, Value::Array(items)) if !items.is_empty() => {
            let item = pick(rng, items).clone();
            items.extend(vec![item.clone(); copies(item.to_string().len(), rng) - 1]);
        }
        (1, Value::Object(members)) => members.retain(|_, _| rng.random_bool(0.7)),
        (2 | 3, Value::Object(members)) => drop(members.insert(other_key.to_owned(), other)),
        (_, value) => *value = pick(rng, &serde_json::from_str::<Vec<Value>>(EDGES).unwrap()).clone(),
    }
    Some(root.to_string().into_bytes())
}

fn list_places(value: &Value, at: String, places: &mut Vec<String>) {
    for (index, item) in value.as_array().into_iter().flatten().enumerate() {
        list_places(item, format!("{at}/{index}"), places);
    }
    for (key, member) in value.as_object().into_iter().flatten() {
        list_places(member, format!("{at}/{}", key.replace('~', "~0").replace('/', "~1")), places);
    }
    places.push(at);
}
