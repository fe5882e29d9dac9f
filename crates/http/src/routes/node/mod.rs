//! The server as CouchDB's tools see it: a cluster of one node.

mod config;
mod metrics;
mod process;
mod prometheus;
mod setup;
mod stats;
mod updates;

use axum::http::StatusCode;
use serde_json::json;

pub use self::metrics::count_route;
use super::server::NODE;
use crate::error::{ApiError, Result};
use crate::request::Request;
use crate::response::{self, Response};
use crate::router::{Route, route};

pub const ROUTES: &[Route] = &[
    route!(GET, "/_membership", ServerAdmin, membership),
    route!(GET, "/_cluster_setup", ServerAdmin, setup::state),
    route!(POST, "/_cluster_setup", ServerAdmin, setup::act),
    route!(GET, "/_node", ServerAdmin, incomplete),
    route!(GET, "/_node/{node}", ServerAdmin, name),
    route!(GET, "/_node/{node}/_config", ServerAdmin, config::read_all),
    route!(POST, "/_node/{node}/_config/_reload", ServerAdmin, config::reload),
    route!(GET, "/_node/{node}/_config/{section}", ServerAdmin, config::read_section),
    route!(GET, "/_node/{node}/_config/{section}/{key}", ServerAdmin, config::read),
    route!(PUT, "/_node/{node}/_config/{section}/{key}", ServerAdmin, config::write),
    route!(DELETE, "/_node/{node}/_config/{section}/{key}", ServerAdmin, config::delete),
    route!(GET, "/_node/{node}/_stats", Metrics, stats::stats),
    route!(GET, "/_node/{node}/_stats/{*path}", Metrics, stats::stats),
    route!(GET, "/_node/{node}/_system", Metrics, stats::system),
    route!(GET, "/_node/{node}/_prometheus", Metrics, prometheus::scrape),
    route!(GET, "/_node/{node}/_versions", ServerAdmin, stats::versions),
    route!(GET, "/_db_updates", ServerAdmin, updates::updates),
    route!(GET, "/{db}/_shards", Member, shards),
    route!(GET, "/{db}/_shards/{doc}", Member, shard_of_document),
    route!(POST, "/{db}/_sync_shards", DatabaseAdmin, sync_shards),
];

/// The range of hashes in a database's only shard.
const WHOLE_RANGE: &str = "00000000-ffffffff";

/// Refuses a path that names another node.
fn check_node(request: &Request) -> Result<()> {
    match request.capture("node") {
        "_local" | NODE => Ok(()),
        other => Err(ApiError::not_found(format!("no such node: {other}"))),
    }
}

async fn membership(_: Request) -> Result<Response> {
    Ok(response::json(StatusCode::OK, &json!({"all_nodes": [NODE], "cluster_nodes": [NODE]})))
}

async fn incomplete(_: Request) -> Result<Response> {
    Err(ApiError::bad_request("Incomplete path to _node request"))
}

async fn name(request: Request) -> Result<Response> {
    check_node(&request)?;
    Ok(response::json(StatusCode::OK, &json!({"name": NODE})))
}

async fn shards(_: Request) -> Result<Response> {
    Ok(response::json(StatusCode::OK, &json!({"shards": {WHOLE_RANGE: [NODE]}})))
}

async fn shard_of_document(_: Request) -> Result<Response> {
    Ok(response::json(StatusCode::OK, &json!({"range": WHOLE_RANGE, "nodes": [NODE]})))
}

/// The only copy of a shard always agrees with itself.
async fn sync_shards(_: Request) -> Result<Response> {
    Ok(response::ok(StatusCode::ACCEPTED))
}
