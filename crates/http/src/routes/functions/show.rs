//! `_show`: one document, as a function renders it.

use std::hash::{DefaultHasher, Hash, Hasher};

use axum::http::{Method, StatusCode, header};
use chaise_document::Json;
use chaise_engine::functions::{Function, Role};
use chaise_engine::{Error, blocking};

use super::document_id;
use super::reply::reply;
use super::request_object::{body_text, describe_request, read_body};
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{Response, WithHeaders, not_modified};

pub async fn show(mut request: Request) -> Result<Response> {
    let (database, id) = (request.database()?, document_id(&request));
    let function =
        database.function(request.capture("ddoc"), Role::Show, request.capture("function")).await?;
    let document = match id.clone() {
        Some(id) => blocking(move || database.function_document(&id)).await?,
        None => None,
    };
    let etag = etag(&request, &function, document.as_deref());
    if matches!(request.head.method, Method::GET | Method::HEAD) && request.has_etag(&etag) {
        return Ok(not_modified(&etag));
    }
    let body = body_text(read_body(&mut request).await?.as_deref());
    let object = describe_request(&request, id.as_deref(), body).await?;
    let is_missing = id.is_some() && document.is_none();
    let shown = blocking(move || function.show(document.as_deref().unwrap_or(b"null"), &object));
    let answer = shown.await.map_err(|error| match error {
        Error::Thrown { .. } if is_missing => ApiError::not_found("document not found"),
        other => other.into(),
    })?;
    let response = reply(Json::new(&answer), StatusCode::OK, &request.settings)?;
    Ok(response.with_etag(&etag).with_header(header::VARY, "Accept"))
}

/// Changes with the function, the document and its conflicts, the wanted type and the user.
fn etag(request: &Request, function: &Function, document: Option<&[u8]>) -> String {
    let mut hasher = DefaultHasher::new();
    (function.revision().to_string(), document, request.header(header::ACCEPT)).hash(&mut hasher);
    (&request.user.name, &request.user.roles).hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}
