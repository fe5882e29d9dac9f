//! Cross-origin requests, as the `[cors]` section allows them.

use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use chaise_engine::Settings;

use crate::response::{Response, WithHeaders};

const METHODS: &str = "CONNECT, COPY, DELETE, GET, HEAD, OPTIONS, POST, PUT, TRACE";
const REQUEST_HEADERS: &str = "accept, accept-language, authorization, content-encoding, content-length, \
    content-range, content-type, destination, expires, if-match, if-none-match, last-event-id, last-modified, \
    origin, pragma, range, x-couch-full-commit, x-couch-id, x-couch-persist, x-couchdb-www-authenticate, \
    x-http-method-override, x-requested-with, x-couchdb-vhost-path";
const EXPOSED_HEADERS: &str =
    "accept-ranges, etag, server, x-couch-request-id, x-couch-update-newrev, x-couchdb-body-time";

/// The origin of a request, if its pages may call the server.
pub fn allowed_origin(head: &Parts, settings: &Settings) -> Option<HeaderValue> {
    let origin = head.headers.get(header::ORIGIN).filter(|_| settings.chttpd.enable_cors)?;
    let is_listed = |listed: &String| {
        listed == "*" || listed.as_bytes().eq_ignore_ascii_case(origin.as_bytes())
    };
    settings.cors.origins.iter().any(is_listed).then(|| origin.clone())
}

/// The answer to a preflight request that asks only for what is allowed.
pub fn preflight(head: &Parts, settings: &Settings, origin: &HeaderValue) -> Option<Response> {
    let text = |name| head.headers.get(name).and_then(|value| value.to_str().ok());
    let method =
        text(header::ACCESS_CONTROL_REQUEST_METHOD).filter(|_| head.method == Method::OPTIONS)?;
    let asked = text(header::ACCESS_CONTROL_REQUEST_HEADERS).unwrap_or_default();
    let methods = configured(&settings.cors.methods, METHODS);
    let headers = configured(&settings.cors.headers, REQUEST_HEADERS);
    if !lists(&methods, method) || !items(asked).all(|name| lists(&headers, name)) {
        return None;
    }
    let mut response = Response::new(Body::empty());
    *response.status_mut() = StatusCode::NO_CONTENT;
    let response = response
        .with_header(header::ACCESS_CONTROL_MAX_AGE, settings.cors.max_age)
        .with_header(header::ACCESS_CONTROL_ALLOW_METHODS, methods)
        .with_header(header::ACCESS_CONTROL_ALLOW_HEADERS, asked);
    Some(allow(response, settings, origin.clone()))
}

/// Lets pages of `origin` read an answer.
pub fn expose(response: Response, settings: &Settings, origin: HeaderValue) -> Response {
    let exposed = configured(&settings.cors.exposed_headers, EXPOSED_HEADERS);
    allow(response, settings, origin).with_header(
        header::ACCESS_CONTROL_EXPOSE_HEADERS,
        format!("content-type, cache-control, {exposed}"),
    )
}

fn allow(mut response: Response, settings: &Settings, origin: HeaderValue) -> Response {
    let headers = response.headers_mut();
    headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
    headers.append(header::VARY, HeaderValue::from_static("Origin"));
    if settings.cors.credentials {
        headers.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, HeaderValue::from_static("true"));
    }
    response
}

fn configured(list: &[String], default: &str) -> String {
    if list.is_empty() { default.to_owned() } else { list.join(", ") }
}

fn items(list: &str) -> impl Iterator<Item = &str> {
    list.split(',').map(str::trim).filter(|item| !item.is_empty())
}

fn lists(list: &str, wanted: &str) -> bool {
    items(list).any(|item| item.eq_ignore_ascii_case(wanted))
}
