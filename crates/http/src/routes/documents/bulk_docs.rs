//! `POST /{db}/_bulk_docs`.

use axum::http::StatusCode;
use chaise_document::json::{Kind, write_string};
use chaise_document::{Json, Rejection};
use chaise_engine::documents::{Batch, Mode, Outcome, Target};
use chaise_engine::{Database, Error};

use super::parameters;
use super::write::{prepare, write_success};
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{Response, json_bytes};

/// The usual length of a result, with a generated id.
const ROW_BYTES: usize = 96;

pub async fn post(mut request: Request) -> Result<Response> {
    request.require_json_type()?;
    let bytes = request.document_bytes().await?;
    let count_max = request.settings.chttpd.bulk_documents_max;
    let batch =
        prepare(&request, bytes, move |database, body| parse(database, body, count_max)).await?;
    let mode = batch.mode();
    let outcomes = request.database()?.write(&request.user, batch).await?.outcomes().await?;
    if let Some(refusal) = refusal_of_all(&outcomes) {
        return Err(refusal);
    }

    let mut out =
        Vec::with_capacity(if mode == Mode::Interactive { outcomes.len() * ROW_BYTES } else { 0 });
    out.push(b'[');
    // A replicator knows the revisions already, and is told only of failures.
    for outcome in
        outcomes.into_iter().filter(|outcome| mode == Mode::Interactive || outcome.result.is_err())
    {
        if out.len() > 1 {
            out.push(b',');
        }
        write_outcome(&mut out, outcome);
    }
    out.push(b']');
    Ok(json_bytes(StatusCode::CREATED, out))
}

fn parse(database: &Database, body: Json, count_max: u64) -> Result<Batch> {
    if body.kind() != Kind::Object {
        return Err(ApiError::bad_request("Request body must be a JSON object"));
    }
    let (mut docs, mut new_edits, mut is_atomic) = (None, None, false);
    for (key, value) in body.members() {
        match key.escaped() {
            Some(b"docs") => docs = Some(value),
            Some(b"new_edits") => {
                let refusal = || ApiError::bad_request("`new_edits` parameter must be a boolean.");
                new_edits = Some(value.as_bool().ok_or_else(refusal)?);
            }
            Some(b"all_or_nothing") => is_atomic = value.as_bool() == Some(true),
            _ => {}
        }
    }
    let docs =
        docs.ok_or_else(|| ApiError::bad_request("POST body must include `docs` parameter."))?;
    if docs.kind() != Kind::Array {
        return Err(ApiError::bad_request("`docs` parameter must be an array."));
    }
    let mode = parameters::mode(new_edits);
    // Old replicators send it along with `new_edits: false`, where CouchDB lets it pass.
    if is_atomic && mode == Mode::Interactive {
        let reason = "all_or_nothing is not supported";
        return Err(ApiError::new(StatusCode::EXPECTATION_FAILED, "not_implemented", reason));
    }
    let mut batch = database.batch(mode);
    for (count, document) in (1_u64..).zip(docs.elements()) {
        if count > count_max {
            let reason =
                format!("A request may write {count_max} documents (`bulk_documents_max`).");
            return Err(ApiError::new(StatusCode::PAYLOAD_TOO_LARGE, "too_large", reason));
        }
        batch.add_json(document, Target::default())?;
    }
    Ok(batch)
}

/// CouchDB refuses a whole request for one bad stub. That is only true where nothing was written.
fn refusal_of_all(outcomes: &[Outcome]) -> Option<ApiError> {
    let mut missing_stub = None;
    for outcome in outcomes {
        if let Error::Rejected(rejection @ Rejection::MissingStub { .. }) =
            &**outcome.result.as_ref().err()?
        {
            missing_stub.get_or_insert(rejection);
        }
    }
    missing_stub.cloned().map(ApiError::from)
}

fn write_outcome(out: &mut Vec<u8>, outcome: Outcome) {
    let error = match outcome.result {
        Ok(revision) => return write_success(out, &outcome.id, Some(&revision)),
        Err(error) => ApiError::from(*error),
    };
    out.extend_from_slice(b"{\"id\":");
    write_string(out, &outcome.id);
    if let Some(revision) = outcome.replicated {
        out.extend_from_slice(b",\"rev\":");
        revision.write_json(out);
    }
    out.push(b',');
    error.write_members(out);
    out.push(b'}');
}
