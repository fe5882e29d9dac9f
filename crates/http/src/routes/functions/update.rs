//! `_update`: a function makes the next revision of a document, and the answer.

use axum::http::{Method, StatusCode};
use chaise_document::Json;
use chaise_document::json::Kind;
use chaise_engine::blocking;
use chaise_engine::documents::{Mode, Target};
use chaise_engine::functions::Role;

use super::document_id;
use super::reply::reply;
use super::request_object::{body_text, describe_request, read_body};
use super::rules::escape;
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{Response, WithHeaders};

pub async fn update(mut request: Request) -> Result<Response> {
    let (database, id) = (request.database()?, document_id(&request));
    let (design_id, name) = (request.capture("ddoc"), request.capture("function"));
    let function = database.function(design_id, Role::Update, name).await?;
    if matches!(request.head.method, Method::GET | Method::HEAD) {
        let reason = "Update functions do not allow GET";
        return Err(ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", reason));
    }
    let body = body_text(read_body(&mut request).await?.as_deref());
    let object = describe_request(&request, id.as_deref(), body).await?;
    let settings = request.settings.clone();
    let (batch, response) = blocking(move || {
        let old = id.map(|id| database.function_document(&id)).transpose()?.flatten();
        let answer = function.call(&[old.as_deref().unwrap_or(b"null"), &object])?;
        let (new, object) = results(Json::new(&answer))?;
        let status = if new.is_some() { StatusCode::CREATED } else { StatusCode::OK };
        // The answer is checked first, so that nothing is written if it fails.
        let response = reply(Json::new(&object), status, &settings)?;
        let Some(new) = new else { return Ok((None, response)) };
        if new.get("_id").is_none() {
            let reason = "Document id must not be empty";
            return Err(ApiError::new(StatusCode::BAD_REQUEST, "illegal_docid", reason));
        }
        let depth_max = usize::try_from(settings.couchdb.max_json_depth).unwrap_or(usize::MAX);
        let new = chaise_document::json::normalize(new.bytes(), depth_max)?;
        let mut batch = database.batch(Mode::Interactive);
        batch.add_json(Json::new(&new), Target::default())?;
        Ok((Some(batch), response))
    })
    .await?;
    let Some(batch) = batch else { return Ok(response) };
    let (id, revision) = request.database()?.write(&request.user, batch).await?.single().await?;
    Ok(response
        .with_header("x-couch-update-newrev", revision.to_string())
        .with_header("x-couch-id", escape(&id)))
}

/// The document to write, if any, and the response object of a function's `[document, response]`.
fn results(pair: Json<'_>) -> Result<(Option<Json<'_>>, Vec<u8>)> {
    let mut pair = (pair.kind() == Kind::Array).then(|| pair.elements()).into_iter().flatten();
    let document = pair.next().filter(|document| document.kind() == Kind::Object);
    match pair.next().map(|response| (response.kind(), response.bytes())) {
        Some((Kind::Object, object)) => Ok((document, object.to_vec())),
        Some((Kind::String, body)) => Ok((document, [br#"{"body":"#, body, b"}"].concat())),
        _ => Err(ApiError::new(
            StatusCode::INTERNAL_SERVER_ERROR,
            "render_error",
            "undefined response from update function",
        )),
    }
}
