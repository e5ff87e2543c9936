//! Identifiers, anchors and references. Nothing is ever fetched.

use std::collections::BTreeMap;

use referencing::{meta, uri};
use serde_json::Value;

use super::compiler::{Compiler, invalid};
use super::node::{Keyword, NodeId, Resource};
use crate::finding::{Finding, Quoted};
use crate::json;
use crate::limits::MAX_URI_BYTES;
use crate::pointer::{self, Path};

/// The address of a schema that gives itself none.
pub(super) const DEFAULT_BASE: &str = "json-schema:///";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Draft {
    V4,
    V6,
    V7,
    V2019,
    V2020,
}

impl Draft {
    pub(super) fn id_keyword(self) -> &'static str {
        if self == Self::V4 { "id" } else { "$id" }
    }
}

/// The resource that a subschema belongs to, and the draft in force there.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) resource: usize,
    pub(super) draft: Draft,
}

#[derive(Default)]
pub(super) struct Index<'v> {
    /// Keyed by address and never iterated, so addresses cannot reach a result.
    nodes: BTreeMap<*const Value, NodeId>,
    /// In step with the resources of the schema.
    roots: Vec<Root<'v>>,
    by_uri: BTreeMap<String, usize>,
    anchors: BTreeMap<(usize, String), NodeId>,
    unresolved: Vec<Reference<'v>>,
}

struct Root<'v> {
    uri: String,
    value: &'v Value,
    draft: Draft,
    path: String,
}

struct Reference<'v> {
    from: NodeId,
    resource: usize,
    text: &'v str,
    dynamic: bool,
    path: String,
}

impl Index<'_> {
    /// Records that `value` is the node `id`, or returns the node that it already is.
    pub(super) fn claim(&mut self, value: &Value, id: NodeId) -> Option<NodeId> {
        Some(*self.nodes.entry(value).or_insert(id)).filter(|known| *known != id)
    }
}

impl<'v> Compiler<'v, '_> {
    /// Compiles a whole document, and returns its resource.
    pub(super) fn document(&mut self, value: &'v Value, uri: &str, path: &Path<'_>) -> Result<usize, Finding> {
        let draft = draft_of(value, path)?.unwrap_or(Draft::V2020);
        let uri = if uri.is_empty() { DEFAULT_BASE } else { uri };
        let resource = self.add_resource(uri.to_owned(), value, draft, path)?;
        let root = self.node(value, Place { resource, draft }, path)?;
        Ok(self.schema.nodes.get(root).map_or(resource, |node| node.resource))
    }

    fn add_resource(&mut self, uri: String, value: &'v Value, draft: Draft, path: &Path<'_>) -> Result<usize, Finding> {
        let resource = self.schema.resources.len();
        if self.index.by_uri.insert(uri.clone(), resource).is_some() {
            return Err(invalid(path, format_args!("two subschemas have the id {}", Quoted(&uri))));
        }
        let root = Root { uri, value, draft, path: path.to_string() };
        self.spend(16 + root.path.len() / 4, path)?;
        self.schema.resources.push(Resource::default());
        self.index.roots.push(root);
        Ok(resource)
    }

    /// Files the `$id` and the anchors of a subschema, and returns where it stands.
    pub(super) fn identify(
        &mut self,
        id: NodeId,
        value: &'v Value,
        outer: Place,
        path: &Path<'_>,
    ) -> Result<Place, Finding> {
        let draft = draft_of(value, path)?.unwrap_or(outer.draft);
        let mut place = Place { draft, ..outer };
        let id_keyword = draft.id_keyword();
        let hidden_by_ref = draft <= Draft::V7 && value.get("$ref").is_some();
        if let Some(text) = text_of(value, id_keyword, path)?.filter(|_| !hidden_by_ref) {
            let (uri, anchor) = self.absolute(outer.resource, text, &path.key(id_keyword))?;
            if self.index.roots.get(outer.resource).is_some_and(|root| root.uri != uri) {
                place.resource = self.add_resource(uri, value, draft, path)?;
            }
            if !anchor.is_empty() {
                self.index.anchors.insert((place.resource, anchor), id);
            }
        }
        let recursive =
            (draft == Draft::V2019 && value.get("$recursiveAnchor") == Some(&Value::Bool(true))).then_some("");
        let dynamic = text_of(value, "$dynamicAnchor", path)?.or(recursive);
        for name in text_of(value, "$anchor", path)?.into_iter().chain(dynamic) {
            self.index.anchors.insert((place.resource, name.to_owned()), id);
        }
        if let (Some(name), Some(resource)) = (dynamic, self.schema.resources.get_mut(place.resource)) {
            resource.dynamic_anchors.insert(name.to_owned(), id);
        }
        Ok(place)
    }

    /// Notes a reference, to be resolved once every id is known.
    pub(super) fn refer(
        &mut self,
        from: NodeId,
        text: &'v str,
        dynamic: bool,
        place: Place,
        path: &Path<'_>,
    ) -> Result<(), Finding> {
        let reference = Reference { from, resource: place.resource, text, dynamic, path: path.to_string() };
        self.spend(16 + reference.path.len() / 4, path)?;
        self.index.unresolved.push(reference);
        Ok(())
    }

    pub(super) fn resolve_references(&mut self) -> Result<(), Finding> {
        while let Some(reference) = self.index.unresolved.pop() {
            let keyword = self.resolve(&reference)?;
            if let Some(node) = self.schema.nodes.get_mut(reference.from) {
                // First, because the `unevaluated` keywords must stay last.
                node.keywords.insert(0, keyword);
            }
        }
        Ok(())
    }

    fn resolve(&mut self, reference: &Reference<'v>) -> Result<Keyword, Finding> {
        let path = &Path::At(&reference.path);
        let shown = Quoted(reference.text);
        let (uri, fragment) = self.absolute(reference.resource, reference.text, path)?;
        let resource = match (self.index.by_uri.get(&uri), meta_schema(&uri)) {
            (Some(resource), _) => *resource,
            (None, Some(document)) => {
                self.spend(json::size(document), path)?;
                self.document(document, &uri, path)?
            }
            (None, None) => {
                return Err(invalid(
                    path,
                    format_args!("{shown} is outside this schema, and nothing is fetched: copy it into `$defs`"),
                ));
            }
        };
        let dangling = || invalid(path, format_args!("{shown} points at nothing in this schema"));
        let target = if fragment.is_empty() || fragment.starts_with('/') {
            let root = self.index.roots.get(resource).ok_or_else(dangling)?;
            let value = pointer::follow(root.value, pointer::keys(&fragment)).ok_or_else(dangling)?;
            let (place, target_path) = (Place { resource, draft: root.draft }, format!("{}{fragment}", root.path));
            self.node(value, place, &Path::At(&target_path))?
        } else {
            *self.index.anchors.get(&(resource, fragment.clone())).ok_or_else(dangling)?
        };
        let anchored = self.schema.resources.get(resource).and_then(|resource| resource.dynamic_anchors.get(&fragment));
        Ok(Keyword::Ref {
            target,
            dynamic_anchor: (reference.dynamic && anchored == Some(&target)).then_some(fragment),
        })
    }

    /// Resolves `text` against the address of a resource, into an address and a decoded fragment.
    fn absolute(&mut self, resource: usize, text: &str, path: &Path<'_>) -> Result<(String, String), Finding> {
        let malformed =
            || invalid(path, format_args!("{} is not a URI of at most {MAX_URI_BYTES} bytes", Quoted(text)));
        let base = self.index.roots.get(resource).map_or(DEFAULT_BASE, |root| &root.uri);
        let (address, fragment) = text.split_once('#').unwrap_or((text, ""));
        let uri = match address {
            _ if text.len() > MAX_URI_BYTES => None,
            "" => Some(base.to_owned()),
            _ => uri::from_str(base)
                .and_then(|base| uri::resolve_against(&base.borrow(), address))
                .ok()
                .map(|uri| uri.into_string()),
        };
        let uri = uri.filter(|uri| uri.len() <= MAX_URI_BYTES).ok_or_else(malformed)?;
        self.spend(16 + (uri.len() + text.len()) / 2, path)?;
        Ok((uri, pointer::decode_fragment(fragment).ok_or_else(malformed)?.into_owned()))
    }
}

