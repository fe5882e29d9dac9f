//! Answers, their pages, their cost and their plans.

use serde_json::{Value, json};

use super::{find, ids, index, numbered, paged, server_with};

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
        let second = find(
            &server,
            json!({"selector": {"flag": true}, "limit": 2, "bookmark": first["bookmark"]}),
        );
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
    assert_eq!(
        ids(&find(&server, json!({"selector": {"n": 1}, "bookmark": empty["bookmark"]}))),
        ["d01"]
    );
}

#[test]
fn sorts_run_both_ways_behind_a_constant_column() {
    let server = numbered();
    index(&server, "both", json!(["group", "n"]));
    let selector = json!({"group": 1, "n": {"$gt": 4, "$lte": 16}});
    let query = json!({"selector": selector, "sort": [{"n": "desc"}], "limit": 3});
    assert_eq!(paged(&server, "db", query), ["d16", "d13", "d10", "d07"]);
    assert_eq!(
        ids(&find(&server, json!({"selector": selector, "sort": ["n"], "skip": 1, "limit": 2}))),
        ["d10", "d13"]
    );
}

#[test]
fn only_what_is_needed_is_examined() {
    let server = numbered();
    index(&server, "both", json!(["group", "n"]));
    let examined = |selector: Value, fields: Value| {
        let answer =
            find(&server, json!({"selector": selector, "fields": fields, "execution_stats": true}));
        let statistics = &answer["execution_stats"];
        json!([
            statistics["total_keys_examined"],
            statistics["total_docs_examined"],
            statistics["results_returned"]
        ])
    };
    assert_eq!(examined(json!({"group": 1, "n": {"$lt": 8}}), json!([])), json!([3, 3, 3]));
    assert_eq!(
        examined(json!({"group": 1, "n": {"$lt": 8}}), json!(["_id", "n"])),
        json!([3, 0, 3])
    );
    assert_eq!(examined(json!({"group": {"$gt": 0}, "n": 4}), json!([])), json!([20, 1, 1]));
    assert_eq!(
        examined(json!({"group": {"$in": [0, 2]}, "n": {"$lt": 3}}), json!([])),
        json!([2, 2, 2])
    );
    assert_eq!(
        examined(json!({"_id": {"$gte": "d10", "$lt": "d12"}}), json!([])),
        json!([2, 2, 2])
    );
}

#[test]
fn explain_tells_why_each_index_lost() {
    let server = numbered();
    index(&server, "n", json!(["n"]));
    index(&server, "n-id", json!(["n", "_id"]));
    index(&server, "other", json!(["other"]));
    let partial = json!({"fields": ["n"], "partial_filter_selector": {"group": 0}});
    server
        .post("/db/_index", json!({"index": partial, "ddoc": "partial", "name": "partial"}))
        .expect(200);
    let plan = server.post("/db/_explain", json!({"selector": {"n": {"$gt": 25}}})).ok(200);
    assert_eq!(plan["index"]["name"], "n");
    assert_eq!(
        (&plan["mrargs"]["start_key"], &plan["mrargs"]["end_key"]),
        (&json!([25]), &json!(["<MAX>"]))
    );
    let candidates = plan["index_candidates"].as_array().into_iter().flatten();
    let losses: Value = candidates
        .map(|loser| {
            json!([
                loser["index"]["name"],
                loser["analysis"]["reasons"][0]["name"],
                loser["analysis"]["ranking"]
            ])
        })
        .collect();
    let expected = json!([
        ["partial", "is_partial", 4],
        ["other", "field_mismatch", 3],
        ["n-id", "too_many_fields", 1],
        ["_all_docs", "unfavored_type", 2]
    ]);
    assert_eq!(losses, expected);
    assert_eq!(
        ids(&find(&server, json!({"selector": {"n": {"$gt": 23}}, "use_index": "partial"}))),
        ["d24", "d27"]
    );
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
        assert_eq!(
            find(&server, query)["docs"],
            json!([{"_id": "torn", "_rev": "1-b", "_conflicts": ["1-a"]}])
        );
        index(&server, "conflicts", json!(["_conflicts"]));
    }
}

