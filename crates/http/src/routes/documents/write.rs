//! Writes of one document: `PUT`, `POST`, `DELETE` and `COPY`.

use axum::http::{StatusCode, header};
use bytes::Bytes;
use chaise_document::json::{normalize, write_string};
use chaise_document::{Json, Revision};
use chaise_engine::documents::{Batch, Mode, Target};
use chaise_engine::{Database, blocking};
use memchr::memmem;

use super::{parameters, uploads};
use crate::error::{ApiError, Result};
use crate::params::percent_decode;
use crate::request::{INLINE_BYTES_MAX, Request};
use crate::response::{Response, WithHeaders, json_bytes};

pub async fn post(request: Request) -> Result<Response> {
    request.require_json_type()?;
    write_json(request, Mode::Interactive, Target::default()).await
}

pub async fn put(mut request: Request) -> Result<Response> {
    let mode = parameters::mode(request.params.boolean("new_edits")?);
    let target = Target {
        id: Some(request.capture("doc").to_owned()),
        revision: parameters::parent(&request)?,
        is_from_etag: request.params.text("rev").is_none(),
    };
    if request.has_content_type("multipart/related") {
        let batch = uploads::related(&mut request, mode, target).await?;
        return submit(&request, batch).await;
    }
    write_json(request, mode, target).await
}

/// An HTML form that attaches files to a document.
pub async fn post_form(mut request: Request) -> Result<Response> {
    let batch = uploads::form(&mut request).await?;
    submit(&request, batch).await
}

pub async fn delete(request: Request) -> Result<Response> {
    let id = request.capture("doc");
    let revision = request
        .database()?
        .delete_document(&request.user, id, parameters::parent(&request)?)
        .await?;
    Ok(success(StatusCode::OK, id, &revision))
}

pub async fn copy(request: Request) -> Result<Response> {
    let (id, revision) = destination(&request)?;
    let source = (request.capture("doc").to_owned(), parameters::parent(&request)?);
    let revision =
        request.database()?.copy_document(&request.user, source, (id.clone(), revision)).await?;
    Ok(located(&request, &[&id], success(StatusCode::CREATED, &id, &revision)))
}

fn destination(request: &Request) -> Result<(String, Option<Revision>)> {
    let header = request.header("destination");
    let header =
        header.ok_or_else(|| ApiError::bad_request("Destination header is mandatory for COPY."))?;
    if header.starts_with("http://") || header.starts_with("https://") {
        return Err(ApiError::bad_request("Destination URL must be relative."));
    }
    let (id, revision) = match header.split_once('?') {
        None => (header, None),
        Some((id, query)) => {
            let refusal = || ApiError::bad_request("The only parameter of a Destination is `rev`.");
            (
                id,
                Some(
                    percent_decode(query.strip_prefix("rev=").ok_or_else(refusal)?, false)?
                        .parse()?,
                ),
            )
        }
    };
    Ok((percent_decode(id, request.settings.chttpd.decode_plus_to_space)?.into_owned(), revision))
}

async fn write_json(mut request: Request, mode: Mode, target: Target) -> Result<Response> {
    let bytes = request.document_bytes().await?;
    let parse = move |database: &Database, document: Json| {
        let mut batch = database.batch(mode);
        batch.add_json(document, target)?;
        Ok(batch)
    };
    let batch = prepare(&request, bytes, parse).await?;
    if request.params.text("batch") != Some("ok") {
        return submit(&request, batch).await;
    }
    let write = request.database()?.write(&request.user, batch).await?;
    // `_ensure_full_commit` may go to another node, which cannot wait for this one's queue.
    let is_shared = request.engine.cluster().is_some();
    let id = if is_shared { write.settle().await? } else { write.detach().await };
    let mut body = Vec::new();
    write_success(&mut body, &id, None);
    Ok(json_bytes(StatusCode::ACCEPTED, body))
}

/// Hands a JSON body to `parse`: in place if that is quick, or else in one hop to a blocking thread.
pub async fn prepare<T: Send + 'static>(
    request: &Request,
    bytes: Bytes,
    parse: impl FnOnce(&Database, Json) -> Result<T> + Send + 'static,
) -> Result<T> {
    let database = request.database()?;
    let depth_max = usize::try_from(request.settings.couchdb.max_json_depth).unwrap_or(usize::MAX);
    if bytes.len() > INLINE_BYTES_MAX {
        return blocking(move || {
            let json = normalize(&bytes, depth_max)?;
            drop(bytes);
            parse(&database, Json::new(&json))
        })
        .await;
    }
    let json = normalize(&bytes, depth_max)?;
    // Inline attachments go to the disk as they are parsed.
    if memmem::find(&json, b"\"_attachments\"").is_some() {
        return blocking(move || parse(&database, Json::new(&json))).await;
    }
    parse(&database, Json::new(&json))
}

/// Writes a batch of one document.
async fn submit(request: &Request, batch: Batch) -> Result<Response> {
    let status = if batch.has_deletion() && !request.is_post() {
        StatusCode::OK
    } else {
        StatusCode::CREATED
    };
    let (id, revision) = request.database()?.write(&request.user, batch).await?.single().await?;
    Ok(located(request, &[&id], success(status, &id, &revision)))
}

/// The answer to a write that made this revision.
pub fn success(status: StatusCode, id: &str, revision: &Revision) -> Response {
    let mut body = Vec::with_capacity(id.len() + 80);
    write_success(&mut body, id, Some(revision));
    json_bytes(status, body).with_etag(&revision.to_string())
}

/// Adds the `Location` of a path within the request's database.
pub fn located(request: &Request, path: &[&str], response: Response) -> Response {
    response
        .with_header(header::LOCATION, request.url_of(&[&[request.capture("db")], path].concat()))
}

/// Appends `{"ok":true,"id":…,"rev":…}`.
pub fn write_success(out: &mut Vec<u8>, id: &str, revision: Option<&Revision>) {
    out.extend_from_slice(b"{\"ok\":true,\"id\":");
    write_string(out, id);
    if let Some(revision) = revision {
        out.extend_from_slice(b",\"rev\":");
        revision.write_json(out);
    }
    out.push(b'}');
}
