//! `_list`: rows, as a function renders them, made as fast as the client reads.
//!
//! A function cannot be set aside in the middle, so a list holds its thread while the client is
//! slow. Hence the bounds on how many run and on how long each waits.

use std::collections::VecDeque;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::body::Body;
use axum::http::StatusCode;
use bytes::Bytes;
use chaise_document::Json;
use chaise_engine::functions::{ListHost, Role, Stop};
use futures_util::{StreamExt, stream};
use tokio::runtime::Handle;
use tokio::sync::mpsc;

use super::list_rows::{self, Batches};
use super::reply::{may_have_body, reply};
use super::request_object::{body_text, describe_request};
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::Response;
use crate::routes::list_params::view_query;
use crate::stream::{CHUNK_BYTES, cut_off};

static RUNNING: AtomicU64 = AtomicU64::new(0);

/// A place among the lists that run.
struct Place;

impl Place {
    fn take(limit: u64) -> Result<Self> {
        let (running, place) = (RUNNING.fetch_add(1, Ordering::Relaxed), Self);
        (running < limit).then_some(place).ok_or_else(|| {
            ApiError::unavailable("Too many lists are running; see [functions] lists_max.")
        })
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        RUNNING.fetch_sub(1, Ordering::Relaxed);
    }
}

/// A piece of the answer.
struct Piece {
    /// What the function has passed to `start`.
    start: Vec<u8>,
    text: Bytes,
    is_last: bool,
}

/// The function's side of the answer.
struct Pipe {
    batches: Batches,
    rows: VecDeque<Vec<u8>>,
    pieces: mpsc::Sender<Result<Piece>>,
    start: Vec<u8>,
    text: Vec<u8>,
    patience: Duration,
    /// Why the function was told to stop.
    failure: Option<ApiError>,
}

pub async fn list(mut request: Request) -> Result<Response> {
    let (database, design_id) = (request.database()?, request.capture("ddoc").to_owned());
    let function = database.function(&design_id, Role::List, request.capture("function")).await?;
    let mut body = body_text(None);
    if request.is_post() {
        request.require_json_type()?;
        let sent = request.optional_json_object().await?;
        body = sent.json().to_value();
        *request.body.get_mut() = sent.json().bytes().to_vec().into();
    }
    let query = view_query(&mut request).await?;
    let design_id = match request.capture("other") {
        "" => design_id,
        other => format!("_design/{other}"),
    };
    let view = match request.capture("view") {
        "_all_docs" => None,
        name => Some(database.read_view(&design_id, name, std::slice::from_ref(&query)).await?),
    };
    let object = describe_request(&request, None, body).await?;
    let (head, batches) =
        chaise_engine::blocking(move || list_rows::open(&database, view, &query)).await?;

    let limits = &request.settings.functions;
    let place = Place::take(limits.lists_max)?;
    let (sender, mut pieces) = mpsc::channel(1);
    let pipe = Pipe {
        batches,
        rows: VecDeque::new(),
        pieces: sender,
        start: b"{}".to_vec(),
        text: Vec::new(),
        patience: Duration::from_millis(limits.list_stall_ms_max),
        failure: None,
    };
    let host = Host(Arc::new(Mutex::new(pipe)));
    tokio::task::spawn_blocking(move || {
        let outcome = function.list(head.to_string().as_bytes(), &object, host.clone());
        host.with(|pipe| pipe.finish(outcome.map_err(ApiError::from)));
        drop(place);
    });

    let first = next(&mut pieces).await?;
    let mut response = reply(Json::new(&first.start), StatusCode::OK, &request.settings)?;
    if may_have_body(response.status()) {
        *response.body_mut() = if first.is_last { first.text.into() } else { rest(first, pieces) };
    }
    Ok(response)
}

async fn next(pieces: &mut mpsc::Receiver<Result<Piece>>) -> Result<Piece> {
    pieces.recv().await.unwrap_or_else(|| Err(abandoned()))
}

/// A failure cuts the connection, which no client takes for the end of the answer.
fn rest(first: Piece, pieces: mpsc::Receiver<Result<Piece>>) -> Body {
    let rest = stream::try_unfold(Some(pieces), |pieces| async move {
        let Some(mut pieces) = pieces else { return Ok(None) };
        let piece = next(&mut pieces).await.map_err(cut_off)?;
        Ok(Some((piece.text, (!piece.is_last).then_some(pieces))))
    });
    Body::from_stream(stream::once(async { Ok::<_, io::Error>(first.text) }).chain(rest))
}

impl Pipe {
    /// Waits until the client has room, and tells whether it had.
    fn deliver(&self, piece: Result<Piece>) -> bool {
        Handle::current().block_on(self.pieces.send_timeout(piece, self.patience)).is_ok()
    }

    fn piece(&mut self, is_last: bool) -> Piece {
        Piece { start: self.start.clone(), text: std::mem::take(&mut self.text).into(), is_last }
    }

    fn finish(&mut self, outcome: Result<()>) {
        let last = self.failure.take().map_or(outcome, Err).map(|()| self.piece(true));
        self.deliver(last);
    }

    fn send(&mut self, text: &str) -> Result<()> {
        self.text.extend_from_slice(text.as_bytes());
        if self.text.len() >= CHUNK_BYTES {
            let piece = self.piece(false);
            if !self.deliver(Ok(piece)) {
                self.patience = Duration::ZERO;
                return Err(abandoned());
            }
        }
        Ok(())
    }

    fn next_row(&mut self) -> Result<Option<Vec<u8>>> {
        while self.rows.is_empty() {
            if self.pieces.is_closed() {
                return Err(abandoned());
            }
            let Some(batch) = (self.batches)()? else { break };
            self.rows.extend(Json::new(&batch).elements().map(|row| row.bytes().to_vec()));
        }
        Ok(self.rows.pop_front())
    }

    /// Keeps the cause of a failure, of which the function learns only that it must stop.
    fn stop(&mut self, failure: ApiError) -> Stop {
        self.failure.get_or_insert(failure);
        Stop
    }
}

fn abandoned() -> ApiError {
    ApiError::unavailable("The client stopped reading a list.")
}

/// The pipe, shared by the function and by the thread that ends the answer after it.
#[derive(Clone)]
struct Host(Arc<Mutex<Pipe>>);

impl Host {
    fn with<T>(&self, work: impl FnOnce(&mut Pipe) -> T) -> T {
        work(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}

impl ListHost for Host {
    fn start(&mut self, response: &[u8]) -> Result<(), Stop> {
        self.with(|pipe| pipe.start = response.to_vec());
        Ok(())
    }

    fn send(&mut self, text: &str) -> Result<(), Stop> {
        self.with(|pipe| pipe.send(text).map_err(|failure| pipe.stop(failure)))
    }

    fn next_row(&mut self) -> Result<Option<Vec<u8>>, Stop> {
        self.with(|pipe| pipe.next_row().map_err(|failure| pipe.stop(failure)))
    }
}
