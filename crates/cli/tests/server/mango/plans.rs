//! Which plan a query gets, what it costs, and what computed names mean in it.

use serde_json::{Value, json};

use super::{find, ids, index, numbered, paged, server_with};
use crate::harness::Server;

fn explain(server: &Server, query: Value) -> Value {
    server.post("/db/_explain", query).ok(200)
}

fn found(server: &Server, selector: Value) -> Vec<String> {
    ids(&find(server, json!({"selector": selector})))
}

fn keys_examined(server: &Server, selector: Value) -> Value {
    let answer = find(server, json!({"selector": selector, "execution_stats": true}));
    answer["execution_stats"]["total_keys_examined"].clone()
}

#[test]
fn an_or_walks_the_index_of_each_branch_and_keeps_them_between_pages() {
    let server = numbered();
    index(&server, "n", json!(["n"]));
    index(&server, "group", json!(["group"]));
    let selector = json!({"$or": [{"n": {"$lt": 3}}, {"group": 1, "flag": true}, {"_id": "d29"}]});
    let plan = explain(&server, json!({"selector": selector}));
    assert_eq!(plan["union"].as_array().map(Vec::len), Some(3));
    assert_eq!(keys_examined(&server, selector.clone()), 14);

    let first = find(&server, json!({"selector": selector, "limit": 4, "allow_fallback": false}));
    assert_eq!(ids(&first), ["d00", "d01", "d02", "d04"]);
    index(&server, "better", json!(["flag", "group"]));
    let query = json!({"selector": selector, "limit": 4, "bookmark": first["bookmark"]});
    let rest = ["d07", "d10", "d13", "d16", "d19", "d22", "d25", "d28", "d29"];
    assert_eq!(paged(&server, "db", query), rest);
}

#[test]
fn an_anchored_pattern_is_a_range() {
    let server = server_with((0..30).map(|n| json!({"name": format!("n{n:02}")})).collect());
    index(&server, "name", json!(["name"]));
    assert_eq!(keys_examined(&server, json!({"name": {"$regex": "^n1[0-4]"}})), 10);
    assert_eq!(found(&server, json!({"name": {"$regex": "^n10|29"}})).len(), 2);
}

#[test]
fn the_index_with_far_fewer_rows_wins() {
    let server = server_with((0..200).map(|n| json!({"a": n % 2, "b": n})).collect());
    for name in ["a", "b"] {
        index(&server, name, json!([name]));
        find(&server, json!({"selector": {name: 0}}));
    }
    let plan = explain(&server, json!({"selector": {"a": 1, "b": 7}}));
    assert_eq!((&plan["index"]["name"], &plan["estimated_rows"]), (&json!("b"), &json!(1)));
    let loser = &plan["index_candidates"][0]["analysis"];
    assert_eq!(loser["reasons"], json!([{"name": "more_rows"}]));
    assert_eq!(loser["estimated_rows"], 100);
    assert_eq!(keys_examined(&server, json!({"a": 1, "b": 7})), 1);
    assert_eq!(
        explain(&server, json!({"selector": {"a": 1, "b": {"$gt": 7}}}))["index"]["name"],
        "a"
    );
}

#[test]
fn a_document_of_many_values_stands_once_at_its_first_matching_row() {
    let server = server_with(json!([
        {"_id": "az", "text": "a z"}, {"_id": "mn", "text": "n m"}, {"_id": "b", "text": "b"},
    ]));
    index(
        &server,
        "words",
        json!([{"words": {"$explode": {"$field": "text", "$separator": " "}}}]),
    );
    let sorted = |test: Value, direction: &str| {
        let query =
            json!({"selector": {"words": test}, "sort": [{"words": direction}], "limit": 1});
        paged(&server, "db", query)
    };
    assert_eq!(sorted(json!({"$gt": ""}), "asc"), ["az", "b", "mn"]);
    assert_eq!(sorted(json!({"$gt": "a"}), "asc"), ["b", "mn", "az"]);
    assert_eq!(sorted(json!({"$lt": "z"}), "desc"), ["mn", "b", "az"]);
    assert_eq!(found(&server, json!({"words": {"$gt": "b", "$lt": "y"}})), ["mn"]);
    assert_eq!(found(&server, json!({"$and": [{"words": "a"}, {"words": "z"}]})), ["az"]);
    assert_eq!(found(&server, json!({"$or": [{"words": "z"}, {"absent": 1}]})), ["az"]);

    let query = json!({"selector": {"words": {"$in": ["b", "n"]}}, "fields": ["words"], "execution_stats": true});
    let answer = find(&server, query);
    assert_eq!(answer["docs"], json!([{"words": "b"}, {"words": ["m", "n"]}]));
    assert_eq!(answer["execution_stats"]["total_docs_examined"], 0);
}

#[test]
fn one_value_of_a_long_array_needs_no_document() {
    let server = server_with(json!([{"_id": "long", "tags": (0..200).collect::<Vec<_>>()}]));
    index(&server, "tags", json!([{"name": "tags", "type": "array"}]));
    let query = json!({"selector": {"tags": 7}, "fields": ["_id"], "execution_stats": true});
    let answer = find(&server, query);
    assert_eq!(ids(&answer), ["long"]);
    assert_eq!(answer["execution_stats"]["total_docs_examined"], 0);
    assert_eq!(found(&server, json!({"tags": {"$gt": 7}})), ["long"]);
}

#[test]
fn a_shadow_applies_only_where_the_query_means_it() {
    let server = server_with(json!([{"_id": "ann", "email": "Ann@X", "at": "2020-05-01"}]));
    index(&server, "email", json!([{"name": "email", "filter": "toLowerCase"}]));
    index(&server, "year", json!([{"name": "at", "type": "number", "filter": "getFullYear"}]));
    let query = json!({"selector": {"email": "ANN@x"}, "fields": ["email"]});
    assert_eq!(find(&server, query.clone())["docs"], json!([{"email": "Ann@X"}]));
    assert_eq!(explain(&server, query)["computed_fields"], json!(["email"]));
    assert_eq!(found(&server, json!({"at": 2020})), ["ann"]);
    assert_eq!(found(&server, json!({"at": "2020-05-01"})), ["ann"]);

    index(&server, "plain", json!(["email"]));
    assert!(found(&server, json!({"email": "ann@x"})).is_empty());
    let hinted = json!({"selector": {"email": "ann@x"}, "use_index": "email"});
    assert_eq!(ids(&find(&server, hinted)), ["ann"]);
}

#[test]
fn a_name_with_two_meanings_needs_use_index() {
    let server = server_with(json!([{"_id": "doc", "a": 1, "b": 2}]));
    for source in ["a", "b"] {
        let fields = json!({"v": {"$jq": format!(".{source}")}});
        let design = json!({"_id": format!("_design/{source}"), "_rev": "1-a", "language": "query", "views": {"v": {"map": {"fields": fields}}}});
        server.post("/db/_bulk_docs", json!({"docs": [design], "new_edits": false})).expect(201);
    }
    assert_eq!(
        server.post("/db/_find", json!({"selector": {"v": 2}})).ok(400)["error"],
        "ambiguous_field"
    );
    assert_eq!(ids(&find(&server, json!({"selector": {"v": 2}, "use_index": "b"}))), ["doc"]);
    assert!(ids(&find(&server, json!({"selector": {"v": 2}, "use_index": "a"}))).is_empty());
    assert_eq!(found(&server, json!({"a": 1})), ["doc"]);
}
