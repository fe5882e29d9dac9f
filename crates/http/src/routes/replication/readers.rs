//! What a mere member may do in a replicator database, whose documents hold others' passwords.
//!
//! The routes are allowed by name, so that a new way to read documents is closed until it is added.

use axum::http::{Method, StatusCode};
use chaise_document::{Json, id};
use chaise_engine::replications::{hide_secrets, is_replicator_database};
use chaise_engine::{Access, Error, blocking};

use crate::error::Result;
use crate::request::Request;
use crate::response::{self, Response, WithHeaders};
use crate::router::Route;

/// Whether the request goes to [`serve_restricted`] in place of its handler.
pub fn is_restricted(request: &Request) -> bool {
    request.database.as_ref().is_some_and(|database| {
        is_replicator_database(database.name())
            && Access::DatabaseAdmin.check(&request.engine, &request.user, Some(database)).is_err()
    })
}

pub async fn serve_restricted(route: &Route, request: Request) -> Result<Response> {
    let method = &request.head.method;
    let id = request.capture("doc");
    let is_read = method == Method::GET || method == Method::HEAD;
    let is_open = match route.pattern {
        "/{db}/{doc}" if is_read && !id::is_design(id) && !id::is_local(id) => {
            return read(request).await;
        }
        "/{db}/{doc}" => method.as_str() != "COPY",
        "/{db}" | "/{db}/_bulk_docs" | "/{db}/_security" | "/{db}/_ensure_full_commit" => true,
        _ => false,
    };
    if !is_open {
        return Err(Error::Forbidden("You are not a db or server admin.".into()).into());
    }
    (route.handler)(request).await
}

/// Gives the winning revision only: an earlier one may have been another user's.
async fn read(request: Request) -> Result<Response> {
    if request.params.iter().next().is_some() {
        let reason = "Only an admin may read a replication document with options.";
        return Err(Error::Forbidden(reason.into()).into());
    }
    let (database, id) = (request.database()?, request.capture("doc").to_owned());
    let json = blocking(move || {
        database.reader()?.with_version(&id, None, false, |_| Ok::<_, Error>(()))?;
        database.read_json(&id)?.ok_or(Error::MISSING)
    });
    let mut document = Json::new(&json.await?).to_value();
    if request.user.name.as_deref().is_none_or(|name| document["owner"] != name) {
        hide_secrets(&mut document);
    }
    let revision = document["_rev"].as_str().unwrap_or_default();
    Ok(response::json(StatusCode::OK, &document).with_etag(revision))
}
