//! `_all_docs`, `_design_docs` and `_local_docs`.

use std::collections::BTreeMap;

use rand::prelude::*;
use serde_json::{Value, json};

use crate::harness::{Server, column, query_value};

/// Live `a`, `b`, `c`, `Z` and two design documents; deleted `gone`; two local documents.
fn sample() -> Server {
    let server = Server::with_database("db");
    let ids = ["c", "a", "_design/y", "b", "Z", "_design/x", "_local/q", "_local/p"];
    server.write_all("db", ids.map(|id| json!({"_id": id, "name": id})));
    server.write_all("db", [json!({"_id": "gone", "_deleted": true})]);
    server
}

#[track_caller]
fn ids(server: &Server, path: &str) -> Value {
    column(&server.get(path).ok(200)["rows"], "id")
}

#[test]
fn rows_come_in_raw_order_one_to_a_line() {
    let server = Server::with_database("db");
    let sorted = ["\0", "1", "B", "_design/a", "a", "a\0", "a b", "a/b", "é", "\u{fffd}", "😀"];
    server.write_all("db", sorted.iter().rev().map(|id| json!({"_id": id})).collect::<Value>());
    assert_eq!(ids(&server, "/db/_all_docs"), json!(sorted));
    assert_eq!(
        server.get("/db/_all_docs?skip=1&limit=2").text(),
        "{\"total_rows\":11,\"offset\":1,\"rows\":[\r\n\
         {\"id\":\"1\",\"key\":\"1\",\"value\":{\"rev\":\"1-967a00dff5e02add41819138abb3284d\"}},\r\n\
         {\"id\":\"B\",\"key\":\"B\",\"value\":{\"rev\":\"1-967a00dff5e02add41819138abb3284d\"}}\r\n\
         ]}\n"
    );
}

#[test]
fn parameters_have_aliases_and_may_come_in_a_body() {
    let server = sample();
    let [a, b] = ["a", "b"].map(query_value);
    for query in [
        format!("startkey={a}&endkey={b}"),
        format!("start_key={a}&end_key={b}"),
        format!("startkey={a}&limit=2&unknown=1&stale=ok&sorted=true"),
        format!("keys={}", query_value(["a", "b"])),
    ] {
        assert_eq!(ids(&server, &format!("/db/_all_docs?{query}")), json!(["a", "b"]), "{query}");
    }
    assert_eq!(ids(&server, &format!("/db/_all_docs?key={b}")), json!(["b"]));

    let body =
        json!({"start_key": "b", "descending": true, "limit": 2, "include_docs": true, "x": 1});
    let rows = &server.post("/db/_all_docs", body).ok(200)["rows"];
    assert_eq!(column(&column(rows, "doc"), "name"), json!(["b", "a"]));
}

#[test]
fn keys_keep_their_order_and_report_missing_and_deleted_documents() {
    let server = sample();
    let keys = json!({"keys": ["b", "none", "gone", "b", 7, "a"]});
    let answer = server.post("/db/_all_docs?include_docs=true", keys.clone()).ok(200);
    assert_eq!((&answer["total_rows"], answer.get("offset")), (&json!(6), Some(&Value::Null)));
    let rows = &answer["rows"];
    assert_eq!(column(rows, "key"), keys["keys"]);
    assert_eq!(rows[0]["doc"], server.get("/db/b").ok(200));
    assert_eq!(rows[1], json!({"key": "none", "error": "not_found"}));
    assert_eq!(rows[2]["value"]["deleted"], true);
    assert_eq!(rows[2].get("doc"), Some(&Value::Null));
    assert_eq!(rows[4], json!({"key": 7, "error": "not_found"}));

    let page = server.post("/db/_all_docs?descending=true&skip=2&limit=2", keys).ok(200);
    assert_eq!(column(&page["rows"], "key"), json!(["b", "gone"]));
    assert_eq!(server.post("/db/_all_docs", json!({"keys": []})).ok(200)["rows"], json!([]));
}

