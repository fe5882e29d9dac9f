//! XML as a stream of steps. No entity that a file defines is expanded, and nothing is fetched.

use quick_xml::NsReader;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};
use quick_xml::name::ResolveResult;

use super::{Findings, Parsed, properties};
use crate::Skip;

const OPEN_DOCUMENT_TEXT: &str = "urn:oasis:names:tc:opendocument:xmlns:text:1.0";

#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub namespace: &'a str,
    pub local: &'a str,
}

pub enum Step<'a> {
    Open(Name<'a>),
    /// Of the element that was just opened.
    Attribute(Name<'a>, &'a str),
    Text(&'a str),
    Close(Name<'a>),
}

/// Any XML document: the text of each element, and the Dublin Core elements among them.
pub fn read(xml: &str, found: &mut Findings) -> Parsed {
    read_text(xml, found)?;
    if xml.contains(properties::OPEN_DOCUMENT) {
        properties::read_open_document(xml, found)
    } else {
        properties::read(xml, found)
    }
}

/// The text of every element. Each ends a word, but for those that OpenDocument puts inside one.
pub fn read_text(xml: &str, found: &mut Findings) -> Parsed {
    let is_inline = |name: Name| {
        name.namespace == OPEN_DOCUMENT_TEXT
            && (matches!(name.local, "span" | "a" | "soft-page-break")
                || name.local.starts_with("bookmark"))
    };
    // OpenDocument may hold pictures in place, as base64.
    let mut is_binary = false;
    walk(xml, |step| match step {
        Step::Open(name) | Step::Close(name) if !is_inline(name) => {
            is_binary = name.local == "binary-data" && matches!(step, Step::Open(_));
            found.gap();
        }
        Step::Text(text) if !is_binary => found.text(text),
        _ => {}
    })
}

pub fn walk(xml: &str, mut visit: impl FnMut(Step)) -> Parsed {
    let mut reader = NsReader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let mut depth = 0_usize;
    loop {
        let (namespace, event) = reader.read_resolved_event().map_err(Skip::damaged)?;
        let namespace = uri(namespace);
        match event {
            Event::Start(tag) => {
                depth += 1;
                visit(Step::Open(Name { namespace, local: tag.local_name().into_inner() }));
                visit_attributes(&reader, &tag, &mut visit);
            }
            Event::End(tag) => {
                depth = depth.saturating_sub(1);
                visit(Step::Close(Name { namespace, local: tag.local_name().into_inner() }));
            }
            Event::Text(text) => visit(Step::Text(&text)),
            Event::CData(text) => visit(Step::Text(&text)),
            Event::GeneralRef(entity) => match entity.resolve_char_ref() {
                Ok(Some(character)) => visit(Step::Text(character.encode_utf8(&mut [0; 4]))),
                _ => visit(Step::Text(resolve_predefined_entity(&entity).unwrap_or(" "))),
            },
            Event::Eof if depth == 0 => return Ok(()),
            Event::Eof => return Err(Skip::damaged("its XML ends inside an element")),
            _ => {}
        }
    }
}

fn visit_attributes(reader: &NsReader<&[u8]>, tag: &BytesStart, visit: &mut impl FnMut(Step)) {
    for attribute in tag.attributes().with_checks(false).map_while(Result::ok) {
        if attribute.key.as_namespace_binding().is_none()
            && let Ok(value) = quick_xml::escape::unescape(&attribute.value)
        {
            let (namespace, local) = reader.resolver().resolve_attribute(attribute.key);
            let name = Name { namespace: uri(namespace), local: local.into_inner() };
            visit(Step::Attribute(name, &value));
        }
    }
}

fn uri(namespace: ResolveResult<'_>) -> &str {
    match namespace {
        ResolveResult::Bound(namespace) => namespace.into_inner(),
        _ => "",
    }
}
