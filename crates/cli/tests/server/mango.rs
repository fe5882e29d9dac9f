//! Mango: indexes, queries, paging and plans.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::harness::Server;

fn server_with(documents: Value) -> Server {
    let server = Server::with_database("db");
    server.post("/db/_bulk_docs", json!({"docs": documents})).expect(201);
    server
}

/// Thirty documents `d00`… with `n` from 0 to 29, `group` = `n % 3` and `flag` true.
fn numbered() -> Server {
    server_with((0..30).map(|n| json!({"_id": format!("d{n:02}"), "n": n, "group": n % 3, "flag": true})).collect())
}

#[track_caller]
fn index(server: &Server, name: &str, fields: Value) {
    server.post("/db/_index", json!({"index": {"fields": fields}, "ddoc": name, "name": name})).expect(200);
}

#[track_caller]
fn find(server: &Server, query: Value) -> Value {
    server.post("/db/_find", query).ok(200)
}

fn ids(answer: &Value) -> Vec<String> {
    let documents = answer["docs"].as_array().into_iter().flatten();
    documents.filter_map(|document| document["_id"].as_str()).map(str::to_owned).collect()
}

/// The ids of all pages of a query.
#[track_caller]
fn paged(server: &Server, database: &str, mut query: Value) -> Vec<String> {
    let mut all = Vec::new();
    for _ in 0..100 {
        let page = server.post(&format!("/{database}/_find"), query.clone()).ok(200);
        if ids(&page).is_empty() {
            return all;
        }
        all.extend(ids(&page));
        query["bookmark"] = page["bookmark"].clone();
    }
    panic!("the pages of {query} do not end");
}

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
        assert_eq!(server.get("/db/_index?skip=1&limit=1").ok(200), json!({"total_rows": 2, "indexes": [listed]}));
        server.delete(&format!("/db/_index/{design}/text/by%2Fage")).error(404, "not_found");
        server.delete(&format!("/db/_index/{design}/json/by%2Fage")).expect(200);
        assert_eq!(server.get("/db/_design/people").error(404, "not_found"), "deleted");
    }
}

