//! The `fulltext` member of a design document.

use std::sync::Arc;

use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_indexer::Signature;
use chaise_storage::Identity;
use chaise_text_index::TextIndex;
use chaise_text_index::analysis::{Analyzer, Analyzers};
use chaise_view_index::Language;

use super::options::{Options, analyzer_named};
use crate::design::{Definition, Site};
use crate::search::Script;
use crate::{Error, Result, Settings};

const PRELUDE: &str = include_str!("prelude.js");
/// Raise it when the same function would give other entries.
const FORMAT_VERSION: u32 = 1;

/// One index under `fulltext`.
pub struct FulltextIndex {
    /// Its name in the design document.
    pub name: String,
    pub(super) source: Arc<Source>,
    signature: Signature,
}

/// All that turns a document into entries.
pub(super) struct Source {
    pub function: Script,
    pub defaults: Options,
    /// For the values that choose no analyzer.
    pub analyzers: Analyzers,
    pub database_name: String,
}

impl Definition for FulltextIndex {
    type Index = TextIndex;

    const AUTOUPDATE_MEMBER: &'static str = "fulltext";

    fn signature(&self) -> Signature {
        self.signature
    }

    fn open(&self, site: &Site<'_>) -> chaise_indexer::Result<TextIndex> {
        site.text(self.source.clone())
    }
}

/// The indexes of a design document that can be built.
pub(crate) fn declared_indexes(
    design: Json<'_>,
    identity: &Identity,
    settings: &Settings,
) -> Vec<FulltextIndex> {
    let parse = |(name, index): (String, _)| parse(design, &name, index, identity, settings).ok();
    members(design).filter_map(parse).collect()
}

/// Refuses a design document with a `fulltext` index that could never be built. Blocks.
pub(crate) fn check(design: Json<'_>, identity: &Identity, settings: &Settings) -> Result<()> {
    if design.get("fulltext").is_some_and(|indexes| indexes.kind() != Kind::Object) {
        return Err(Error::InvalidDesign("`fulltext` field must have object type".into()));
    }
    for (name, index) in members(design) {
        parse(design, &name, index, identity, settings)?;
        let function = index.get("index").and_then(Json::as_str).unwrap_or_default();
        chaise_script::check_with_prelude(&function, PRELUDE).map_err(|failure| {
            let path = format!("fulltext.{name}.index");
            Error::Compilation(format!("Compilation of the function `{path}` failed: {failure}"))
        })?;
    }
    Ok(())
}

fn members(design: Json<'_>) -> impl Iterator<Item = (String, Json<'_>)> {
    let members = design.get("fulltext").into_iter().flat_map(Json::members);
    members.map(|(name, index)| (name.as_str().unwrap_or_default().into_owned(), index))
}

pub(super) fn parse(
    design: Json<'_>,
    name: &str,
    index: Json<'_>,
    identity: &Identity,
    settings: &Settings,
) -> Result<FulltextIndex> {
    let invalid = |reason: String| Error::InvalidDesign(format!("In `fulltext.{name}`: {reason}"));
    if Language::of(design)? != Language::JavaScript {
        return Err(invalid("the design document must be in `javascript`".into()));
    }
    let function = index.get("index").and_then(Json::as_str);
    let function =
        function.ok_or_else(|| invalid("`index` must be a function in a string".into()))?;
    let given = index.get("defaults").unwrap_or(Json::new(b"null"));
    let defaults = Options::default().overlaid(given).map_err(invalid)?;
    let chosen = defaults.analyzer.as_deref().map(analyzer_named).transpose().map_err(invalid)?;
    let analyzers = index.get("analyzer").map(|value| Analyzers::from_json(&value.to_value()));
    let analyzers = analyzers.transpose().map_err(|error| invalid(error.to_string()))?;
    let analyzers = analyzers.unwrap_or_default();
    let function = Script::new(&function, design, PRELUDE, settings);

    let definition = serde_json::json!([
        FORMAT_VERSION,
        chaise_extract::VERSION,
        String::from_utf8_lossy(function.identity()),
        given.to_value(),
        chosen.as_ref().map(Analyzer::fingerprint),
        analyzers.fingerprint(),
    ]);
    let source = Source { function, defaults, analyzers, database_name: identity.name.to_string() };
    Ok(FulltextIndex {
        name: name.to_owned(),
        source: Arc::new(source),
        signature: chaise_text_index::signature("fulltext", definition.to_string().as_bytes()),
    })
}
