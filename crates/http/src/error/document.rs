//! The answers for bad documents and refused edits.

use axum::http::StatusCode;
use chaise_document::{Error, Rejection};

use super::ApiError;
use crate::multipart::Malformed;

impl From<Error> for ApiError {
    fn from(error: Error) -> Self {
        let too_large = |reason| (StatusCode::PAYLOAD_TOO_LARGE, reason);
        let (status, reason) = match &error {
            Error::DocumentTooLarge { id } if id.is_empty() => {
                too_large("A document exceeds `max_document_size`.".to_owned())
            }
            Error::DocumentTooLarge { id } => {
                too_large(format!("Document {id} exceeds `max_document_size`."))
            }
            Error::AttachmentTooLarge { name } => {
                too_large(format!("Attachment {name} exceeds `max_attachment_size`."))
            }
            _ => (StatusCode::BAD_REQUEST, error.to_string()),
        };
        Self::new(status, error.name(), reason)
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
