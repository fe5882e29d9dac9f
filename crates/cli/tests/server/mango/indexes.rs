//! Creating, listing and deleting indexes, and refused requests.

use serde_json::{Value, json};

use crate::harness::Server;

#[test]
fn an_index_is_created_once_listed_and_deleted_by_every_spelling() {
    let server = Server::with_database("db");
    let request = json!({"index": {"fields": ["age"]}, "ddoc": "people", "name": "by/age"});
    for design in ["people", "_design/people", "_design%2Fpeople"] {
        assert_eq!(server.post("/db/_index", request.clone()).ok(200)["result"], "created");
        assert_eq!(server.post("/db/_index", request.clone()).ok(200)["result"], "exists");
        let listed = json!({
            "ddoc": "_design/people", "name": "by/age", "type": "json", "partitioned": false,
            "def": {"fields": [{"age": "asc"}]},
        });
        assert_eq!(
            server.get("/db/_index?skip=1&limit=1").ok(200),
            json!({"total_rows": 2, "indexes": [listed]})
        );
        server.delete(&format!("/db/_index/{design}/text/by%2Fage")).error(404, "not_found");
        server.delete(&format!("/db/_index/{design}/json/by%2Fage")).expect(200);
        assert_eq!(server.get("/db/_design/people").error(404, "not_found"), "deleted");
    }
}

#[test]
fn an_unnamed_index_gets_the_name_that_couchdb_gives_it() {
    let server = Server::with_database("db");
    let name = |request: Value| server.post("/db/_index", request).ok(200)["name"].clone();
    assert_eq!(
        name(json!({"index": {"fields": ["age"]}})),
        "ae8325de4e40689e6a6f4843a539d4b91f68c4f1"
    );
    let index = json!({"fields": [{"a": "desc"}], "partial_filter_selector": {"n": [1, 2.5, 300]}});
    let request = json!({"index": index, "ddoc": "x", "w": 1, "partitioned": false});
    assert_eq!(name(request), "34091e27efc62f0c071fc1600fcc49dc1e6ed489");
}

#[test]
fn bulk_delete_reports_each_design_document() {
    let server = Server::with_database("db");
    for name in ["a", "b"] {
        server.post("/db/_index", json!({"index": {"fields": [name]}, "ddoc": "both"})).expect(200);
    }
    let answer =
        server.post("/db/_index/_bulk_delete", json!({"docids": ["both", "none"]})).ok(200);
    let expected = json!({
        "success": [{"id": "_design/both", "ok": true}],
        "fail": [{"id": "_design/none", "error": "not_found"}],
    });
    assert_eq!(answer, expected);
    assert_eq!(server.get("/db/_index").ok(200)["total_rows"], 1);
}

#[test]
fn indexes_created_side_by_side_in_one_design_document_all_arrive() {
    let server = Server::with_database("db");
    std::thread::scope(|scope| {
        for field in ["a", "b", "c", "d", "e", "f"] {
            let server = &server;
            scope.spawn(move || {
                server
                    .post("/db/_index", json!({"index": {"fields": [field]}, "ddoc": "x"}))
                    .expect(200)
            });
        }
    });
    assert_eq!(server.get("/db/_index").ok(200)["total_rows"], 7);
}

#[test]
fn bad_requests_are_named_and_write_nothing() {
    let server = Server::with_database("db");
    server.put("/db/_design/js", json!({"language": "javascript"})).expect(201);
    let on_a = json!({"fields": ["a"]});
    for (path, body, name) in [
        ("_index", json!({}), "missing_required_key"),
        ("_index", json!({"index": 1}), "invalid_index"),
        ("_index", json!({"index": {"fields": [{"a": "up"}]}}), "invalid_sort_field"),
        ("_index", json!({"index": {"fields": ["a"], "other": 1}}), "invalid_key"),
        ("_index", json!({"index": on_a, "type": "geo"}), "invalid_index"),
        ("_index", json!({"index": on_a, "name": ""}), "invalid_empty_string"),
        ("_index", json!({"index": on_a, "ddoc": "js"}), "invalid_ddoc_lang"),
        ("_index", json!({"index": on_a, "partitioned": true}), "invalid_partitioned_option"),
        ("_index/_bulk_delete", json!({"docids": "a"}), "invalid_bulk_docs"),
        ("_find", json!({"selector": {}, "skip": 1.5}), "invalid_non_neg_integer"),
        ("_find", json!({"selector": {}, "r": 0}), "invalid_pos_integer"),
        ("_find", json!({"selector": {}, "stale": true}), "invalid_ok_or_false_value"),
        ("_find", json!({"selector": {}, "use_index": "a/b/c"}), "invalid_index_name"),
        ("_find", json!({"selector": {}, "bookmark": 7}), "invalid_bookmark"),
        ("_find", json!({"selector": {}, "partition": "p"}), "bad_request"),
        ("_find", json!({"selector": {}, "sort": ["a"]}), "no_usable_index"),
        ("_find", json!({"selector": {"$text": "word"}}), "no_usable_index"),
        ("_find", json!({"selector": {"a": 1}, "allow_fallback": false}), "invalid_index"),
    ] {
        server.post(&format!("/db/{path}"), body).error(400, name);
    }
    server.get("/db/_index?limit=0").error(400, "invalid_list_index_params");
    assert_eq!(server.get("/db").ok(200)["doc_count"], 1);
}
