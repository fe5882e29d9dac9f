//! What one search sees.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use chaise_indexer::Checkpoint;

use crate::TextSegment;
use crate::commit::Commit;
use crate::query::SearchError;

/// A text index at one commit. Later writes, and even the index's removal, do not change it.
#[derive(Clone)]
pub struct TextReader(pub(crate) Arc<Commit>);

impl TextReader {
    /// The segments. Each entry is alive in exactly one.
    pub fn segments(&self) -> &[TextSegment] {
        &self.0.entries
    }

    /// The place in the log that it stands at; `None` before the first build has ended.
    pub fn checkpoint(&self) -> Option<Checkpoint> {
        self.0.checkpoint
    }

    /// Runs a search. If it stumbles, the files are checked, so that damage leads to a new build.
    pub(crate) fn guard<T>(
        &self,
        search: impl FnOnce() -> Result<T, SearchError>,
    ) -> Result<T, SearchError> {
        // Tantivy may panic on bytes that it did not write.
        let outcome = catch_unwind(AssertUnwindSafe(search));
        if matches!(outcome, Err(_) | Ok(Err(SearchError::Unreadable(_)))) {
            self.0.check();
            if self.0.is_damaged() {
                let cause = "it is damaged, and the next search builds it again";
                return Err(SearchError::Unreadable(cause.to_owned()));
            }
        }
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }

    /// The live entries.
    pub fn entry_count(&self) -> u64 {
        self.segments().iter().map(|segment| u64::from(segment.reader().num_docs())).sum()
    }

    /// Whether some entry, perhaps a deleted one, has a number in this field.
    pub fn has_numbers(&self, name: &str) -> bool {
        self.segments().iter().any(|segment| matches!(segment.numbers(name), Ok(Some(_))))
    }

    /// Whether some entry, perhaps a deleted one, has a sortable string in this field.
    pub fn has_strings(&self, name: &str) -> bool {
        self.segments().iter().any(|segment| matches!(segment.strings(name), Ok(Some(_))))
    }

    /// Whether some entry, perhaps a deleted one, has a term in this field.
    pub fn has_terms(&self, name: &str) -> bool {
        self.segments().iter().any(|segment| matches!(segment.has_terms(name), Ok(true)))
    }
}
