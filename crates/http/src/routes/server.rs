//! The server as a whole: its greeting, health, ids and tasks.

use axum::http::{StatusCode, header};
use chaise_engine::tasks::{Activity, Task};
use serde_json::{Value, json};

use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{self, Response, WithHeaders};
use crate::router::{Route, route};

pub const ROUTES: &[Route] = &[
    route!(GET, "/", Anyone, welcome),
    route!(GET, "/_up", Anyone, up),
    route!(GET, "/_uuids", Anyone, uuids),
    route!(GET, "/_active_tasks", ServerAdmin, active_tasks),
];

/// Clients choose their dialect by this, so it is the API's version, not the product's.
pub const API_VERSION: &str = "3.5.0";

/// What clients may probe for.
const FEATURES: &[&str] = &["nouveau", "search", "partitioned"];

async fn welcome(request: Request) -> Result<Response> {
    let greeting = json!({
        "couchdb": "Welcome",
        "version": API_VERSION,
        "uuid": request.engine.uuid(),
        "features": FEATURES,
        "vendor": {"name": "Chaise", "version": env!("CARGO_PKG_VERSION")},
    });
    Ok(response::json(StatusCode::OK, &greeting))
}

async fn up(_: Request) -> Result<Response> {
    Ok(response::json(StatusCode::OK, &json!({"status": "ok", "seeds": {}})))
}

/// The answer of a node that cannot catch up with its shared log. The log of the node names the
/// cause once, so this is not logged.
pub fn out_of_step(path: &str, error: ApiError) -> Response {
    let answer = if path.trim_end_matches('/') == "/_up" {
        let body = json!({"status": "unavailable", "error": error.name, "reason": error.reason});
        response::json(error.status, &body)
    } else {
        error.into_response()
    };
    answer.with_header(header::RETRY_AFTER, "1")
}

async fn uuids(request: Request) -> Result<Response> {
    let count = request
        .params
        .count("count")
        .map_err(|_| ApiError::bad_request("count must be a positive integer"))?;
    let count = count.unwrap_or(1);
    if count > request.settings.uuids.max_count {
        return Err(ApiError::bad_request("count parameter too large"));
    }
    let ids: Vec<String> = (0..count).map(|_| request.engine.new_id()).collect();
    Ok(response::json(StatusCode::OK, &json!({"uuids": ids}))
        .with_etag(&format!("{:032x}", rand::random::<u128>()))
        .with_header(header::CACHE_CONTROL, "must-revalidate, no-cache")
        .with_header(header::EXPIRES, "Mon, 01 Jan 1990 00:00:00 GMT")
        .with_header(header::PRAGMA, "no-cache"))
}

async fn active_tasks(request: Request) -> Result<Response> {
    let replications = request.scheduler.tasks_of_all_nodes().await?;
    let tasks = request.engine.tasks_of_all_nodes().await?;
    let tasks = tasks.iter().map(|(node, task)| describe(node, task)).chain(replications).collect();
    Ok(response::json(StatusCode::OK, &tasks))
}

fn describe(node: &str, task: &Task) -> Value {
    let mut description = json!({
        "node": node,
        "database": task.database,
        "changes_done": task.done,
        "total_changes": task.total,
        "progress": task.percent(),
        "started_on": task.started_at,
        "updated_on": task.updated_at,
    });
    match &task.activity {
        Activity::Compaction => description["type"] = "database_compaction".into(),
        Activity::Indexing { design_document } => {
            description["type"] = "indexer".into();
            description["design_document"] = design_document.as_str().into();
        }
    }
    description
}
