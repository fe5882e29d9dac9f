//! `GET /{db}/{doc}?open_revs=…`.

use axum::http::StatusCode;
use chaise_document::{Json, Output, RenderOptions, Revision};
use chaise_engine::documents::{Fetched, Found, Revisions, Wanted};

use super::accept::accepts_type;
use super::parameters::revision_list;
use super::read::header_value;
use super::related::{ERROR_PART, Related};
use crate::error::{ApiError, Result};
use crate::multipart::PartWriter;
use crate::params::{Params, parse_json};
use crate::request::Request;
use crate::response::{JSON, Response};
use crate::stream::{from_fn, is_full, respond};

/// The revisions asked for. An empty list is as good as none.
pub fn parse(params: &Params) -> Result<Option<Revisions>> {
    Ok(match params.text("open_revs") {
        None => None,
        Some("all") => Some(Revisions::Leaves),
        Some(text) => {
            let list = revision_list("open_revs", Json::new(&parse_json("open_revs", text)?))?;
            let latest = params.flag("latest")?;
            (!list.is_empty()).then(|| Revisions::listed(list, latest))
        }
    })
}

pub async fn respond_with(
    request: &Request,
    revisions: Revisions,
    options: RenderOptions,
) -> Result<Response> {
    let id = request.capture("doc");
    let reader = request.database()?.reader()?;
    let snapshot = reader.snapshot().clone();
    let mut fetch = reader.fetch(vec![Wanted { id: id.to_owned(), revisions }]);
    let mut parts = accepts_type(request, "multipart/mixed").then(PartWriter::new);
    let content_type =
        parts.as_ref().map_or(Ok(JSON), |parts| header_value(parts.content_type("mixed")))?;
    let producer = from_fn(Some(snapshot), move |out| {
        fetch.step(|fetched| {
            match &mut parts {
                Some(parts) => write_part(out, parts, &fetched, &options)?,
                None => write_element(out, &fetched, &options)?,
            }
            Ok(is_full(out))
        })
    });
    respond(StatusCode::OK, content_type, producer).await
}

fn write_element(out: &mut Output, fetched: &Fetched, options: &RenderOptions) -> Result<()> {
    out.bytes.push(if fetched.is_first { b'[' } else { b',' });
    match &fetched.found {
        Found::Version(version) => {
            out.bytes.extend_from_slice(b"{\"ok\":");
            version.write_json(options, out)?;
            out.bytes.push(b'}');
        }
        Found::Missing(revision) => write_missing(&mut out.bytes, revision),
        Found::Nothing => return Err(ApiError::not_found("missing")),
    }
    if fetched.is_last {
        out.bytes.extend_from_slice(b"]\n");
    }
    Ok(())
}

fn write_part(
    out: &mut Output,
    parts: &mut PartWriter,
    fetched: &Fetched,
    options: &RenderOptions,
) -> Result<()> {
    match &fetched.found {
        Found::Version(version) => {
            let related = Related::new(version, options)?;
            parts.begin(&mut out.bytes, [("Content-Type", &*related.content_type())]);
            related.write(out);
        }
        Found::Missing(revision) => {
            parts.begin(&mut out.bytes, [ERROR_PART]);
            write_missing(&mut out.bytes, revision);
        }
        Found::Nothing => return Err(ApiError::not_found("missing")),
    }
    if fetched.is_last {
        parts.finish(&mut out.bytes);
    }
    Ok(())
}

fn write_missing(out: &mut Vec<u8>, revision: &Revision) {
    out.extend_from_slice(b"{\"missing\":");
    revision.write_json(out);
    out.push(b'}');
}
