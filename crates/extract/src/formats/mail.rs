//! Mail, as MIME or as Outlook saves it: subject, people, body and the text of attached files.

use mail_parser::{
    Address, Encoding, HeaderName, Message, MessageParser, MessagePart, MimeHeaders, PartType,
};
use msg_parser::Outlook;

use super::{Findings, Parsed, charset, html, parse, rtf};
use crate::{Skip, Term};

pub fn read_mime(bytes: &[u8], found: &mut Findings) -> Parsed {
    let mut bytes = charset::without_mark(bytes);
    // Old Macs end lines with a carriage return alone.
    if !bytes.contains(&b'\n') {
        bytes.to_mut().iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    let message = MessageParser::default().parse(bytes.trim_ascii_start());
    read_message(&message.ok_or_else(|| Skip::damaged("it has no mail headers"))?, found)
}

fn read_message(message: &Message, found: &mut Findings) -> Parsed {
    found.note_as_text(Term::Title, &subject(message));
    let people = [
        (Term::Creator, message.from()),
        (Term::Contributor, message.to()),
        (Term::Contributor, message.cc()),
        (Term::Contributor, message.bcc()),
    ];
    for (term, addresses) in people {
        for person in addresses.into_iter().flat_map(Address::iter) {
            let (name, address) = (person.name(), person.address());
            note_person(term, name.unwrap_or_default(), address.unwrap_or_default(), found);
        }
    }
    found.note(Term::Date, &message.date().map(|date| date.to_rfc3339()).unwrap_or_default());
    found.note(Term::Identifier, message.message_id().unwrap_or_default());
    // Alternatives are all read, since the plain one may only say to look at the other.
    for part in &message.parts {
        found.line(part.attachment_name().unwrap_or_default());
        found.nested(|found| read_part(message, part, found))?;
    }
    Ok(())
}

fn read_part(message: &Message, part: &MessagePart, found: &mut Findings) -> Parsed {
    let content_type = part.content_type();
    let label = content_type.and_then(|content_type| content_type.attribute("charset"));
    let media_type = content_type.map_or_else(String::new, |content_type| {
        format!("{}/{}", content_type.ctype(), content_type.subtype().unwrap_or_default())
    });
    match &part.body {
        PartType::Text(text) | PartType::Html(text) => {
            // The library takes text without a known charset for UTF-8.
            let is_misread = text.contains(char::REPLACEMENT_CHARACTER);
            let raw = message.raw_message.get(part.offset_body as usize..part.offset_end as usize);
            let text = match raw {
                Some(raw) if is_misread && part.encoding == Encoding::None => {
                    let label = label.unwrap_or_default().as_bytes();
                    charset::decode(raw, encoding_rs::Encoding::for_label_no_replacement(label))
                }
                _ => text.as_ref().into(),
            };
            if matches!(part.body, PartType::Html(_)) {
                html::read(&text, found);
            } else {
                found.line(&text);
            }
            Ok(())
        }
        PartType::Binary(bytes) | PartType::InlineBinary(bytes) => parse(&media_type, bytes, found),
        PartType::Message(inner) => read_message(inner, found),
        PartType::Multipart(_) => Ok(()),
    }
}

/// Old mail has subjects in raw legacy encodings, which the library takes for UTF-8.
fn subject(message: &Message) -> String {
    let subject = message.subject().unwrap_or_default();
    let header = message.headers().iter().find(|header| header.name == HeaderName::Subject);
    let raw = header.and_then(|header| {
        message.raw_message.get(header.offset_start as usize..header.offset_end as usize)
    });
    match raw {
        Some(raw) if str::from_utf8(raw).is_err() => {
            let label = message.content_type().and_then(|kind| kind.attribute("charset"));
            let label = label.unwrap_or_default().as_bytes();
            charset::decode(raw, encoding_rs::Encoding::for_label_no_replacement(label))
                .into_owned()
        }
        _ => subject.to_owned(),
    }
}

pub fn read_outlook(bytes: &[u8], found: &mut Findings) -> Parsed {
    read_item(&Outlook::from_slice(bytes).map_err(Skip::damaged)?, found)
}

fn read_item(item: &Outlook, found: &mut Findings) -> Parsed {
    found.note_as_text(Term::Title, &item.subject);
    note_person(Term::Creator, &item.sender.name, &item.sender.email, found);
    for person in item.to.iter().chain(&item.cc).chain(&item.bcc) {
        note_person(Term::Contributor, &person.name, &person.email, found);
    }
    let dates = [&item.client_submit_time, &item.message_delivery_time, &item.creation_time];
    found.note(Term::Date, dates.into_iter().find(|date| !date.is_empty()).map_or("", |date| date));
    found.note(Term::Modified, &item.last_modification_time);
    found.nested(|found| {
        if !item.body.trim().is_empty() {
            found.line(&item.body);
        } else if !item.html.is_empty() {
            // The library gives a binary property as hexadecimal digits.
            let bytes = hex::decode(&item.html).unwrap_or_else(|_| item.html.clone().into_bytes());
            html::read(&charset::decode_markup(&bytes, None), found);
        } else if let Some(bytes) = item.rtf_decompressed() {
            rtf::read(&bytes, found)?;
        }
        Ok(())
    })?;
    for attachment in &item.attachments {
        found.line(&attachment.long_file_name);
        found.nested(|found| match attachment.as_message() {
            Some(inner) => read_item(&inner.map_err(Skip::damaged)?, found),
            None => parse(&attachment.mime_tag, &attachment.payload_bytes, found),
        })?;
    }
    Ok(())
}

fn note_person(term: Term, name: &str, address: &str, found: &mut Findings) {
    if name.is_empty() || address.is_empty() || name == address {
        found.note_as_text(term, if name.is_empty() { address } else { name });
    } else {
        found.note_as_text(term, &format!("{name} <{address}>"));
    }
}
