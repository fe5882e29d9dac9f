//! What the fuzz targets share.

use chaise_document::json::normalize;
use chaise_document::{Document, Incoming, Json, Limits, Mode};

/// Nesting that is allowed in an input. It is below the limit of serde_json, which is the model.
pub const DEPTH_MAX: usize = 64;

/// Sizes that short inputs can pass.
pub const DOCUMENT_LIMITS: Limits =
    Limits { document_bytes_max: 1024, id_bytes_max: 64, attachment_bytes_max: 64 };

/// The lines of an input that are JSON, normalised.
pub fn json_lines(input: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    input.split(|byte| *byte == b'\n').filter_map(|line| normalize(line, DEPTH_MAX).ok())
}

/// The stored record of a new document, if `json` is one.
pub fn record_of(json: &[u8]) -> Option<Vec<u8>> {
    let incoming = Incoming::parse(Json::new(json), &DOCUMENT_LIMITS).ok()?;
    let edit = incoming.into_edit("id".to_owned(), Mode::Interactive).ok()?;
    let mut record = Vec::new();
    Document::create(&edit, 1, &mut record).map(|_| record)
}

/// Requires JSON in normal form, on which every reader of stored bytes relies.
#[track_caller]
pub fn assert_normal(json: &[u8]) {
    let again = normalize(json, usize::MAX);
    assert!(again.as_deref() == Ok(json), "not normal: {} ({again:?})", Json::new(json));
}
