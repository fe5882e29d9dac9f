//! Why a replication stops, divided by what the caller does next.

use std::time::Duration;

/// The result of a step of a replication.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure. Its text never holds a credential.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The specification is wrong, so trying again is useless.
    #[error("{0}")]
    Invalid(String),
    /// The source or the target does not exist.
    #[error("could not open {0}")]
    DatabaseMissing(String),
    /// The filter, or something else that the replication names, does not exist.
    #[error("{0}")]
    NotFound(String),
    /// A side wants other credentials.
    #[error("{0}")]
    Unauthorized(String),
    /// A side knows the user, and refuses.
    #[error("{0}")]
    Forbidden(String),
    /// A fault that may pass, such as a lost connection or a busy server.
    #[error("{reason}")]
    Passing {
        /// What happened.
        reason: String,
        /// How long the server asked to be left alone.
        retry_after: Option<Duration>,
    },
    /// This server's own storage is out of reach, which may pass and is no fault of the job.
    #[error("{0}")]
    Unavailable(String),
    /// A side gave an answer that asking again would not change.
    #[error("{0}")]
    Failed(String),
    /// The filter function was edited, which gives the replication another id.
    #[error("The filter function has changed.")]
    FilterChanged,
    /// The caller stopped the replication.
    #[error("The replication was cancelled.")]
    Cancelled,
}

impl Error {
    pub(crate) fn passing(reason: impl Into<String>) -> Self {
        Self::Passing { reason: reason.into(), retry_after: None }
    }

    /// The `error` member of an answer.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Invalid(_) => "bad_request",
            Self::DatabaseMissing(_) => "db_not_found",
            Self::NotFound(_) => "not_found",
            Self::Unauthorized(_) => "unauthorized",
            Self::Forbidden(_) => "forbidden",
            Self::Passing { .. } | Self::Unavailable(_) | Self::Failed(_) => "replication_failed",
            Self::FilterChanged => "filter_changed",
            Self::Cancelled => "cancelled",
        }
    }

    /// The HTTP status of an answer.
    pub fn status(&self) -> u16 {
        match self {
            Self::Invalid(_) => 400,
            Self::Unauthorized(_) => 401,
            Self::Forbidden(_) => 403,
            Self::DatabaseMissing(_) | Self::NotFound(_) => 404,
            Self::FilterChanged | Self::Cancelled => 409,
            Self::Passing { .. } | Self::Unavailable(_) | Self::Failed(_) => 502,
        }
    }
}

impl From<chaise_engine::Error> for Error {
    fn from(error: chaise_engine::Error) -> Self {
        use chaise_engine::Error as Engine;
        let reason = error.to_string();
        match error {
            Engine::BadRequest(_)
            | Engine::IllegalDatabaseName(_)
            | Engine::DatabaseNameTooLong(_) => Self::Invalid(reason),
            Engine::NotFound(_) => Self::NotFound(reason),
            Engine::Unauthorized(_) => Self::Unauthorized(reason),
            Engine::Forbidden(_) => Self::Forbidden(reason),
            Engine::FunctionStopped(_) => Self::passing(reason),
            Engine::Storage(error) => error.into(),
            _ => Self::Failed(reason),
        }
    }
}

impl From<chaise_storage::Error> for Error {
    fn from(error: chaise_storage::Error) -> Self {
        use chaise_storage::Error::{DiskFull, Io, Unavailable};
        match error {
            Unavailable(_) => Self::Unavailable(error.to_string()),
            DiskFull(_) | Io(_) => Self::passing(error.to_string()),
            _ => Self::Failed(error.to_string()),
        }
    }
}
