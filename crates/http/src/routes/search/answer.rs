//! What the answers of `_search` and `_nouveau` have in common.

use std::collections::VecDeque;

use axum::http::StatusCode;
use chaise_engine::documents::Reader;
use chaise_engine::{Database, ReadAhead};
use chaise_storage::Flow;
use chaise_text_index::query::{Bookmark, Hit};
use serde_json::{Map, Value};

use super::parameters::Parameters;
use crate::error::Result;
use crate::response::{JSON, Response};
use crate::stream::{self, is_full};

/// An answer whose documents are read only as the client takes them.
pub struct Answer {
    /// Texts, each with the id of the document that follows it.
    pieces: VecDeque<(Vec<u8>, Option<String>)>,
    text: Vec<u8>,
    has_documents: bool,
}

impl Answer {
    pub fn new(has_documents: bool) -> Self {
        Self { pieces: VecDeque::new(), text: Vec::new(), has_documents }
    }

    /// Begins an object with the members of `head`, and then an array called `list`.
    pub fn open(&mut self, head: &Value, list: &str) {
        self.begin_object(head);
        self.text.extend_from_slice(format!(r#","{list}":["#).as_bytes());
    }

    /// Ends what [`Answer::open`] began.
    pub fn close(&mut self) {
        self.text.extend_from_slice(b"]}");
    }

    /// Adds `row` to the open array, with the document `id` if documents are wanted.
    pub fn row(&mut self, row: &Value, id: &str) {
        self.begin_object(row);
        if self.has_documents {
            self.text.extend_from_slice(br#","doc":"#);
            self.pieces.push_back((std::mem::take(&mut self.text), Some(id.to_owned())));
        }
        self.text.push(b'}');
    }

    /// Writes an object that has members, without its closing brace.
    fn begin_object(&mut self, object: &Value) {
        if self.text.ends_with(b"}") {
            self.text.push(b',');
        }
        self.text.extend_from_slice(object.to_string().as_bytes());
        self.text.pop();
    }

    pub async fn send(mut self, database: &Database) -> Result<Response> {
        self.text.push(b'\n');
        self.pieces.push_back((self.text, None));
        let (mut pieces, documents) = (self.pieces, database.reader()?);
        let mut read_ahead = ReadAhead::default();
        let producer = stream::from_fn(Some(documents.snapshot().clone()), move |out| {
            while let Some((text, id)) = pieces.pop_front() {
                out.bytes.extend_from_slice(&text);
                if let Some(id) = id {
                    let later = pieces.iter().filter_map(|(_, id)| id.as_deref());
                    read_ahead
                        .before_read(&**documents.snapshot(), [&*id].into_iter().chain(later))?;
                    write_document(&documents, &id, &mut out.bytes)?;
                    if is_full(out).is_break() {
                        return Ok(Flow::Continue(()));
                    }
                }
            }
            Ok(Flow::Break(()))
        });
        stream::respond(StatusCode::OK, JSON, producer).await
    }
}

/// Writes `null` for a document that has been deleted since the index saw it.
fn write_document(documents: &Reader, id: &str, out: &mut Vec<u8>) -> chaise_engine::Result<()> {
    let written = documents
        .snapshot()
        .with_record(id, |record| (!record.is_deleted()).then(|| record.write_json(id, out)))?;
    if written.flatten().is_none() {
        out.extend_from_slice(b"null");
    }
    Ok(())
}

/// The stored fields that are wanted. The values of a repeated field make an array.
pub fn stored_fields(hit: &Hit, is_wanted: impl Fn(&String) -> bool) -> Map<String, Value> {
    let mut fields = Map::new();
    for (name, value) in hit.stored.iter().filter(|(name, _)| is_wanted(name)) {
        match fields.get_mut(name) {
            Some(Value::Array(values)) => values.push(value.clone()),
            Some(first) => *first = Value::Array(vec![first.take(), value.clone()]),
            None => drop(fields.insert(name.clone(), value.clone())),
        }
    }
    fields
}

/// Where the page begins. `start` is the API's bookmark for the place before every hit.
pub fn bookmark(parameters: &Parameters, start: &str) -> Result<Option<Bookmark>> {
    let text = parameters.text("bookmark")?.filter(|text| !text.is_empty() && text != start);
    Ok(text.map(|text| Bookmark::decode(&text)).transpose().map_err(chaise_engine::Error::from)?)
}

/// Where the next page begins. After an empty page, that is where this one began.
pub fn next_bookmark(hits: &[Hit], after: Option<&Bookmark>, start: &str) -> String {
    let last = hits.last().map(Hit::bookmark);
    last.as_ref().or(after).map_or_else(|| start.to_owned(), Bookmark::encode)
}
