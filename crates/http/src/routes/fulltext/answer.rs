//! The answer to a search, written row by row so that included documents are never all in memory.

use std::time::{Duration, Instant};

use chaise_document::Output;
use chaise_document::json::{write_string, write_value};
use chaise_engine::ReadAhead;
use chaise_engine::fulltext::{Found, FulltextReader, Row};
use chaise_storage::Flow;
use serde_json::{Value, json};

use super::page;
use crate::error::Result;
use crate::stream::is_full;

pub struct Answer {
    /// The members that come before the rows, until they are written.
    head: Option<Value>,
    rows: std::vec::IntoIter<Row>,
    written: usize,
    read_ahead: ReadAhead,
    is_sorted: bool,
    /// Where documents come from, if rows carry them.
    reader: Option<FulltextReader>,
    is_page: bool,
    fetch_duration: Duration,
}

impl Answer {
    pub fn new(
        mut head: Value,
        found: Found,
        reader: Option<FulltextReader>,
        is_page: bool,
    ) -> Self {
        let is_sorted = !found.sort.is_empty();
        if is_sorted {
            let keys = found.sort.iter();
            head["sort_order"] = keys
                .map(|key| json!({"field": key.field, "reverse": key.is_descending, "type": key.kind}))
                .collect();
        }
        Self {
            head: Some(head),
            rows: found.rows.into_iter(),
            written: 0,
            read_ahead: ReadAhead::default(),
            is_sorted,
            reader,
            is_page,
            fetch_duration: Duration::ZERO,
        }
    }

    /// Appends the next rows, and breaks after the last. Blocks.
    pub fn step(&mut self, out: &mut Output) -> Result<Flow> {
        match self.head.take() {
            Some(head) if self.is_page => page::begin(&mut out.bytes, &head),
            Some(head) => {
                write_open(&mut out.bytes, &head);
                out.bytes.extend_from_slice(br#","rows":["#);
            }
            None => {}
        }
        while let Some(row) = self.rows.next() {
            let (place, started) = (self.written, Instant::now());
            self.written += 1;
            if let Some(reader) = &self.reader {
                let upcoming = [&row].into_iter().chain(self.rows.as_slice()).map(|row| &*row.id);
                self.read_ahead.before_read(reader.snapshot(), upcoming)?;
            }
            let row = self.row_json(row)?;
            self.fetch_duration += started.elapsed();
            if self.is_page {
                page::write_row(&mut out.bytes, place, &row);
            } else {
                out.bytes.extend_from_slice(if place == 0 { b"\r\n" } else { b",\r\n" });
                out.bytes.extend_from_slice(&row);
            }
            if is_full(out).is_break() {
                return Ok(Flow::Continue(()));
            }
        }
        let milliseconds = self.fetch_duration.as_millis();
        if self.is_page {
            page::end(&mut out.bytes, &json!({"fetch_duration": milliseconds}));
        } else {
            out.bytes.extend(format!("\r\n],\"fetch_duration\":{milliseconds}}}\n").bytes());
        }
        Ok(Flow::Break(()))
    }

    fn row_json(&self, row: Row) -> Result<Vec<u8>> {
        let mut bytes = br#"{"id":"#.to_vec();
        write_string(&mut bytes, &row.id);
        let score = if row.score.is_finite() { row.score } else { f32::MAX };
        bytes.extend(format!(r#","score":{score:?}"#).bytes());
        if self.is_sorted {
            bytes.extend_from_slice(br#","sort_order":"#);
            write_value(&mut bytes, &row.order.into());
        }
        if !row.fields.is_empty() {
            bytes.extend_from_slice(br#","fields":"#);
            write_value(&mut bytes, &row.fields.into());
        }
        if let Some(reader) = &self.reader {
            bytes.extend_from_slice(br#","doc":"#);
            reader.write_document(&row.id, &mut bytes)?;
        }
        bytes.push(b'}');
        Ok(bytes)
    }
}

/// Writes an object without its closing brace.
fn write_open(out: &mut Vec<u8>, object: &Value) {
    write_value(out, object);
    out.pop();
}
