//! Why a Mango request fails.

use chaise_text_index::query::SearchError;

/// A failure of a Mango request.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The request cannot be answered as it stands; sending it again will not help.
    #[error("{reason}")]
    Invalid {
        /// CouchDB's name for the fault, on which clients branch.
        name: &'static str,
        /// The cause, for people.
        reason: String,
    },
    /// Another index gives a computed name another meaning.
    #[error("{0}")]
    NameTaken(String),
    /// The server is set to refuse a text index of every field.
    #[error("New text indexes are forbidden to index all fields.")]
    AllFieldsForbidden,
    /// A search of a text index ran out of time.
    #[error("{0}")]
    TimedOut(String),
    /// A computed value could not be worked out, through no fault of the document.
    #[error(transparent)]
    Computation(#[from] chaise_indexer::Error),
    /// Storage failed.
    #[error(transparent)]
    Storage(#[from] chaise_storage::Error),
}

/// The result of a Mango operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl From<SearchError> for Error {
    fn from(error: SearchError) -> Self {
        match error {
            SearchError::Refused(reason) => Self::invalid("text_search_error", reason),
            SearchError::TimedOut(_) => Self::TimedOut(error.to_string()),
            SearchError::Unreadable(cause) => chaise_indexer::Error::Damaged(cause).into(),
        }
    }
}

impl Error {
    /// A fault of the request, under CouchDB's name for it.
    pub fn invalid(name: &'static str, reason: impl Into<String>) -> Self {
        Self::Invalid { name, reason: reason.into() }
    }
}
