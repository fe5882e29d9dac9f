//! The `AuthSession` cookie as a header.

use std::borrow::Cow;
use std::time::{Duration, SystemTime};

use axum::http::request::Parts;
use axum::http::{HeaderValue, header};
use chaise_engine::Settings;

use crate::response::Response;

/// The value of the request's session cookie, unless it is absent or was emptied by a logout.
pub fn read(head: &Parts) -> Option<Cow<'_, str>> {
    // Other cookies of the same host may hold any bytes.
    let value = head
        .headers
        .get_all(header::COOKIE)
        .iter()
        .flat_map(|line| line.as_bytes().split(|&byte| byte == b';'))
        .find_map(|pair| pair.trim_ascii().strip_prefix(b"AuthSession="))?;
    let unquoted = value.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\""));
    Some(String::from_utf8_lossy(unquoted.unwrap_or(value))).filter(|value| !value.is_empty())
}

/// The `Set-Cookie` that answers `head`. An empty value ends the session.
pub fn write(value: &str, settings: &Settings, head: &Parts) -> String {
    let settings = &settings.chttpd_auth;
    let mut parts = vec![format!("AuthSession={value}"), "Version=1".to_owned()];
    if settings.allow_persistent_cookies {
        let end = SystemTime::now() + Duration::from_secs(settings.timeout);
        parts.push(format!("Expires={}", httpdate::fmt_http_date(end)));
        parts.push(format!("Max-Age={}", settings.timeout));
    }
    if is_secure(head) {
        parts.push("Secure".to_owned());
    }
    parts.extend(settings.cookie_domain.iter().map(|domain| format!("Domain={domain}")));
    parts.push("Path=/; HttpOnly".to_owned());
    parts.extend(settings.same_site.map(|rule| format!("SameSite={}", rule.0)));
    parts.join("; ")
}

/// Adds the successor of the request's cookie, unless the answer is a login's or a logout's.
pub fn renew(response: &mut Response, renewal: HeaderValue) {
    let headers = response.headers_mut();
    let is_session = |line: &HeaderValue| line.as_bytes().starts_with(b"AuthSession=");
    if !headers.get_all(header::SET_COOKIE).iter().any(is_session) {
        headers.append(header::SET_COOKIE, renewal);
    }
}

/// Whether the client speaks TLS, to this server or to a proxy before it.
fn is_secure(head: &Parts) -> bool {
    let has = |name, expected| head.headers.get(name).is_some_and(|value| value == expected);
    head.extensions.get::<crate::credentials::OverTls>().is_some()
        || has("x-forwarded-proto", "https")
        || has("x-forwarded-ssl", "on")
}
