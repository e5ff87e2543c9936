//! Proving some fields of a view against its commitment.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::ReceiptError;
use crate::merkle::{self, Sibling};
use crate::{Digest, ViewSalts, merkle_root, view};

/// One field's way to the root of its view.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(super) struct FieldProof {
    /// The field's name in its own tree: a pointer at the top of the view, and a key inside an object.
    name: String,
    /// The field's salt, and then those of all inside it, depth first.
    salts: Vec<Digest>,
    path: Vec<Sibling>,
    /// The objects that hold it, innermost first.
    parents: Vec<Parent>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Parent {
    name: String,
    salt: Digest,
    path: Vec<Sibling>,
}

/// The proven values by pointer, and their proofs in the same order.
pub(super) type Proofs = (Map<String, Value>, Vec<FieldProof>);

/// Proves the fields at or under `pointers`, or all of them if there are none. Also returns the view's own salt.
pub(super) fn prove(
    fields: &[(&str, &Value)],
    salts: &ViewSalts,
    pointers: &[String],
) -> Result<(Digest, Proofs), ReceiptError> {
    let next_salt = &mut salts.sequence();
    let salt = next_salt();
    let everything = [String::new()];
    let (_, found) = walk(fields, None, if pointers.is_empty() { &everything } else { pointers }, next_salt);
    let mut proofs = Proofs::default();
    for (value, proof) in found {
        // A wallet that plays two participants can have a field twice: whole, and by a nested pointer.
        if !proofs.0.contains_key(&proof.pointer()) {
            proofs.0.insert(proof.pointer(), value.clone());
            proofs.1.push(proof);
        }
    }
    match pointers.iter().find(|pointer| {
        !proofs.0.keys().any(|proven| is_within(proven, pointer) || is_inside(proofs.0.get(proven), proven, pointer))
    }) {
        Some(absent) => Err(ReceiptError::NotDisclosed(absent.clone())),
        None => Ok((salt, proofs)),
    }
}

/// Hashes one tree, and proves as far as its root the wanted fields in it.
fn walk<'v>(
    fields: &[(&str, &'v Value)],
    parent: Option<&str>,
    wanted: &[String],
    next_salt: &mut dyn FnMut() -> Digest,
) -> (Digest, Vec<(&'v Value, FieldProof)>) {
    let (mut leaves, mut places, mut found) = (Vec::new(), Vec::new(), Vec::new());
    for (place, (name, value)) in fields.iter().enumerate() {
        let pointer = parent.map_or_else(|| (*name).to_owned(), |parent| child_pointer(parent, name));
        let mut inside = Vec::new();
        if wanted.iter().any(|wanted| is_within(&pointer, wanted)) {
            let mut salts = Vec::new();
            leaves.push(view::leaf(name, value, &mut || *salts.push_mut(next_salt())));
            inside
                .push((*value, FieldProof { name: (*name).to_owned(), salts, path: Vec::new(), parents: Vec::new() }));
        } else if let Some(object) =
            value.as_object().filter(|_| wanted.iter().any(|wanted| is_within(wanted, &pointer)))
        {
            let (salt, children) =
                (next_salt(), Vec::from_iter(object.iter().map(|(name, value)| (name.as_str(), value))));
            let root;
            (root, inside) = walk(&children, Some(&pointer), wanted, next_salt);
            leaves.push(view::object_leaf(&salt, name, &root));
            inside
                .iter_mut()
                .for_each(|(_, proof)| proof.parents.push(Parent { name: (*name).to_owned(), salt, path: Vec::new() }));
        } else {
            leaves.push(view::leaf(name, value, next_salt));
        }
        if !inside.is_empty() {
            places.push(place);
            found.push(inside);
        }
    }
    for (inside, path) in found.iter_mut().zip(merkle::paths(&leaves, &places)) {
        for (_, proof) in inside {
            *proof.parents.last_mut().map_or(&mut proof.path, |parent| &mut parent.path) = path.clone();
        }
    }
    (merkle_root(&leaves), found.into_iter().flatten().collect())
}

/// Checks that each of `values`, under its pointer, is in the view that `commitment` is to.
pub(super) fn check(
    values: &Map<String, Value>,
    proofs: &[FieldProof],
    salt: &Digest,
    commitment: &Digest,
) -> Result<(), ReceiptError> {
    if values.len() != proofs.len() {
        return Err(ReceiptError::FieldCount);
    }
    let mut proven = std::collections::BTreeSet::new();
    for proof in proofs {
        let pointer = proof.pointer();
        let root = values.get(&pointer).and_then(|value| proof.root(value));
        if root.map(|root| view::root(salt, &root)) != Some(*commitment) || !proven.insert(pointer.clone()) {
            return Err(ReceiptError::Field(pointer));
        }
    }
    Ok(())
}

impl FieldProof {
    fn pointer(&self) -> String {
        let mut names = self.parents.iter().rev().map(|parent| &parent.name).chain([&self.name]);
        let top = names.next().cloned().unwrap_or_default();
        names.fold(top, |parent, name| parent + "/" + &escape(name))
    }

    fn root(&self, value: &Value) -> Option<Digest> {
        let (mut salts, mut used) = (self.salts.iter().copied(), 0);
        let leaf = view::leaf(&self.name, value, &mut || {
            used += 1;
            salts.next().unwrap_or_default()
        });
        let climb = |root, parent: &Parent| {
            merkle::root_by_path(&view::object_leaf(&parent.salt, &parent.name, &root), &parent.path)
        };
        (used == self.salts.len()).then(|| self.parents.iter().fold(merkle::root_by_path(&leaf, &self.path), climb))
    }
}

fn child_pointer(parent: &str, key: &str) -> String {
    format!("{parent}/{}", escape(key))
}

fn escape(key: &str) -> String {
    key.replace('~', "~0").replace('/', "~1")
}

fn is_within(pointer: &str, outer: &str) -> bool {
    pointer.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

/// Whether `pointer` names something in the value that is proven, whole, at `proven`.
fn is_inside(value: Option<&Value>, proven: &str, pointer: &str) -> bool {
    is_within(pointer, proven)
        && value.zip(pointer.strip_prefix(proven)).is_some_and(|(value, rest)| value.pointer(rest).is_some())
}
