//! `_backup`: the whole server as one archive.

use axum::http::header::CACHE_CONTROL;
use axum::http::{HeaderValue, StatusCode};
use chaise_engine::blocking;

use crate::error::Result;
use crate::request::Request;
use crate::response::Response;
use crate::router::{Route, route};
use crate::stream;

pub const ROUTES: &[Route] = &[route!(GET, "/_backup", ServerAdmin, backup)];

const ARCHIVE: HeaderValue = HeaderValue::from_static("application/octet-stream");

async fn backup(request: Request) -> Result<Response> {
    let engine = request.engine.clone();
    let mut backup = blocking(move || engine.backup()).await?;
    let archive = stream::from_fn(None, move |out| {
        Ok(backup.step(&mut out.bytes).map_err(chaise_engine::Error::from)?)
    });
    let mut response = stream::respond(StatusCode::OK, ARCHIVE, archive).await?;
    response.headers_mut().insert(CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(response)
}
