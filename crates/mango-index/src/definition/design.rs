//! Indexes as a design document stores them:
//!
//! ```json
//! {"language": "query", "views": {"by-age": {
//!   "map": {"fields": {"age": "asc"}, "partial_filter_selector": {}},
//!   "reduce": "_count",
//!   "options": {"def": {"fields": ["age"]}}}}}
//! ```
//!
//! `map` is the definition, and `options.def` the request that made it. A field that is computed
//! has its definition in place of `"asc"`, and `map.include` lists the included fields.

use std::sync::Arc;

use chaise_document::Json;
use chaise_document::json::write_string;
use serde_json::{Map, Value, json};

use super::{Definition, IndexLimits};
use crate::computed::listed_item;
use crate::text::TextKind;

/// An index under the name that a design document gives it.
#[derive(Debug)]
pub struct NamedIndex {
    /// The whole id of the design document.
    pub design_id: String,
    /// Its name there.
    pub name: String,
    /// What it holds.
    pub definition: Arc<Definition>,
    /// The `def` of a listing.
    listed: Map<String, Value>,
}

impl NamedIndex {
    /// The index as `_index` lists it.
    pub fn to_value(&self) -> Value {
        json!({
            "ddoc": self.design_id,
            "name": self.name,
            "type": self.kind(),
            "partitioned": self.definition.is_partitioned,
            "def": self.listed,
        })
    }

    /// Its `type` in the API.
    pub fn kind(&self) -> &'static str {
        "json"
    }
}

/// How `_index` lists the order of ids, which every database has.
pub fn primary_index() -> Value {
    json!({"ddoc": null, "name": "_all_docs", "type": "special", "def": {"fields": [{"_id": "asc"}]}})
}

/// The whole id of the design document that users name with or without its prefix.
pub fn design_id(name: &str) -> String {
    ["_design/", name.strip_prefix("_design/").unwrap_or(name)].concat()
}

/// The indexes of a design document, by name. Replication can bring anything, so a view that is
/// no valid index is passed over.
pub fn indexes_of(
    design_id: &str,
    body: Json,
    is_partitioned_database: bool,
    limits: &IndexLimits,
) -> Vec<Arc<NamedIndex>> {
    let Some(views) = body.get("views").filter(|_| is_mango(body)) else { return Vec::new() };
    let is_partitioned = is_partitioned_database && partitioned_option(body).unwrap_or(true);
    let index = |(name, view): (Json, Json)| {
        let map = view.get("map")?;
        Some(Arc::new(NamedIndex {
            design_id: design_id.to_owned(),
            name: name.as_str()?.into_owned(),
            definition: Arc::new(Definition::parse(map, is_partitioned, limits).ok()?),
            listed: listed(map),
        }))
    };
    let mut indexes: Vec<_> = views.members().filter_map(index).collect();
    indexes.sort_by(|left, right| left.name.cmp(&right.name));
    indexes
}

/// The edit that takes indexes, each named by its type and name, out of a design document, given
/// with its `_id` and `_rev`. It is a deletion if nothing else is left.
pub fn without_indexes(document: Json, indexes: &[(&str, &str)]) -> Vec<u8> {
    let edited = indexes.iter().fold(document.bytes().to_vec(), |document, (kind, name)| {
        let (document, section) = (Json::new(&document), section_of(kind));
        let rest = with_member(document.get(section).unwrap_or(Json::new(b"{}")), name, None);
        with_member(document, section, (rest != b"{}").then_some(&rest))
    });
    let is_content = |(key, value): (Json, Json)| match key.escaped() {
        Some(b"_id" | b"_rev" | b"language") => false,
        Some(b"views") => value.bytes() != b"{}",
        _ => true,
    };
    if Json::new(&edited).members().any(is_content) {
        return edited;
    }
    let emptied = with_member(Json::new(&edited), "language", None);
    with_member(Json::new(&emptied), "_deleted", Some(b"true"))
}

/// The member of a design document that holds the indexes of a type.
pub(super) fn section_of(kind: &str) -> &'static str {
    TextKind::named(kind).map_or("views", TextKind::section)
}

pub(crate) fn is_mango(body: Json) -> bool {
    body.get("language").and_then(Json::escaped) == Some(b"query")
}

pub(crate) fn partitioned_option(body: Json) -> Option<bool> {
    body.get("options")?.get("partitioned")?.as_bool()
}

fn listed(map: Json) -> Map<String, Value> {
    let member = |(key, value): (Json, Json)| {
        let key = key.as_str()?.into_owned();
        let value = match key.as_str() {
            "fields" => {
                let field = |(name, how): (Json, Json)| Some(listed_item(&name.as_str()?, how));
                value.members().filter_map(field).collect()
            }
            "partial_filter_selector" if value.bytes() == b"{}" => return None,
            "include" if value.elements().next().is_none() => return None,
            _ => value.to_value(),
        };
        Some((key, value))
    };
    map.members().filter_map(member).collect()
}

/// `object` with one member replaced in its place, added at the end, or removed.
pub(crate) fn with_member(object: Json, key: &str, mut value: Option<&[u8]>) -> Vec<u8> {
    let mut quoted = Vec::new();
    write_string(&mut quoted, key);
    let mut members = Vec::new();
    for (name, old) in object.members() {
        let kept = if name.bytes() == quoted { value.take() } else { Some(old.bytes()) };
        members.extend(kept.map(|kept| [name.bytes(), b":", kept].concat()));
    }
    members.extend(value.map(|value| [&quoted, b":".as_slice(), value].concat()));
    [b"{".as_slice(), &members.join(&b','), b"}"].concat()
}
