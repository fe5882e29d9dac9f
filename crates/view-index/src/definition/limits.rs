//! What one view may ask of one document.

use std::time::Duration;

use chaise_indexer::Skip;

/// The bounds on building a view.
#[derive(Debug, Clone, Copy)]
pub struct ViewLimits {
    /// Levels of nesting in an emitted key or value, or in a reduction.
    pub json_depth_max: usize,
    /// Bytes of JSON in an emitted key.
    pub key_bytes_max: usize,
    /// Rows that one document may have.
    pub rows_per_document_max: usize,
    /// Bytes of those rows. Each repeats the id, which no limit on a program's output counts.
    pub bytes_per_document_max: usize,
    /// Whether a reduce must give less than it takes.
    pub checks_overflow: bool,
    /// Time that a view may lose to calls that end at a limit, before its indexing pauses.
    pub runaway_time_max: Duration,
    /// The length of that pause.
    pub runaway_pause: Duration,
}

impl ViewLimits {
    /// Refuses a document that emits too much, given the bytes of JSON in each of its rows.
    pub fn check_rows(
        &self,
        id: &str,
        lengths: impl ExactSizeIterator<Item = usize>,
    ) -> Result<(), Skip> {
        let Self { rows_per_document_max: rows_max, bytes_per_document_max: bytes_max, .. } = *self;
        if lengths.len() > rows_max {
            return Err(Skip::limit(format!(
                "The document would have more than {rows_max} rows \
                 (query_server_config/rows_per_document_max)."
            )));
        }
        if lengths.map(|length| length + id.len()).fold(0, usize::saturating_add) > bytes_max {
            return Err(Skip::limit(format!(
                "The rows of the document would take more than {bytes_max} bytes \
                 (query_server_config/bytes_per_document_max)."
            )));
        }
        Ok(())
    }

    pub(crate) fn check_key(&self, key: &[u8]) -> Result<(), Skip> {
        if key.len() > self.key_bytes_max {
            return Err(Skip::limit(format!(
                "A key is longer than {} bytes (query_server_config/key_bytes_max).",
                self.key_bytes_max
            )));
        }
        Ok(())
    }
}
