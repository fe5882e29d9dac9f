//! The way from a declared text index, of any API, to what a search reads.

use std::path::Path;
use std::time::Duration;

use chaise_indexer::{Error as IndexError, IndexHandle};
use chaise_text_index::query::{SearchLimits, Searcher};
use chaise_text_index::{TextIndex, TextInfo, TextLimits, TextReader, TextStore};

use super::{Declared, Definition};
use crate::{Database, Error, Result, Settings, blocking};

pub(super) fn store(data: &Path, settings: &Settings) -> TextStore {
    let settings = &settings.text_indexes;
    let limits = TextLimits {
        open_bytes_max: settings.open_bytes_max,
        writer_bytes_max: settings.writer_bytes_max,
        unsaved_bytes_max: settings.unsaved_bytes_max,
        save_interval: Duration::from_millis(settings.save_interval_ms),
        check_interval: Duration::from_millis(settings.check_interval_ms),
    };
    TextStore::new(data.join("text"), limits)
}

impl Database {
    /// What one search may cost, by the `[search]` keys.
    pub fn search_limits(&self) -> SearchLimits {
        let settings = self.settings();
        let size = |limit: u64| usize::try_from(limit).unwrap_or(usize::MAX);
        SearchLimits {
            duration_max: Duration::from_millis(settings.search.timeout_ms),
            clauses_max: size(settings.search.max_clauses),
            depth_max: size(settings.search.max_depth),
            pattern_bytes_max: size(settings.search.max_pattern_size),
            hits_max: size(settings.search.max_hits),
        }
    }

    /// Searches what `reader` sees, within the [`search_limits`](Self::search_limits).
    pub fn searcher(&self, reader: TextReader) -> Searcher {
        Searcher::new(reader, self.search_limits())
    }

    /// The entries for a search: with every acknowledged write if `is_fresh`, or else as they are.
    ///
    /// A damaged index is built again first, in either case.
    pub async fn read_text<D: Definition<Index = TextIndex>>(
        &self,
        declared: &Declared<D>,
        is_fresh: bool,
    ) -> Result<TextReader> {
        let sequence = self.state().sequence;
        let handle = self.index(declared).await?;
        if is_fresh || handle.is_damaged() {
            handle.wait(sequence).await?;
        }
        match reader(&handle).await? {
            Err(IndexError::Damaged(cause)) => {
                tracing::warn!(index = %handle.signature(), cause, "rebuilding a damaged index");
                handle.rebuild();
                handle.wait(sequence).await?;
                Ok(reader(&handle).await??)
            }
            read => Ok(read?),
        }
    }

    /// The counts and sizes of a text index as it is, which may be behind.
    pub async fn text_info<D: Definition<Index = TextIndex>>(
        &self,
        declared: &Declared<D>,
    ) -> Result<TextInfo> {
        let reader = self.read_text(declared, false).await?;
        let handle = self.index(declared).await?;
        blocking(move || Ok::<_, Error>(handle.info(&reader)?)).await
    }
}

async fn reader(handle: &IndexHandle<TextIndex>) -> Result<chaise_indexer::Result<TextReader>> {
    if let Some(reader) = handle.loaded_reader() {
        return Ok(Ok(reader));
    }
    let handle = handle.clone();
    blocking(move || Ok::<_, Error>(handle.reader())).await
}
