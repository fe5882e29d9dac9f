//! `GET /{db}/{doc}`.

use std::hash::{DefaultHasher, Hasher};

use axum::http::{HeaderValue, StatusCode, header};
use chaise_document::id::is_local;
use chaise_document::{Json, Output, RenderOptions, write_local};
use chaise_engine::documents::{Reader, Version};
use chaise_engine::{Database, blocking};

use super::accept::accepts_type;
use super::related::Related;
use super::{open_revs, parameters};
use crate::error::{ApiError, Result};
use crate::request::{INLINE_BYTES_MAX, Request};
use crate::response::{JSON, Response, WithHeaders, json_bytes, not_modified, with_body};
use crate::stream::{from_output, respond};

/// Room for what an answer adds to the id and the body: two names and a revision.
const FRAME_BYTES: usize = 64;

pub async fn get(request: Request) -> Result<Response> {
    let database = request.database()?;
    database.check_partition_of(request.capture("doc"))?;
    if let Some(response) = get_from_memory(&request, &database) {
        return Ok(response);
    }
    let options = parameters::render_options(&request)?;
    if let Some(revisions) = open_revs::parse(&request.params)? {
        return open_revs::respond_with(&request, revisions, options).await;
    }
    // With `latest`, CouchDB gives the winner whatever `rev` says.
    let latest = request.params.flag("latest")?;
    let revision = parameters::revision(&request.params)?.filter(|_| !latest);
    let may_be_deleted = request.params.flag("deleted")?;
    let reader = database.reader()?;
    let snapshot = reader.snapshot().clone();

    if is_local(request.capture("doc")) {
        return blocking(move || get_local(&request, &reader)).await;
    }
    let (etag, rendered) = blocking(move || {
        reader.with_version(request.capture("doc"), revision.as_ref(), may_be_deleted, |version| {
            let etag = version.is_settled(&options).then(|| version.revision().to_string());
            let is_current = etag.as_ref().is_some_and(|etag| request.has_etag(etag));
            Ok::<_, ApiError>((
                etag,
                (!is_current).then(|| render(&request, version, &options)).transpose()?,
            ))
        })
    })
    .await?;

    let response = match rendered {
        None => return Ok(not_modified(&etag.unwrap_or_default())),
        Some((content_type, output)) if output.holes.is_empty() => {
            with_body(StatusCode::OK, content_type, output.bytes)
        }
        Some((content_type, output)) => {
            let length = filled_length(&output);
            let response =
                respond(StatusCode::OK, content_type, from_output(snapshot, output)).await?;
            match length {
                Some(length) => response.with_header(header::CONTENT_LENGTH, length),
                None => response,
            }
        }
    };
    Ok(match etag {
        Some(etag) => response.with_etag(&etag),
        None => response,
    })
}

/// Answers the commonest request of all, for a small winner without options, on this thread. The
/// hop to a blocking one would cost more than the read.
fn get_from_memory(request: &Request, database: &Database) -> Option<Response> {
    let id = request.capture("doc");
    if request.head.uri.query().is_some_and(|query| !query.is_empty()) || is_local(id) {
        return None;
    }
    database.peek(id, |record| {
        let body_bytes = record.body().bytes().len();
        if body_bytes > INLINE_BYTES_MAX {
            return None;
        }
        let etag = record.revision().to_string();
        if request.has_etag(&etag) {
            return Some(not_modified(&etag));
        }
        let mut bytes = Vec::with_capacity(id.len() + body_bytes + FRAME_BYTES);
        record.write_json(id, &mut bytes);
        Some(json_bytes(StatusCode::OK, bytes).with_etag(&etag))
    })
}

/// The length of an answer whose attachments all go out as they are stored.
fn filled_length(output: &Output) -> Option<u64> {
    output.holes.iter().try_fold(output.bytes.len() as u64, |length, hole| {
        (!hole.gunzip && !hole.base64).then_some(length + hole.length)
    })
}

fn get_local(request: &Request, reader: &Reader) -> Result<Response> {
    let (id, mut bytes) = (request.capture("doc"), Vec::new());
    let local = reader.local(id)?;
    write_local(&mut bytes, id, local.version, Json::new(&local.body));
    // Two bodies can have one revision here, so the tag is made from the content.
    let mut hasher = DefaultHasher::new();
    hasher.write(&bytes);
    let etag = format!("{:016x}", hasher.finish());
    Ok(if request.has_etag(&etag) {
        not_modified(&etag)
    } else {
        json_bytes(StatusCode::OK, bytes).with_etag(&etag)
    })
}

fn render(
    request: &Request,
    version: &Version,
    options: &RenderOptions,
) -> Result<(HeaderValue, Output)> {
    let mut output = Output::default();
    if options.attachments && accepts_type(request, "multipart/related") {
        let related = Related::new(version, options)?;
        let content_type = header_value(related.content_type())?;
        related.write(&mut output);
        return Ok((content_type, output));
    }
    version.write_json(options, &mut output)?;
    output.bytes.push(b'\n');
    Ok((JSON, output))
}

/// A media type that the server made up.
pub fn header_value(content_type: String) -> Result<HeaderValue> {
    HeaderValue::try_from(content_type).map_err(|error| ApiError::internal(error.to_string()))
}
