//! `_changes`, in each of its four forms.

mod dump;
mod parameters;

use axum::http::StatusCode;
use chaise_document::json::{write_string, write_u64};
use chaise_document::{Output, RenderOptions};
use chaise_engine::changes::{Changes, Row};
use chaise_engine::{Database, SequenceToken};
use chaise_storage::{Flow, Snapshot};

use crate::error::Result;
use crate::feed::{self, Feed, Framing, Idling};
use crate::request::Request;
use crate::response::{JSON, Response, WithHeaders, not_modified};
use crate::router::{Route, route};
use crate::stream::{self, Producer, is_full};

pub const ROUTES: &[Route] = &[
    route!(GET | POST, "/{db}/_changes", Lister, changes),
    route!(GET | POST, "/{db}/_dump", Lister, dump::dump),
];

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Normal,
    Longpoll,
    Continuous,
    EventSource,
}

async fn changes(mut request: Request) -> Result<Response> {
    let database = request.database()?;
    let (mode, idling) = (parameters::mode(&request)?, Idling::of(&request)?);
    let token = database.sequence_token();
    let layout =
        Layout { mode, token, render: parameters::render_options(&request)?, has_rows: false };
    let changes = database.changes(parameters::query(&mut request, mode).await?);
    let answer = Answer { database: database.clone(), changes, layout, has_begun: false };
    match mode {
        Mode::Normal => {
            let etag = token.format(database.state().sequence);
            if !request.is_post() && request.has_etag(&etag) {
                return Ok(not_modified(&etag));
            }
            Ok(stream::respond(StatusCode::OK, JSON, answer).await?.with_etag(&etag))
        }
        Mode::Longpoll | Mode::Continuous => {
            feed::respond(&request, Framing::Lines, idling, answer).await
        }
        Mode::EventSource => feed::respond(&request, Framing::EventSource, idling, answer).await,
    }
}

struct Answer {
    database: Database,
    changes: Changes,
    layout: Layout,
    has_begun: bool,
}

impl Producer for Answer {
    fn produce(&mut self, out: &mut Output) -> Result<Flow> {
        if !self.has_begun && matches!(self.layout.mode, Mode::Normal | Mode::Longpoll) {
            out.bytes.extend_from_slice(b"{\"results\":[\n");
        }
        self.has_begun = true;
        // A feed may outlast a restart of PostgreSQL, which changes the token.
        self.layout.token = self.database.sequence_token();
        let flow = self.changes.step(&mut |row| {
            self.layout.write(&row, out)?;
            Ok(is_full(out))
        })?;
        if flow.is_break() && self.layout.mode == Mode::Normal {
            out.bytes.extend(self.ending());
        }
        Ok(flow)
    }

    fn snapshot(&self) -> Option<&dyn Snapshot> {
        self.changes.snapshot()
    }
}

impl Feed for Answer {
    fn is_complete(&self) -> bool {
        self.changes.is_at_limit() || (self.layout.mode == Mode::Longpoll && self.layout.has_rows)
    }

    fn wait(&mut self) -> impl Future<Output = Flow> + Send {
        self.changes.wait()
    }

    fn ending(&self) -> Vec<u8> {
        let mut out = match self.layout.mode {
            Mode::Normal | Mode::Longpoll => b"\n],\n\"last_seq\":".to_vec(),
            Mode::Continuous => b"{\"last_seq\":".to_vec(),
            Mode::EventSource => return Vec::new(),
        };
        self.layout.token.write_json(&mut out, self.changes.last_sequence());
        out.extend_from_slice(b",\"pending\":");
        write_u64(&mut out, self.changes.pending());
        out.extend_from_slice(b"}\n");
        out
    }
}

/// How rows are written. Some clients read a feed line by line, so the breaks are CouchDB's.
struct Layout {
    mode: Mode,
    token: SequenceToken,
    render: RenderOptions,
    has_rows: bool,
}

impl Layout {
    fn write(&mut self, row: &Row<'_>, out: &mut Output) -> chaise_engine::Result<()> {
        match self.mode {
            Mode::Normal | Mode::Longpoll if self.has_rows => out.bytes.extend_from_slice(b",\r\n"),
            Mode::EventSource => out.bytes.extend_from_slice(b"data: "),
            _ => {}
        }
        self.has_rows = true;
        self.write_object(row, out)?;
        match self.mode {
            Mode::Continuous => out.bytes.push(b'\n'),
            Mode::EventSource => {
                out.bytes.extend_from_slice(b"\nid: ");
                self.token.write_json(&mut out.bytes, row.sequence);
                out.bytes.extend_from_slice(b"\n\n");
            }
            Mode::Normal | Mode::Longpoll => {}
        }
        Ok(())
    }

    fn write_object(&self, row: &Row<'_>, out: &mut Output) -> chaise_engine::Result<()> {
        let bytes = &mut out.bytes;
        bytes.extend_from_slice(br#"{"seq":"#);
        self.token.write_json(bytes, row.sequence);
        bytes.extend_from_slice(br#","id":"#);
        write_string(bytes, row.id);
        bytes.extend_from_slice(br#","changes":["#);
        for (index, revision) in row.revisions.iter().enumerate() {
            bytes.extend((index > 0).then_some(b','));
            bytes.extend_from_slice(br#"{"rev":"#);
            revision.write_json(bytes);
            bytes.push(b'}');
        }
        bytes.push(b']');
        if row.is_deleted {
            bytes.extend_from_slice(br#","deleted":true"#);
        }
        if let Some(record) = row.record {
            bytes.extend_from_slice(br#","doc":"#);
            record.render(row.id, &self.render, out)?;
        }
        out.bytes.push(b'}');
        Ok(())
    }
}
