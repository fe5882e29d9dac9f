//! `suggested_index` in `_explain`.

use serde_json::{Value, json};

use super::{index, numbered};
use crate::harness::Server;

/// Creates the suggested index, checks that the query then uses it, and removes it again.
#[track_caller]
fn follow_suggestion(server: &Server, database: &str, scope: &str, query: &Value) -> Value {
    let explain = || server.post(&format!("/{database}{scope}/_explain"), query.clone()).ok(200);
    let suggestion = explain()["suggested_index"].clone();
    assert!(suggestion.is_object(), "{query} should get a suggestion");
    let created = server.post(&format!("/{database}/_index"), suggestion.clone()).ok(200);
    let after = explain();
    assert_eq!(after["index"]["name"], created["name"], "{query}");
    assert_eq!(after.get("suggested_index"), None, "{query}");
    server.post(&format!("/{database}{scope}/_find"), query.clone()).expect(200);
    let removal = json!({"docids": [created["id"]]});
    server.post(&format!("/{database}/_index/_bulk_delete"), removal).expect(200);
    suggestion["index"]["fields"].clone()
}

#[test]
fn a_suggested_index_is_used() {
    let server = numbered();
    let cases = [
        (json!({"selector": {"n": {"$gt": 3}, "group": 1}}), json!(["group", "n"])),
        (json!({"selector": {"group": 1}, "sort": [{"n": "desc"}]}), json!(["group", "n"])),
        (json!({"selector": {}, "sort": ["n"], "allow_sort": true}), json!(["n"])),
        (
            json!({"selector": {"flag": true}, "sort": ["n", {"group": "desc"}], "allow_sort": true}),
            json!(["flag"]),
        ),
        (json!({"selector": {"$or": [{"n": 1}, {"n": {"$gt": 8}}]}}), json!(["n"])),
        (json!({"selector": {"n": {"$in": [1, 2]}, "x": {"$exists": false}}}), json!(["n"])),
        (json!({"selector": {"a\\.b": {"c": 1}}}), json!(["a\\.b.c"])),
        (
            json!({"selector": {"tags": {"$all": ["a"]}}}),
            json!([{"name": "tags", "type": "array"}]),
        ),
    ];
    for (query, fields) in cases {
        assert_eq!(follow_suggestion(&server, "db", "", &query), fields, "{query}");
    }
}

#[test]
fn a_suggestion_repeats_the_definition_of_a_computed_name() {
    let server = numbered();
    index(&server, "other", json!(["flag", {"name": "n", "filter": "Math.abs", "as": "size"}]));
    let fields = follow_suggestion(&server, "db", "", &json!({"selector": {"size": 3}}));
    assert!(fields.to_string().contains("Math.abs"), "{fields}");
}

#[test]
fn a_suggestion_has_the_scope_of_its_query() {
    let server = Server::start();
    server.request("PUT", "/parts?partitioned=true").send().expect(201);
    for scope in ["", "/_partition/p"] {
        follow_suggestion(&server, "parts", scope, &json!({"selector": {"n": 1}}));
    }
}

#[test]
fn nothing_is_suggested_where_no_index_would_help() {
    let server = numbered();
    for selector in [json!({}), json!({"_id": "d01", "n": 1}), json!({"n": {"$exists": false}})] {
        let explanation = server.post("/db/_explain", json!({"selector": selector})).ok(200);
        assert_eq!(explanation.get("suggested_index"), None, "{selector}");
    }
}
