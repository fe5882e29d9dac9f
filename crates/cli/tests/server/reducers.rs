//! The built-in reducers, over enough rows to be read from the range summaries.

use std::collections::{BTreeMap, BTreeSet};

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Map, Value, json};

use crate::harness::Server;

const NAMES: [&str; 7] = ["_count", "_sum", "_stats", "_first", "_last", "_top_3", "_bottom_3"];

fn server_with_views(names: &[&str]) -> Server {
    let server = Server::with_database("db");
    let view = |name| json!({"map": "function (doc) { emit(doc.key, doc.value) }", "reduce": name});
    let views: Map<_, _> = names.iter().map(|&name| (format!("v{name}"), view(name))).collect();
    server.put("/db/_design/d", json!({"views": views})).expect(201);
    server
}

fn rows(server: &Server, name: &str, query: &str) -> Value {
    server.get(&format!("/db/_design/d/_view/v{name}?{query}")).ok(200)["rows"].take()
}

fn naive(name: &str, values: &[i64]) -> Value {
    let distinct: BTreeSet<_> = values.iter().collect();
    let sum: i64 = values.iter().sum();
    match name {
        "_count" => json!(values.len()),
        "_sum" => json!(sum),
        "_stats" => json!({
            "sum": sum, "count": values.len(), "min": distinct.first(), "max": distinct.last(),
            "sumsqr": values.iter().map(|value| value * value).sum::<i64>(),
        }),
        "_first" => json!(values.first()),
        "_last" => json!(values.last()),
        "_top_3" => json!(distinct.iter().rev().take(3).collect::<Vec<_>>()),
        _ => json!(distinct.iter().take(3).collect::<Vec<_>>()),
    }
}

#[test]
fn reductions_of_ranges_follow_updates_and_deletions() {
    let server = server_with_views(&NAMES);
    let mut random = StdRng::seed_from_u64(4);
    let (mut values, mut revisions) = (BTreeMap::new(), BTreeMap::<u32, Value>::new());
    for share in [0.9, 0.2, 0.02] {
        let keys: Vec<u32> = (0..1200).filter(|_| random.random_bool(share)).collect();
        let mut documents = Vec::new();
        for &key in &keys {
            let value = random.random_range(-5000..5000_i64);
            let mut document = json!({"_id": key.to_string(), "key": key, "value": value});
            if values.insert(key, value).is_some() {
                document["_rev"] = revisions[&key].clone();
                if random.random_bool(0.5) {
                    document["_deleted"] = true.into();
                    values.remove(&key);
                }
            }
            documents.push(document);
        }
        let written = server.post("/db/_bulk_docs", json!({"docs": documents})).ok(201);
        for (key, row) in keys.iter().zip(written.as_array().unwrap()) {
            revisions.insert(*key, row["rev"].clone());
        }
        for name in NAMES {
            let (low, high) = (random.random_range(0..500), random.random_range(550..1200));
            let within: Vec<_> = values.range(low..=high).map(|(_, &value)| value).collect();
            for query in [
                format!("start_key={low}&end_key={high}"),
                format!("start_key={high}&end_key={low}&descending=true"),
            ] {
                let found = rows(&server, name, &query);
                assert_eq!(found[0]["value"], naive(name, &within), "{name}?{query}");
            }
        }
    }
}

#[test]
fn a_bad_value_spoils_its_group_only_and_until_it_is_corrected() {
    let server = server_with_views(&["_sum", "_stats"]);
    let good: Vec<_> = (0..400).map(|row| json!({"key": row % 2, "value": 1})).collect();
    server.write_all("db", good);
    let bad = server.put("/db/bad", json!({"key": 1, "value": "x"})).ok(201);

    let sums = rows(&server, "_sum", "group=true");
    assert_eq!((&sums[0]["value"], &sums[1]["value"]["caused_by"]), (&json!(200), &json!("x")));
    assert_eq!(rows(&server, "_stats", "key=0")[0]["value"]["count"], 200);
    let stats = server.get("/db/_design/d/_view/v_stats?group=true");
    assert!(stats.error(400, "invalid_value").ends_with(r#"not '"x"'"#));

    server.put("/db/bad", json!({"_rev": bad["rev"], "key": 1, "value": 2})).expect(201);
    assert_eq!(rows(&server, "_sum", "")[0]["value"], 402);
    assert_eq!(rows(&server, "_stats", "")[0]["value"]["max"], 2);
}

#[test]
fn a_bad_value_far_into_an_answer_is_reported_in_its_row() {
    let server = server_with_views(&["_stats"]);
    let good: Vec<_> = (0..3000).map(|key| json!({"key": key, "value": 1})).collect();
    server.write_all("db", good);
    server.put("/db/bad", json!({"key": "last", "value": "x"})).expect(201);
    assert_eq!(rows(&server, "_stats", "group=true")[3000]["error"], "invalid_value");
}

#[test]
fn an_unknown_reducer_is_refused_when_saved() {
    let server = Server::with_database("db");
    let design = json!({"views": {"v": {"map": "function () {}", "reduce": "_top_0"}}});
    let reason = server.put("/db/_design/d", design).error(400, "invalid_design_doc");
    assert_eq!(reason, "rank value must be between 1 and 100");
}
