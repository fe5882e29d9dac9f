//! `_prometheus`: the server's measurements in Prometheus's text format, under CouchDB's names.

use axum::http::{HeaderValue, StatusCode};

use super::check_this_node;
use super::metrics::{self, Metric, REQUEST_TIME, Reading};
use super::process::Process;
use crate::error::Result;
use crate::request::Request;
use crate::response::{Response, with_body};

const TEXT: HeaderValue = HeaderValue::from_static("text/plain; version=2.0");
const QUANTILES: [f64; 6] = [0.5, 0.75, 0.9, 0.95, 0.99, 0.999];

pub async fn scrape(request: Request) -> Result<Response> {
    check_this_node(&request).await?;
    let (stats, process) = (request.engine.stats(), Process::read().await?);
    let mut page = Page::default();
    for Metric { path, description, value } in metrics::read(&request, &process).await? {
        let name = format!("couchdb_{}", path.replace('/', "_"));
        match value {
            Reading::Total(value) => page.single(&(name + "_total"), "counter", description, value),
            Reading::Level(value) => page.single(&(name + "_total"), "gauge", description, value),
            Reading::Totals(label, totals) => {
                page.describe(&name, "counter", description);
                for (key, value) in totals {
                    page.0 += &format!("{name}{{{label}=\"{key}\"}} {value}\n");
                }
            }
        }
    }

    let name = "couchdb_request_time_seconds";
    let (recent, all) = (stats.recent_request_times(), stats.all_request_times());
    page.describe(name, "summary", REQUEST_TIME);
    for share in QUANTILES {
        page.0 += &format!("{name}{{quantile=\"{share}\"}} {}\n", recent.quantile(share) / 1000.0);
    }
    page.0 += &format!("{name}_sum {}\n{name}_count {}\n", all.sum() / 1000.0, all.count());

    page.single("couchdb_uptime_seconds", "counter", "time since start", stats.uptime().as_secs());
    if let Some(bytes) = process.resident_bytes {
        page.single("process_resident_memory_bytes", "gauge", "memory in use", bytes);
    }
    Ok(with_body(StatusCode::OK, TEXT, page.0))
}

#[derive(Default)]
struct Page(String);

impl Page {
    fn describe(&mut self, name: &str, kind: &str, description: &str) {
        self.0 += &format!("# HELP {name} {description}\n# TYPE {name} {kind}\n");
    }

    fn single(&mut self, name: &str, kind: &str, description: &str, value: u64) {
        self.describe(name, kind, description);
        self.0 += &format!("{name} {value}\n");
    }
}
