//! Runs a JavaScript map.

use std::time::Instant;

use chaise_document::Record;
use chaise_indexer::{Error, Result, RowMapper, RowSink, Skip};
use chaise_script::{Failure, Map};
use chaise_storage::Snapshot;

use crate::Definition;

/// Answers each document at once, so that it can give up between any two.
pub(super) struct Mapper<'a> {
    pub definition: &'a Definition,
    pub map: &'a Map,
}

impl RowMapper for Mapper<'_> {
    fn map(
        &mut self,
        id: &str,
        record: Record<'_>,
        _snapshot: &dyn Snapshot,
        sink: &mut dyn RowSink,
    ) -> Result<()> {
        let Definition { options, limits, runaways, .. } = self.definition;
        if !options.admits(id) {
            return sink.answer(id, Ok(Vec::new()));
        }
        runaways.check()?;
        let input = options.input(id, record).map_err(chaise_storage::Error::from)?;
        let started = Instant::now();
        let rows = match self.map.run_one(&input) {
            Ok(rows) => {
                let lengths = rows.iter().map(|(key, value)| key.len() + value.len());
                limits.check_rows(id, lengths).and_then(|()| self.definition.rows(id, rows.iter()))
            }
            Err(Failure::Compile(reason)) => {
                return Err(Error::Program { name: "compilation_error", reason });
            }
            Err(Failure::Limit(reason)) => {
                runaways.add(started.elapsed(), &format!("{reason} (document `{id}`)"));
                Err(Skip::limit(reason))
            }
            Err(failure) => Err(Skip::error(failure.to_string())),
        };
        sink.answer(id, rows)
    }
}
