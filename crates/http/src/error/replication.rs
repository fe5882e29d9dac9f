//! Failures of replications.

use axum::http::StatusCode;
use chaise_replicator::scheduler::Failure;

use super::ApiError;

impl From<Failure> for ApiError {
    fn from(Failure { status, name, reason }: Failure) -> Self {
        let status = StatusCode::from_u16(status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        Self::new(status, name, reason)
    }
}
