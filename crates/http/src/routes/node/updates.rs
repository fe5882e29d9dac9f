//! `/_db_updates`, in each of its four forms.

use std::sync::Arc;

use axum::http::StatusCode;
use chaise_document::Output;
use chaise_document::json::write_value;
use chaise_engine::Since;
use chaise_engine::updates::{Update, Updates};
use chaise_storage::{Direction, Flow};
use serde_json::json;
use tokio::sync::watch;

use crate::error::{ApiError, Result};
use crate::feed::{self, Feed, Framing, Idling};
use crate::request::Request;
use crate::response::{JSON, Response};
use crate::routes::feed_layout::{Layout, Mode};
use crate::stream::{self, Producer};

/// About one chunk of an answer.
const PAGE_ROWS: u64 = 512;

pub async fn updates(request: Request) -> Result<Response> {
    let mode = Mode::named(request.params.text("feed")).ok_or_else(|| {
        ApiError::bad_request("Supported `feed` types: normal, continuous, longpoll, eventsource")
    })?;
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
        layout: Layout::new(mode, updates.token()),
        remaining: request.params.count("limit")?.unwrap_or(u64::MAX),
        updates,
        latest,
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
    layout: Layout,
    direction: Direction,
    /// The number of the last row that the client has.
    place: u64,
    remaining: u64,
}

impl Answer {
    fn write(&mut self, (number, name, kind): Update, out: &mut Vec<u8>) {
        let sequence = self.layout.token.format(number);
        self.layout.before_row(out);
        write_value(out, &json!({"db_name": name, "type": kind, "seq": sequence}));
        self.layout.after_row(out, number);
        self.place = number;
        self.remaining -= 1;
    }
}

impl Producer for Answer {
    fn produce(&mut self, out: &mut Output) -> Result<Flow> {
        self.layout.begin(&mut out.bytes);
        // A shared log may have failed over while the feed was open.
        let token = self.updates.token();
        if token != self.layout.token && self.direction == Direction::Ascending {
            self.place = self.updates.resolve(&self.layout.token.format(self.place).parse()?);
            self.layout.token = token;
        }
        let limit = self.remaining.min(PAGE_ROWS) as usize;
        let page = self.updates.page(self.place, self.direction, limit);
        let is_last = (page.len() as u64) < PAGE_ROWS;
        page.into_iter().for_each(|row| self.write(row, &mut out.bytes));
        if is_last && self.layout.mode == Mode::Normal {
            out.bytes.extend(self.ending());
        }
        Ok(if is_last { Flow::Break(()) } else { Flow::Continue(()) })
    }
}

impl Feed for Answer {
    fn is_complete(&self) -> bool {
        self.remaining == 0 || self.direction == Direction::Descending || self.layout.is_satisfied()
    }

    async fn wait(&mut self) -> Flow {
        self.latest.changed().await.map_or(Flow::Break(()), Flow::Continue)
    }

    fn ending(&self) -> Vec<u8> {
        self.layout.ending(self.place, None)
    }
}
