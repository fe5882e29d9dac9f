//! The frame of a list of rows, alone or as one of the results of `/queries`.
//!
//! Some clients read a list line by line, so the line breaks are CouchDB's.

use std::collections::VecDeque;

use chaise_document::Output;
use chaise_document::json::write_u64;
use chaise_engine::list::ListQuery;
use chaise_storage::{Flow, Snapshot};

use crate::error::Result;
use crate::stream::Producer;

/// Appends `"name":count,`, where no count is `null`.
pub fn write_count(out: &mut Vec<u8>, name: &str, count: Option<u64>) {
    out.push(b'"');
    out.extend_from_slice(name.as_bytes());
    out.extend_from_slice(b"\":");
    match count {
        Some(count) => write_u64(out, count),
        None => out.extend_from_slice(b"null"),
    }
    out.push(b',');
}

/// The `rows` member, which comes last in its object.
pub struct Rows {
    is_empty: bool,
}

impl Rows {
    pub fn open(out: &mut Vec<u8>) -> Self {
        out.extend_from_slice(b"\"rows\":[\r\n");
        Self { is_empty: true }
    }

    /// Comes before each row.
    pub fn separate(&mut self, out: &mut Vec<u8>) {
        if !std::mem::take(&mut self.is_empty) {
            out.extend_from_slice(b",\r\n");
        }
    }

    /// Ends the member and its object.
    pub fn close(&self, out: &mut Vec<u8>) {
        out.extend_from_slice(b"\r\n]}");
    }
}

/// Answers queries one after the other. `begin` opens the answer to one, and may block.
pub struct Lists<F, P> {
    queries: VecDeque<ListQuery>,
    begin: F,
    /// The latest answer. It stays after its end, until its attachments are sent.
    current: Option<(P, Flow)>,
    /// What goes before the first answer, and after the last.
    frame: (&'static [u8], &'static [u8]),
}

impl<F, P> Lists<F, P> {
    /// The answer to one query.
    pub fn one(query: ListQuery, begin: F) -> Self {
        Self { queries: [query].into(), begin, current: None, frame: (b"", b"\n") }
    }

    /// The answers to `/queries`, as `results`.
    pub fn many(queries: Vec<ListQuery>, begin: F) -> Self {
        Self {
            queries: queries.into(),
            begin,
            current: None,
            frame: (b"{\"results\":[\r\n", b"\r\n]}\n"),
        }
    }
}

impl<F, P> Producer for Lists<F, P>
where
    F: FnMut(ListQuery, &mut Vec<u8>) -> Result<P> + Send + 'static,
    P: Producer,
{
    fn produce(&mut self, out: &mut Output) -> Result<Flow> {
        if self.current.as_ref().is_none_or(|(_, flow)| flow.is_break()) {
            out.bytes.extend_from_slice(if self.current.is_none() {
                self.frame.0
            } else {
                b",\r\n"
            });
            if let Some(query) = self.queries.pop_front() {
                self.current = Some(((self.begin)(query, &mut out.bytes)?, Flow::Continue(())));
            }
        }
        if let Some((list, flow)) = &mut self.current {
            *flow = list.produce(out)?;
            if flow.is_continue() || !self.queries.is_empty() {
                return Ok(Flow::Continue(()));
            }
        }
        out.bytes.extend_from_slice(self.frame.1);
        Ok(Flow::Break(()))
    }

    fn snapshot(&self) -> Option<&dyn Snapshot> {
        self.current.as_ref()?.0.snapshot()
    }
}
