//! Small answers, and the headers of all answers.

use axum::body::Body;
use axum::http::header::{self, IntoHeaderName};
use axum::http::{HeaderValue, StatusCode};
use chaise_document::json::write_value;
use serde_json::Value;

pub type Response = axum::http::Response<Body>;

/// Exactly this, without a charset: CouchDB's replicator compares it.
pub const JSON: HeaderValue = HeaderValue::from_static("application/json");

/// Room for the headers that most answers gather on their way out, so that their map never grows.
const USUAL_HEADERS_MAX: usize = 8;

/// An answer with a body of the given type.
pub fn with_body(status: StatusCode, content_type: HeaderValue, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    response.headers_mut().reserve(USUAL_HEADERS_MAX);
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, content_type);
    response
}

/// An answer of JSON that is already rendered; adds the final newline.
pub fn json_bytes(status: StatusCode, mut bytes: Vec<u8>) -> Response {
    bytes.push(b'\n');
    with_body(status, JSON, bytes)
}

/// An answer of one JSON value.
pub fn json(status: StatusCode, value: &Value) -> Response {
    let mut bytes = Vec::with_capacity(128);
    write_value(&mut bytes, value);
    json_bytes(status, bytes)
}

/// `{"ok":true}`.
pub fn ok(status: StatusCode) -> Response {
    json_bytes(status, br#"{"ok":true}"#.to_vec())
}

/// Tells a client that its copy is current.
pub fn not_modified(etag: &str) -> Response {
    let mut response = Response::new(Body::empty());
    *response.status_mut() = StatusCode::NOT_MODIFIED;
    response.with_etag(etag)
}

/// Adds headers whose values may come from users.
pub trait WithHeaders: Sized {
    /// Sets a header, unless the value holds what no header can carry.
    fn with_header(self, name: impl IntoHeaderName, value: impl TryInto<HeaderValue>) -> Self;

    /// Sets the entity tag, given without quotes.
    fn with_etag(self, etag: &str) -> Self {
        self.with_header(header::ETAG, ["\"", etag, "\""].concat())
    }
}

impl WithHeaders for Response {
    fn with_header(mut self, name: impl IntoHeaderName, value: impl TryInto<HeaderValue>) -> Self {
        if let Ok(value) = value.try_into() {
            self.headers_mut().insert(name, value);
        }
        self
    }
}