#[test]
fn a_long_answer_arrives_whole_and_the_same_after_a_kill() {
    let text = "x".repeat(200);
    let mut server = server_with(
        (0..5000).map(|n| json!({"_id": format!("d{n:04}"), "n": -n, "text": text})).collect(),
    );
    index(&server, "n", json!(["n"]));
    let query = json!({"selector": {"n": {"$lte": 0}}, "limit": 9999});
    let expected: Vec<String> = (0..5000).rev().map(|n| format!("d{n:04}")).collect();
    assert_eq!(ids(&find(&server, query.clone())), expected);
    server.kill_and_restart();
    assert_eq!(ids(&find(&server, query)), expected);
}

#[test]
fn skip_passes_the_same_documents_whatever_a_row_can_judge() {
    let server = numbered();
    index(&server, "n", json!(["n"]));
    for fields in [json!([]), json!(["_id"])] {
        let page = |selector: Value| {
            ids(&find(
                &server,
                json!({"selector": selector, "fields": fields, "skip": 3, "limit": 2}),
            ))
        };
        assert_eq!(page(json!({"n": {"$gt": 9}})), ["d13", "d14"]);
        assert_eq!(page(json!({"n": {"$gt": 9}, "group": 0})), ["d21", "d24"]);
    }
}

#[test]
fn several_ranges_are_paged_in_both_directions() {
    let server = numbered();
    index(&server, "n", json!(["n"]));
    let selector = json!({"$or": [{"n": {"$in": [20, 7]}}, {"n": {"$lt": 2}}, {"n": {"$gt": 28}}]});
    let sorted = |direction: &str| {
        paged(&server, "db", json!({"selector": selector, "sort": [{"n": direction}], "limit": 2}))
    };
    assert_eq!(sorted("asc"), ["d00", "d01", "d07", "d20", "d29"]);
    assert_eq!(sorted("desc"), ["d29", "d20", "d07", "d01", "d00"]);
}

#[test]
fn a_query_that_does_not_wait_returns_no_document_that_stopped_matching() {
    let server = numbered();
    let view = json!({"map": {"fields": {"n": "asc"}}, "reduce": "_count", "options": {}});
    let design = json!({"language": "query", "autoupdate": false, "views": {"n": view}});
    server.put("/db/_design/n", design).expect(201);
    let current = json!({"selector": {"n": {"$lt": 3}}});
    let lazy = json!({"selector": {"n": {"$lt": 3}}, "update": false});
    assert_eq!(find(&server, lazy.clone())["docs"], json!([]));

    let mut documents = find(&server, current.clone())["docs"].clone();
    documents[0]["_deleted"] = json!(true);
    documents[1]["n"] = json!(50);
    documents[2] = json!({"_id": "new", "n": 0});
    server.post("/db/_bulk_docs", json!({"docs": documents})).expect(201);
    assert_eq!(ids(&find(&server, lazy)), ["d02"]);
    assert_eq!(ids(&find(&server, current)), ["new", "d02"]);
}

#[test]
fn warnings_name_an_unused_hint_a_missing_index_and_a_wasteful_scan() {
    let server = numbered();
    let answer = find(&server, json!({"selector": {"n": 1}, "use_index": "none"}));
    let lines: Vec<_> = answer["warning"].as_str().unwrap().lines().collect();
    let starts = ["_design/none was not used", "No matching index", "The number of documents"];
    assert_eq!(lines.len(), starts.len());
    assert!(lines.iter().zip(starts).all(|(line, start)| line.starts_with(start)), "{lines:?}");
    index(&server, "n", json!(["n"]));
    assert_eq!(find(&server, json!({"selector": {"n": 1}})).get("warning"), None);
}

#[test]
fn the_only_index_that_fits_a_sort_is_no_fallback() {
    let server = numbered();
    index(&server, "n", json!(["n"]));
    let query =
        json!({"selector": {"n": {"$lt": 2}}, "sort": [{"n": "desc"}], "allow_fallback": false});
    assert_eq!(ids(&find(&server, query)), ["d01", "d00"]);
}

#[test]
fn a_sort_may_leave_out_only_leading_columns_of_one_value() {
    let server = numbered();
    index(&server, "wide", json!(["group", "flag", "n"]));
    let query = |sort| json!({"selector": {"group": 1, "flag": true}, "sort": sort, "limit": 2});
    assert_eq!(ids(&find(&server, query(json!(["n"])))), ["d01", "d04"]);
    server.post("/db/_find", query(json!(["group", "n"]))).error(400, "no_usable_index");
}
