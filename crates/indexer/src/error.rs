//! Why an index could not be brought up to date.

/// An indexing failure. One failed pass hands a copy to each of its waiters.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The log or the index's files failed. A deleted database is `DatabaseMissing`.
    #[error(transparent)]
    Storage(#[from] chaise_storage::Error),
    /// The index's own data is unreadable. The indexer answers this with a new build.
    #[error("the index is damaged: {0}")]
    Damaged(String),
    /// The index was dropped, because no design document defines it any more.
    #[error("the index was deleted")]
    Dropped,
    /// The indexer is shutting down.
    #[error("the server is shutting down")]
    Stopped,
    /// The index's own program cannot run, on any document.
    #[error("{reason}")]
    Program {
        /// The name on which clients branch.
        name: &'static str,
        /// What is wrong, for the program's author.
        reason: String,
    },
    /// The pass failed through no document's fault, as when a worker cannot start or panics.
    #[error("indexing failed: {0}")]
    Failed(String),
}

/// The result of an indexing operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// Wraps a failure of an index's own files, where damage calls for a new build.
    pub fn of_index(error: chaise_storage::Error) -> Self {
        match error {
            chaise_storage::Error::Corrupt(cause) => Self::Damaged(cause),
            other => Self::Storage(other),
        }
    }
}