#[test]
fn included_documents_can_show_conflicts_and_attachments() {
    let server = Server::with_database("db");
    let file = json!({"content_type": "image/png", "data": "AAEC"});
    server.put("/db/a", json!({"_attachments": {"file": file}})).ok(201);
    server.put("/db/a?new_edits=false", json!({"_rev": "1-0"})).ok(201);
    for keys in ["", "keys=%5B%22a%22%5D&"] {
        let document = |options| {
            let path = format!("/db/_all_docs?{keys}include_docs=true&{options}");
            server.get(&path).ok(200)["rows"][0]["doc"].take()
        };
        assert_eq!(document(""), server.get("/db/a").ok(200));
        assert_eq!(document("conflicts=true")["_conflicts"], json!(["1-0"]));
        assert_eq!(document("attachments=true")["_attachments"]["file"]["data"], "AAEC");
    }
}

#[test]
fn the_update_sequence_comes_when_asked_for() {
    let server = sample();
    assert_eq!(server.get("/db/_all_docs").ok(200).get("update_seq"), None);
    let answer = server.get("/db/_all_docs?update_seq=true").ok(200);
    server.put("/db/later", json!({})).ok(201);
    let since = answer["update_seq"].as_str().unwrap();
    let changes = server.get(&format!("/db/_changes?since={since}")).ok(200);
    assert_eq!(column(&changes["results"], "id"), json!(["later"]));
}

#[test]
fn design_docs_lists_design_documents_alone() {
    let server = sample();
    let [x, y, low, high] = ["_design/x", "_design/y", "A", "z"].map(query_value);
    for (query, expected) in [
        (String::new(), json!(["_design/x", "_design/y"])),
        ("descending=true".into(), json!(["_design/y", "_design/x"])),
        ("skip=1".into(), json!(["_design/y"])),
        (format!("startkey={low}&endkey={high}"), json!(["_design/x", "_design/y"])),
        (format!("endkey={y}&inclusive_end=false"), json!(["_design/x"])),
        (format!("key={x}"), json!(["_design/x"])),
    ] {
        let answer = server.get(&format!("/db/_design_docs?{query}")).ok(200);
        assert_eq!(column(&answer["rows"], "id"), expected, "{query}");
        assert_eq!(answer["total_rows"], 2, "{query}");
    }
    let answer = server.post("/db/_design_docs", json!({"keys": ["a", "_design/y"]})).ok(200);
    assert_eq!(column(&answer["rows"], "id"), json!(["_design/y"]));
}

#[test]
fn local_docs_lists_local_documents_alone() {
    let server = sample();
    let document = json!({"_id": "_local/p", "_rev": "0-1", "name": "_local/p"});
    let row =
        json!({"id": "_local/p", "key": "_local/p", "value": {"rev": "0-1"}, "doc": document});
    assert_eq!(
        server.get("/db/_local_docs?include_docs=true&limit=1").ok(200),
        json!({"total_rows": null, "offset": null, "rows": [row]})
    );
    assert_eq!(ids(&server, "/db/_local_docs?descending=true"), json!(["_local/q", "_local/p"]));
    let path = format!("/db/_local_docs?startkey={}", query_value("_local/q"));
    assert_eq!(ids(&server, &path), json!(["_local/q"]));
    let answer = server.post("/db/_local_docs", json!({"keys": ["_local/q"]})).ok(200);
    assert_eq!(column(&answer["rows"], "id"), json!(["_local/q"]));

    server.delete("/db/_local/p?rev=0-1").ok(200);
    assert_eq!(ids(&server, "/db/_local_docs"), json!(["_local/q"]));
}

#[test]
fn several_queries_answer_as_each_would_alone() {
    let server = sample();
    for (list, id) in
        [("_all_docs", "a"), ("_design_docs", "_design/x"), ("_local_docs", "_local/p")]
    {
        let queries = [
            json!({}),
            json!({"keys": [id, id], "include_docs": true}),
            json!({"descending": true, "limit": 1, "skip": 1}),
        ];
        let alone = queries.clone().map(|query| server.post(&format!("/db/{list}"), query).ok(200));
        let path = format!("/db/{list}/queries");
        assert_eq!(
            server.post(&path, json!({"queries": queries})).ok(200),
            json!({"results": alone})
        );
        assert_eq!(server.post(&path, json!({"queries": []})).ok(200), json!({"results": []}));
        for bad in [json!({}), json!({"queries": {}}), json!({"queries": [{}, {"limit": -1}]})] {
            server.post(&path, bad).ok(400);
        }
    }
}