pub(super) fn text_of<'v>(schema: &'v Value, keyword: &str, path: &Path<'_>) -> Result<Option<&'v str>, Finding> {
    let text = |value: &'v Value| value.as_str().ok_or_else(|| invalid(&path.key(keyword), "must be a string"));
    schema.get(keyword).map(text).transpose()
}

pub(super) fn draft_of(schema: &Value, path: &Path<'_>) -> Result<Option<Draft>, Finding> {
    let Some(uri) = text_of(schema, "$schema", path)? else { return Ok(None) };
    Ok(Some(match official_name(uri.trim_end_matches('#')) {
        Some("draft-04/schema") => Draft::V4,
        Some("draft-06/schema") => Draft::V6,
        Some("draft-07/schema") => Draft::V7,
        Some("draft/2019-09/schema") => Draft::V2019,
        Some("draft/2020-12/schema" | "schema") => Draft::V2020,
        _ => {
            let message = format!("{} is not draft 4, 6, 7, 2019-09 or 2020-12, and nothing is fetched", Quoted(uri));
            return Err(invalid(&path.key("$schema"), message));
        }
    }))
}

fn official_name(uri: &str) -> Option<&str> {
    uri.strip_prefix("https://json-schema.org/").or_else(|| uri.strip_prefix("http://json-schema.org/"))
}

pub(super) fn meta_schema(uri: &str) -> Option<&'static Value> {
    Some(match official_name(uri)? {
        "draft-04/schema" => &meta::DRAFT4,
        "draft-06/schema" => &meta::DRAFT6,
        "draft-07/schema" => &meta::DRAFT7,
        "draft/2019-09/schema" => &meta::DRAFT201909,
        "draft/2019-09/meta/applicator" => &meta::DRAFT201909_APPLICATOR,
        "draft/2019-09/meta/content" => &meta::DRAFT201909_CONTENT,
        "draft/2019-09/meta/core" => &meta::DRAFT201909_CORE,
        "draft/2019-09/meta/format" => &meta::DRAFT201909_FORMAT,
        "draft/2019-09/meta/meta-data" => &meta::DRAFT201909_META_DATA,
        "draft/2019-09/meta/validation" => &meta::DRAFT201909_VALIDATION,
        "draft/2020-12/schema" => &meta::DRAFT202012,
        "draft/2020-12/meta/applicator" => &meta::DRAFT202012_APPLICATOR,
        "draft/2020-12/meta/content" => &meta::DRAFT202012_CONTENT,
        "draft/2020-12/meta/core" => &meta::DRAFT202012_CORE,
        "draft/2020-12/meta/format-annotation" => &meta::DRAFT202012_FORMAT_ANNOTATION,
        "draft/2020-12/meta/meta-data" => &meta::DRAFT202012_META_DATA,
        "draft/2020-12/meta/unevaluated" => &meta::DRAFT202012_UNEVALUATED,
        "draft/2020-12/meta/validation" => &meta::DRAFT202012_VALIDATION,
        _ => return None,
    })
}
