//! Why a Mango request fails.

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
    /// The request needs a kind of index that this server does not run.
    #[error("{0}")]
    KindUnavailable(String),
    /// A computed value could not be worked out, through no fault of the document.
    #[error(transparent)]
    Computation(#[from] chaise_indexer::Error),
    /// Storage failed.
    #[error(transparent)]
    Storage(#[from] chaise_storage::Error),
}

/// The result of a Mango operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// A fault of the request, under CouchDB's name for it.
    pub fn invalid(name: &'static str, reason: impl Into<String>) -> Self {
        Self::Invalid { name, reason: reason.into() }
    }
}
