//! What goes into a space, and what it tells of itself.

/// One row of an index. No two rows of a space have the same key, so keys end in the document's id.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct Row {
    /// Rows are ordered by these bytes.
    pub key: Vec<u8>,
    /// Often empty.
    pub value: Vec<u8>,
}

/// All that a space is to hold for one document.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct DocumentRows {
    /// The document's id.
    pub id: String,
    /// Its rows, of which a removed document has none, or the reason why it is left out.
    pub rows: Result<Vec<Row>, String>,
}

/// What tells one space from another.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SpaceName {
    /// The number of the database, from its `Identity`.
    pub database: u64,
    /// The hash of the index's definition.
    pub signature: Vec<u8>,
}

/// A document that is left out of an index.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Skipped {
    /// The document's id.
    pub id: String,
    /// Why it is left out.
    pub reason: String,
}

/// The totals of a space, exact as of a commit.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub struct SpaceStatistics {
    /// The rows.
    pub row_count: u64,
    /// The bytes of their keys and values, before compression.
    pub row_bytes: u64,
    /// The documents that have at least one row.
    pub document_count: u64,
    /// The documents that are left out.
    pub skipped_count: u64,
    /// The latest of those; once that is mended, another that is still left out.
    pub last_skipped: Option<Skipped>,
}
