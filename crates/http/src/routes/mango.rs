//! `_find`, `_explain` and `_index`.

use axum::http::StatusCode;
use chaise_engine::blocking;
use chaise_mango_index::{Query, design_id, parse_bulk_delete, primary_index};
use serde_json::json;

use super::mango_live;
use crate::error::{ApiError, Result};
use crate::request::{INLINE_BYTES_MAX, Request};
use crate::response::{self, JSON, Response};
use crate::router::{Route, route};
use crate::stream::{self, CHUNK_BYTES};

pub const ROUTES: &[Route] = &[
    route!(POST, "/{db}/_find", Member, find),
    route!(POST, "/{db}/_explain", Member, explain),
    route!(GET, "/{db}/_index", Member, list),
    route!(POST, "/{db}/_index", DatabaseAdmin, create),
    route!(POST, "/{db}/_index/_bulk_delete", DatabaseAdmin, bulk_delete),
    route!(DELETE, "/{db}/_index/{doc}/{type}/{name}", DatabaseAdmin, delete),
    route!(ANY, "/{db}/_index/{*rest}", Member, missing),
];

pub async fn find(mut request: Request) -> Result<Response> {
    let query = read_query(&mut request).await?;
    if let Some(framing) = mango_live::framing(&request)? {
        return mango_live::respond(&request, framing, query).await;
    }
    let mut answer = request.database()?.answer(query).await?;
    let answer = stream::from_fn(None, move |out| Ok(answer.step(&mut out.bytes, CHUNK_BYTES)?));
    stream::respond(StatusCode::OK, JSON, answer).await
}

pub async fn explain(mut request: Request) -> Result<Response> {
    let query = read_query(&mut request).await?;
    Ok(response::json(StatusCode::OK, &request.database()?.explain_with_advice(query).await?))
}

async fn read_query(request: &mut Request) -> Result<Query> {
    request.require_json_type()?;
    let body = request.json_object().await?;
    let is_small = body.json().bytes().len() <= INLINE_BYTES_MAX;
    let (database, partition) =
        (request.database()?, request.params.text("partition").map(str::to_owned));
    let parse = move || Ok(database.parse_query(body.json(), partition.as_deref())?);
    if is_small { parse() } else { blocking(parse).await }
}

async fn list(request: Request) -> Result<Response> {
    let limit = paging(&request, "limit", 1)?.unwrap_or(usize::MAX);
    let skip = paging(&request, "skip", 0)?.unwrap_or(0);
    let indexes = request.database()?.mango_indexes().await?;
    let total = indexes.len() + 1;
    let all = std::iter::once(primary_index()).chain(indexes);
    let page: Vec<_> = all.skip(skip).take(limit).collect();
    Ok(response::json(StatusCode::OK, &json!({"total_rows": total, "indexes": page})))
}

fn paging(request: &Request, name: &str, least: usize) -> Result<Option<usize>> {
    let parse = |text: &str| {
        text.parse().ok().filter(|&number| number >= least).ok_or_else(|| {
            let reason = format!("`{name}` must be an integer of at least {least}");
            ApiError::new(StatusCode::BAD_REQUEST, "invalid_list_index_params", reason)
        })
    };
    request.params.text(name).map(parse).transpose()
}

async fn create(mut request: Request) -> Result<Response> {
    request.require_json_type()?;
    let body = request.json_object().await?;
    let database = request.database()?.clone();
    let index =
        blocking(move || database.parse_mango_index(body.json()).map_err(ApiError::from)).await?;
    let is_new = request.database()?.create_mango_index(&request.user, &index).await?;
    let result = if is_new { "created" } else { "exists" };
    Ok(response::json(
        StatusCode::OK,
        &json!({"result": result, "id": index.design_id, "name": index.name}),
    ))
}

async fn delete(request: Request) -> Result<Response> {
    let (id, kind, name) =
        (design_id(request.capture("doc")), request.capture("type"), request.capture("name"));
    let database = request.database()?;
    let deletion = database.delete_mango_indexes(&request.user, &id, |its_kind, its_name| {
        (its_kind, its_name) == (kind, name)
    });
    if deletion.await? {
        Ok(response::ok(StatusCode::OK))
    } else {
        Err(ApiError::not_found("missing"))
    }
}

async fn bulk_delete(mut request: Request) -> Result<Response> {
    request.require_json_type()?;
    let ids = parse_bulk_delete(request.json_object().await?.json())?;
    let database = request.database()?;
    let (mut successes, mut failures) = (Vec::new(), Vec::new());
    // CouchDB reports them last first.
    for id in ids.iter().rev() {
        match database.delete_mango_indexes(&request.user, id, |_, _| true).await {
            Ok(true) => successes.push(json!({"id": id, "ok": true})),
            Ok(false) => failures.push(json!({"id": id, "error": "not_found"})),
            Err(error) => failures.push(json!({"id": id, "error": ApiError::from(error).name})),
        }
    }
    Ok(response::json(StatusCode::OK, &json!({"success": successes, "fail": failures})))
}

/// Keeps other paths under `_index` from being read as attachments.
async fn missing(_: Request) -> Result<Response> {
    Err(ApiError::not_found("missing"))
}
