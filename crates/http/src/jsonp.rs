//! JSONP: with `allow_jsonp`, `?callback=name` turns a JSON answer into a call of that function.

use axum::body::Body;
use axum::http::{HeaderValue, Uri, header};
use bytes::Bytes;
use chaise_engine::Settings;
use futures_util::{StreamExt, stream};

use crate::error::{ApiError, Result};
use crate::params::Params;
use crate::request::essence;
use crate::response::Response;

/// The function that a request wants called, if the server allows that.
pub fn callback(uri: &Uri, settings: &Settings) -> Result<Option<String>> {
    let Some(query) = uri.query().filter(|_| settings.chttpd.allow_jsonp) else { return Ok(None) };
    let params = Params::parse(query)?;
    let Some(name) = params.text("callback").filter(|name| !name.is_empty()) else {
        return Ok(None);
    };
    if !name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._[]".contains(&byte)) {
        return Err(ApiError::bad_request("invalid_callback"));
    }
    Ok(Some(name.to_owned()))
}

/// Wraps an answer of JSON. An attachment is sent as it was stored, whatever its type.
pub fn wrap(response: Response, callback: &str) -> Response {
    let headers = response.headers();
    let media_type = headers.get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
    if media_type.map(essence) != Some("application/json")
        || headers.contains_key(header::ACCEPT_RANGES)
        || headers.contains_key(header::CONTENT_RANGE)
    {
        return response;
    }
    let (mut head, body) = response.into_parts();
    head.headers.remove(header::CONTENT_LENGTH);
    head.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/javascript"));
    // The comment keeps the caller from choosing the first bytes, by which plugins guess a type.
    let opening = stream::iter([Ok(Bytes::from(format!("/* CouchDB */{callback}(")))]);
    let closing = stream::iter([Ok(Bytes::from_static(b");\n"))]);
    let call = opening.chain(body.into_data_stream()).chain(closing);
    Response::from_parts(head, Body::from_stream(call))
}
