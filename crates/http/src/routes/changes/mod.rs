//! `_changes`, in each of its four forms.

mod dump;
mod parameters;

use axum::http::StatusCode;
use chaise_document::json::write_string;
use chaise_document::{Output, RenderOptions};
use chaise_engine::changes::{Changes, Row};
use chaise_engine::{Database, SequenceToken};
use chaise_storage::{Flow, Snapshot};

use super::feed_layout::{Layout, Mode};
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

async fn changes(mut request: Request) -> Result<Response> {
    let database = request.database()?;
    let (mode, idling) = (parameters::mode(&request)?, Idling::of(&request)?);
    let token = database.sequence_token();
    let (layout, render) = (Layout::new(mode, token), parameters::render_options(&request)?);
    let changes = database.changes(parameters::query(&mut request, mode).await?);
    let answer = Answer { database: database.clone(), changes, layout, render };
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
    render: RenderOptions,
}

impl Producer for Answer {
    fn produce(&mut self, out: &mut Output) -> Result<Flow> {
        self.layout.begin(&mut out.bytes);
        self.layout.token = self.database.sequence_token();
        let flow = self.changes.step(&mut |row| {
            self.layout.before_row(&mut out.bytes);
            write_row(&row, self.layout.token, &self.render, out)?;
            self.layout.after_row(&mut out.bytes, row.sequence);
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
        self.changes.is_at_limit() || self.layout.is_satisfied()
    }

    fn wait(&mut self) -> impl Future<Output = Flow> + Send {
        self.changes.wait()
    }

    fn ending(&self) -> Vec<u8> {
        self.layout.ending(self.changes.last_sequence(), Some(self.changes.pending()))
    }
}

fn write_row(
    row: &Row<'_>,
    token: SequenceToken,
    render: &RenderOptions,
    out: &mut Output,
) -> chaise_engine::Result<()> {
    let bytes = &mut out.bytes;
    bytes.extend_from_slice(br#"{"seq":"#);
    token.write_json(bytes, row.sequence);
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
        record.render(row.id, render, out)?;
    }
    out.bytes.push(b'}');
    Ok(())
}
