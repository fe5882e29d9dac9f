//! Indexes that include fields, and queries that read no document.

use serde_json::{Value, json};

use super::{find, ids, index, server_with};
use crate::harness::{Answer, Server};

fn create(server: &Server, include: Value) -> Answer {
    server.post("/db/_index", json!({"index": {"fields": ["age"], "include": include}}))
}

/// The documents of the answer, how many were read, and whether `_explain` says covering.
fn run(server: &Server, selector: Value, fields: Value) -> Value {
    let query = json!({"selector": selector, "fields": fields, "execution_stats": true});
    let plan = server.post("/db/_explain", query.clone()).ok(200);
    let answer = find(server, query);
    json!([answer["docs"], answer["execution_stats"]["total_docs_examined"], plan["covering"]])
}

#[test]
fn included_fields_answer_without_documents() {
    let server = server_with(json!([
        {"_id": "a", "age": 1, "name": "Ann", "address": {"zip": "1", "city": "X"}},
        {"_id": "b", "age": 2, "name": null, "address": 7},
        {"_id": "c", "age": 3},
        {"_id": "d", "name": "Ann"},
    ]));
    create(&server, json!(["name", "address.zip"])).expect(200);
    let expected = json!([
        {"_id": "a", "name": "Ann", "address": {"zip": "1"}}, {"_id": "b", "name": null}, {"_id": "c"},
    ]);
    let any = json!({"age": {"$gt": 0}});
    assert_eq!(
        run(&server, any.clone(), json!(["_id", "name", "address.zip"])),
        json!([expected, 0, true])
    );
    let nameless = json!({"age": {"$gt": 0}, "name": {"$exists": false}});
    assert_eq!(run(&server, nameless, json!(["age"])), json!([[{"age": 3}], 0, true]));
    assert_eq!(run(&server, any, json!(["address"]))[2], false);
    assert_eq!(ids(&find(&server, json!({"selector": {"name": "Ann"}}))), ["a", "d"]);
}

#[test]
fn a_multikey_index_covers_too() {
    let server = server_with(json!([{"_id": "a", "tags": ["x", "y"]}]));
    index(&server, "i", json!([{"name": "tags", "type": "array", "as": "tag"}]));
    let answer = run(&server, json!({"tag": {"$gt": "a"}}), json!(["_id"]));
    assert_eq!(answer, json!([[{"_id": "a"}], 0, true]));
}

#[test]
fn spellings_of_one_include_are_one_index() {
    let server = Server::with_database("db");
    server.post("/db/_index", json!({"index": {"fields": ["age"]}})).expect(200);
    let results = [json!([]), json!(null), json!(["b", "a"]), json!(["a", "b"])]
        .map(|include| create(&server, include).ok(200)["result"].clone());
    assert_eq!(results, ["exists", "exists", "created", "exists"]);
    let listing = server.get("/db/_index").ok(200);
    assert_eq!(listing["total_rows"], 3);
    let definition = json!({"fields": [{"age": "asc"}], "include": ["a", "b"]});
    assert!(listing["indexes"].as_array().unwrap().iter().any(|it| it["def"] == definition));
}

#[test]
fn include_keeps_to_its_limits() {
    let server = Server::with_config(
        "[mango]\njson_index_include_fields_max = 2\njson_index_include_depth_max = 1\n\
         json_index_include_size_bytes_max = 10\n",
    );
    server.create_database("db");
    for include in
        [json!(["age"]), json!("all"), json!([1]), json!(["a", "b", "c"]), json!(["a.b.c"])]
    {
        create(&server, include).error(400, "invalid_index");
    }
    create(&server, json!([""])).error(400, "invalid_field_name");
    create(&server, json!(["a.b", "name"])).expect(200);

    let long = "far more than ten bytes";
    server.write_all("db", json!([{"age": 1, "name": "Ann"}, {"age": 2, "name": long}]));
    let answer = run(&server, json!({"age": {"$gt": 0}}), json!(["name"]));
    assert_eq!(answer, json!([[{"name": "Ann"}, {"name": long}], 1, true]));
    let answer = run(&server, json!({"age": {"$gt": 0}, "name": long}), json!(["age"]));
    assert_eq!(answer[0], json!([{"age": 2}]));
}
