//! What a client says it can read.

use axum::http::header;

use crate::request::{Request, essence};

/// Whether `Accept` allows this media type. Without the header, every type is allowed.
pub fn accepts_type(request: &Request, media_type: &str) -> bool {
    let Some(list) = request.header(header::ACCEPT) else { return true };
    let family = [media_type.split('/').next().unwrap_or_default(), "/*"].concat();
    is_allowed(list, &[media_type, &family, "*/*"])
}

/// Whether `Accept-Encoding` allows gzip.
pub fn accepts_gzip(request: &Request) -> bool {
    request.header(header::ACCEPT_ENCODING).is_some_and(|list| is_allowed(list, &["gzip", "*"]))
}

/// The first of `names` that the list mentions decides; a quality of 0 refuses.
fn is_allowed(list: &str, names: &[&str]) -> bool {
    let mention =
        |name: &&str| list.split(',').find(|item| essence(item).eq_ignore_ascii_case(name));
    names.iter().find_map(mention).is_some_and(|item| {
        let quality = item.split(';').find_map(|parameter| parameter.trim().strip_prefix("q="));
        quality.and_then(|text| text.parse::<f32>().ok()).is_none_or(|quality| quality > 0.0)
    })
}
