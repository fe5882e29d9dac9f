//! The `language` of a design document.

use chaise_document::Json;

use super::Invalid;

/// What the functions of a design document are written in.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Language {
    /// The default.
    JavaScript,
    /// Each output `[key, value]` of a map is a row. There are no other functions.
    Jq,
    /// The views are Mango indexes.
    Query,
}

impl Language {
    /// The language of a design document. As in CouchDB, case does not matter.
    pub fn of(design: Json<'_>) -> Result<Self, Invalid> {
        let Some(name) = design.get("language").and_then(Json::as_str) else {
            return Ok(Self::JavaScript);
        };
        match &*name.to_ascii_lowercase() {
            "javascript" | "javascript_quickjs" | "javascript_spidermonkey" => Ok(Self::JavaScript),
            "jq" => Ok(Self::Jq),
            "query" => Ok(Self::Query),
            _ => Err(Invalid::Design(format!(
                "`{name}` is not a supported language; use `javascript`, `jq` or `query`."
            ))),
        }
    }
}
