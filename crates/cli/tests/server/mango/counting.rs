//! `"count": true`.

use serde_json::{Value, json};

use super::{find, ids, index, numbered};

#[test]
fn the_total_ignores_limit_skip_and_bookmark() {
    let server = numbered();
    let selectors = [
        (json!({}), 30),
        (json!({"group": 1}), 10),
        (json!({"n": {"$gte": 5, "$lt": 12}}), 7),
        (json!({"n": {"$gt": 14}, "group": 0}), 5),
        (json!({"n": {"$in": [1, 2, 99]}}), 2),
        (json!({"n": {"$mod": [2, 0]}}), 15),
        (json!({"$or": [{"n": 4}, {"group": 1}]}), 10),
        (json!({"_id": {"$gt": "_"}}), 30),
        (json!({"n": -1}), 0),
    ];
    for field in ["flag", "n", "group"] {
        index(&server, field, json!([field]));
        for (selector, total) in &selectors {
            let mut query = json!({"selector": selector, "count": true, "limit": 2, "skip": 1});
            let first = find(&server, query.clone());
            assert_eq!(first["total_rows"], *total, "{selector}");
            assert_eq!(ids(&first).len(), (*total as usize).saturating_sub(1).min(2));
            query["bookmark"] = first["bookmark"].clone();
            query["limit"] = json!(0);
            assert_eq!(find(&server, query)["total_rows"], *total, "{selector}");
        }
    }
}

#[test]
fn a_range_is_counted_without_a_walk() {
    let server = numbered();
    index(&server, "n", json!(["n"]));
    let query =
        json!({"selector": {"n": {"$gte": 3}}, "count": true, "limit": 0, "execution_stats": true});
    let answer = find(&server, query);
    assert_eq!(answer["total_rows"], 27);
    assert_eq!(answer["execution_stats"]["total_keys_examined"], 0);
}

#[test]
fn a_document_with_many_rows_counts_once() {
    let server = super::server_with(json!([{"tags": ["a", "b"]}, {"tags": ["b"]}, {"tags": []}]));
    index(&server, "tags", json!([{"name": "tags", "type": "array", "as": "tag"}]));
    let answer = find(&server, json!({"selector": {"tag": {"$gte": "a"}}, "count": true}));
    assert_eq!(answer["total_rows"], 2);
}

#[test]
fn counting_is_opt_in() {
    let server = numbered();
    assert_eq!(find(&server, json!({"selector": {}})).get("total_rows"), None::<&Value>);
    server.post("/db/_find", json!({"selector": {}, "count": 1})).error(400, "invalid_boolean");
}

#[test]
fn rows_that_can_judge_the_selector_are_counted_without_their_documents() {
    let server = numbered();
    index(&server, "n", json!(["n"]));
    let selector = json!({"n": {"$mod": [3, 0]}});
    let query = json!({"selector": selector, "count": true, "limit": 0, "execution_stats": true});
    let answer = find(&server, query);
    assert_eq!(answer["total_rows"], 10);
    assert_eq!(answer["execution_stats"]["total_docs_examined"], 0);
}
