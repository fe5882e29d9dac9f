//! Request bodies. Each can be sent again, because attachments are read from the source anew.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use bytes::Bytes;
use flate2::write::MultiGzDecoder;
use futures_util::{StreamExt, TryStreamExt, stream};
use reqwest::header::{CONTENT_LENGTH, CONTENT_TYPE, HeaderMap, HeaderValue};
use serde_json::Value;

use crate::Error;
use crate::peer::{Attachment, Data, Document, Package};

const BULK_OPENING: &[u8] = br#"{"new_edits":false,"docs":["#;
/// Text goes out in pieces, so that a slow upload can be told from a stalled one.
const PIECE_BYTES: usize = 64 << 10;
/// Deflate expands about a thousandfold at most, so a step holds a few megabytes at worst.
const GZIP_STEP_BYTES: usize = 4096;

pub struct Body {
    content_type: String,
    parts: Vec<Part>,
}

enum Part {
    Text(Bytes),
    Stored(Package, Attachment),
    Base64(Package, Attachment),
}

impl Body {
    fn of_json(parts: Vec<Part>) -> Self {
        Self { content_type: "application/json".to_owned(), parts }
    }

    pub fn json(value: &Value) -> Self {
        Self::of_json(vec![text(value.to_string())])
    }

    /// For `_bulk_docs`.
    pub fn bulk(documents: &[Document]) -> Self {
        let documents: Vec<&[u8]> = documents.iter().map(|document| &*document.json).collect();
        Self::of_json(vec![text([BULK_OPENING, &documents.join(&b','), b"]}"].concat())])
    }

    /// For `_bulk_docs`, with attachments that are turned into base64 as they pass.
    pub fn inline(package: &Package) -> Self {
        let mut parts = vec![text(BULK_OPENING)];
        let mut following = package.following.iter();
        for piece in package.json_around_attachments() {
            parts.push(text(piece));
            if let Some(attachment) = following.next() {
                let data = Part::Base64(without_list(package), attachment.clone());
                parts.extend([text(attachment.inline_opening()), data, text("\"}")]);
            }
        }
        parts.push(text("]}"));
        Self::of_json(parts)
    }

    /// For the `PUT` of one document. Parts are matched to attachments by their order.
    pub fn multipart(package: &Package) -> Self {
        let boundary = hex::encode(rand::random::<[u8; 16]>());
        let opening = format!("--{boundary}\r\nContent-Type: application/json\r\n\r\n");
        let mut parts = vec![text(opening), text(package.announcing_json())];
        for attachment in &package.following {
            parts.push(text(format!("\r\n--{boundary}\r\n\r\n")));
            parts.push(Part::Stored(without_list(package), attachment.clone()));
        }
        parts.push(text(format!("\r\n--{boundary}--")));
        Self { content_type: format!("multipart/related; boundary=\"{boundary}\""), parts }
    }

    /// With a length wherever it is known, because CouchDB takes no chunked multipart.
    pub fn headers(&self) -> HeaderMap {
        let lengths = self.parts.iter().map(|part| match part {
            Part::Text(text) => Some(text.len() as u64),
            Part::Stored(_, attachment) => Some(attachment.length),
            Part::Base64(..) => None,
        });
        let length = lengths.into_iter().try_fold(0, |sum: u64, length| sum.checked_add(length?));
        let kind = HeaderValue::from_str(&self.content_type).ok().map(|it| (CONTENT_TYPE, it));
        kind.into_iter().chain(length.map(|length| (CONTENT_LENGTH, length.into()))).collect()
    }

    pub fn pieces(&self) -> Data {
        let parts = self.parts.iter().map(|part| match part {
            Part::Text(text) => stream::iter(split(text.clone(), PIECE_BYTES).map(Ok)).boxed(),
            Part::Stored(package, attachment) => package.data(attachment),
            Part::Base64(package, attachment) => {
                encode(package.data(attachment), attachment.is_gzip)
            }
        });
        stream::iter(parts.collect::<Vec<_>>()).flatten().boxed()
    }
}

/// Just what it takes to ask for an attachment, so that many of them cost no more each.
fn without_list(Package { document, source, .. }: &Package) -> Package {
    Package { document: document.name_only(), following: Vec::new(), source: source.clone() }
}

fn text(text: impl Into<Bytes>) -> Part {
    Part::Text(text.into())
}

fn split(mut bytes: Bytes, size: usize) -> impl Iterator<Item = Bytes> {
    std::iter::from_fn(move || (!bytes.is_empty()).then(|| bytes.split_to(size.min(bytes.len()))))
}

/// Stored data as the base64 of its plain form.
fn encode(data: Data, is_gzip: bool) -> Data {
    let size = if is_gzip { GZIP_STEP_BYTES } else { PIECE_BYTES };
    let steps = data.map_ok(move |piece| stream::iter(split(piece, size).map(Some).map(Ok)));
    let steps = steps.try_flatten().chain(stream::iter([Ok::<_, Error>(None)]));
    let (mut decoder, mut plain) = (MultiGzDecoder::new(Vec::new()), Vec::new());
    let damaged = |error| Error::Failed(format!("An attachment is not valid gzip: {error}"));
    let encoded = steps.map(move |step| {
        let step = step?;
        match &step {
            Some(piece) if is_gzip => decoder.write_all(piece).map_err(damaged)?,
            Some(piece) => plain.extend_from_slice(piece),
            None if is_gzip => decoder.try_finish().map_err(damaged)?,
            None => {}
        }
        plain.append(decoder.get_mut());
        // Base64 takes bytes in threes.
        let whole = if step.is_some() { plain.len() / 3 * 3 } else { plain.len() };
        Ok(BASE64_STANDARD.encode(plain.drain(..whole)).into())
    });
    encoded.boxed()
}
