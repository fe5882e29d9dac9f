//! Runs the JavaScript function that feeds a text index.

use std::time::Instant;

use chaise_document::{Json, Record};
use chaise_indexer::{Error, Result, Skip};
use chaise_script::{Failure, Map, Rows};
use chaise_view_index::{Runaways, ViewLimits};

use crate::Settings;
use crate::views::view_limits;

/// An index function, under the same limits as the map function of a view.
pub(crate) struct Script {
    map: Map,
    limits: ViewLimits,
    runaways: Runaways,
    identity: Vec<u8>,
}

impl Script {
    /// `prelude` defines the function's own globals, which hand their values on through `emit`.
    /// The function may `require` the `views.lib` of `design`.
    pub(crate) fn new(source: &str, design: Json<'_>, prelude: &str, settings: &Settings) -> Self {
        let library = design.get("views").and_then(|views| views.get("lib")).map(Json::bytes);
        let modules = String::from_utf8_lossy(library.unwrap_or_default());
        let limits = view_limits(settings);
        Self {
            map: Map::with_prelude(source, library, prelude),
            limits,
            runaways: Runaways::new(&limits),
            identity: serde_json::json!([source, modules, prelude]).to_string().into(),
        }
    }

    /// All the code that decides what is emitted, for the index's signature.
    pub(crate) fn identity(&self) -> &[u8] {
        &self.identity
    }

    /// What the function emits for one document, or why the document is left out. Blocks.
    pub(crate) fn run(&self, id: &str, record: Record<'_>) -> Result<Result<Rows, Skip>> {
        self.runaways.check()?;
        let mut document = Vec::new();
        record.write_json(id, &mut document);
        let started = Instant::now();
        match self.map.run_one(&document) {
            Ok(rows) => {
                let lengths = rows.iter().map(|(key, value)| key.len() + value.len());
                let checked = self.limits.check_rows(id, lengths);
                Ok(checked.map(|()| rows))
            }
            Err(Failure::Compile(reason)) => {
                Err(Error::Program { name: "compilation_error", reason })
            }
            Err(Failure::Limit(reason)) => {
                self.runaways.add(started.elapsed(), &format!("{reason} (document `{id}`)"));
                Ok(Err(Skip::limit(reason)))
            }
            Err(failure) => Ok(Err(Skip::error(failure.to_string()))),
        }
    }
}
