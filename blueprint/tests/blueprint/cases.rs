//! The outside test sets, which stand beside the checkout.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

/// A folder of `../shared/cases`, or `None` after saying that the test is skipped.
pub(crate) fn folder(name: &str) -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/cases").join(name);
    if !folder.is_dir() {
        println!("skipped: ../shared/cases/{name} is absent");
    }
    folder.is_dir().then_some(folder)
}

/// The JSON files in and below a folder, each with its name within it.
pub(crate) fn files(folder: &Path) -> Vec<(String, Vec<u8>)> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let name = path.file_name().unwrap().to_str().unwrap();
        if path.is_dir() {
            found.extend(files(&path).into_iter().map(|(inner, bytes)| (format!("{name}/{inner}"), bytes)));
        } else if name.ends_with(".json") {
            found.push((name.to_owned(), fs::read(&path).unwrap()));
        }
    }
    found.sort();
    found
}

pub(crate) fn parse(bytes: &[u8]) -> Value {
    serde_json::from_slice(bytes).unwrap()
}
