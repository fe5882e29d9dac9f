//! Random selectors get the same documents from every index as from a plain scan.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{ids, index, paged, server_with};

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
        let parts: Vec<Value> =
            (0..random.random_range(1..4)).map(|_| random_selector(random, depth - 1)).collect();
        return json!({operator: parts});
    }
    let field = ["a", "a", "b", "b", "o.x", "_id"][random.random_range(0..6)];
    let condition = match random.random_range(0..10) {
        0 => json!({"$exists": random.random_bool(0.5)}),
        1 => json!({"$in": [random_value(random), random_value(random)]}),
        2 => json!({"$beginsWith": (["", "a", "e", "и", "d0"][random.random_range(0..5)])}),
        _ => {
            json!({["$eq", "$eq", "$ne", "$lt", "$lte", "$gt", "$gte"][random.random_range(0..7)]: random_value(random)})
        }
    };
    json!({field: condition})
}

#[test]
fn an_index_never_changes_the_answer() {
    let random = &mut StdRng::seed_from_u64(2);
    let document = |number: usize| {
        let mut document = json!({"_id": format!("{}{:02}", ["d", "D"][number % 2], number / 2)});
        let nested = json!({"x": random_value(random)});
        for (field, value) in
            [("a", random_value(random)), ("b", random_value(random)), ("o", nested)]
        {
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
    let indexes = [
        ("a", json!(["a"])),
        ("ab", json!(["a", "b"])),
        ("ba", json!(["b", "_id", "a"])),
        ("x", json!(["o.x"])),
    ];
    for (name, fields) in &indexes {
        index(&server, name, fields.clone());
    }
    for round in 0..300 {
        let selector = random_selector(random, 2);
        // A condition that nothing can bound keeps the reference from using ranges of ids.
        let unbounded = json!({"$or": [selector, {"absent": true}]});
        let expected =
            ids(&server.post("/plain/_find", json!({"selector": unbounded, "limit": 99})).ok(200));
        let fields = if round % 3 == 0 { json!(["_id"]) } else { json!([]) };
        let query = json!({"selector": selector, "limit": 17, "fields": fields, "use_index": indexes[round % 4].0});
        let mut found = paged(&server, "db", query);
        found.sort();
        assert_eq!(found, expected, "{selector}");
    }
}
