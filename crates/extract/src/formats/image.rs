//! The EXIF and XMP metadata of images. Pixels are never decoded.

use std::io::Cursor;

use encoding_rs::{UTF_16BE, UTF_16LE};
use exif::{Context, Exif, Field, In, Tag, Value};

use super::xml::{self, Step};
use super::{Findings, Parsed, charset, properties};
use crate::{Skip, Term};

/// Windows keeps what its users type in tags of its own, as UTF-16.
const WINDOWS_TAGS: [(u16, Term); 5] = [
    (0x9c9b, Term::Title),
    (0x9c9c, Term::Description),
    (0x9c9d, Term::Creator),
    (0x9c9e, Term::Subject),
    (0x9c9f, Term::Subject),
];

/// The type of the image that starts with `head`.
pub fn media_type(head: &[u8]) -> Option<&'static str> {
    let has = |at: usize, bytes: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(bytes));
    Some(match head {
        [0xff, 0xd8, 0xff, ..] => "image/jpeg",
        _ if has(0, b"\x89PNG") => "image/png",
        _ if has(0, b"GIF87a") || has(0, b"GIF89a") => "image/gif",
        _ if has(0, b"II*\0") || has(0, b"MM\0*") => "image/tiff",
        _ if has(0, b"RIFF") && has(8, b"WEBP") => "image/webp",
        _ if has(0, b"BM") && has(6, &[0; 4]) => "image/bmp",
        _ if has(4, b"ftypavif") => "image/avif",
        _ if has(4, b"ftyphei") || has(4, b"ftypmif1") => "image/heif",
        _ => return None,
    })
}

/// Gives the image's media type.
pub fn read(bytes: &[u8], found: &mut Findings) -> Parsed<&'static str> {
    let media_type = media_type(bytes).ok_or(Skip::Unsupported)?;
    let mut reader = exif::Reader::new();
    let exif = reader.continue_on_error(true).read_from_container(&mut Cursor::new(bytes));
    let xmp = properties::find_xmp(bytes);
    match exif.or_else(|error| error.distill_partial_result(drop)) {
        Ok(exif) => read_exif(&exif, found),
        Err(exif::Error::NotFound(_)) => {}
        // These two have no place for EXIF.
        Err(_) if xmp.is_some() || matches!(media_type, "image/gif" | "image/bmp") => {}
        Err(error) => return Err(Skip::damaged(error)),
    }
    if let Some(xmp) = xmp {
        properties::read(xmp, found)?;
        xml::read_text(xmp, found)?;
        // XMP may write any simple property as an attribute.
        xml::walk(xmp, |step| match step {
            Step::Attribute(name, value) if !name.namespace.contains("w3.org") => found.line(value),
            _ => {}
        })?;
    }
    Ok(media_type)
}

fn read_exif(exif: &Exif, found: &mut Findings) {
    for field in exif.fields().filter(|field| field.ifd_num == In::PRIMARY) {
        let Some(text) = text_of(field, exif.little_endian()) else {
            continue;
        };
        let term = match field.tag {
            Tag::ImageDescription | Tag::UserComment => Some(Term::Description),
            Tag::Artist => Some(Term::Creator),
            Tag::Copyright => Some(Term::Rights),
            Tag::DateTimeOriginal => Some(Term::Date),
            Tag::DateTime => Some(Term::Modified),
            Tag::ImageUniqueID => Some(Term::Identifier),
            tag => windows_term(tag),
        };
        match term {
            // Written as `2024:05:17 09:30:00`.
            Some(term @ (Term::Date | Term::Modified)) => {
                found.note(term, &text.trim().replacen(':', "-", 2).replacen(' ', "T", 1));
            }
            Some(term) => found.note_as_text(term, &text),
            None => found.line(&text),
        }
    }
}

fn windows_term(tag: Tag) -> Option<Term> {
    let entry = WINDOWS_TAGS.into_iter().find(|(number, _)| tag == Tag(Context::Tiff, *number));
    entry.map(|(_, term)| term)
}

fn text_of(field: &Field, is_little_endian: bool) -> Option<String> {
    let text = match &field.value {
        Value::Ascii(lines) => charset::decode(&lines.join(&b' '), None).into_owned(),
        Value::Byte(bytes) if windows_term(field.tag).is_some() => UTF_16LE.decode(bytes).0.into(),
        Value::Undefined(bytes, _) if field.tag == Tag::UserComment => {
            let (code, bytes) = bytes.split_at_checked(8)?;
            let wide = if is_little_endian { UTF_16LE } else { UTF_16BE };
            charset::decode(bytes, code.starts_with(b"UNICODE").then_some(wide)).into_owned()
        }
        _ => return None,
    };
    Some(text.replace('\0', " "))
}
