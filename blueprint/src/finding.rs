//! What is wrong, and where.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::pointer::Path;

/// The most characters of outside text that a message repeats.
const MAX_QUOTED_CHARS: usize = 80;

/// An error or a warning about one place in a blueprint or a payload.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Finding {
    /// A stable name for the kind of finding. `docs/blueprints.md` lists them.
    pub code: String,
    /// A JSON Pointer to the place.
    pub path: String,
    /// The cause, and what to change.
    pub message: String,
}

impl Finding {
    pub(crate) fn new(code: &str, path: impl fmt::Display, message: impl fmt::Display) -> Self {
        Self { code: code.to_owned(), path: path.to_string(), message: message.to_string() }
    }
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.path.is_empty() { f.write_str(&self.message) } else { write!(f, "{}: {}", self.path, self.message) }
    }
}

/// A list that keeps only its first findings, so that no input can make a long report.
#[derive(Clone, Debug)]
pub(crate) struct Findings {
    list: Vec<Finding>,
    limit: usize,
}

impl Findings {
    pub(crate) fn up_to(limit: usize) -> Self {
        Self { list: Vec::new(), limit }
    }

    pub(crate) fn add(&mut self, code: &str, path: &Path<'_>, message: impl fmt::Display) {
        if !self.is_full() {
            self.list.push(Finding::new(code, path, message));
        }
    }

    pub(crate) fn push(&mut self, finding: Finding) {
        if !self.is_full() {
            self.list.push(finding);
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.list.len() >= self.limit
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub(crate) fn into_vec(self) -> Vec<Finding> {
        self.list
    }

    pub(crate) fn into_result(self) -> Result<(), Vec<Finding>> {
        if self.is_empty() { Ok(()) } else { Err(self.list) }
    }
}

/// Outside text as a message shows it: in backticks, cut short, with no control characters.
pub(crate) struct Quoted<'a>(pub(crate) &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut chars = self.0.chars().map(|c| if c.is_control() { char::REPLACEMENT_CHARACTER } else { c });
        let shown: String = chars.by_ref().take(MAX_QUOTED_CHARS).collect();
        write!(f, "`{shown}{}`", if chars.next().is_some() { "…" } else { "" })
    }
}
