//! Documents that would put too much into an index. Each is left out, and the others stay.

use serde_json::{Value, json};

use super::{Capped, assert_names};
use crate::harness::column;

const EACH_ITEM: &str = "function (doc) { doc.items.forEach(item => emit(item)) }";

/// A server with the document `small`, and one with this id and these items.
fn with_items(ini: &str, id: &str, items: Value) -> Capped {
    let server = Capped::start(ini);
    server.write_all("db", json!([{"_id": "small", "items": [1]}, {"_id": id, "items": items}]));
    server
}

#[track_caller]
fn assert_left_out(skipped: &Value, key: &str) {
    assert_eq!(skipped["total"], 1, "{skipped}");
    assert_names(skipped["last"]["reason"].as_str().unwrap(), key);
}

#[track_caller]
fn assert_views_leave_out(server: &Capped, key: &str) {
    for (language, map) in [("javascript", EACH_ITEM), ("jq", ".items[] | [., null]")] {
        let path = format!("/db/_design/{language}");
        server.put(&path, json!({"language": language, "views": {"v": {"map": map}}})).expect(201);
        let answer = server.get(&format!("{path}/_view/v")).ok(200);
        assert_eq!(column(&answer["rows"], "id"), json!(["small"]));
        let info = server.get(&format!("{path}/_info")).ok(200);
        assert_left_out(&info["view_index"]["skipped_documents"], key);
    }
}

#[test]
fn a_view_takes_only_so_many_rows_of_a_document() {
    let ini = "[query_server_config]\nrows_per_document_max = 2\n";
    assert_views_leave_out(&with_items(ini, "many", json!([1, 2, 3])), "rows_per_document_max");
}

#[test]
fn a_long_id_counts_in_each_row() {
    // These rows would take ten gigabytes.
    let server = with_items("", &"x".repeat(1_000_000), json!(vec![1; 10_000]));
    assert_views_leave_out(&server, "bytes_per_document_max");
}

#[test]
fn a_key_has_a_length() {
    let ini = "[query_server_config]\nkey_bytes_max = 100\n";
    assert_views_leave_out(&with_items(ini, "long", json!(["x".repeat(99)])), "key_bytes_max");
}

#[test]
fn a_text_index_takes_only_so_many_entries_of_a_document() {
    let ini = "[query_server_config]\nrows_per_document_max = 2\n";
    let server = with_items(ini, "many", json!([1, 2, 3]));
    let index = "function (doc) { return doc.items.map(item => {
        var entry = new Document(); entry.add('word'); return entry }) }";
    server.put("/db/_design/d", json!({"fulltext": {"i": {"index": index}}})).expect(201);
    let answer = server.get("/db/_fti/d/i?q=word").ok(200);
    assert_eq!(column(&answer["rows"], "id"), json!(["small"]));
    let info = server.get("/db/_fti/d/i").ok(200);
    assert_left_out(&info["skipped_documents"], "rows_per_document_max");
}

#[test]
fn the_rows_of_a_mango_index_do_not_multiply_without_end() {
    // Two fields of these values would make a hundred million rows.
    let server = with_items("", "many", (0..10_000).collect());
    let fields = json!([{"a": {"$jq": ".items[]"}}, {"b": {"$jq": ".items[]"}}]);
    server
        .post("/db/_index", json!({"ddoc": "d", "name": "i", "index": {"fields": fields}}))
        .ok(200);
    let query = json!({"selector": {"a": 1, "b": 1}, "use_index": "d"});
    assert_eq!(column(&server.post("/db/_find", query).ok(200)["docs"], "_id"), json!(["small"]));
    let info = server.get("/db/_design/d/_info").ok(200);
    assert_left_out(&info["view_index"]["skipped_documents"], "json_index_rows_per_document_max");
}
