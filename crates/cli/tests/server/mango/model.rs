//! For random documents, indexes and selectors, every plan returns what a scan returns, page by page.

use std::collections::BTreeSet;

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{find, ids, index, server_with};
use crate::harness::Server;

pub(super) fn pick(random: &mut StdRng, choices: Value) -> Value {
    choices.as_array().and_then(|choices| choices.choose(random)).cloned().unwrap_or_default()
}

pub(super) fn random_value(random: &mut StdRng) -> Value {
    let values = json!([
        null, false, true, -1, 0, 1, 1.0, 2.5, "", "a", "A", "ab", "b", "a\u{ffff}b", "é", "e\u{301}", "и", "и\u{306}", "d03", "D03",
        [], [1], ["a", null], {}, {"x": 1},
    ]);
    pick(random, values)
}

fn random_test(random: &mut StdRng) -> Value {
    let (one, other) = (random_value(random), random_value(random));
    match random.random_range(0..16) {
        0 => json!({"$exists": random.random_bool(0.6)}),
        1 | 2 => json!({"$in": [one, other]}),
        3 => json!({"$beginsWith": pick(random, json!(["", "a", "e", "и", "d0"]))}),
        4 => json!({"$regex": pick(random, json!(["^a", "^ab?", "^e", "^d0[1-3]", "^a|b", "b$"]))}),
        5 => json!({"$gte": one, "$lt": other}),
        6..10 => json!({"$eq": one}),
        _ => json!({["$ne", "$lt", "$lte", "$gt", "$gte"][random.random_range(0..5)]: one}),
    }
}

pub(super) fn random_selector(random: &mut StdRng, fields: &[&str], depth: u32) -> Value {
    if depth > 0 && random.random_bool(0.7) {
        let operator = ["$and", "$and", "$and", "$or", "$or", "$nor"][random.random_range(0..6)];
        let count = random.random_range(1..4);
        let parts: Value = (0..count).map(|_| random_selector(random, fields, depth - 1)).collect();
        return json!({operator: parts});
    }
    let field = fields[random.random_range(0..fields.len())];
    // Other tests of `tags` would mean its elements, and so differ from a scan by design.
    let test = match random.random_range(0..if field == "tags" { 4 } else { 30 }) {
        0 => json!({"$elemMatch": random_test(random)}),
        1 => json!({"$all": [random_value(random)]}),
        2 => json!({"$all": [random_value(random), random_value(random)]}),
        3 => json!({"$in": [random_value(random), random_value(random)]}),
        _ => random_test(random),
    };
    json!({field: test})
}

pub(super) fn random_document(random: &mut StdRng, number: usize) -> Value {
    let mut document = json!({"_id": format!("{}{:02}", ["d", "D"][number % 2], number / 2)});
    let mut tags: Vec<_> = (0..random.random_range(0..6)).map(|_| random_value(random)).collect();
    // Too long for the rows to list each other.
    tags.extend(number.is_multiple_of(7).then(|| json!("long".repeat(99))));
    let members = [
        ("a", random_value(random)),
        ("b", random_value(random)),
        ("o", if number % 9 == 1 { json!(1) } else { json!({"x": random_value(random)}) }),
        ("tags", if number % 10 == 3 { random_value(random) } else { tags.into() }),
        ("csv", pick(random, json!(["a,b", "A", "b,ab,,é", "a,a", 1]))),
    ];
    for (field, value) in members {
        if random.random_bool(0.85) {
            document[field] = value;
        }
    }
    document
}

