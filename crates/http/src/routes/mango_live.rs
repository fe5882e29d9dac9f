//! `_find` as a feed.

use chaise_document::Output;
use chaise_document::json::write_string;
use chaise_engine::mango::live::{Event, LiveQuery, Shown};
use chaise_engine::{Database, SequenceToken};
use chaise_mango_index::Query;
use chaise_storage::Flow;

use crate::error::{ApiError, Result};
use crate::feed::{self, Feed, Framing, Idling};
use crate::request::Request;
use crate::response::Response;
use crate::stream::{Producer, is_full};

/// Parameters that shape `_changes`, and that a client might expect to shape this feed too.
const CHANGES_PARAMETERS: [&str; 4] = ["since", "limit", "descending", "filter"];

/// The kind of feed that a `_find` asks for, if any.
pub fn framing(request: &Request) -> Result<Option<Framing>> {
    match request.params.text("feed") {
        None | Some("normal") => Ok(None),
        Some("continuous" | "live") => Ok(Some(Framing::Lines)),
        Some("eventsource") => Ok(Some(Framing::EventSource)),
        Some(_) => Err(ApiError::bad_request(
            "Supported `feed` types: normal, continuous, live, eventsource",
        )),
    }
}

/// Answers with the matches of `query`, and then with each change to them.
pub async fn respond(request: &Request, framing: Framing, query: Query) -> Result<Response> {
    if let Some(name) = CHANGES_PARAMETERS.iter().find(|name| request.params.text(name).is_some()) {
        return Err(ApiError::bad_request(format!(
            "`{name}` cannot be used in a live query, which begins with every current match."
        )));
    }
    let (database, idling) = (request.database()?, Idling::of(request)?);
    let query = database.live_query(query).await?;
    let answer = Answer { query, framing, database };
    feed::respond(request, framing, idling, answer).await
}

struct Answer {
    query: LiveQuery,
    framing: Framing,
    database: Database,
}

impl Producer for Answer {
    fn produce(&mut self, out: &mut Output) -> Result<Flow> {
        let (before, after): (&[u8], &[u8]) = match self.framing {
            Framing::Lines => (b"", b"\n"),
            Framing::EventSource => (b"data: ", b"\n\n"),
        };
        let token = self.database.sequence_token();
        Ok(self.query.step(&mut |event| {
            out.bytes.extend_from_slice(before);
            write_event(&event, &token, &mut out.bytes);
            out.bytes.extend_from_slice(after);
            is_full(out)
        })?)
    }
}

impl Feed for Answer {
    fn is_complete(&self) -> bool {
        false
    }

    fn wait(&mut self) -> impl Future<Output = Flow> + Send {
        self.query.wait()
    }

    fn ending(&self) -> Vec<u8> {
        if self.framing == Framing::EventSource {
            return Vec::new();
        }
        let mut out = br#"{"event":"end","last_seq":"#.to_vec();
        self.database.sequence_token().write_json(&mut out, self.query.sequence());
        out.extend_from_slice(b"}\n");
        out
    }
}

fn write_event(event: &Event<'_>, token: &SequenceToken, out: &mut Vec<u8>) {
    match event {
        Event::Match(shown) => write_shown("match", shown, out),
        Event::Enter(shown) => write_shown("enter", shown, out),
        Event::Change(shown) => write_shown("change", shown, out),
        Event::Ready(sequence) => {
            out.extend_from_slice(br#"{"event":"ready","seq":"#);
            token.write_json(out, *sequence);
        }
        Event::Leave { id, is_deleted } => {
            write_head("leave", id, out);
            if *is_deleted {
                out.extend_from_slice(br#","deleted":true"#);
            }
        }
    }
    out.push(b'}');
}

fn write_shown(name: &str, shown: &Shown<'_>, out: &mut Vec<u8>) {
    write_head(name, shown.id, out);
    out.extend_from_slice(br#","doc":"#);
    out.extend_from_slice(shown.json);
}

fn write_head(name: &str, id: &str, out: &mut Vec<u8>) {
    out.extend_from_slice(br#"{"event":"#);
    write_string(out, name);
    out.extend_from_slice(br#","id":"#);
    write_string(out, id);
}
