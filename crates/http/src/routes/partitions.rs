//! `/{db}/_partition/{partition}`: its info, and the queries that keep to it.

use axum::http::StatusCode;
use chaise_engine::blocking;
use serde_json::json;

use super::{all_docs, mango};
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{self, Response};
use crate::router::{Route, route};

pub const ROUTES: &[Route] = &[
    route!(ANY, "/{db}/_partition", Member, unnamed),
    route!(GET, "/{db}/_partition/{partition}", Member, info),
    route!(GET | POST, "/{db}/_partition/{partition}/_all_docs", Member, list),
    route!(POST, "/{db}/_partition/{partition}/_all_docs/queries", Member, lists),
    route!(POST, "/{db}/_partition/{partition}/_find", Member, find),
    route!(POST, "/{db}/_partition/{partition}/_explain", Member, explain),
    route!(ANY, "/{db}/_partition/{partition}/{*rest}", Member, missing),
];

/// Turns the partition of the path into the `partition` parameter, which the handlers for the
/// whole database understand.
pub fn enter(request: &mut Request) -> Result<()> {
    let partition = request.database()?.partition(request.capture("partition"))?;
    if request.params.iter().any(|(name, value)| name == "partition" && value != partition.name()) {
        return Err(ApiError::bad_request("Conflicting value for `partition` in query string"));
    }
    request.params.push("partition", partition.name());
    Ok(())
}

async fn info(request: Request) -> Result<Response> {
    let database = request.database()?;
    let partition = database.partition(request.capture("partition"))?;
    blocking(move || {
        let info = database.partition_info(&partition)?;
        let answer = json!({
            "db_name": database.name(),
            "sizes": {"active": info.active_bytes, "external": info.external_bytes},
            "partition": partition.name(),
            "doc_count": info.document_count,
            "doc_del_count": info.deleted_count,
        });
        Ok(response::json(StatusCode::OK, &answer))
    })
    .await
}

async fn list(mut request: Request) -> Result<Response> {
    enter(&mut request)?;
    all_docs::all_docs(request).await
}

async fn lists(mut request: Request) -> Result<Response> {
    enter(&mut request)?;
    all_docs::all_docs_queries(request).await
}

async fn find(mut request: Request) -> Result<Response> {
    enter(&mut request)?;
    mango::find(request).await
}

async fn explain(mut request: Request) -> Result<Response> {
    enter(&mut request)?;
    mango::explain(request).await
}

async fn unnamed(_: Request) -> Result<Response> {
    Err(ApiError::bad_request("The path must name a partition after `_partition`."))
}

/// Keeps other paths under a partition from being read as attachments.
async fn missing(mut request: Request) -> Result<Response> {
    enter(&mut request)?;
    Err(ApiError::not_found("missing"))
}
