//! JavaScript that runs away harms only its own document or request.

use serde_json::json;

use crate::harness::Server;

const SMALL_LIMITS: &str = "[couchdb]\nos_process_timeout = 1000\n\
    [javascript]\nmemory_bytes_max = 8388608\noutput_bytes_max = 100000\n";

#[test]
fn each_kind_of_runaway_map_costs_only_its_own_document() {
    let server = Server::with_config(SMALL_LIMITS);
    server.create_database("db");
    server.write_all("db", ["a", "b", "c"].map(|id| json!({"_id": id})).to_vec());
    let runaways = [
        ("for (;;);", "os_process_timeout"),
        ("/^(a+)+$/.test('a'.repeat(60) + 'b')", "os_process_timeout"),
        ("(function f() { f() })()", "stack_bytes_max"),
        ("const a = []; for (;;) a.push({a})", "memory_bytes_max"),
        ("emit('x'.repeat(1e6))", "output_bytes_max"),
    ];
    for (number, (runaway, key)) in runaways.into_iter().enumerate() {
        let map = format!("function (doc) {{ if (doc._id == 'b') {{ {runaway} }} emit(doc._id) }}");
        let id = format!("_design/d{number}");
        server.write_all("db", vec![json!({"_id": id, "views": {"v": {"map": map}}})]);
        let view = server.get(&format!("/db/{id}/_view/v")).ok(200);
        let keys: Vec<_> = view["rows"].as_array().unwrap().iter().map(|row| &row["key"]).collect();
        assert_eq!(keys, ["a", "c"], "{runaway}");
        let info = server.get(&format!("/db/{id}/_info")).ok(200);
        let skipped = &info["view_index"]["skipped_documents"];
        assert_eq!(skipped["limits"], 1, "{runaway}: {skipped}");
        assert!(skipped["last"]["reason"].to_string().contains(key), "{runaway}: {skipped}");
    }
}

#[test]
fn a_runaway_show_fails_only_its_own_request() {
    let server = Server::with_config(SMALL_LIMITS);
    server.create_database("db");
    let shows = json!({"page": "function (doc, req) { while (req.query.bad); return {json: 1} }"});
    server.write_all("db", vec![json!({"_id": "_design/d", "shows": shows})]);
    std::thread::scope(|scope| {
        let runaway = scope.spawn(|| server.get("/db/_design/d/_show/page?bad=1").ok(500));
        while !runaway.is_finished() {
            assert_eq!(server.get("/db/_design/d/_show/page").ok(200), 1);
        }
        let error = runaway.join().unwrap();
        assert!(error["reason"].to_string().contains("os_process_timeout"), "{error}");
    });
    assert_eq!(server.get("/db/_design/d/_show/page").ok(200), 1);
}
