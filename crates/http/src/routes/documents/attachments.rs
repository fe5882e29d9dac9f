//! `/{db}/{doc}/{name}`: one attachment by itself.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use axum::http::{HeaderValue, Method, StatusCode, header};
use base64::prelude::{BASE64_STANDARD, Engine};
use chaise_document::{Attachment, BlobId, Encoding, Hole, Output};
use chaise_engine::blocking;
use chaise_storage::{Flow, Snapshot};

use super::accept::accepts_gzip;
use super::parameters;
use super::ranges::{self, Selection};
use super::read::header_value;
use super::uploads::Source;
use super::write::{located, success};
use crate::error::{ApiError, Result};
use crate::multipart::PartWriter;
use crate::request::Request;
use crate::response::{Response, WithHeaders, not_modified, with_body};
use crate::stream::{Producer, from_fn, from_output, respond};

/// Stands in for a stored type that no header can carry.
const UNKNOWN_TYPE: HeaderValue = HeaderValue::from_static("application/octet-stream");

pub async fn get(request: Request) -> Result<Response> {
    let reader = request.database()?.reader()?;
    let snapshot = reader.snapshot().clone();
    let revision = parameters::revision(&request.params)?;
    let (id, name) = (request.capture("doc").to_owned(), request.capture("name").to_owned());
    let attachment = blocking(move || reader.attachment(&id, revision.as_ref(), &name)).await?;

    let etag = attachment.digest();
    let is_gzipped = attachment.encoding == Encoding::Gzip;
    if request.has_etag(&etag) {
        return Ok(not_modified(&etag));
    }
    let is_current =
        request.header(header::IF_RANGE).is_none_or(|tag| tag.trim_matches('"') == etag);
    let selection = match request.header(header::RANGE) {
        Some(header) if is_current && !is_gzipped => ranges::select(header, attachment.length),
        _ => Selection::Whole,
    };
    let response = match selection {
        Selection::Whole => whole(&request, snapshot, &attachment).await?,
        Selection::Ranges(ranges) => partial(snapshot, &attachment, ranges).await?,
        Selection::Unsatisfiable => {
            let reason = "Requested range not satisfiable";
            let error = ApiError::new(
                StatusCode::RANGE_NOT_SATISFIABLE,
                "requested_range_not_satisfiable",
                reason,
            );
            return Ok(error
                .into_response()
                .with_header(header::CONTENT_RANGE, format!("bytes */{}", attachment.length)));
        }
    };
    let response = response
        .with_etag(&etag)
        .with_header(header::ACCEPT_RANGES, if is_gzipped { "none" } else { "bytes" });
    // A stored page would otherwise run its scripts with the reader's session.
    Ok(match request.settings.csp.attachments_enable {
        true => response.with_header(
            header::CONTENT_SECURITY_POLICY,
            &request.settings.csp.attachments_header_value,
        ),
        false => response,
    })
}

fn content_type(attachment: &Attachment) -> HeaderValue {
    HeaderValue::from_str(&attachment.content_type).unwrap_or(UNKNOWN_TYPE)
}

async fn whole(
    request: &Request,
    snapshot: Arc<dyn Snapshot>,
    attachment: &Attachment,
) -> Result<Response> {
    let is_gzipped = attachment.encoding == Encoding::Gzip;
    let gunzip = is_gzipped && !accepts_gzip(request);
    let length = if gunzip { attachment.length } else { attachment.encoded_length };
    let mut response = if request.head.method == Method::HEAD {
        with_body(StatusCode::OK, content_type(attachment), Body::empty())
    } else {
        let hole = Hole { gunzip, ..attachment.hole(0) };
        let output = Output { bytes: Vec::new(), holes: vec![hole] };
        respond(StatusCode::OK, content_type(attachment), from_output(snapshot, output)).await?
    };
    if is_gzipped {
        response = response.with_header(header::VARY, "Accept-Encoding");
        if !gunzip {
            response = response.with_header(header::CONTENT_ENCODING, "gzip");
        }
    }
    Ok(response.with_header(header::CONTENT_LENGTH, length))
}

