//! `_stats`, `_system` and `_versions`: the server's measurements as JSON.

use axum::http::StatusCode;
use chaise_engine::stats::Distribution;
use serde_json::{Value, json};

use super::metrics::{self, Metric, REQUEST_TIME, Reading};
use super::process::Process;
use super::{check_node, check_this_node};
use crate::error::Result;
use crate::request::Request;
use crate::response::{self, Response};

/// As in CouchDB, a path that leads nowhere gives `null`.
pub async fn stats(request: Request) -> Result<Response> {
    check_this_node(&request).await?;
    let times = summary(&request.engine.stats().recent_request_times());
    let mut tree =
        json!({"request_time": {"value": times, "type": "histogram", "desc": REQUEST_TIME}});
    let metrics = metrics::read(&request, &Process::read().await?).await?;
    for Metric { path, description, value } in metrics {
        // CouchDB calls a number that also falls a counter too.
        let counter = |value: u64| json!({"value": value, "type": "counter", "desc": description});
        *path.split('/').fold(&mut tree, |branch, name| &mut branch[name]) = match value {
            Reading::Total(value) | Reading::Level(value) => counter(value),
            Reading::Totals(_, totals) => {
                totals.into_iter().map(|(label, value)| (label, counter(value))).collect()
            }
        };
    }
    let tree = json!({"couchdb": tree});
    let path = request.capture("path").split_terminator('/');
    Ok(response::json(StatusCode::OK, path.fold(&tree, |branch, name| &branch[name])))
}

fn summary(times: &Distribution) -> Value {
    let count = times.count();
    // Without spread, or without requests, some of these divide by zero.
    let defined = |value: f64| if count > 0 && value.is_finite() { value } else { 0.0 };
    let middle = times.mean_of(|time| time);
    let moment = |power| times.mean_of(|time| (time - middle).powi(power));
    let variance = moment(2);
    let percentiles = [(50, 0.5), (75, 0.75), (90, 0.9), (95, 0.95), (99, 0.99), (999, 0.999)];
    let empty = (count == 0).then_some((0.0, 0));
    json!({
        "n": count,
        "min": times.quantile(0.0),
        "max": times.quantile(1.0),
        "arithmetic_mean": defined(times.sum() / count as f64),
        "geometric_mean": defined(times.mean_of(f64::ln).exp()),
        "harmonic_mean": defined(times.mean_of(f64::recip).recip()),
        "median": times.quantile(0.5),
        "variance": variance,
        "standard_deviation": variance.sqrt(),
        "skewness": defined(moment(3) / variance.powf(1.5)),
        "kurtosis": defined(moment(4) / variance.powi(2) - 3.0),
        "percentile": percentiles.map(|(name, share)| (name, times.quantile(share))),
        "histogram": times.buckets().chain(empty).collect::<Vec<_>>(),
    })
}

pub async fn system(request: Request) -> Result<Response> {
    check_this_node(&request).await?;
    let (stats, process) = (request.engine.stats(), Process::read().await?);
    let runtime = tokio::runtime::Handle::current().metrics();
    let system = json!({
        "uptime": stats.uptime().as_secs(),
        "memory": {"processes": process.resident_bytes, "peak": process.resident_bytes_peak},
        "run_queue": runtime.global_queue_depth(),
        "process_count": runtime.num_alive_tasks(),
        "thread_count": process.threads,
        "open_files": process.open_files,
        "io_input": process.disk_read_bytes,
        "io_output": process.disk_written_bytes,
        "internal_replication_jobs": 0,
        "message_queues": {},
        "distribution": {},
    });
    Ok(response::json(StatusCode::OK, &system))
}

pub async fn versions(request: Request) -> Result<Response> {
    check_node(&request).await?;
    let versions = json!({
        "chaise": {"version": env!("CARGO_PKG_VERSION")},
        "javascript_engine": {"name": "quickjs"},
        "collation_driver": {"name": "icu4x", "collator_version": chaise_engine::COLLATION_VERSION},
    });
    Ok(response::json(StatusCode::OK, &versions))
}