/// A server with indexes of every kind, and for each the fields to ask it about.
fn indexed(random: &mut StdRng) -> (Server, Vec<(&'static str, Vec<&'static str>)>) {
    let server = server_with((0..80).map(|number| random_document(random, number)).collect());
    let tag = json!({"name": "tags", "type": "array", "as": "tag"});
    let piece = json!({"piece": {"$explode": {"$field": "csv", "$separator": ","}}});
    let lower = json!({"name": "a", "filter": "toLowerCase", "as": "lower"});
    let indexes = [
        ("a", json!(["a"]), vec!["a", "a", "b", "o.x", "_id"]),
        ("ab", json!(["a", "b"]), vec!["a", "b"]),
        ("ba", json!(["b", "_id", "a"]), vec!["a", "b", "_id"]),
        ("x", json!(["o.x"]), vec!["o.x", "a", "tags"]),
        ("elements", json!([{"name": "tags", "type": "array"}]), vec!["tags"]),
        ("tag", json!([tag]), vec!["tag", "tag", "tags"]),
        ("product", json!([piece, tag]), vec!["piece", "tag"]),
        ("lower", json!([lower]), vec!["lower", "piece"]),
        ("jq", json!([{"both": {"$jq": ".a, .b | select(. != null)"}}]), vec!["both"]),
    ];
    for (name, fields, _) in &indexes {
        index(&server, name, fields.clone());
    }
    let covering = json!({"fields": ["b"], "include": ["a", "o.x", "tags"]});
    server.post("/db/_index", json!({"index": covering, "ddoc": "include"})).expect(200);
    let topics = indexes.into_iter().map(|(name, _, fields)| (name, fields));
    (server, topics.chain([("include", vec!["b", "b", "a", "o.x"])]).collect())
}

fn documents(answer: &Value) -> Vec<Value> {
    answer["docs"].as_array().cloned().unwrap_or_default()
}

/// The documents of all pages, which must be those of one large page.
pub(super) fn all_pages(server: &Server, mut query: Value) -> Vec<Value> {
    query["limit"] = json!(99);
    let whole = documents(&find(server, query.clone()));
    query["limit"] = json!(11);
    for expected in whole.chunks(11).chain([[].as_slice()]) {
        let page = find(server, query.clone());
        assert_eq!(documents(&page), expected, "{query}");
        query["bookmark"] = page["bookmark"].clone();
    }
    whole
}

#[test]
fn every_plan_returns_what_a_scan_returns() {
    let random = &mut StdRng::seed_from_u64(2);
    let (server, topics) = indexed(random);
    let mut walked = BTreeSet::new();
    for round in 0..200 {
        let (name, fields) = &topics[round % topics.len()];
        let mut selector = random_selector(random, fields, 2);
        let shown = pick(random, json!([[], ["_id"], ["_id", fields[0]], ["_id", "a", "o.x"]]));
        let mut query = json!({"fields": shown});
        // A hint makes `tags` mean its elements where it is only said to exist.
        if random.random_bool(0.5) && *name != "elements" {
            query["use_index"] = json!(name);
            // Few random selectors imply that both fields of an index exist.
            if matches!(*name, "ab" | "ba" | "product") {
                let exists = json!({"$exists": true});
                selector = json!({"$and": [selector, {fields[0]: exists, fields[1]: exists}]});
            }
        }
        if random.random_bool(0.2) && !matches!(*name, "elements" | "product" | "ba" | "ab") {
            query["sort"] = json!([{fields[0]: pick(random, json!(["asc", "desc"]))}]);
            selector = json!({"$and": [selector, {fields[0]: {"$exists": true}}]});
        }
        // No index and no range of ids can serve the second branch.
        let unbounded = json!({"$or": [selector, {"absent": true}]});
        let scan = find(&server, json!({"selector": unbounded, "fields": shown, "limit": 99}));
        assert!(scan["warning"].as_str().is_some_and(|it| it.starts_with("No matching index")));

        query["selector"] = selector;
        let mut found = all_pages(&server, query.clone());
        found.sort_by_key(|document| document["_id"].to_string());
        assert_eq!(found, documents(&scan), "{query}");

        let plan = server.post("/db/_explain", query.clone()).ok(200);
        let used = if plan["union"].is_null() { &plan["index"]["ddoc"] } else { &json!("union") };
        walked.insert(used.to_string());
        (query["count"], query["limit"]) = (json!(true), json!(1));
        assert_eq!(find(&server, query.clone())["total_rows"], ids(&scan).len(), "{query}");
    }
    assert_eq!(walked.len(), topics.len() + 2, "each index, a union and a scan: {walked:?}");
}
