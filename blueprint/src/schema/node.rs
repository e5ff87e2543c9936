//! A schema once compiled: subschemas in a list, which refer to each other by position.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::assertion::Assertion;
use super::pattern::Pattern;

pub(super) type NodeId = usize;

#[derive(Debug)]
pub(super) struct Node {
    pub(super) resource: usize,
    pub(super) keywords: Vec<Keyword>,
}

/// A subschema with an `$id` of its own, or the root.
#[derive(Debug, Default)]
pub(super) struct Resource {
    /// A `$recursiveAnchor` is filed under the empty name.
    pub(super) dynamic_anchors: BTreeMap<String, NodeId>,
}

#[derive(Debug)]
pub(super) enum Keyword {
    Assert(Assertion),
    /// Keys that must be present: always, or only when the key `given` is.
    Required {
        given: Option<String>,
        keys: Vec<String>,
    },
    Ref {
        target: NodeId,
        dynamic_anchor: Option<String>,
    },
    AllOf(Vec<NodeId>),
    AnyOf(Vec<NodeId>),
    OneOf(Vec<NodeId>),
    Not(NodeId),
    If {
        condition: NodeId,
        then: Option<NodeId>,
        otherwise: Option<NodeId>,
    },
    Dependent {
        given: String,
        schema: NodeId,
    },
    Properties(Box<Properties>),
    PropertyNames(NodeId),
    Items {
        prefix: Vec<NodeId>,
        rest: Option<NodeId>,
    },
    Contains {
        schema: NodeId,
        min: u64,
        max: u64,
        evaluates: bool,
    },
    UnevaluatedProperties(NodeId),
    UnevaluatedItems(NodeId),
}

#[derive(Debug, Default)]
pub(super) struct Properties {
    pub(super) named: BTreeMap<String, NodeId>,
    pub(super) patterns: Vec<(Arc<Pattern>, NodeId)>,
    pub(super) additional: Option<NodeId>,
}

impl Keyword {
    /// The subschemas that apply to the same value as the keyword does.
    pub(super) fn in_place(&self) -> Vec<NodeId> {
        match self {
            Self::Ref { target: schema, .. } | Self::Not(schema) | Self::Dependent { schema, .. } => vec![*schema],
            Self::AllOf(schemas) | Self::AnyOf(schemas) | Self::OneOf(schemas) => schemas.clone(),
            Self::If { condition, then, otherwise } => {
                [Some(*condition), *then, *otherwise].into_iter().flatten().collect()
            }
            _ => Vec::new(),
        }
    }
}
