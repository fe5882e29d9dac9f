//! `POST /{db}/_temp_view`.

use chaise_storage::{Storage, StorageOptions};
use serde_json::json;

use super::{define, numbered, rows};
use crate::harness::{Server, column};

#[test]
fn a_temporary_view_answers_as_a_stored_one_and_changes_nothing() {
    let server = Server::with_database("db");
    server.write_all("db", numbered(4));
    let before = server.get("/db").ok(200)["update_seq"].take();
    let map = "function (doc) { emit(doc.n % 2, doc.n) }";

    let answer =
        server.post("/db/_temp_view?include_docs=true", json!({"map": map, "keys": [1]})).ok(200);
    assert_eq!((&answer["total_rows"], &answer["offset"]), (&json!(4), &json!(2)));
    assert_eq!(column(&column(&answer["rows"], "doc"), "n"), json!([1, 3]));
    for view in [
        json!({"map": map, "reduce": "(keys, values) => sum(values)"}),
        json!({"language": "jq", "map": "[.n % 2, .n]", "reduce": "_sum"}),
    ] {
        let answer = server.post("/db/_temp_view?group=true", view).ok(200);
        assert_eq!(column(&answer["rows"], "value"), json!([2, 4]));
    }
    assert_eq!(server.get("/db").ok(200)["update_seq"], before);
}

#[test]
fn a_temporary_view_needs_an_admin_and_a_map_that_compiles() {
    let server = Server::with_database("db");
    let view = json!({"map": "doc => emit(1)"});
    server
        .request("POST", "/db/_temp_view")
        .anonymous()
        .json(view)
        .send()
        .error(401, "unauthorized");
    server.post("/db/_temp_view", json!({"map": "function ("})).error(400, "compilation_error");
    server.post("/db/_temp_view", json!({})).error(400, "invalid_design_doc");
    server
        .post("/db/_temp_view", json!({"language": "query", "map": {}}))
        .error(400, "bad_request");
}

#[test]
fn only_the_indexes_of_present_views_stay_on_disk() {
    let mut server = Server::with_database("db");
    server.write_all("db", numbered(4));
    for name in ["kept", "deleted"] {
        define(&server, name, json!({"map": format!("doc => emit('{name}')")}));
        assert_eq!(rows(&server, name, "")[0]["key"], name);
    }
    let revision = server.get("/db/_design/deleted").ok(200)["_rev"].take();
    server.put("/db/_design/deleted", json!({"_rev": revision, "_deleted": true})).ok(200);
    server.post("/db/_view_cleanup", json!({})).ok(202);
    server.post("/db/_temp_view", json!({"map": "doc => emit(1)"})).ok(200);
    server.stop();

    let storage = Storage::open(&server.data(), &StorageOptions::default()).unwrap();
    assert_eq!(storage.indexes.list(None).unwrap().len(), 1);
}
