//! Turns the response object that a function returns into an answer.

use axum::body::Body;
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use base64::Engine as _;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_engine::Settings;

use crate::error::{ApiError, Result};
use crate::response::{JSON, Response, WithHeaders};

const HTML: HeaderValue = HeaderValue::from_static("text/html; charset=utf-8");
const BINARY: HeaderValue = HeaderValue::from_static("application/binary");

/// These frame the message or govern the connection, so only the server sets them.
const FRAMING_HEADERS: [&str; 8] = [
    "connection",
    "content-length",
    "keep-alive",
    "proxy-connection",
    "te",
    "trailer",
    "transfer-encoding",
    "upgrade",
];
/// More than any client reads.
const HEADERS_MAX: usize = 1000;

/// The answer that `object` describes; its status is `status` unless it has a `code`.
pub fn reply(object: Json<'_>, status: StatusCode, settings: &Settings) -> Result<Response> {
    let (mut response, mut content_type) = (Response::new(Body::empty()), JSON);
    *response.status_mut() = status;
    for (name, value) in object.members() {
        let name = name.as_str().unwrap_or_default();
        let text = || value.as_str().ok_or_else(|| invalid(&format!("`{name}` must be a string")));
        match &*name {
            "code" => *response.status_mut() = code(value)?,
            "headers" => set_headers(response.headers_mut(), value)?,
            "body" => (*response.body_mut(), content_type) = (text()?.into_owned().into(), HTML),
            "base64" => (*response.body_mut(), content_type) = (decode(&text()?)?.into(), BINARY),
            "json" | "stop" => {}
            _ => return Err(invalid(&format!("a response has no member `{name}`"))),
        }
    }
    if let Some(json) = object.get("json") {
        (*response.body_mut(), content_type) = ([json.bytes(), b"\n"].concat().into(), JSON);
    }
    response.headers_mut().entry(header::CONTENT_TYPE).or_insert(content_type);
    if !may_have_body(response.status()) {
        *response.body_mut() = Body::empty();
    }
    Ok(match settings.csp.showlist_enable {
        true => response
            .with_header(header::CONTENT_SECURITY_POLICY, &settings.csp.showlist_header_value),
        false => response,
    })
}

/// Whether an answer with this status may carry a body.
pub fn may_have_body(status: StatusCode) -> bool {
    !matches!(status, StatusCode::NO_CONTENT | StatusCode::NOT_MODIFIED)
}

/// Sets the headers of a function's `headers` object, but for those that frame the message.
pub fn set_headers(headers: &mut HeaderMap, object: Json<'_>) -> Result<()> {
    if object.kind() != Kind::Object || object.members().count() > HEADERS_MAX {
        return Err(invalid(&format!("`headers` must be an object of at most {HEADERS_MAX}")));
    }
    for (name, value) in object.members() {
        let name = name.as_str().unwrap_or_default();
        let refusal = || invalid(&format!("no HTTP message can carry the header {name:?}"));
        let name = HeaderName::try_from(&*name).map_err(|_| refusal())?;
        let text = value.as_str();
        let value = text.as_ref().map_or(value.bytes(), |text| text.trim().as_bytes());
        let value = HeaderValue::from_bytes(value).map_err(|_| refusal())?;
        if !FRAMING_HEADERS.contains(&name.as_str()) {
            headers.try_insert(name, value).map_err(|_| refusal())?;
        }
    }
    Ok(())
}

fn code(value: Json<'_>) -> Result<StatusCode> {
    let code = value.as_u64().filter(|code| (200..600).contains(code));
    code.and_then(|code| StatusCode::from_u16(u16::try_from(code).ok()?).ok())
        .ok_or_else(|| invalid("`code` must be an integer from 200 to 599"))
}

fn decode(text: &str) -> Result<Vec<u8>> {
    let digits: Vec<u8> =
        text.bytes().filter(|byte| !byte.is_ascii_whitespace() && *byte != b'=').collect();
    BASE64_STANDARD_NO_PAD.decode(digits).map_err(|_| invalid("`base64` is not base64"))
}

fn invalid(reason: &str) -> ApiError {
    ApiError::new(
        StatusCode::INTERNAL_SERVER_ERROR,
        "external_response_error",
        format!("Invalid data from a function: {reason}"),
    )
}
