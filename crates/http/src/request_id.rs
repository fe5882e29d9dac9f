//! `X-Couch-Request-ID`, by which a client or a proxy ties an answer to a line of the log.

use axum::http::{HeaderMap, HeaderName, HeaderValue};

pub const HEADER: HeaderName = HeaderName::from_static("x-couch-request-id");

/// The longest id that a client may choose: a UUID with its hyphens.
const CHOSEN_BYTES_MAX: usize = 36;

/// The id that the request names, if it is fit for a log, or else ten random hexadecimal digits.
pub fn of(headers: &HeaderMap) -> HeaderValue {
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    let is_fit =
        |id: &&HeaderValue| id.len() <= CHOSEN_BYTES_MAX && id.as_bytes().iter().all(is_plain);
    headers.get(HEADER).filter(is_fit).cloned().unwrap_or_else(|| {
        let number: u64 = rand::random();
        let digits: [u8; 10] = std::array::from_fn(|place| {
            b"0123456789abcdef"[(number >> (4 * place) & 0xf) as usize]
        });
        HeaderValue::from_bytes(&digits).unwrap_or_else(|_| number.into())
    })
}
