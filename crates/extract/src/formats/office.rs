//! The text of Word, Excel and PowerPoint files, binary or XML.

use std::io::Cursor;

use office_oxide::{Document, DocumentFormat, OfficeError, limits};

use super::{Findings, Parsed};
use crate::Skip;

/// Gives the file's media type.
pub fn read(bytes: &[u8], format: DocumentFormat, found: &mut Findings) -> Parsed<&'static str> {
    // These hold for the whole process, which reads one file at a time.
    let bounds = found.bounds();
    limits::set_max_package_bytes(bounds.unpacked_bytes_max);
    limits::set_max_part_bytes(bounds.unpacked_bytes_max);
    // The library cuts text short in silence, so it must cut well after our own limit.
    limits::set_max_text_chars((bounds.text_bytes_max as usize).saturating_mul(2));
    let document = Document::from_reader(Cursor::new(bytes.to_vec()), format).map_err(skip)?;
    found.line(&document.plain_text());
    Ok(document.format().mime_type())
}

/// The library has an error type for each format, and only their messages have much in common.
fn skip(error: OfficeError) -> Skip {
    match error.to_string() {
        message if message.contains("encrypted") => Skip::Encrypted,
        message if message.contains("limit exceeded") => Skip::over("unpacked_bytes_max"),
        message => Skip::damaged(message),
    }
}
