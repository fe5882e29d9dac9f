//! Functions that do not compile, throw, run away or overflow.

use serde_json::json;

use super::{define, info, numbered, rows};
use crate::harness::{Server, column};

#[test]
fn a_design_document_that_cannot_run_is_refused_unless_it_is_replicated() {
    let server = Server::with_database("db");
    server.write_all("db", numbered(1));
    let (good, bad) = ("function (doc) { emit(1) }", "function (doc) {");
    let (compilation, invalid) = ("compilation_error", "invalid_design_doc");
    let views = [
        (json!({"views": {"v": {"map": bad}}}), compilation),
        (json!({"language": "jq", "views": {"v": {"map": "[.a,"}}}), compilation),
        (json!({"language": "jq", "views": {"v": {"map": ".", "reduce": good}}}), invalid),
        (json!({"views": {"v": {"map": good, "reduce": "_median"}}}), invalid),
    ];
    for (number, (mut design, error)) in views.into_iter().enumerate() {
        let path = format!("/db/_design/{number}");
        server.put(&path, design.clone()).error(400, error);
        design["_rev"] = json!("1-abc");
        server.put(&format!("{path}?new_edits=false"), design).ok(201);
        server.get(&format!("{path}/_view/v")).error(400, error);
    }
    let functions = [
        json!({"views": {"v": {"map": good, "reduce": bad}}}),
        json!({"validate_doc_update": bad}),
        json!({"rewrites": bad}),
        json!({"filters": {"f": bad}}),
        json!({"lists": {"f": bad}}),
        json!({"shows": {"f": bad}}),
        json!({"updates": {"f": bad}}),
    ];
    for design in functions {
        server.put("/db/_design/d", design).error(400, compilation);
    }
    define(&server, "d", json!({"map": good}));
    assert_eq!(column(&rows(&server, "d", ""), "key"), json!([1]));
}

#[test]
fn a_document_on_which_the_map_fails_is_counted_until_it_is_mended() {
    let server = Server::with_database("db");
    let revisions = server.write_all("db", numbered(3));
    let map = "function f(doc) { emit(doc.n); if (doc.n == 1) throw Error('odd'); if (doc.n == 2) f(doc) }";
    define(&server, "d", json!({"map": map}));
    assert_eq!(column(&rows(&server, "d", ""), "key"), json!([0]));
    let skipped = info(&server, "d")["skipped_documents"].take();
    assert_eq!((&skipped["errors"], &skipped["limits"]), (&json!(1), &json!(1)));

    server.put("/db/d002", json!({"_rev": revisions[2], "n": 7})).ok(201);
    assert_eq!(column(&rows(&server, "d", ""), "key"), json!([0, 7]));
    let skipped = info(&server, "d")["skipped_documents"].take();
    assert_eq!((&skipped["total"], &skipped["last"]["id"]), (&json!(1), &json!("d001")));
    assert!(skipped["last"]["reason"].as_str().unwrap().contains("odd"), "{skipped}");
}

#[test]
fn a_jq_output_that_is_no_pair_leaves_its_document_out() {
    let server = Server::with_database("db");
    server.write_all("db", json!([{"_id": "a", "row": [1, 2]}, {"_id": "b", "row": [1]}]));
    server.put("/db/_design/d", json!({"language": "jq", "views": {"v": {"map": ".row"}}})).ok(201);
    assert_eq!(rows(&server, "d", ""), json!([{"id": "a", "key": 1, "value": 2}]));
    assert_eq!(info(&server, "d")["skipped_documents"]["last"]["id"], "b");
}

#[test]
fn a_view_that_runs_away_on_every_document_is_paused_and_the_others_go_on() {
    let ini =
        "[couchdb]\nos_process_timeout = 500\n[query_server_config]\nrunaway_time_ms_max = 1\n";
    let server = Server::with_config(ini);
    server.create_database("db");
    server.write_all("db", numbered(1000));
    let views = json!({"v": {"map": "doc => emit(1)", "reduce": "_count"}, "loop": {"map": "doc => { for (;;); }"}});
    server.put("/db/_design/js", json!({"views": views})).ok(201);
    let views = json!({"loop": {"map": "last(repeat(1))"}});
    server.put("/db/_design/jq", json!({"language": "jq", "views": views})).ok(201);

    for name in ["js", "jq"] {
        let reason =
            server.get(&format!("/db/_design/{name}/_view/loop")).error(400, "runaway_view");
        assert!(reason.contains("document `d"), "{reason}");
    }
    define(&server, "reduce", json!({"map": "doc => emit(2)", "reduce": "() => { for (;;); }"}));
    server.get("/db/_design/reduce/_view/v").error(400, "runaway_view");
    assert_eq!(rows(&server, "js", ""), json!([{"key": null, "value": 1000}]));
}

#[test]
fn a_reduce_that_throws_gives_null_and_one_that_grows_gives_an_error_row() {
    let server = Server::with_database("db");
    server.write_all("db", numbered(300));
    let map = "doc => emit(doc.n, 'x'.repeat(100))";
    define(&server, "throws", json!({"map": map, "reduce": "function () { throw 1 }"}));
    assert_eq!(rows(&server, "throws", ""), json!([{"key": null, "value": null}]));

    define(&server, "grows", json!({"map": map, "reduce": "(keys, values) => values"}));
    assert_eq!(column(&rows(&server, "grows", ""), "error"), json!(["reduce_overflow_error"]));
    assert_eq!(rows(&server, "grows", "key=5")[0]["value"], json!(["x".repeat(100)]));
    assert_eq!(column(&rows(&server, "grows", "reduce=false&limit=1"), "id"), json!(["d000"]));
}
