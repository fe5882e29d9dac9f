//! Compound files: the binary formats of Word, Excel, PowerPoint and Visio, and Outlook mail.

use std::io::Cursor;

use office_oxide::DocumentFormat;
use office_oxide::cfb::{CfbReader, SummaryProperties, read_document_properties};

use super::{Findings, Parsed, mail, office, visio};
use crate::{Skip, Term};

/// Gives the media type of what the file proved to be.
pub fn read(bytes: &[u8], found: &mut Findings) -> Parsed<&'static str> {
    let mut file = CfbReader::new(Cursor::new(bytes)).map_err(Skip::damaged)?;
    let streams = [
        ("WordDocument", DocumentFormat::Doc),
        ("Workbook", DocumentFormat::Xls),
        ("Book", DocumentFormat::Xls),
        ("PowerPoint Document", DocumentFormat::Ppt),
    ];
    let media_type = match streams.into_iter().find(|(name, _)| file.has_root_entry(name)) {
        _ if file.has_root_entry("EncryptedPackage") => return Err(Skip::Encrypted),
        Some((_, format)) => office::read(bytes, format, found)?,
        None if file.has_root_entry("VisioDocument") => {
            visio::read(&file.open_stream("VisioDocument").map_err(Skip::damaged)?, found)?;
            "application/vnd.visio"
        }
        None if file.has_root_entry("__properties_version1.0") => {
            mail::read_outlook(bytes, found)?;
            "application/vnd.ms-outlook"
        }
        None => return Err(Skip::Unsupported),
    };
    if let Some(properties) = read_document_properties(&mut file) {
        note_properties(properties, found);
    }
    Ok(media_type)
}

fn note_properties(properties: SummaryProperties, found: &mut Findings) {
    let values = [
        (Term::Title, properties.title),
        (Term::Subject, properties.subject),
        (Term::Subject, properties.keywords),
        (Term::Creator, properties.author),
        (Term::Contributor, properties.last_author),
        (Term::Description, properties.comments),
        (Term::Date, properties.created),
        (Term::Modified, properties.modified),
        (Term::Type, properties.category),
        (Term::Publisher, properties.company),
    ];
    for (term, value) in values {
        found.note(term, &mend(value.unwrap_or_default()));
    }
}

/// The library reads properties in UTF-8 as if each byte were a Western character.
fn mend(value: String) -> String {
    let latin1: Option<Vec<u8>> = value.chars().map(|c| u8::try_from(c).ok()).collect();
    let bytes = latin1.unwrap_or_else(|| {
        let (bytes, _, is_lossy) = encoding_rs::WINDOWS_1252.encode(&value);
        if is_lossy { value.clone().into_bytes() } else { bytes.into_owned() }
    });
    String::from_utf8(bytes).unwrap_or(value)
}
