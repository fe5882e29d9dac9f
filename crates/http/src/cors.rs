//! Cross-origin requests, as the `[cors]` section allows them.

use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{HeaderValue, Method, StatusCode, header};
use chaise_engine::config::CorsSettings;
use chaise_engine::{Config, Settings};

use crate::response::{Response, WithHeaders};

const METHODS: &str = "CONNECT, COPY, DELETE, GET, HEAD, OPTIONS, POST, PUT, TRACE";
const REQUEST_HEADERS: &str = "accept, accept-language, authorization, content-encoding, content-length, \
    content-range, content-type, destination, expires, if-match, if-none-match, last-event-id, last-modified, \
    origin, pragma, range, x-couch-full-commit, x-couch-id, x-couch-persist, x-couchdb-www-authenticate, \
    x-http-method-override, x-requested-with, x-couchdb-vhost-path";
const EXPOSED_HEADERS: &str =
    "accept-ranges, etag, server, x-couch-request-id, x-couch-update-newrev, x-couchdb-body-time";

/// What the pages of one allowed origin may do.
pub struct Grant {
    origin: HeaderValue,
    rules: CorsSettings,
}

impl Grant {
    /// The grant for a request's origin, if its pages may call the server.
    pub fn of(head: &Parts, config: &Config, settings: &Settings) -> Option<Self> {
        let origin = head.headers.get(header::ORIGIN).filter(|_| settings.chttpd.enable_cors)?;
        let rules = rules_for_host(head, config, settings.cors.clone());
        let is_listed = |listed: &String| {
            listed == "*" || listed.as_bytes().eq_ignore_ascii_case(origin.as_bytes())
        };
        rules.origins.iter().any(is_listed).then(|| Self { origin: origin.clone(), rules })
    }

    /// The answer to a preflight request that asks only for what is allowed.
    pub fn preflight(&self, head: &Parts) -> Option<Response> {
        let text = |name| head.headers.get(name).and_then(|value| value.to_str().ok());
        let method = text(header::ACCESS_CONTROL_REQUEST_METHOD)
            .filter(|_| head.method == Method::OPTIONS)?;
        let asked = text(header::ACCESS_CONTROL_REQUEST_HEADERS).unwrap_or_default();
        let methods = configured(&self.rules.methods, METHODS);
        let headers = configured(&self.rules.headers, REQUEST_HEADERS);
        if !lists(&methods, method) || !items(asked).all(|name| lists(&headers, name)) {
            return None;
        }
        let mut response = Response::new(Body::empty());
        *response.status_mut() = StatusCode::NO_CONTENT;
        let response = response
            .with_header(header::ACCESS_CONTROL_MAX_AGE, self.rules.max_age)
            .with_header(header::ACCESS_CONTROL_ALLOW_METHODS, methods)
            .with_header(header::ACCESS_CONTROL_ALLOW_HEADERS, asked);
        Some(self.allow(response))
    }

    /// Lets the origin's pages read an answer.
    pub fn expose(&self, response: Response) -> Response {
        let exposed = configured(&self.rules.exposed_headers, EXPOSED_HEADERS);
        self.allow(response).with_header(
            header::ACCESS_CONTROL_EXPOSE_HEADERS,
            format!("content-type, cache-control, {exposed}"),
        )
    }

    fn allow(&self, mut response: Response) -> Response {
        let headers = response.headers_mut();
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, self.origin.clone());
        headers.append(header::VARY, HeaderValue::from_static("Origin"));
        if self.rules.credentials {
            let yes = HeaderValue::from_static("true");
            headers.insert(header::ACCESS_CONTROL_ALLOW_CREDENTIALS, yes);
        }
        response
    }
}

/// The keys of `[cors:HOST]` replace those of `[cors]` in requests to that host.
fn rules_for_host(head: &Parts, config: &Config, general: CorsSettings) -> CorsSettings {
    let host = head.headers.get("x-forwarded-host").or(head.headers.get(header::HOST));
    let host = host.and_then(|host| host.to_str().ok()).or(head.uri.host()).unwrap_or_default();
    let section = format!("cors:{}", host.split(':').next().unwrap_or_default());
    let get = |key| config.get(&section, key);
    let list = |key, general: Vec<String>| {
        get(key).map_or(general, |list| items(&list).map(Into::into).collect())
    };
    CorsSettings {
        origins: list("origins", general.origins),
        credentials: get("credentials").map_or(general.credentials, |text| text == "true"),
        methods: list("methods", general.methods),
        headers: list("headers", general.headers),
        exposed_headers: list("exposed_headers", general.exposed_headers),
        max_age: get("max_age").and_then(|text| text.parse().ok()).unwrap_or(general.max_age),
    }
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
