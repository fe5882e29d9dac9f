//! Metadata that is written as XML: XMP, and the properties of Office and OpenDocument files.

use memchr::memmem;

use super::xml::{self, Name, Step};
use super::{Findings, Parsed};
use crate::Term;

const DUBLIN_CORE: &str = "http://purl.org/dc/";
const XMP: &str = "http://ns.adobe.com/xap/1.0/";
const XMP_PDF: &str = "http://ns.adobe.com/pdf/1.3/";
const OFFICE: &str = "http://schemas.openxmlformats.org/package/2006/metadata/core-properties";
pub const OPEN_DOCUMENT: &str = "urn:oasis:names:tc:opendocument:xmlns:meta:1.0";

pub fn read(xml: &str, found: &mut Findings) -> Parsed {
    read_by(xml, found, term_of)
}

/// OpenDocument uses two of Dublin Core's names for the last change.
pub fn read_open_document(xml: &str, found: &mut Findings) -> Parsed {
    read_by(xml, found, |name| match (name.namespace, name.local) {
        (OPEN_DOCUMENT, "initial-creator") => Some(Term::Creator),
        (OPEN_DOCUMENT, "creation-date") => Some(Term::Date),
        (OPEN_DOCUMENT, "keyword") => Some(Term::Subject),
        _ => term_of(name).map(|term| if term == Term::Date { Term::Modified } else { term }),
    })
}

/// The first XMP packet in a file of any format. Packets are made to be found by scanning.
pub fn find_xmp(bytes: &[u8]) -> Option<&str> {
    const END: &[u8] = b"</rdf:RDF>";
    let rest = &bytes[memmem::find(bytes, b"<rdf:RDF")?..];
    str::from_utf8(&rest[..memmem::find(rest, END)? + END.len()]).ok()
}

fn read_by(xml: &str, found: &mut Findings, term_of: fn(Name) -> Option<Term>) -> Parsed {
    // The property that is open, and its depth. Each element inside it is one of its values.
    let mut open = None;
    let mut depth = 0_usize;
    let mut value = String::new();
    xml::walk(xml, |step| match step {
        Step::Open(name) => {
            depth += 1;
            open = open.or_else(|| Some((term_of(name)?, depth)));
        }
        Step::Attribute(name, value) => {
            if let Some(term) = term_of(name) {
                found.note(term, value);
            }
        }
        Step::Text(text) if open.is_some() => value.push_str(text),
        Step::Text(_) => {}
        Step::Close(_) => {
            if let Some((term, _)) = open {
                found.note(term, &std::mem::take(&mut value));
            }
            open = open.filter(|(_, opened_at)| *opened_at < depth);
            depth = depth.saturating_sub(1);
        }
    })
}

fn term_of(name: Name) -> Option<Term> {
    match (name.namespace, name.local) {
        (namespace, local) if namespace.starts_with(DUBLIN_CORE) => Term::named(local),
        (XMP, "CreateDate") => Some(Term::Date),
        (XMP, "ModifyDate") => Some(Term::Modified),
        (XMP_PDF, "Keywords") | (OFFICE, "keywords") => Some(Term::Subject),
        (OFFICE, "lastModifiedBy") => Some(Term::Contributor),
        (OFFICE, "category") => Some(Term::Type),
        _ => None,
    }
}
