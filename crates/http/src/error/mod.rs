//! The one place where failures become statuses and `{"error","reason"}`.
//!
//! Replicators skip a document for good on a 4xx, so a fault that may pass is always a 5xx.

mod document;
mod mango;
mod replication;

use std::borrow::Cow;

use axum::http::{StatusCode, header};
use chaise_document::json::{JsonError, write_string};

use crate::response::{Response, WithHeaders, json_bytes};

/// A failure as the client sees it.
#[derive(Debug, Clone)]
pub struct ApiError {
    pub status: StatusCode,
    /// The `error` member, on which clients branch.
    pub name: Cow<'static, str>,
    pub reason: Cow<'static, str>,
    /// Whether `reason` is JSON to be sent as it is: a function may throw any value.
    pub is_reason_json: bool,
}

pub type Result<T, E = ApiError> = std::result::Result<T, E>;

impl ApiError {
    pub fn new(
        status: StatusCode,
        name: impl Into<Cow<'static, str>>,
        reason: impl Into<Cow<'static, str>>,
    ) -> Self {
        Self { status, name: name.into(), reason: reason.into(), is_reason_json: false }
    }

    pub fn bad_request(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "bad_request", reason)
    }

    pub fn query_parse(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, "query_parse_error", reason)
    }

    pub fn not_found(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::NOT_FOUND, "not_found", reason)
    }

    /// `allowed` lists methods, separated by commas.
    pub fn method_not_allowed(allowed: &str) -> Self {
        Self::new(
            StatusCode::METHOD_NOT_ALLOWED,
            "method_not_allowed",
            format!("Only {allowed} allowed"),
        )
    }

    pub fn unavailable(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, "service_unavailable", reason)
    }

    pub fn internal(reason: impl Into<Cow<'static, str>>) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, "internal_server_error", reason)
    }

    /// Appends `"error":…,"reason":…`, for an object that the caller opens and closes.
    pub fn write_members(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(b"\"error\":");
        write_string(out, &self.name);
        out.extend_from_slice(b",\"reason\":");
        if self.is_reason_json {
            out.extend_from_slice(self.reason.as_bytes());
        } else {
            write_string(out, &self.reason);
        }
    }

    pub fn into_response(self) -> Response {
        let mut body = vec![b'{'];
        self.write_members(&mut body);
        body.push(b'}');
        let response = json_bytes(self.status, body);
        match self.reason.strip_prefix("Only ").and_then(|rest| rest.strip_suffix(" allowed")) {
            Some(allowed) if self.status == StatusCode::METHOD_NOT_ALLOWED => {
                response.with_header(header::ALLOW, allowed)
            }
            _ => response,
        }
    }
}

impl From<chaise_engine::Error> for ApiError {
    fn from(error: chaise_engine::Error) -> Self {
        use chaise_engine::Error::*;
        match error {
            BadRequest(reason) => Self::bad_request(reason),
            BadQuery(reason) => Self::query_parse(reason),
            IllegalDatabaseName(reason) => {
                Self::new(StatusCode::BAD_REQUEST, "illegal_database_name", reason)
            }
            DatabaseNameTooLong(reason) => {
                Self::new(StatusCode::BAD_REQUEST, "database_name_too_long", reason)
            }
            IllegalPartition(reason) => {
                Self::new(StatusCode::BAD_REQUEST, "illegal_partition", reason)
            }
            InvalidDesign(reason) => {
                Self::new(StatusCode::BAD_REQUEST, "invalid_design_doc", reason)
            }
            Compilation(reason) => Self::new(StatusCode::BAD_REQUEST, "compilation_error", reason),
            NotFound(reason) => Self::not_found(reason),
            MissingParent => Self::new(StatusCode::CONFLICT, "not_found", error.to_string()),
            Unauthorized(reason) => Self::new(StatusCode::UNAUTHORIZED, "unauthorized", reason),
            Forbidden(reason) => Self::new(StatusCode::FORBIDDEN, "forbidden", reason),
            Thrown { name, reason } => {
                let text = reason.as_str().map_or_else(|| reason.to_string(), str::to_owned);
                let error = Self::new(status_of_thrown(&name), name, text);
                Self { is_reason_json: !reason.is_string(), ..error }
            }
            FunctionStopped(reason) => {
                Self::new(StatusCode::INTERNAL_SERVER_ERROR, "os_process_error", reason)
            }
            ShuttingDown => Self::unavailable(error.to_string()),
            Internal(reason) => Self::internal(reason),
            Document(error) => error.into(),
            Rejected(rejection) => rejection.into(),
            Storage(error) => error.into(),
            Indexer(error) => error.into(),
            Mango(error) => error.into(),
        }
    }
}

/// A function chooses the status of its failure by the error's name.
fn status_of_thrown(name: &str) -> StatusCode {
    match name {
        "bad_request" | "query_parse_error" | "invalid_value" | "unknown_query_language" => {
            StatusCode::BAD_REQUEST
        }
        "unauthorized" => StatusCode::UNAUTHORIZED,
        "forbidden" | "partition_overflow" => StatusCode::FORBIDDEN,
        "not_found" => StatusCode::NOT_FOUND,
        "not_acceptable" => StatusCode::NOT_ACCEPTABLE,
        "conflict" => StatusCode::CONFLICT,
        "bad_ctype" => StatusCode::UNSUPPORTED_MEDIA_TYPE,
        _ => StatusCode::INTERNAL_SERVER_ERROR,
    }
}

impl From<chaise_storage::Error> for ApiError {
    fn from(error: chaise_storage::Error) -> Self {
        use chaise_storage::Error::*;
        let reason = error.to_string();
        match error {
            DatabaseMissing => Self::not_found(reason),
            DatabaseExists => Self::new(StatusCode::PRECONDITION_FAILED, "file_exists", reason),
            DiskFull(_) => {
                Self::new(StatusCode::INSUFFICIENT_STORAGE, "insufficient_storage", reason)
            }
            Unavailable(_) | Io(_) => Self::unavailable(reason),
            Corrupt(_) | Unusable(_) => {
                Self::new(StatusCode::INTERNAL_SERVER_ERROR, "data_corrupted", reason)
            }
        }
    }
}

impl From<chaise_indexer::Error> for ApiError {
    fn from(error: chaise_indexer::Error) -> Self {
        match error {
            chaise_indexer::Error::Storage(error) => error.into(),
            chaise_indexer::Error::Program { name, reason } => {
                Self::new(StatusCode::BAD_REQUEST, name, reason)
            }
            other => Self::unavailable(other.to_string()),
        }
    }
}

impl From<chaise_engine::config::ConfigError> for ApiError {
    fn from(error: chaise_engine::config::ConfigError) -> Self {
        use std::io::ErrorKind::{QuotaExceeded, StorageFull};

        use chaise_engine::config::ConfigError::{Shared, Write};
        match &error {
            Write { cause, .. } if matches!(cause.kind(), StorageFull | QuotaExceeded) => {
                chaise_storage::Error::DiskFull(error.to_string()).into()
            }
            Shared(error) => error.clone().into(),
            Write { .. } => Self::unavailable(error.to_string()),
            _ => Self::bad_request(error.to_string()),
        }
    }
}

impl From<JsonError> for ApiError {
    fn from(error: JsonError) -> Self {
        Self::bad_request(format!("invalid UTF-8 JSON: {error}"))
    }
}
