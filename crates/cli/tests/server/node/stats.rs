//! `_stats`, `_prometheus`, `_system` and `_versions`.

use serde_json::{Value, json};

use crate::harness::{Server, eventually};

fn stat(server: &Server, path: &str) -> Value {
    server.get(&format!("/_node/_local/_stats/couchdb/{path}/value")).ok(200)
}

#[test]
fn requests_are_counted_and_timed() {
    let server = Server::with_database("db");
    server.write_all("db", json!([{"_id": "a"}, {"_id": "b"}]));
    server.get("/db/a").ok(200);
    server.get("/db/c").error(404, "not_found");
    assert_eq!(stat(&server, "httpd/requests"), 4);
    for (path, count) in [
        ("httpd/bulk_requests", 1),
        ("httpd_request_methods/PUT", 1),
        ("httpd_status_codes/201", 2),
        ("httpd_status_codes/404", 1),
        ("database_reads", 2),
        ("document_writes", 2),
        ("open_databases", 1),
    ] {
        assert_eq!(stat(&server, path), count, "{path}");
    }
    let times = eventually("a recent request", || {
        Some(stat(&server, "request_time")).filter(|times| times["n"] != 0)
    });
    let time = |name: &str| times[name].as_f64().unwrap();
    assert!(0.0 < time("min") && time("min") <= time("median") && time("median") <= time("max"));
    assert_eq!(times["percentile"][0], json!([50, times["median"]]));
    assert_eq!(stat(&server, "nothing"), Value::Null);

    let page = server.get("/_node/_local/_prometheus").expect(200).text();
    assert!(page.contains("\ncouchdb_httpd_status_codes{code=\"404\"} 1\n"), "{page}");
    assert!(page.contains("\ncouchdb_document_writes_total 2\n"), "{page}");
    assert!(page.contains("\ncouchdb_request_time_seconds{quantile=\"0.99\"} "), "{page}");
}

#[test]
fn a_feed_is_counted_while_it_is_open() {
    let server = Server::with_database("db");
    let feed = server.request("GET", "/db/_changes?feed=continuous&heartbeat=20").stream();
    assert_eq!(stat(&server, "httpd/clients_requesting_changes"), 1);
    drop(feed);
    eventually("the feed to close", || {
        (stat(&server, "httpd/clients_requesting_changes") == 0).then_some(())
    });
}

#[test]
fn the_process_describes_itself() {
    let server = Server::start();
    let system = server.get("/_node/_local/_system").ok(200);
    assert!(system["uptime"].is_u64() && system["process_count"].as_u64() > Some(0), "{system}");
    let versions = server.get("/_node/_local/_versions").ok(200);
    assert_eq!(versions["javascript_engine"]["name"], "quickjs");
}
