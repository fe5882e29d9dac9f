//! Which documents a replication copies.

use std::collections::BTreeMap;

use chaise_document::Json;
use chaise_document::json::{DEPTH_CEILING, normalize};
use chaise_mango_index::Selector;
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::invalid;
use super::members::{Members, must_be};
use crate::Result;

/// A filter on the source's changes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Selection {
    /// Every document.
    All,
    /// The documents with these ids, which are sorted.
    Ids(Vec<String>),
    /// The documents that match a Mango selector.
    Selector(Value),
    /// The documents that a filter of the source passes.
    Filter {
        /// `design/filter`, `_view` or `_design`.
        name: String,
        /// What the filter finds in `req.query`.
        parameters: BTreeMap<String, String>,
    },
}

impl Selection {
    pub(super) fn parse(members: Members<'_>) -> Result<Self> {
        let parameters = members.parameters("query_params")?;
        let filter = members.text("filter")?.filter(|name| !name.is_empty());
        match (members.get("doc_ids"), members.object("selector")?, filter) {
            (None, None, None) => Ok(Self::All),
            (Some(ids), None, None) => {
                let mut ids: Vec<String> = serde_json::from_value(ids.clone())
                    .map_err(|_| must_be("doc_ids", "an array of strings"))?;
                // CouchDB decodes the ids, so some clients encode them and others do not.
                let decode = |id: &String| Some(percent_decode_str(id).decode_utf8().ok()?.into());
                let decoded: Vec<String> = ids.iter().filter_map(decode).collect();
                ids.extend(decoded);
                ids.sort_unstable();
                ids.dedup();
                Ok(Self::Ids(ids))
            }
            (None, Some(selector), None) => {
                let selector = Value::Object(selector.0.clone());
                Self::compile(&selector).map(|_| Self::Selector(selector))
            }
            (None, None, Some(name)) => {
                let selection = Self::Filter { name: name.to_owned(), parameters };
                match (name, selection.function()) {
                    ("_design", _) | (_, Some(_)) => Ok(selection),
                    ("_view", None) => Err(must_be("query_params.view", "`ddocname/viewname`")),
                    _ => Err(invalid("Invalid filter. Must match `ddocname/filtername`.")),
                }
            }
            _ => Err(invalid("`doc_ids`,`filter`,`selector` are mutually exclusive")),
        }
    }

    pub(crate) fn compile(selector: &Value) -> Result<Selector> {
        let text = normalize(selector.to_string().as_bytes(), DEPTH_CEILING)
            .map_err(|error| invalid(format!("Selector error: {error}")))?;
        Selector::parse(Json::new(&text))
            .map_err(|error| invalid(format!("Selector error: {error}")))
    }

    /// The id of the design document that holds the filtering function, and the path within it.
    pub(crate) fn function(&self) -> Option<(String, Vec<&str>)> {
        let Self::Filter { name, parameters } = self else { return None };
        let is_view = name == "_view";
        let (design, function) = if is_view { parameters.get("view")? } else { name }
            .split_once('/')
            .filter(|(design, function)| !design.is_empty() && !function.is_empty())?;
        let path = if is_view { vec!["views", function, "map"] } else { vec!["filters", function] };
        Some((format!("_design/{design}"), path))
    }
}