#[test]
fn an_unnamed_index_gets_the_name_that_couchdb_gives_it() {
    let server = Server::with_database("db");
    let name = |request: Value| server.post("/db/_index", request).ok(200)["name"].clone();
    assert_eq!(name(json!({"index": {"fields": ["age"]}})), "ae8325de4e40689e6a6f4843a539d4b91f68c4f1");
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
    let answer = server.post("/db/_index/_bulk_delete", json!({"docids": ["both", "none"]})).ok(200);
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
            scope.spawn(move || server.post("/db/_index", json!({"index": {"fields": [field]}, "ddoc": "x"})).expect(200));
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

#[test]
fn a_page_starts_after_the_bookmark_even_if_that_document_stopped_matching() {
    for is_indexed in [false, true] {
        let server = numbered();
        if is_indexed {
            index(&server, "flag", json!(["flag"]));
        }
        let first = find(&server, json!({"selector": {"flag": true}, "limit": 10}));
        let mut last = first["docs"][9].clone();
        last["flag"] = json!(false);
        server.put("/db/d09", last).expect(201);
        let second = find(&server, json!({"selector": {"flag": true}, "limit": 2, "bookmark": first["bookmark"]}));
        assert_eq!(ids(&second), ["d10", "d11"]);
    }
}

#[test]
fn paging_keeps_its_order_when_an_index_appears_and_says_when_one_went() {
    let server = numbered();
    let mut query = json!({"selector": {"group": {"$gte": 0}}, "limit": 2});
    let scanned = find(&server, query.clone());
    index(&server, "group", json!(["group"]));
    let indexed = find(&server, query.clone());
    assert_eq!(ids(&indexed), ["d00", "d03"]);
    query["bookmark"] = scanned["bookmark"].clone();
    assert_eq!(ids(&find(&server, query.clone())), ["d02", "d03"]);
    server.delete("/db/_index/group/json/group").expect(200);
    query["bookmark"] = indexed["bookmark"].clone();
    server.post("/db/_find", query).error(400, "invalid_bookmark");
}

#[test]
fn the_bookmark_of_an_empty_page_comes_back() {
    let server = numbered();
    let empty = find(&server, json!({"selector": {"n": 99}}));
    assert_eq!(ids(&find(&server, json!({"selector": {"n": 1}, "bookmark": empty["bookmark"]}))), ["d01"]);
}

#[test]
fn sorts_run_both_ways_behind_a_constant_column() {
    let server = numbered();
    index(&server, "both", json!(["group", "n"]));
    let selector = json!({"group": 1, "n": {"$gt": 4, "$lte": 16}});
    let query = json!({"selector": selector, "sort": [{"n": "desc"}], "limit": 3});
    assert_eq!(paged(&server, "db", query), ["d16", "d13", "d10", "d07"]);
    assert_eq!(ids(&find(&server, json!({"selector": selector, "sort": ["n"], "skip": 1, "limit": 2}))), ["d10", "d13"]);
}

#[test]
fn only_what_is_needed_is_examined() {
    let server = numbered();
    index(&server, "both", json!(["group", "n"]));
    let examined = |selector: Value, fields: Value| {
        let answer = find(&server, json!({"selector": selector, "fields": fields, "execution_stats": true}));
        let statistics = &answer["execution_stats"];
        json!([statistics["total_keys_examined"], statistics["total_docs_examined"], statistics["results_returned"]])
    };
    assert_eq!(examined(json!({"group": 1, "n": {"$lt": 8}}), json!([])), json!([3, 3, 3]));
    assert_eq!(examined(json!({"group": 1, "n": {"$lt": 8}}), json!(["_id", "n"])), json!([3, 0, 3]));
    assert_eq!(examined(json!({"group": {"$gt": 0}, "n": 4}), json!([])), json!([20, 1, 1]));
    assert_eq!(examined(json!({"group": {"$in": [0, 2]}, "n": {"$lt": 3}}), json!([])), json!([2, 2, 2]));
    assert_eq!(examined(json!({"_id": {"$gte": "d10", "$lt": "d12"}}), json!([])), json!([2, 2, 2]));
}

#[test]
fn explain_tells_why_each_index_lost() {
    let server = numbered();
    index(&server, "n", json!(["n"]));
    index(&server, "n-id", json!(["n", "_id"]));
    index(&server, "other", json!(["other"]));
    let partial = json!({"fields": ["n"], "partial_filter_selector": {"group": 0}});
    server.post("/db/_index", json!({"index": partial, "ddoc": "partial", "name": "partial"})).expect(200);
    let plan = server.post("/db/_explain", json!({"selector": {"n": {"$gt": 25}}})).ok(200);
    assert_eq!(plan["index"]["name"], "n");
    assert_eq!((&plan["mrargs"]["start_key"], &plan["mrargs"]["end_key"]), (&json!([25]), &json!(["<MAX>"])));
    let candidates = plan["index_candidates"].as_array().into_iter().flatten();
    let losses: Value = candidates
        .map(|loser| json!([loser["index"]["name"], loser["analysis"]["reasons"][0]["name"], loser["analysis"]["ranking"]]))
        .collect();
    let expected =
        json!([["n-id", "too_many_fields", 1], ["_all_docs", "unfavored_type", 2], ["other", "field_mismatch", 3], ["partial", "is_partial", 4]]);
    assert_eq!(losses, expected);
    assert_eq!(ids(&find(&server, json!({"selector": {"n": {"$gt": 23}}, "use_index": "partial"}))), ["d24", "d27"]);
}

#[test]
fn conflicts_are_found_with_and_without_an_index() {
    let server = server_with(json!([{"_id": "calm"}]));
    let rivals = json!([{"_id": "torn", "_rev": "1-a"}, {"_id": "torn", "_rev": "1-b"}]);
    server.post("/db/_bulk_docs", json!({"docs": rivals, "new_edits": false})).expect(201);
    for _ in ["scanned", "indexed"] {
        let mut query = json!({"selector": {"_conflicts": {"$exists": true}}, "fields": ["_id"]});
        assert_eq!(find(&server, query.clone())["docs"], json!([]));
        query["conflicts"] = json!(true);
        query["fields"] = json!([]);
        assert_eq!(find(&server, query)["docs"], json!([{"_id": "torn", "_rev": "1-b", "_conflicts": ["1-a"]}]));
        index(&server, "conflicts", json!(["_conflicts"]));
    }
}

#[test]
fn a_long_answer_arrives_whole_and_the_same_after_a_kill() {
    let text = "x".repeat(200);
    let mut server = server_with((0..5000).map(|n| json!({"_id": format!("d{n:04}"), "n": -n, "text": text})).collect());
    index(&server, "n", json!(["n"]));
    let query = json!({"selector": {"n": {"$lte": 0}}, "limit": 9999});
    let expected: Vec<String> = (0..5000).rev().map(|n| format!("d{n:04}")).collect();
    assert_eq!(ids(&find(&server, query.clone())), expected);
    server.kill_and_restart();
    assert_eq!(ids(&find(&server, query)), expected);
}

fn random_value(random: &mut StdRng) -> Value {
    let values = json!([
        null, false, true, -1, 0, 1, 1.0, 2.5, "", "a", "A", "ab", "a\u{ffff}b", "é", "e\u{301}", "и", "и\u{306}", "d03", "D03",
        [], [1], ["a", null], {}, {"x": 1},
    ]);
    values.as_array().and_then(|values| values.choose(random)).cloned().unwrap_or_default()
}

fn random_selector(random: &mut StdRng, depth: u32) -> Value {
    if depth > 0 && random.random_bool(0.7) {
        let operator = ["$and", "$and", "$and", "$or", "$nor"][random.random_range(0..5)];
        let parts: Vec<Value> = (0..random.random_range(1..4)).map(|_| random_selector(random, depth - 1)).collect();
        return json!({operator: parts});
    }
    let field = ["a", "a", "b", "b", "o.x", "_id"][random.random_range(0..6)];
    let condition = match random.random_range(0..10) {
        0 => json!({"$exists": random.random_bool(0.5)}),
        1 => json!({"$in": [random_value(random), random_value(random)]}),
        2 => json!({"$beginsWith": (["", "a", "e", "и", "d0"][random.random_range(0..5)])}),
        _ => json!({["$eq", "$eq", "$ne", "$lt", "$lte", "$gt", "$gte"][random.random_range(0..7)]: random_value(random)}),
    };
    json!({field: condition})
}

#[test]
fn an_index_never_changes_the_answer() {
    let random = &mut StdRng::seed_from_u64(2);
    let document = |number: usize| {
        let mut document = json!({"_id": format!("{}{:02}", ["d", "D"][number % 2], number / 2)});
        let nested = json!({"x": random_value(random)});
        for (field, value) in [("a", random_value(random)), ("b", random_value(random)), ("o", nested)] {
            if random.random_bool(0.8) {
                document[field] = value;
            }
        }
        document
    };
    let documents: Value = (0..80).map(document).collect();
    let server = server_with(documents.clone());
    server.create_database("plain");
    server.post("/plain/_bulk_docs", json!({"docs": documents})).expect(201);
    let indexes = [("a", json!(["a"])), ("ab", json!(["a", "b"])), ("ba", json!(["b", "_id", "a"])), ("x", json!(["o.x"]))];
    for (name, fields) in &indexes {
        index(&server, name, fields.clone());
    }
    for round in 0..300 {
        let selector = random_selector(random, 2);
        // A condition that nothing can bound keeps the reference from using ranges of ids.
        let unbounded = json!({"$or": [selector, {"absent": true}]});
        let expected = ids(&server.post("/plain/_find", json!({"selector": unbounded, "limit": 99})).ok(200));
        let fields = if round % 3 == 0 { json!(["_id"]) } else { json!([]) };
        let query = json!({"selector": selector, "limit": 17, "fields": fields, "use_index": indexes[round % 4].0});
        let mut found = paged(&server, "db", query);
        found.sort();
        assert_eq!(found, expected, "{selector}");
    }
}
