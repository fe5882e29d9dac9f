//! Moves attachments from a request body to storage, a piece at a time.

use axum::http::{StatusCode, header};
use bytes::Bytes;
use chaise_document::{Encoding, Json};
use chaise_engine::documents::{Batch, Mode, Target, Upload, Uploaded};
use chaise_engine::{Database, blocking};

use super::parameters;
use super::write::prepare;
use crate::body::BodyReader;
use crate::error::{ApiError, Result};
use crate::multipart::{PartReader, parameter};
use crate::request::Request;

/// What is gathered for each hop to a blocking thread.
const STEP_BYTES: usize = 256 * 1024;
/// A form's `_rev` field; no revision comes near it.
const REVISION_BYTES_MAX: u64 = 4096;

/// Where an attachment's bytes come from.
pub enum Source<'a> {
    Body(&'a mut BodyReader),
    Part(&'a mut PartReader),
}

impl Source<'_> {
    async fn next(&mut self) -> Result<Option<Bytes>> {
        match self {
            Self::Body(body) => body.next().await,
            Self::Part(parts) => parts.content().await,
        }
    }

    /// Writes all that the source has.
    pub async fn store(mut self, mut upload: Upload) -> Result<Uploaded> {
        let mut gathered = Vec::new();
        while let Some(piece) = self.next().await? {
            gathered.extend_from_slice(&piece);
            if gathered.len() >= STEP_BYTES {
                (upload, gathered) =
                    blocking(move || upload.write(&gathered).map(|()| (upload, gathered))).await?;
                gathered.clear();
            }
        }
        Ok(blocking(move || upload.write(&gathered).and_then(|()| upload.finish())).await?)
    }
}

/// Reads `multipart/related`: a document, then its attachments that say `follows`, in their order.
pub async fn related(request: &mut Request, mode: Mode, target: Target) -> Result<Batch> {
    let database = request.database()?;
    let mut parts = open(request)?;
    parts
        .next_part()
        .await?
        .ok_or_else(|| ApiError::bad_request("The multipart body has no document."))?;
    let bytes = hold_document(request, &mut parts).await?;
    let parse = move |database: &Database, document: Json| Ok(database.draft(document, target)?);
    let mut draft = prepare(request, bytes, parse).await?;
    while parts.next_part().await?.is_some() {
        let refusal = || {
            ApiError::bad_request(
                "The body has more parts than the document has attachments that follow.",
            )
        };
        let upload = draft.next_upload(&database).ok_or_else(refusal)?;
        draft.supply(Source::Part(&mut parts).store(upload).await?);
    }
    Ok(blocking(move || database.batch(mode).with(draft)).await?)
}

/// Reads `multipart/form-data`: files named `_attachments`, for a new `_doc` or the stored `_rev`.
pub async fn form(request: &mut Request) -> Result<Batch> {
    check_referer(request)?;
    if !request.has_content_type("multipart/form-data") {
        let reason = "Content-Type must be multipart/form-data";
        return Err(ApiError::new(StatusCode::UNSUPPORTED_MEDIA_TYPE, "bad_content_type", reason));
    }
    let (database, id) = (request.database()?, request.capture("doc").to_owned());
    let mut parts = open(request)?;
    let (mut document, mut revision, mut files) = (None, parameters::parent(request)?, Vec::new());
    while let Some(headers) = parts.next_part().await? {
        let disposition = headers.get("content-disposition").unwrap_or_default();
        match (parameter(disposition, "name").as_deref(), parameter(disposition, "filename")) {
            (Some("_doc"), _) => {
                let bytes = hold_document(request, &mut parts).await?;
                document = Some(request.normalize(bytes).await?);
            }
            (Some("_rev"), _) => {
                revision = Some(
                    String::from_utf8_lossy(&collect(&mut parts, REVISION_BYTES_MAX).await?)
                        .parse()?,
                );
            }
            // A file input that was left empty sends an empty name.
            (Some("_attachments"), Some(name)) if !name.is_empty() => {
                let upload =
                    database.upload(&name, headers.get("content-type"), Encoding::Identity)?;
                files.push(Source::Part(&mut parts).store(upload).await?);
            }
            _ => {}
        }
    }
    blocking(move || {
        let mut draft = match (document, revision) {
            (Some(document), revision) => database
                .draft(document.json(), Target { id: Some(id), revision, ..Target::default() })?,
            (None, Some(revision)) => database.reader()?.revise(&id, Some(&revision))?,
            (None, None) => {
                return Err(ApiError::bad_request("The form needs a `_doc` or a `_rev` field."));
            }
        };
        draft.attach(files);
        Ok(database.batch(Mode::Interactive).with(draft)?)
    })
    .await
}

/// A page on any site can post a form, with the cookies of whoever opens it.
fn check_referer(request: &Request) -> Result<()> {
    let referer = request
        .header(header::REFERER)
        .ok_or_else(|| ApiError::bad_request("Referer header required."))?;
    let origin = referer.split_once("://").and_then(|(_, rest)| rest.split(['/', '?', '#']).next());
    if origin.is_none()
        || origin != request.header("x-forwarded-host").or_else(|| request.header(header::HOST))
    {
        return Err(ApiError::bad_request("Referer header must match host."));
    }
    Ok(())
}

fn open(request: &mut Request) -> Result<PartReader> {
    let body = request.decoded_body(request.request_limit())?;
    PartReader::new(request.header(header::CONTENT_TYPE).unwrap_or_default(), body)
}

/// Reads a part that holds a document, under the limits of a JSON body.
async fn hold_document(request: &mut Request, parts: &mut PartReader) -> Result<Bytes> {
    let (limit, total_max) = (request.write_limit(), request.settings.chttpd.held_bodies_bytes_max);
    let mut whole = Vec::new();
    while let Some(piece) = parts.content().await? {
        whole.extend_from_slice(&piece);
        if whole.len() as u64 > limit.bytes {
            return Err(limit.refusal());
        }
        request.share.grow_to(whole.len() as u64, total_max)?;
    }
    Ok(whole.into())
}

async fn collect(parts: &mut PartReader, limit: u64) -> Result<Bytes> {
    let refusal = || {
        ApiError::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            "too_large",
            format!("A part exceeds {limit} bytes."),
        )
    };
    parts.collect(limit).await?.ok_or_else(refusal)
}
