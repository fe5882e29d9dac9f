//! An answer as a page for people, which `debug=true` asks for. All values are escaped.

use axum::http::{HeaderValue, StatusCode};
use chaise_document::Json;
use serde_json::Value;

use crate::response::{self, Response};

pub const HTML: HeaderValue = HeaderValue::from_static("text/html; charset=utf-8");

const START: &str = r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'">
<title>Full-text search</title>
</head>
<body>
<h1>Full-text search</h1>
"#;

/// The page for an answer without rows.
pub fn of(answer: &Value) -> Response {
    let mut page = START.into();
    end(&mut page, answer);
    response::with_body(StatusCode::OK, HTML, page)
}

pub fn begin(out: &mut Vec<u8>, members: &Value) {
    out.extend_from_slice(START.as_bytes());
    write_members(out, members.to_string().as_bytes());
}

pub fn write_row(out: &mut Vec<u8>, place: usize, row: &[u8]) {
    out.extend(format!("<h2>Row {}</h2>\n", place + 1).bytes());
    write_members(out, row);
}

pub fn end(out: &mut Vec<u8>, members: &Value) {
    out.extend_from_slice(b"<hr>\n");
    write_members(out, members.to_string().as_bytes());
    out.extend_from_slice(b"</body>\n</html>\n");
}

fn write_members(out: &mut Vec<u8>, object: &[u8]) {
    out.extend_from_slice(b"<dl>\n");
    for (name, value) in Json::new(object).members() {
        out.extend_from_slice(b"<dt>");
        write_text(out, name);
        out.extend_from_slice(b"</dt><dd><code>");
        write_text(out, value);
        out.extend_from_slice(b"</code></dd>\n");
    }
    out.extend_from_slice(b"</dl>\n");
}

/// Writes a string as its text, and any other value as JSON.
fn write_text(out: &mut Vec<u8>, value: Json<'_>) {
    let text = value.as_str();
    for &byte in text.as_deref().map_or(value.bytes(), str::as_bytes) {
        match byte {
            b'&' => out.extend_from_slice(b"&amp;"),
            b'<' => out.extend_from_slice(b"&lt;"),
            b'>' => out.extend_from_slice(b"&gt;"),
            b'"' => out.extend_from_slice(b"&quot;"),
            b'\'' => out.extend_from_slice(b"&#39;"),
            _ => out.push(byte),
        }
    }
}
