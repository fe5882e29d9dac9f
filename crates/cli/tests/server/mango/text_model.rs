//! For random documents and selectors, a text index returns what a scan returns, page by page.

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::model::{all_pages, pick, random_document, random_selector, random_value};
use super::{find, ids, server_with};
use crate::harness::Server;

const WORDS: [&str; 3] = ["red", "green", "blue"];

/// Each document has some of the words in `note`, and a flag for each word that it has.
fn indexed(random: &mut StdRng) -> Server {
    let document = |number| {
        let mut document = random_document(random, number);
        let words: Vec<_> = WORDS.into_iter().filter(|_| random.random_bool(0.4)).collect();
        document["note"] = json!(words.join(" ").to_uppercase());
        for word in WORDS {
            document[word] = json!(words.contains(&word));
        }
        document["list"] = json!([{"x": random_value(random)}, {"_id": random_value(random)}]);
        document["digits"] = json!({"0": random_value(random), "1": random_value(random)});
        document
    };
    let server = server_with((0..80).map(document).collect());
    let listed = [("a", "string"), ("o.x", "number"), ("tags.[]", "string"), ("note", "string")];
    let listed: Value =
        listed.iter().map(|(name, kind)| json!({"name": name, "type": kind})).collect();
    let indexes =
        [("all", json!({})), ("listed", json!({"fields": listed, "index_array_lengths": false}))];
    for (name, index) in indexes {
        server
            .post("/db/_index", json!({"type": "text", "ddoc": name, "index": index}))
            .expect(200);
    }
    server
}

/// A selector, and the same with a flag in place of each `$text`.
fn selectors(random: &mut StdRng, fields: &[&str], has_text: bool, depth: u32) -> (Value, Value) {
    let same = |selector: Value| (selector.clone(), selector);
    match random.random_range(if depth == 0 { 5 } else { 0 }..12) {
        0..5 => {
            let operator = ["$and", "$or", "$or", "$nor"][random.random_range(0..4)];
            let (texts, flags): (Vec<_>, Vec<_>) =
                (0..2).map(|_| selectors(random, fields, has_text, depth - 1)).unzip();
            (json!({operator: texts}), json!({operator: flags}))
        }
        5..8 if has_text => {
            let word = WORDS[random.random_range(0..WORDS.len())];
            (json!({"$text": word}), json!({word: true}))
        }
        8 => same(json!({"tags": pick(random, json!([
            {"$size": 0}, {"$size": 2}, {"$type": "array"}, {"$allMatch": {"$gte": 1}}, {"$nin": [1, "a"]},
            {"$elemMatch": {"$not": {"x": 1}}}, {"$elemMatch": {"x": {"$exists": false}}},
        ]))})),
        9 if fields.contains(&"list.0.x") => {
            same(json!({"list": {"$elemMatch": random_selector(random, &["x", "_id"], 1)}}))
        }
        _ => same(random_selector(random, fields, 1)),
    }
}

#[test]
fn a_text_index_returns_what_a_scan_returns() {
    let random = &mut StdRng::seed_from_u64(5);
    let server = indexed(random);
    let every = ["a", "b", "o", "o.x", "_id", "tags", "tags.0", "list.0.x", "digits.1"];
    let mut telling = 0;
    for round in 0..240 {
        let (name, fields) = match round % 3 {
            0 => ("listed", &["a", "o", "o.x", "tags", "tags.1"][..]),
            _ => ("all", &every[..]),
        };
        let (selector, flagged) = selectors(random, fields, round % 2 == 0, 2);
        // No text index has terms for `_rev`.
        let unbounded = json!({"$or": [flagged, {"_rev": true}]});
        let scan = find(&server, json!({"selector": unbounded, "fields": ["_id"], "limit": 99}));
        assert!(scan["warning"].as_str().is_some_and(|it| it.starts_with("No matching index")));

        let mut query = json!({"selector": selector, "fields": ["_id"], "use_index": name, "allow_fallback": false});
        if round % 5 == 0 {
            let field = pick(random, json!(["a:string", "o.x:number"]));
            query["sort"] =
                json!([{field.as_str().unwrap(): pick(random, json!(["asc", "desc"]))}]);
        }
        let mut found = all_pages(&server, query.clone());
        found.sort_by_key(|document| document["_id"].to_string());
        assert_eq!(json!(found), scan["docs"], "{query}");
        telling += usize::from((1..80).contains(&found.len()));

        (query["count"], query["limit"]) = (json!(true), json!(1));
        assert_eq!(find(&server, query.clone())["total_rows"], ids(&scan).len(), "{query}");
    }
    assert!(telling > 120, "only {telling} selectors told documents apart");
}
