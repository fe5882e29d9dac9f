//! PDF: the text that its pages draw, its information dictionary and its XMP.

mod font;
mod page;

use lopdf::{DecompressError, Document, Error, LoadOptions, Object, Stream, decode_text_string};

use super::{Findings, Parsed, properties};
use crate::{Skip, Term};

const INFORMATION: [(&str, Term); 6] = [
    ("Title", Term::Title),
    ("Author", Term::Creator),
    ("Subject", Term::Subject),
    ("Keywords", Term::Subject),
    ("CreationDate", Term::Date),
    ("ModDate", Term::Modified),
];

pub fn read(bytes: &[u8], found: &mut Findings) -> Parsed {
    let max_decompressed_size = Some(found.unpacked_bytes_left() as usize);
    let options = LoadOptions { max_decompressed_size, ..LoadOptions::default() };
    let document = Document::load_mem_with_options(bytes, options).map_err(skip)?;
    // A file that opens without a password has been decrypted by now.
    if document.is_encrypted() {
        return Err(Skip::Encrypted);
    }
    page::read_all(&document, found)?;
    read_information(&document, found);
    let metadata = document.catalog().and_then(|catalog| catalog.get_deref(b"Metadata", &document));
    if let Ok(stream) = metadata.and_then(Object::as_stream)
        && let Ok(bytes) = unpack(stream, found)
        && let Some(xmp) = properties::find_xmp(&bytes)
    {
        // Broken XMP is no reason to lose the pages.
        let _ = properties::read(xmp, found);
    }
    Ok(())
}

fn read_information(document: &Document, found: &mut Findings) {
    let Ok(information) = document.get_dict_in_dict(&document.trailer, b"Info") else {
        return;
    };
    for (key, term) in INFORMATION {
        let value = information.get_deref(key.as_bytes(), document).and_then(decode_text_string);
        let value = value.unwrap_or_default();
        match term {
            Term::Date | Term::Modified => found.note(term, &iso_date(&value).unwrap_or(value)),
            _ => found.note(term, &value),
        }
    }
}

/// Rewrites a date such as `D:20240517093000+02'00'`, which may end after any part.
fn iso_date(date: &str) -> Option<String> {
    let date = date.strip_prefix("D:").unwrap_or(date);
    let (digits, zone) = date.split_at(date.bytes().take_while(u8::is_ascii_digit).count());
    let mut iso = digits.get(..4).filter(|_| digits.len() == 14 || zone.is_empty())?.to_owned();
    for (at, separator) in (4..).step_by(2).zip(["-", "-", "T", ":", ":"]) {
        iso.extend(digits.get(at..at + 2).map(|part| [separator, part]).into_iter().flatten());
    }
    let zone = if zone.starts_with('Z') { "Z" } else { zone.trim_end_matches('\'') };
    Some(iso + &zone.replace('\'', ":"))
}

fn unpack(stream: &Stream, found: &mut Findings) -> Parsed<Vec<u8>> {
    let bytes_max = found.unpacked_bytes_left() as usize;
    let bytes = stream.get_plain_content_with_limit(bytes_max).map_err(skip)?;
    found.count_unpacked(bytes.len() as u64)?;
    Ok(bytes)
}

fn skip(error: Error) -> Skip {
    match error {
        Error::InvalidPassword | Error::Decryption(_) => Skip::Encrypted,
        Error::Decompress(DecompressError::MemoryLimitExceeded { .. }) => {
            Skip::over("unpacked_bytes_max")
        }
        error => Skip::damaged(error),
    }
}
