//! A request that has been routed and authorised.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::http::header::{self, AsHeaderName};
use axum::http::request::Parts;
use axum::http::{Method, StatusCode};
use bytes::Bytes;
use chaise_document::{Json, json};
use chaise_engine::{Access, Database, Engine, Lease, Settings, User, blocking};
use chaise_replicator::scheduler::Scheduler;
use tokio_util::sync::CancellationToken;

use crate::body::{BodyReader, Limit};
use crate::error::{ApiError, Result};
use crate::held::Share;
use crate::params::Params;
use crate::router::Captures;

/// Work on this many bytes takes less time than the hop to a blocking thread is worth.
pub const INLINE_BYTES_MAX: usize = 16 * 1024;

/// What a handler receives.
pub struct Request {
    pub engine: Arc<Engine>,
    pub scheduler: Arc<Scheduler>,
    pub settings: Arc<Settings>,
    pub user: User,
    /// Method, URI and headers.
    pub head: Parts,
    pub params: Params,
    /// Cancelled when the server begins to shut down; feeds end then.
    pub shutdown: CancellationToken,
    /// The standing that the route asked for.
    pub(crate) access: Access,
    pub(crate) captures: Captures,
    pub(crate) database: Option<Database>,
    /// The lock is never contended; it only lets a `&Request` be held across an `await`.
    pub(crate) body: tokio::sync::Mutex<Body>,
    /// Stands for the body, and for all that is made of it, until the request ends.
    pub(crate) share: Share,
}

/// A validated and normalised JSON body.
pub struct JsonBody(Vec<u8>);

impl JsonBody {
    pub fn json(&self) -> Json<'_> {
        Json::new(&self.0)
    }
}

impl Request {
    /// The value of a placeholder of the route's pattern; empty if it has none of that name.
    pub fn capture(&self, name: &str) -> &str {
        self.captures.iter().find(|(key, _)| *key == name).map_or("", |(_, value)| value)
    }

    /// The database that the path names.
    pub fn database(&self) -> Result<Database> {
        self.database.clone().ok_or_else(|| ApiError::internal("this route opens no database"))
    }

    /// The user's standing, for an answer that must end when it does.
    pub fn lease(&self) -> Lease {
        self.engine.lease(self.access, self.head.extensions.get().cloned(), self.database.clone())
    }

    pub fn is_post(&self) -> bool {
        self.head.method == Method::POST
    }

    /// A header's value, if it is there and is text.
    pub fn header(&self, name: impl AsHeaderName) -> Option<&str> {
        self.head.headers.get(name).and_then(|value| std::str::from_utf8(value.as_bytes()).ok())
    }

    /// Whether the body is declared to have this media type, whatever its parameters.
    pub fn has_content_type(&self, media_type: &str) -> bool {
        self.header(header::CONTENT_TYPE)
            .is_some_and(|value| essence(value).eq_ignore_ascii_case(media_type))
    }

    /// Refuses other media types, which a page on another site could send without a preflight.
    pub fn require_json_type(&self) -> Result<()> {
        if self.has_content_type("application/json") {
            return Ok(());
        }
        Err(ApiError::new(
            StatusCode::UNSUPPORTED_MEDIA_TYPE,
            "bad_content_type",
            "Content-Type must be application/json",
        ))
    }

    /// Whether the client already has the entity with this tag, given without quotes.
    pub fn has_etag(&self, etag: &str) -> bool {
        let Some(tags) = self.header(header::IF_NONE_MATCH) else { return false };
        tags.split(',')
            .map(|tag| tag.trim().trim_start_matches("W/").trim_matches('"'))
            .any(|tag| tag == etag || tag == "*")
    }

    /// The absolute URL of a path on this server, for a `Location` header. Escapes each segment.
    pub fn url_of(&self, segments: &[&str]) -> String {
        const ESCAPED: &percent_encoding::AsciiSet = &percent_encoding::NON_ALPHANUMERIC
            .remove(b'-')
            .remove(b'_')
            .remove(b'.')
            .remove(b'~')
            .remove(b':');
        let host = self.header("x-forwarded-host").or_else(|| self.header(header::HOST));
        let is_secure = self.head.extensions.get::<crate::credentials::OverTls>().is_some()
            || self.header("x-forwarded-proto") == Some("https")
            || self.header("x-forwarded-ssl") == Some("on");
        let mut url = host
            .map(|host| [if is_secure { "https://" } else { "http://" }, host].concat())
            .unwrap_or_default();
        for segment in segments {
            url.push('/');
            url.extend(percent_encoding::utf8_percent_encode(segment, ESCAPED));
        }
        url
    }

