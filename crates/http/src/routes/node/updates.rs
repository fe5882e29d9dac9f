//! `/_db_updates`, in each of its four forms.

use std::sync::Arc;

use axum::http::StatusCode;
use chaise_document::Output;
use chaise_document::json::write_value;
use chaise_engine::updates::{Update, Updates};
use chaise_engine::{SequenceToken, Since};
use chaise_storage::{Direction, Flow};
use serde_json::json;
use tokio::sync::watch;

use crate::error::{ApiError, Result};
use crate::feed::{self, Feed, Framing, Idling};
use crate::request::Request;
use crate::response::{JSON, Response};
use crate::stream::{self, Producer};

/// About one chunk of an answer.
const PAGE_ROWS: u64 = 512;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Mode {
    Normal,
    Longpoll,
    Continuous,
    EventSource,
}

pub async fn updates(request: Request) -> Result<Response> {
    let mode = match request.params.text("feed") {
        None | Some("normal") => Mode::Normal,
        Some("longpoll") => Mode::Longpoll,
        Some("continuous") => Mode::Continuous,
        Some("eventsource") => Mode::EventSource,
        Some(_) => {
            let reason = "Supported `feed` types: normal, continuous, longpoll, eventsource";
            return Err(ApiError::bad_request(reason));
        }
    };
    let idling = Idling::of(&request)?;
    let since = request.header("last-event-id").filter(|_| mode == Mode::EventSource);
    let since: Option<Since> =
        since.or(request.params.text("since")).map(str::parse).transpose()?;
    let updates = request.engine.updates().await?;
    let latest = updates.watch();
    let (direction, place) = if request.params.flag("descending")? {
        (Direction::Descending, *latest.borrow() + 1)
    } else {
        (Direction::Ascending, since.map_or(0, |since| updates.resolve(&since)))
    };
    let answer = Answer {
        token: updates.token(),
        remaining: request.params.count("limit")?.unwrap_or(u64::MAX),
        has_begun: false,
        has_rows: false,
        updates,
        latest,
        mode,
        direction,
        place,
    };
    match mode {
        Mode::Normal => stream::respond(StatusCode::OK, JSON, answer).await,
        Mode::EventSource => feed::respond(&request, Framing::EventSource, idling, answer).await,
        _ => feed::respond(&request, Framing::Lines, idling, answer).await,
    }
}

struct Answer {
    updates: Arc<Updates>,
    latest: watch::Receiver<u64>,
    token: SequenceToken,
    mode: Mode,
    direction: Direction,
    /// The number of the last row that the client has.
    place: u64,
    remaining: u64,
    has_begun: bool,
    has_rows: bool,
}

impl Answer {
    fn write(&mut self, (number, name, kind): Update, out: &mut Vec<u8>) {
        match self.mode {
            Mode::Normal | Mode::Longpoll if self.has_rows => out.extend_from_slice(b",\r\n"),
            Mode::EventSource => out.extend_from_slice(b"data: "),
            _ => {}
        }
        write_value(out, &json!({"db_name": name, "type": kind, "seq": self.token.format(number)}));
        match self.mode {
            Mode::Continuous => out.push(b'\n'),
            Mode::EventSource => {
                out.extend_from_slice(b"\nid: ");
                self.token.write_json(out, number);
                out.extend_from_slice(b"\n\n");
            }
            Mode::Normal | Mode::Longpoll => {}
        }
        (self.place, self.has_rows) = (number, true);
        self.remaining -= 1;
    }
}

impl Producer for Answer {
    fn produce(&mut self, out: &mut Output) -> Result<Flow> {
        if !self.has_begun && matches!(self.mode, Mode::Normal | Mode::Longpoll) {
            out.bytes.extend_from_slice(b"{\"results\":[\n");
        }
        self.has_begun = true;
        // A shared log may have failed over while the feed was open.
        let token = self.updates.token();
        if token != self.token && self.direction == Direction::Ascending {
            self.place = self.updates.resolve(&self.token.format(self.place).parse()?);
            self.token = token;
        }
        let limit = self.remaining.min(PAGE_ROWS) as usize;
        let page = self.updates.page(self.place, self.direction, limit);
        let is_last = (page.len() as u64) < PAGE_ROWS;
        page.into_iter().for_each(|row| self.write(row, &mut out.bytes));
        if is_last && self.mode == Mode::Normal {
            out.bytes.extend(self.ending());
        }
        Ok(if is_last { Flow::Break(()) } else { Flow::Continue(()) })
    }
}

impl Feed for Answer {
    fn is_complete(&self) -> bool {
        self.remaining == 0
            || self.direction == Direction::Descending
            || (self.mode == Mode::Longpoll && self.has_rows)
    }

    async fn wait(&mut self) -> Flow {
        self.latest.changed().await.map_or(Flow::Break(()), Flow::Continue)
    }

    fn ending(&self) -> Vec<u8> {
        let mut out = match self.mode {
            Mode::Normal | Mode::Longpoll => b"\n],\n\"last_seq\":".to_vec(),
            Mode::Continuous => b"{\"last_seq\":".to_vec(),
            Mode::EventSource => return Vec::new(),
        };
        self.token.write_json(&mut out, self.place);
        out.extend_from_slice(b"}\n");
        out
    }
}
