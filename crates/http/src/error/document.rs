//! The answers for bad documents and refused edits.

use axum::http::StatusCode;
use chaise_document::{Error, Rejection};

use super::ApiError;
use crate::multipart::Malformed;

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::DocumentTooLarge { .. } | Error::AttachmentTooLarge { .. } => {
                StatusCode::PAYLOAD_TOO_LARGE
            }
            _ => StatusCode::BAD_REQUEST,
        };
        Self::new(status, error.name(), error.to_string())
    }
}

impl From<Rejection> for ApiError {
    fn from(rejection: Rejection) -> Self {
        let status = match rejection {
            Rejection::Conflict => StatusCode::CONFLICT,
            Rejection::MissingStub { .. } => StatusCode::PRECONDITION_FAILED,
        };
        Self::new(status, rejection.name(), rejection.to_string())
    }
}

impl From<Malformed> for ApiError {
    fn from(error: Malformed) -> Self {
        Self::bad_request(error.to_string())
    }
}
