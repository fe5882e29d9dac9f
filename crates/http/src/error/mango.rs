//! The answers for what can go wrong in Mango.

use axum::http::StatusCode;
use chaise_mango_index::Error;

use super::ApiError;

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        match error {
            Error::Invalid { name, reason } => Self::new(StatusCode::BAD_REQUEST, name, reason),
            Error::NameTaken(reason) => Self::new(StatusCode::CONFLICT, "conflict", reason),
            Error::AllFieldsForbidden => {
                Self::new(StatusCode::FORBIDDEN, "index_all_disabled", error.to_string())
            }
            Error::TimedOut(reason) => {
                Self::new(StatusCode::INTERNAL_SERVER_ERROR, "timeout", reason)
            }
            Error::Computation(error) => error.into(),
            Error::Storage(error) => chaise_engine::Error::from(error).into(),
        }
    }
}
