//! Why an operation failed.

use std::borrow::Cow;

/// A failure of the engine, or of a crate beneath it.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The request makes no sense; the text names the cause.
    #[error("{0}")]
    BadRequest(String),
    /// The parameters of a list contradict each other.
    #[error("{0}")]
    BadQuery(String),
    /// The name breaks the rules for database names.
    #[error("{0}")]
    IllegalDatabaseName(String),
    /// The name is longer than a database name may be.
    #[error("{0}")]
    DatabaseNameTooLong(String),
    /// No partition may have this name.
    #[error("{0}")]
    IllegalPartition(&'static str),
    /// A design document is malformed; the text names the member.
    #[error("{0}")]
    InvalidDesign(String),
    /// A function of a design document does not compile; the text names it.
    #[error("{0}")]
    Compilation(String),
    /// The thing asked for is not there. Clients branch on the texts `missing` and `deleted`.
    #[error("{0}")]
    NotFound(Cow<'static, str>),
    /// An edit builds on the content of a revision that is not there.
    #[error("missing_rev")]
    MissingParent,
    /// Other credentials might be allowed to do this.
    #[error("{0}")]
    Unauthorized(Cow<'static, str>),
    /// This user may not do this.
    #[error("{0}")]
    Forbidden(Cow<'static, str>),
    /// A function of a design document threw, or cannot be run.
    #[error("{name}: {reason}")]
    Thrown {
        /// The `error` that the client sees, as `forbidden`.
        name: String,
        /// What the function gave as the cause, usually a string.
        reason: serde_json::Value,
    },
    /// A function of a design document was stopped before it had an answer; the text says why.
    #[error("{0}")]
    FunctionStopped(String),
    /// The server is shutting down.
    #[error("The server is shutting down.")]
    ShuttingDown,
    /// A fault of the server's own.
    #[error("{0}")]
    Internal(String),
    /// A document is malformed or too large.
    #[error(transparent)]
    Document(#[from] chaise_document::Error),
    /// An edit does not fit the document as it is stored.
    #[error(transparent)]
    Rejected(#[from] chaise_document::Rejection),
    /// The log or the index store failed.
    #[error(transparent)]
    Storage(#[from] chaise_storage::Error),
    /// An index could not be brought up to date.
    #[error(transparent)]
    Indexer(#[from] chaise_indexer::Error),
    /// A Mango query or index is at fault.
    #[error(transparent)]
    Mango(#[from] chaise_mango_index::Error),
}

/// The result of an engine operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    /// There is no such document or revision.
    pub const MISSING: Self = Self::NotFound(Cow::Borrowed("missing"));
    /// The document's winning revision is a deletion.
    pub const DELETED: Self = Self::NotFound(Cow::Borrowed("deleted"));
}

impl From<chaise_document::Damaged> for Error {
    fn from(error: chaise_document::Damaged) -> Self {
        Self::Storage(error.into())
    }
}
