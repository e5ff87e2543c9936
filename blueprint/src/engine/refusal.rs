//! Why an action was not taken.

use std::fmt;

use crate::finding::Finding;

/// A refused action or rejection. It is the same on every node, small, and shows no value from the state.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub struct Refusal {
    /// The kind of fault.
    pub kind: RefusalKind,
    /// One or more. Paths point into the payload, and are empty where the fault lies elsewhere.
    pub findings: Vec<Finding>,
    /// The steps of schemas and logic that were spent on finding it.
    pub work: usize,
}

/// The kinds of [`Refusal`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RefusalKind {
    /// The action is unknown, waiting or not in turn, or the instance has ended.
    NotOpen,
    /// The payload or the reason is not what the action takes.
    InvalidData,
    /// A limit of size or a budget of work was passed.
    TooLarge,
    /// The action has no `rejectionConfig`.
    NotRejectable,
    /// A routing condition could not be evaluated.
    ConditionFailed,
}

impl Refusal {
    pub(super) fn new(kind: RefusalKind, code: &str, path: &str, message: impl fmt::Display) -> Self {
        Self::of(kind, vec![Finding::new(code, path, message)])
    }

    pub(super) fn of(kind: RefusalKind, findings: Vec<Finding>) -> Self {
        Self { kind, findings, work: 0 }
    }

    pub(super) fn too_large(message: impl fmt::Display) -> Self {
        Self::new(RefusalKind::TooLarge, "limit", "", message)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut findings = self.findings.iter().enumerate();
        findings.try_for_each(|(index, finding)| write!(f, "{}{finding}", if index == 0 { "" } else { "; " }))
    }
}
