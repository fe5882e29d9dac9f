//! What one index may ask of one document.

use chaise_indexer::Skip;

/// The limits of JSON indexes.
#[derive(Debug, Clone, Copy)]
pub struct IndexLimits {
    /// Rows that one document may add to one index. Fields of many values multiply, so three
    /// arrays of 100 elements would otherwise write a million rows.
    pub rows_per_document_max: usize,
    /// Bytes of those rows, in an index with computed fields. Every row repeats the other columns.
    pub bytes_per_document_max: usize,
    /// Fields that a new index may include.
    pub include_fields_max: usize,
    /// Dots in the name of a field that a new index includes.
    pub include_depth_max: usize,
    /// Bytes of included values in a row. A document with more keeps its row without them.
    pub include_bytes_max: usize,
}

impl IndexLimits {
    pub(crate) fn too_many_rows(&self) -> Skip {
        Skip::limit(format!(
            "The document would have more than {} rows (mango/json_index_rows_per_document_max).",
            self.rows_per_document_max
        ))
    }

    pub(crate) fn too_many_bytes(&self) -> Skip {
        Skip::limit(format!(
            "The rows of the document would take more than {} bytes \
             (mango/json_index_bytes_per_document_max).",
            self.bytes_per_document_max
        ))
    }
}
