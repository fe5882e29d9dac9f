//! Replications that this server runs: `_replicate`, `_scheduler` and the replicator databases.

mod readers;
mod scheduler;

use axum::http::StatusCode;
use chaise_replicator::scheduler::Reply;
use serde_json::{Value, json};

pub use self::readers::{is_restricted, serve_restricted};
use crate::error::Result;
use crate::request::Request;
use crate::response::{self, Response};
use crate::router::{Route, route};

pub const ROUTES: &[Route] = &[
    // Who may replicate depends on the configuration, so the handler asks.
    route!(POST, "/_replicate", Anyone, replicate),
    route!(GET, "/_scheduler/jobs", ServerAdmin, scheduler::jobs),
    route!(GET, "/_scheduler/jobs/{id}", ServerAdmin, scheduler::job),
    route!(GET, "/_scheduler/docs", ServerAdmin, scheduler::documents),
    route!(GET, "/_scheduler/docs/{*path}", ServerAdmin, scheduler::documents),
];

async fn replicate(mut request: Request) -> Result<Response> {
    request.engine.check_may_replicate(&request.user)?;
    request.require_json_type()?;
    let body = request.json_object().await?.json().to_value();
    let (status, members) = match request.scheduler.replicate(&request.user, &body).await? {
        Reply::Finished(account) => (StatusCode::OK, account),
        Reply::Stopped => (StatusCode::OK, json!({"ok": "stopped"})),
        Reply::Continuing(id) => (StatusCode::ACCEPTED, json!({"_local_id": id})),
        Reply::Cancelled(id) => (StatusCode::OK, json!({"_local_id": id})),
    };
    let mut answer = json!({"ok": true});
    if let (Value::Object(answer), Value::Object(members)) = (&mut answer, members) {
        answer.extend(members);
    }
    Ok(response::json(status, &answer))
}
