//! The server as CouchDB's tools see it: a cluster in which every node has every shard.

mod config;
mod metrics;
mod process;
mod prometheus;
mod setup;
mod stats;
mod updates;

use axum::http::StatusCode;
use chaise_engine::nodes::LONE_NODE;
use serde_json::json;

pub use self::metrics::count_route;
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

/// The name of the node that the path means. Refuses one that is not up.
async fn check_node(request: &Request) -> Result<String> {
    let (named, own) = (request.capture("node"), request.engine.node_name());
    if ["_local", LONE_NODE, own].contains(&named) {
        return Ok(own.to_owned());
    }
    let found = request.engine.node_names().await?.take(named);
    found.ok_or_else(|| ApiError::not_found(format!("no such node: {named}")))
}

/// Refuses a path that names another node, for what only that node knows.
async fn check_this_node(request: &Request) -> Result<()> {
    let (named, own) = (check_node(request).await?, request.engine.node_name());
    if named == own {
        return Ok(());
    }
    Err(ApiError::bad_request(format!(
        "This request reached {own}, but only {named} has its own statistics. Send it to that node."
    )))
}

async fn membership(request: Request) -> Result<Response> {
    let nodes = request.engine.node_names().await?;
    Ok(response::json(StatusCode::OK, &json!({"all_nodes": nodes, "cluster_nodes": nodes})))
}

async fn incomplete(_: Request) -> Result<Response> {
    Err(ApiError::bad_request("Incomplete path to _node request"))
}

async fn name(request: Request) -> Result<Response> {
    let name = check_node(&request).await?;
    Ok(response::json(StatusCode::OK, &json!({"name": name})))
}

async fn shards(request: Request) -> Result<Response> {
    let nodes = request.engine.node_names().await?;
    Ok(response::json(StatusCode::OK, &json!({"shards": {WHOLE_RANGE: nodes}})))
}

async fn shard_of_document(request: Request) -> Result<Response> {
    let nodes = request.engine.node_names().await?;
    Ok(response::json(StatusCode::OK, &json!({"range": WHOLE_RANGE, "nodes": nodes})))
}

/// The only copy of a shard always agrees with itself.
async fn sync_shards(_: Request) -> Result<Response> {
    Ok(response::ok(StatusCode::ACCEPTED))
}
