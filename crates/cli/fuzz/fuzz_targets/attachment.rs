//! A content type, a line feed, and an attachment.
//!
//! The type `zip` is followed by names and contents, divided by `|`, which this target packs.
#![no_main]

#[path = "support/extraction.rs"]
mod extraction;
#[path = "../../../extract/src/formats/mod.rs"]
mod formats;

use std::io::{Cursor, Write};

use extraction::*;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut halves = input.splitn(2, |byte| *byte == b'\n');
    let content_type = String::from_utf8_lossy(halves.next().unwrap_or_default());
    let bytes = halves.next().unwrap_or_default();
    let packed = (content_type == "zip").then(|| pack(bytes)).flatten();
    assert_sound(formats::read(&content_type, packed.as_deref().unwrap_or(bytes), BOUNDS));
});

fn pack(listing: &[u8]) -> Option<Vec<u8>> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    let mut pieces = listing.split(|byte| *byte == b'|');
    while let (Some(name), Some(content)) = (pieces.next(), pieces.next()) {
        archive.start_file(String::from_utf8_lossy(name).into_owned(), options).ok()?;
        archive.write_all(content).ok()?;
    }
    Some(archive.finish().ok()?.into_inner())
}
