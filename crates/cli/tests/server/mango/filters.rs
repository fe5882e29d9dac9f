//! The filters and types of computed fields.

use serde_json::{Value, json};

use super::{find, index};
use crate::harness::Server;

/// A line for each filter: its name, its arguments, and pairs of an input and what JavaScript makes
/// of it in UTC, where `null` is no number.
const JAVASCRIPT: &str = include_str!("filters.jsonl");

/// The values that a field computed from `name` has in the index, for each of the inputs.
fn values_of(server: &Server, name: &str, mut field: Value, inputs: &[Value]) -> Vec<Value> {
    let documents = inputs.iter().enumerate();
    let documents = documents.map(|(n, input)| json!({"_id": format!("{name}{n}"), name: input}));
    server.write_all("db", documents.collect::<Value>());
    (field["name"], field["as"]) = (json!(name), json!(format!("{name}_computed")));
    index(server, name, json!([field]));
    let answer = server.get(&format!("/db/_design/{name}/_view/{name}?reduce=false")).ok(200);
    let values = |n| {
        let rows = answer["rows"].as_array().into_iter().flatten();
        rows.filter(|row| row["id"] == format!("{name}{n}"))
            .map(|row| row["key"][0].clone())
            .collect()
    };
    (0..inputs.len()).map(values).collect()
}

#[test]
fn every_filter_does_what_it_does_in_javascript() {
    let server = Server::with_database("db");
    for (n, line) in JAVASCRIPT.lines().enumerate() {
        let (filter, arguments, pairs): (String, Value, Vec<(Value, Value)>) =
            serde_json::from_str(line).unwrap();
        let (inputs, outputs): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let expected: Vec<Value> = outputs
            .into_iter()
            .map(|it| if it.is_null() { json!([]) } else { json!([it]) })
            .collect();
        // Half of the getters go by their other name.
        let filter = if n % 2 == 0 { filter.replace("get", "getUTC") } else { filter };
        let field = json!({"filter": filter, "arguments": arguments});
        assert_eq!(values_of(&server, &format!("f{n}x"), field, &inputs), expected, "{line}");
    }
}

#[test]
fn values_are_coerced_or_give_no_row() {
    let server = Server::with_database("db");
    let inputs =
        json!(["a", " 1.50 ", "true", "", 2.0, false, null, {}, ["b", 1, "b", 1.0], "NaN"]);
    let expected = json!({
        "string": [["a"], [" 1.50 "], ["true"], [""], ["2"], ["false"], [], [], [], ["NaN"]],
        "number": [[], [1.5], [], [], [2.0], [], [], [], [], []],
        "boolean": [[], [], [true], [], [], [false], [], [], [], []],
        "array": [["a"], [" 1.50 "], ["true"], [""], [2.0], [false], [null], [], [1, "b"], ["NaN"]],
    });
    for (kind, expected) in expected.as_object().unwrap() {
        let values = values_of(&server, kind, json!({"type": kind}), inputs.as_array().unwrap());
        assert_eq!(json!(values), *expected, "{kind}");
    }
}

#[test]
fn a_list_of_filters_applies_in_order_and_to_each_element() {
    let server = Server::with_database("db");
    let filter = json!([{"filter": "split", "arguments": [";"]}, "trim", "toLowerCase"]);
    let field = json!({"type": "array", "filter": filter});
    let values = values_of(&server, "v", field, &[json!(" Red ;GREEN; red"), json!(7)]);
    assert_eq!(values, [json!(["green", "red"]), json!([])]);
    assert_eq!(find(&server, json!({"selector": {"v_computed": "red"}}))["docs"][0]["_id"], "v0");
}

#[test]
fn a_wrong_definition_is_refused_with_what_is_allowed() {
    let server = Server::with_database("db");
    let cases = [
        (json!({"name": "a", "filter": "shout"}), "toUpperCase, toLowerCase"),
        (json!({"name": "a", "type": "date"}), "string, number, boolean and array"),
        (json!({"name": "a", "filter": "trim", "arguments": [1]}), "no arguments"),
        (json!({"name": "a", "filter": "split"}), "a separator"),
        (json!({"name": "a", "filter": "replace", "arguments": ["a"]}), "two strings"),
        (json!({"name": "a", "filter": "substring", "arguments": ["1"]}), "numbers"),
        (json!({"name": "a", "arguments": [1]}), "one named filter"),
        (json!({"name": "a", "filter": [7]}), "A filter is a name"),
        (json!({"name": "a", "alias": "b"}), "name, type, filter, arguments, as"),
        (json!({"name": "_id", "filter": "trim"}), "`as`"),
        (json!({"type": "string", "filter": "trim"}), "needs a name"),
        (json!({"a": {"$jq": ".a | ("}}), "column"),
        (json!({"a": {"$jq": 1}}), "a string"),
        (json!({"a": {"$sql": ""}}), "$jq or $explode"),
        (json!({"a": {"$explode": {"$field": "b"}}}), "$separator"),
        (json!({"plain": {"$jq": "."}}), "Two fields"),
    ];
    for (field, phrase) in cases {
        let request = json!({"index": {"fields": ["plain", field]}});
        let reason = server.post("/db/_index", request).error(400, "invalid_index");
        assert!(reason.contains(phrase), "{field}: {reason}");
    }
    assert_eq!(server.get("/db/_index").ok(200)["total_rows"], 1);
}