async fn partial(
    snapshot: Arc<dyn Snapshot>,
    attachment: &Attachment,
    ranges: Vec<Range<u64>>,
) -> Result<Response> {
    let status = StatusCode::PARTIAL_CONTENT;
    if let [range] = &ranges[..] {
        let producer = slices(snapshot, attachment.blob, [(Vec::new(), range.clone())].into());
        return Ok(respond(status, content_type(attachment), producer)
            .await?
            .with_header(header::CONTENT_RANGE, ranges::describe(range, attachment.length))
            .with_header(header::CONTENT_LENGTH, range.end - range.start));
    }
    let (mut parts, mut pieces) = (PartWriter::new(), VecDeque::new());
    for range in ranges {
        let (mut head, description) = (Vec::new(), ranges::describe(&range, attachment.length));
        parts.begin(
            &mut head,
            [("Content-Type", &*attachment.content_type), ("Content-Range", &description)],
        );
        pieces.push_back((head, range));
    }
    let mut tail = Vec::new();
    parts.finish(&mut tail);
    pieces.push_back((tail, 0..0));
    respond(
        status,
        header_value(parts.content_type("byteranges"))?,
        slices(snapshot, attachment.blob, pieces),
    )
    .await
}

/// Sends each text, followed by its range of the blob.
fn slices(
    snapshot: Arc<dyn Snapshot>,
    blob: BlobId,
    mut pieces: VecDeque<(Vec<u8>, Range<u64>)>,
) -> impl Producer {
    from_fn(None, move |out| {
        if let Some((text, range)) = pieces.front_mut() {
            out.bytes.append(text);
            if !range.is_empty() {
                let mut chunk = snapshot.read_blob(&blob, range.start)?;
                if chunk.is_empty() {
                    return Err(chaise_storage::Error::Corrupt(
                        "an attachment ends early".to_owned(),
                    )
                    .into());
                }
                chunk.truncate(usize::try_from(range.end - range.start).unwrap_or(usize::MAX));
                range.start += chunk.len() as u64;
                out.bytes.extend_from_slice(&chunk);
            }
        }
        pieces.pop_front_if(|(_, range)| range.is_empty());
        Ok(if pieces.is_empty() { Flow::Break(()) } else { Flow::Continue(()) })
    })
}

pub async fn put(mut request: Request) -> Result<Response> {
    let database = request.database()?;
    let parent = parameters::parent(&request)?;
    database.check_id(request.capture("doc"))?;
    database.check_attachment_owner(request.capture("doc"))?;
    let mut upload = database.upload(
        request.capture("name"),
        request.header(header::CONTENT_TYPE),
        encoding(&request)?,
    )?;
    if let Some(text) = request.header("content-md5") {
        let digest =
            BASE64_STANDARD.decode(text.trim()).ok().and_then(|digest| digest.try_into().ok());
        upload.expect_digest(
            digest
                .ok_or_else(|| ApiError::bad_request("Content-MD5 must be 16 bytes in base64."))?,
        );
    }
    // Only `max_attachment_size` applies, since the body is never held.
    let uploaded = Source::Body(&mut request.raw_body(u64::MAX)).store(upload).await?;
    let (id, name) = (request.capture("doc"), request.capture("name"));
    let revision = database.put_attachment(&request.user, id, parent, uploaded).await?;
    Ok(located(&request, &[id, name], success(StatusCode::CREATED, id, &revision)))
}

fn encoding(request: &Request) -> Result<Encoding> {
    match request
        .header(header::CONTENT_ENCODING)
        .map(|coding| coding.trim().to_ascii_lowercase())
        .as_deref()
    {
        None | Some("identity" | "") => Ok(Encoding::Identity),
        Some("gzip") => Ok(Encoding::Gzip),
        Some(_) => {
            let reason = "Only gzip and identity content-encodings are supported";
            Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "bad_content_type", reason))
        }
    }
}

pub async fn delete(request: Request) -> Result<Response> {
    let (id, name) = (request.capture("doc"), request.capture("name"));
    let revision = request
        .database()?
        .delete_attachment(&request.user, id, parameters::parent(&request)?, name)
        .await?;
    Ok(success(StatusCode::OK, id, &revision))
}
