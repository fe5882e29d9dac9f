//! Text indexes as a design document stores them:
//!
//! ```json
//! {"language": "query", "indexes": {"words": {
//!   "index": {"default_analyzer": "keyword", "default_field": {}, "partial_filter_selector": {},
//!             "selector": {}, "fields": "all_fields", "index_array_lengths": true},
//!   "analyzer": {"name": "perfield", "default": "keyword", "fields": {"$default": "standard"}}}}}
//! ```
//!
//! `index` is the definition. `analyzer` follows from it, and is written for CouchDB to read.
//! Those of type `nouveau` are the same, under `nouveau`.

use std::sync::Arc;

use chaise_document::Json;
use chaise_document::json::write_value;
use serde_json::{Map, Value, json};

use super::TextDefinition;
use super::definition::{ALL_FIELDS, default_field_analyzer};
use crate::definition::{is_mango, partitioned_option, with_member};
use crate::{Result, Selector};

/// The two types of text index. They are named for CouchDB's two search services.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum TextKind {
    Text,
    Nouveau,
}

impl TextKind {
    const ALL: [Self; 2] = [Self::Text, Self::Nouveau];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    /// Its `type` in the API.
    pub fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Nouveau => "nouveau",
        }
    }

    /// The member of a design document that holds the indexes of this type.
    pub fn section(self) -> &'static str {
        match self {
            Self::Text => "indexes",
            Self::Nouveau => "nouveau",
        }
    }
}

/// A text index under the name that a design document gives it.
#[derive(Debug)]
pub struct NamedTextIndex {
    /// The whole id of the design document.
    pub design_id: String,
    /// Its name there.
    pub name: String,
    /// What it holds.
    pub definition: Arc<TextDefinition>,
    kind: TextKind,
    /// The `def` of a listing.
    listed: Map<String, Value>,
}

impl NamedTextIndex {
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
        self.kind.name()
    }
}

/// The text indexes of a design document, by name. Replication can bring anything, so a member that
/// is no valid index is passed over.
pub fn text_indexes_of(
    design_id: &str,
    body: Json,
    is_partitioned_database: bool,
) -> Vec<Arc<NamedTextIndex>> {
    let is_partitioned = is_partitioned_database && partitioned_option(body).unwrap_or(true);
    let index = |kind, (name, stored): (Json, Json)| {
        let index = stored.get("index")?;
        Some(Arc::new(NamedTextIndex {
            design_id: design_id.to_owned(),
            name: name.as_str()?.into_owned(),
            definition: Arc::new(TextDefinition::parse(index, kind, is_partitioned).ok()?),
            kind,
            listed: listed(index),
        }))
    };
    let mut indexes = Vec::new();
    for kind in TextKind::ALL.into_iter().filter(|_| is_mango(body)) {
        let members = body.get(kind.section()).into_iter().flat_map(Json::members);
        indexes.extend(members.filter_map(|member| index(kind, member)));
    }
    indexes.sort_by(|left, right| left.name.cmp(&right.name));
    indexes
}

/// Checks the `index` of a request, and gives what a design document stores for it.
pub(crate) fn stored_text_index(index: Json, kind: TextKind) -> Result<Vec<u8>> {
    TextDefinition::parse(index, kind, false)?;
    let given =
        |key, default: &'static str| index.get(key).unwrap_or(Json::new(default.as_bytes()));
    let selector = |key| -> Result<Vec<u8>> {
        let mut normal = Vec::new();
        Selector::parse(given(key, "{}"))?.write_json(&mut normal);
        Ok(normal)
    };
    let field_analyzer = index.get("default_analyzer").unwrap_or(given("analyzer", r#""keyword""#));
    let default_field = given("default_field", "{}");
    let all_fields = format!("\"{ALL_FIELDS}\"");
    let fields = index.get("fields").map(Json::bytes).filter(|fields| *fields != b"[]");
    let definition = object(&[
        ("default_analyzer", Some(field_analyzer.bytes())),
        ("default_field", Some(default_field.bytes())),
        ("partial_filter_selector", Some(&selector("partial_filter_selector")?)),
        ("selector", Some(&selector("selector")?)),
        ("fields", fields.or(Some(all_fields.as_bytes()))),
        ("index_array_lengths", Some(given("index_array_lengths", "true").bytes())),
        // CouchDB passes over an index with this member, so it is there only if it counts.
        ("attachments", index.get("attachments").map(Json::bytes).filter(|it| *it == b"true")),
    ]);
    let mut analyzer = Vec::new();
    let per_field = default_field_analyzer(default_field)?.map(|words| {
        let fields = json!({"$default": words.to_value()});
        json!({"name": "perfield", "default": field_analyzer.to_value(), "fields": fields})
    });
    write_value(&mut analyzer, &per_field.unwrap_or_else(|| "keyword".into()));
    Ok(object(&[("index", Some(&definition)), ("analyzer", Some(&analyzer))]))
}

fn object(members: &[(&str, Option<&[u8]>)]) -> Vec<u8> {
    let members = members.iter();
    members
        .fold(b"{}".to_vec(), |object, (key, value)| with_member(Json::new(&object), key, *value))
}

fn listed(index: Json) -> Map<String, Value> {
    let member = |(key, value): (Json, Json)| {
        let key = key.as_str()?.into_owned();
        let value = match key.as_str() {
            "fields" => {
                let field = |item: Json| {
                    Some(json!({item.get("name")?.as_str()?: item.get("type")?.as_str()?}))
                };
                value.elements().filter_map(field).collect()
            }
            "partial_filter_selector" if value.bytes() == b"{}" => return None,
            _ => value.to_value(),
        };
        Some((key, value))
    };
    index.members().filter_map(member).collect()
}
