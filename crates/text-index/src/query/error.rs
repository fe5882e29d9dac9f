//! Why a search gives no answer.

/// Why a search gives no answer.
#[derive(Debug, thiserror::Error)]
pub enum SearchError {
    /// The request is malformed or over a limit. The text says which.
    #[error("{0}")]
    Refused(String),
    /// The search ran for longer than it may.
    #[error("the search took longer than the {0} ms that [search] timeout_ms allows")]
    TimedOut(u128),
    /// The index could not be read.
    #[error("the text index could not be read: {0}")]
    Unreadable(String),
}

impl From<tantivy::TantivyError> for SearchError {
    fn from(error: tantivy::TantivyError) -> Self {
        Self::Unreadable(error.to_string())
    }
}

impl From<std::io::Error> for SearchError {
    fn from(error: std::io::Error) -> Self {
        Self::Unreadable(error.to_string())
    }
}

pub(super) type Result<T> = std::result::Result<T, SearchError>;