#[test]
fn a_bad_parameter_is_named() {
    let server = sample();
    for name in ["limit", "skip", "descending", "include_docs", "inclusive_end", "update_seq"] {
        let reason = server.get(&format!("/db/_all_docs?{name}=x")).error(400, "query_parse_error");
        assert!(reason.contains(name), "{reason}");
        server.post("/db/_all_docs", json!({name: []})).ok(400);
    }
    for query in ["key=a", "endkey=%22%FF%22", "keys=%7B%7D"] {
        server.get(&format!("/db/_all_docs?{query}")).ok(400);
    }
    server.post("/db/_all_docs", json!([])).error(400, "bad_request");
}

/// Ids of few letters, so that bounds often equal an id or are a prefix of one.
fn random_id(random: &mut StdRng) -> String {
    let length = random.random_range(1..=5);
    (0..length).map(|_| ['\0', 'A', 'a', 'b', 'z', 'é', '😀'].choose(random).unwrap()).collect()
}

/// Asks for a random range, and compares the answer with the model's ids and revisions.
fn check_random_range(server: &Server, model: &BTreeMap<String, Value>, random: &mut StdRng) {
    let (descending, inclusive_end) = (random.random_bool(0.5), random.random_bool(0.5));
    let (skip, limit) =
        (*[0, 0, 1, 40, 700, 9000].choose(random).unwrap(), random.random_range(0..30));
    let mut query = json!({
        "descending": descending, "inclusive_end": inclusive_end, "skip": skip, "limit": limit,
    });
    let mut bounds = [random_id(random), random_id(random)];
    let mut all: Vec<&String> = model.keys().collect();
    bounds.sort();
    if descending {
        bounds.reverse();
        all.reverse();
    }
    let precedes =
        |left: &String, right: &String| if descending { left > right } else { left < right };
    let [start, end] = &bounds;
    let (mut first, mut last) = (0, all.len());
    if random.random_bool(0.7) {
        query["startkey"] = json!(start);
        first = all.partition_point(|id| precedes(id, start));
    }
    if random.random_bool(0.7) {
        query["endkey"] = json!(end);
        last = all.partition_point(|id| precedes(id, end) || (inclusive_end && *id == end));
    }
    let row = |id: &&String| json!({"id": id, "key": id, "value": {"rev": model[*id]}});
    let rows: Value = all[first..last].iter().skip(skip).take(limit).map(row).collect();

    let answer = server.post("/db/_all_docs", query.clone()).ok(200);
    assert_eq!(answer["rows"], rows, "{query}");
    assert_eq!(answer["total_rows"], all.len(), "{query}");
    assert_eq!(answer["offset"], all.len().min(first + skip), "{query}");
}

#[test]
fn ranges_offsets_and_skips_agree_with_a_model() {
    let mut server = Server::with_database("db");
    let mut random = StdRng::seed_from_u64(2);
    let mut model = BTreeMap::new();
    for round in 0..4 {
        let mut edits = BTreeMap::new();
        for _ in 0..2500 {
            let id = random_id(&mut random);
            let edit = match model.get(&id) {
                Some(rev) => json!({"_id": id, "_rev": rev, "_deleted": random.random_bool(0.6)}),
                None => json!({"_id": id}),
            };
            edits.insert(id, edit);
        }
        let revisions = server.write_all("db", edits.values().cloned().collect::<Value>());
        for ((id, edit), revision) in edits.into_iter().zip(revisions.as_array().unwrap()) {
            if edit["_deleted"] == true {
                model.remove(&id);
            } else {
                model.insert(id, revision.clone());
            }
        }
        if round == 2 {
            server.kill_and_restart();
        }
        for _ in 0..60 {
            check_random_range(&server, &model, &mut random);
        }
    }
    assert_eq!(ids(&server, "/db/_all_docs"), json!(model.keys().collect::<Vec<_>>()));
}
