//! The headers in which a proxy tells how the client reached it.

use axum::http::HeaderMap;
use chaise_engine::Settings;

/// Gives the configured headers their usual names, which are all that handlers know.
pub fn restate(headers: &mut HeaderMap, settings: &Settings) {
    let chttpd = &settings.chttpd;
    for (usual, configured) in [
        ("x-forwarded-host", &chttpd.x_forwarded_host),
        ("x-forwarded-proto", &chttpd.x_forwarded_proto),
        ("x-forwarded-ssl", &chttpd.x_forwarded_ssl),
    ] {
        if !configured.eq_ignore_ascii_case(usual) {
            match headers.get(configured.as_str()).cloned() {
                Some(value) => headers.insert(usual, value),
                None => headers.remove(usual),
            };
        }
    }
}
