//! The list of what is measured, from which `_stats` and `_prometheus` are both made.

use chaise_engine::stats::{Counter, Counters, METHODS};

use super::process::Process;
use crate::error::Result;
use crate::request::Request;
use crate::router::Route;

/// The statuses that are listed even if no answer had them.
const USUAL_STATUSES: &[u16] = &[
    200, 201, 202, 204, 206, 301, 302, 304, 400, 401, 403, 404, 405, 406, 409, 412, 413, 414, 415,
    416, 417, 500, 501, 503, 507,
];

pub const REQUEST_TIME: &str = "time from the arrival of a request to the start of its answer";

pub struct Metric {
    /// Its place under `couchdb` in `_stats`, with slashes.
    pub path: &'static str,
    pub description: &'static str,
    pub value: Reading,
}

pub enum Reading {
    /// It only rises.
    Total(u64),
    /// It rises and falls.
    Level(u64),
    /// The name of a label, and a total for each of its values.
    Totals(&'static str, Vec<(String, u64)>),
}

/// Counts a request to one of the routes that have a counter of their own.
pub fn count_route(counters: &Counters, route: &Route) {
    let counter = match route.pattern {
        "/{db}/{doc}" | "/{db}/{doc}/{*name}" if route.methods == ["GET"] => {
            &counters.database_reads
        }
        "/{db}/_bulk_docs" => &counters.bulk_requests,
        "/{db}/_purge" => &counters.purge_requests,
        "/{db}/_temp_view" => &counters.temporary_view_reads,
        pattern if pattern.ends_with("/_find") => &counters.find_requests,
        pattern if pattern.contains("/_view/") => &counters.view_reads,
        _ => return,
    };
    counter.add(1);
}

pub async fn read(request: &Request, process: &Process) -> Result<Vec<Metric>> {
    let stats = request.engine.stats();
    let counters = &stats.counters;
    let databases = request.engine.updates().await?.database_count() as u64;
    let total = |counter: &Counter| Reading::Total(counter.get());
    let level = |counter: &Counter| Reading::Level(counter.get());
    let methods = METHODS.iter().zip(&counters.methods);
    let methods = methods.map(|(method, count)| (method.to_string(), count.get())).collect();
    let statuses = stats
        .statuses()
        .filter(|(status, count)| *count > 0 || USUAL_STATUSES.contains(status))
        .map(|(status, count)| (status.to_string(), count))
        .collect();
    let metrics = [
        ("database_reads", "requests for a document", total(&counters.database_reads)),
        ("database_writes", "batches of document writes", total(&counters.database_writes)),
        ("document_writes", "document writes", total(&counters.document_writes)),
        ("local_document_writes", "local document writes", total(&counters.local_document_writes)),
        ("open_databases", "databases", Reading::Level(databases)),
        ("httpd/requests", "requests answered", total(&counters.requests)),
        ("httpd/bulk_requests", "requests to _bulk_docs", total(&counters.bulk_requests)),
        ("httpd/find_requests", "requests to _find", total(&counters.find_requests)),
        ("httpd/purge_requests", "requests to _purge", total(&counters.purge_requests)),
        ("httpd/view_reads", "queries of views", total(&counters.view_reads)),
        ("httpd/temporary_view_reads", "temporary views", total(&counters.temporary_view_reads)),
        ("httpd/clients_requesting_changes", "open feeds", level(&counters.open_feeds)),
        ("httpd/open_connections", "open connections", level(&counters.open_connections)),
        ("httpd_request_methods", "requests by method", Reading::Totals("method", methods)),
        ("httpd_status_codes", "answers by status", Reading::Totals("code", statuses)),
    ];
    let files = process.open_files.map(Reading::Level);
    let files = files.map(|files| ("open_os_files", "open files and sockets", files));
    let metric = |(path, description, value)| Metric { path, description, value };
    Ok(metrics.into_iter().chain(files).map(metric).collect())
}
