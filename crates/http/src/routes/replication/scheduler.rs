//! `GET /_scheduler/jobs` and `GET /_scheduler/docs`.

use std::ops::Bound;

use axum::http::StatusCode;
use chaise_document::Json;
use chaise_engine::list::{Key, ListQuery};
use chaise_engine::replications::is_replicator_database;
use chaise_engine::{Database, blocking};
use chaise_replicator::scheduler::DOCUMENT_STATES;
use chaise_storage::{Direction, Flow, KeyRange};
use serde_json::{Value, json};

use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{self, Response};
use crate::routes::list_params::list_query;

/// The length of a page of jobs, unless `limit` says otherwise.
const JOBS_PER_PAGE: usize = 100;

pub async fn jobs(request: Request) -> Result<Response> {
    let skip = integer(&request, "skip")?.unwrap_or(0);
    let limit = integer(&request, "limit")?.unwrap_or(JOBS_PER_PAGE);
    let (total, jobs) = request.scheduler.jobs_of_all_nodes(skip, limit).await?;
    let page = json!({"total_rows": total, "offset": skip.min(total), "jobs": jobs});
    Ok(response::json(StatusCode::OK, &page))
}

pub async fn job(request: Request) -> Result<Response> {
    // The `+` before a suffix of the id arrives as a space unless it was escaped.
    let job = request.scheduler.job_on_any_node(&request.capture("id").replace(' ', "+")).await?;
    let job = job.ok_or_else(|| ApiError::not_found("missing"))?;
    Ok(response::json(StatusCode::OK, &job))
}

pub async fn documents(mut request: Request) -> Result<Response> {
    let query = list_query(&mut request).await?;
    let (name, id) = split_path(request.capture("path"))?;
    let database = request.engine.database(name).await?;
    let id = id.map(str::to_owned);
    let answer = blocking(move || match id {
        Some(id) => {
            let row = request.scheduler.describe_document(&database, &id)?;
            row.ok_or_else(|| ApiError::not_found("missing"))
        }
        None => list(&request, &database, &query),
    });
    Ok(response::json(StatusCode::OK, &answer.await?))
}

/// A database and perhaps a document. The slashes of the database's name need no escape.
fn split_path(path: &str) -> Result<(&str, Option<&str>)> {
    if path.is_empty() {
        return Ok(("_replicator", None));
    }
    let mut ends = path.match_indices('/').map(|(end, _)| end).chain([path.len()]);
    let end = ends.find(|&end| is_replicator_database(&path[..end]));
    let (name, rest) = path.split_at(end.ok_or_else(|| ApiError::bad_request("Invalid path"))?);
    Ok((name, rest.strip_prefix('/')))
}

/// Blocks.
fn list(request: &Request, database: &Database, query: &ListQuery) -> Result<Value> {
    let states = states(request)?;
    let (mut skip, mut rows) = (query.skip, Vec::new());
    for range in ranges(query)? {
        request.scheduler.describe_documents(database, &range, query.direction, |row| {
            if rows.len() as u64 >= query.limit {
                return Flow::Break(());
            }
            if states.is_empty() || states.iter().any(|state| row["state"] == *state) {
                match skip.checked_sub(1) {
                    Some(rest) => skip = rest,
                    None => rows.push(row),
                }
            }
            Flow::Continue(())
        })?;
    }
    let snapshot = database.snapshot()?;
    let designs = snapshot.count_documents(&KeyRange::prefix(b"_design/"))?;
    let total = snapshot.state()?.document_count.saturating_sub(designs);
    Ok(json!({"total_rows": total, "offset": query.skip - skip, "docs": rows}))
}

fn ranges(query: &ListQuery) -> Result<Vec<KeyRange>> {
    let id = |key: &Key| match Json::new(key).as_str() {
        Some(id) => Ok(id.as_bytes().to_vec()),
        None => Err(ApiError::query_parse("A key must be the id of a document.")),
    };
    if let Some(keys) = &query.keys {
        let only = |id: Vec<u8>| KeyRange::new(Bound::Included(&id), Bound::Included(&id));
        return keys.iter().map(|key| id(key).map(only)).collect();
    }
    let start = query.start_key.as_ref().map(id).transpose()?;
    let end = query.end_key.as_ref().map(id).transpose()?;
    let start = start.as_deref().map_or(Bound::Unbounded, Bound::Included);
    let bound = if query.inclusive_end { Bound::Included } else { Bound::Excluded };
    let end = end.as_deref().map_or(Bound::Unbounded, bound);
    Ok(vec![match query.direction {
        Direction::Ascending => KeyRange::new(start, end),
        Direction::Descending => KeyRange::new(end, start),
    }])
}

fn states(request: &Request) -> Result<Vec<&'static str>> {
    let known = |asked: &str| {
        DOCUMENT_STATES.into_iter().find(|state| state.eq_ignore_ascii_case(asked)).ok_or_else(
            || {
                let all = DOCUMENT_STATES.join(",");
                ApiError::query_parse(format!("States must be one or more of [{all}]"))
            },
        )
    };
    let asked = request.params.text("states").unwrap_or_default();
    asked.split(',').filter(|state| !state.is_empty()).map(known).collect()
}

fn integer(request: &Request, name: &str) -> Result<Option<usize>> {
    let parse = |text: &str| {
        let number = text.parse::<i64>();
        let number =
            number.map_err(|_| ApiError::query_parse(format!("{name} must be an integer")))?;
        usize::try_from(number)
            .map_err(|_| ApiError::query_parse(format!("{name} not in range of [0,infinity]")))
    };
    request.params.text(name).map(parse).transpose()
}