    /// The body as it was sent, piece by piece. More than `limit` bytes are a 413.
    pub fn raw_body(&mut self, limit: impl Into<Limit>) -> BodyReader {
        let stall_max = Duration::from_millis(self.settings.chttpd.body_stall_ms_max);
        BodyReader::new(std::mem::take(self.body.get_mut()), limit.into(), stall_max)
    }

    /// The body with its `Content-Encoding` undone, piece by piece. `limit` bounds both forms.
    pub fn decoded_body(&mut self, limit: impl Into<Limit>) -> Result<BodyReader> {
        let reader = self.raw_body(limit);
        match self.header(header::CONTENT_ENCODING).map(str::trim) {
            None | Some("identity" | "") => Ok(reader),
            Some(coding) if coding.eq_ignore_ascii_case("gzip") => Ok(reader.gunzipped()),
            Some(_) => Err(ApiError::new(
                StatusCode::UNSUPPORTED_MEDIA_TYPE,
                "bad_content_type",
                "Only gzip and identity content encodings are supported.",
            )),
        }
    }

    /// The limit on any body that is not an attachment alone.
    pub fn request_limit(&self) -> Limit {
        Limit::of_key("max_http_request_size", self.settings.chttpd.max_http_request_size)
    }

    /// The limit on JSON that holds documents.
    pub fn write_limit(&self) -> Limit {
        Limit::of_key("write_body_bytes_max", self.settings.chttpd.write_body_bytes_max)
    }

    /// The whole decoded body of a request that writes documents.
    pub async fn document_bytes(&mut self) -> Result<Bytes> {
        self.hold_body(self.write_limit()).await
    }

    /// The whole decoded body of any other request.
    pub async fn bytes(&mut self) -> Result<Bytes> {
        let limit = self.settings.chttpd.query_body_bytes_max;
        self.hold_body(Limit::of_key("query_body_bytes_max", limit)).await
    }

    async fn hold_body(&mut self, limit: Limit) -> Result<Bytes> {
        let limit = std::cmp::min_by_key(limit, self.request_limit(), |limit| limit.bytes);
        let reader = self.decoded_body(limit)?;
        reader.hold(&mut self.share, self.settings.chttpd.held_bodies_bytes_max).await
    }

    /// The body as JSON of any kind.
    pub async fn json(&mut self) -> Result<JsonBody> {
        let bytes = self.bytes().await?;
        self.normalize(bytes).await
    }

    /// The body as a JSON object.
    pub async fn json_object(&mut self) -> Result<JsonBody> {
        require_object(self.json().await?)
    }

    /// The body as a JSON object, where an empty body stands for an empty object.
    pub async fn optional_json_object(&mut self) -> Result<JsonBody> {
        let bytes = self.bytes().await?;
        if bytes.is_empty() {
            return Ok(JsonBody(b"{}".to_vec()));
        }
        require_object(self.normalize(bytes).await?)
    }

    /// Validates JSON that came with this request.
    pub async fn normalize(&self, bytes: Bytes) -> Result<JsonBody> {
        let depth_max = usize::try_from(self.settings.couchdb.max_json_depth).unwrap_or(usize::MAX);
        let is_small = bytes.len() <= INLINE_BYTES_MAX;
        let normalize = move || Ok(JsonBody(json::normalize(&bytes, depth_max)?));
        if is_small { normalize() } else { blocking(normalize).await }
    }
}

fn require_object(body: JsonBody) -> Result<JsonBody> {
    match body.json().kind() {
        json::Kind::Object => Ok(body),
        _ => Err(ApiError::bad_request("Request body must be a JSON object")),
    }
}

/// A media type without its parameters.
pub fn essence(media_type: &str) -> &str {
    media_type.split(';').next().unwrap_or_default().trim()
}
