//! Indexes with computed fields, and queries on them.

use serde_json::{Value, json};

use super::{find, ids, index, paged, server_with};
use crate::harness::Server;

fn words() -> Value {
    json!({"words": {"$jq": ".title | ascii_downcase | split(\" \") | .[]"}})
}

fn labels() -> Value {
    json!({"labels": {"$explode": {"$field": "label_list", "$separator": ","}}})
}

fn year() -> Value {
    json!({"name": "created", "type": "number", "filter": "getFullYear", "as": "year"})
}

fn email() -> Value {
    json!({"name": "email", "type": "string", "filter": "toLowerCase"})
}

fn library() -> Server {
    server_with(json!([
        {"_id": "a", "title": "C b B", "label_list": "x,y", "email": "Ann@Example.org", "created": "2021-05-01"},
        {"_id": "b", "title": "z a", "label_list": "y", "email": "bob@example.org", "created": "2019-05-01"},
        {"_id": "c", "title": 7, "label_list": "x"},
    ]))
}

#[track_caller]
fn found(server: &Server, selector: Value) -> Vec<String> {
    let mut ids = ids(&find(server, json!({"selector": selector})));
    ids.sort();
    ids
}

/// The keys of an index that has the name of its design document.
fn keys(server: &Server, name: &str) -> Value {
    let answer = server.get(&format!("/db/_design/{name}/_view/{name}?reduce=false")).ok(200);
    crate::harness::column(&answer["rows"], "key")
}

fn skipped(server: &Server, name: &str) -> Value {
    server.get(&format!("/db/_design/{name}/_info")).ok(200)["view_index"]["skipped_documents"]
        .clone()
}

#[test]
fn definitions_are_listed_stored_and_explained_and_survive_a_copy() {
    let server = library();
    let fields = json!([{"title": "asc"}, words(), labels(), email(), year()]);
    index(&server, "all", fields.clone());
    assert_eq!(server.get("/db/_index").ok(200)["indexes"][1]["def"]["fields"], fields);
    let design = server.get("/db/_design/all").ok(200);
    assert_eq!(design["views"]["all"]["map"]["fields"]["words"], words()["words"]);

    server.create_database("copy");
    let documents = json!([design, server.get("/db/a").ok(200)]);
    server.post("/copy/_bulk_docs", json!({"docs": documents, "new_edits": false})).expect(201);
    let query = json!({"selector": {
        "title": "C b B", "words": "b", "labels": "y", "email": "ann@example.org", "year": 2021,
    }});
    assert_eq!(
        server.post("/copy/_explain", query.clone()).ok(200)["index"]["def"]["fields"],
        fields
    );
    assert_eq!(ids(&server.post("/copy/_find", query).ok(200)), ["a"]);
}

#[test]
fn a_field_called_name_is_still_a_plain_field() {
    let server = server_with(json!([{"_id": "a", "name": "Ann"}]));
    index(&server, "i", json!([{"name": "desc"}]));
    assert_eq!(keys(&server, "i"), json!([["Ann"]]));
}

#[test]
fn rows_are_the_combinations_of_distinct_values_and_follow_edits() {
    let server = library();
    index(&server, "i", json!([words(), labels()]));
    let expected = json!([["a", "y"], ["b", "x"], ["b", "y"], ["c", "x"], ["c", "y"], ["z", "y"]]);
    assert_eq!(keys(&server, "i"), expected);
    let left_out = skipped(&server, "i");
    assert_eq!((&left_out["errors"], &left_out["last"]["id"]), (&json!(1), &json!("c")));

    for id in ["a", "c"] {
        let mut document = server.get(&format!("/db/{id}")).ok(200);
        (document["title"], document["label_list"]) = (json!("m"), json!(id));
        server.put(&format!("/db/{id}"), document).expect(201);
    }
    assert_eq!(keys(&server, "i"), json!([["a", "y"], ["m", "a"], ["m", "c"], ["z", "y"]]));
    assert_eq!(skipped(&server, "i")["total"], 0);
}

#[test]
fn a_document_with_too_many_rows_is_left_out_with_a_warning() {
    let server = Server::with_config("[mango]\njson_index_rows_per_document_max = 4\n");
    server.create_database("db");
    let documents = json!([{"_id": "fits", "p": [1, 2], "q": [1, 2, 2]}, {"_id": "over", "p": [1, 2], "q": [1, 2, 3]}]);
    server.write_all("db", documents);
    let field = |name, alias| json!({"name": name, "type": "array", "as": alias});
    index(&server, "i", json!([field("p", "x"), field("q", "y")]));
    let answer = find(&server, json!({"selector": {"x": 1, "y": 1}}));
    assert_eq!(ids(&answer), ["fits"]);
    assert!(answer["warning"].as_str().unwrap().contains("limit"), "{answer}");
    let left_out = skipped(&server, "i");
    assert_eq!((&left_out["limits"], &left_out["last"]["id"]), (&json!(1), &json!("over")));
}

#[test]
fn a_document_appears_once_at_its_first_matching_row() {
    // The long lists do not fit into the rows, so their documents must be read.
    let tags = |n: usize| (n..n + if n < 3 { 3 } else { 200 }).collect::<Vec<_>>();
    let server =
        server_with((0..6).map(|n| json!({"_id": format!("d{n}"), "tags": tags(n)})).collect());
    index(&server, "i", json!([{"name": "tags", "type": "array", "as": "tag"}]));
    for limit in [1, 2, 25] {
        let pages = |selector: Value, direction: &str| {
            let query = json!({"selector": selector, "sort": [{"tag": direction}], "limit": limit});
            paged(&server, "db", query)
        };
        assert_eq!(pages(json!({"tag": {"$gte": 3}}), "asc"), ["d1", "d2", "d3", "d4", "d5"]);
        assert_eq!(
            pages(json!({"tag": {"$gte": 0}}), "desc"),
            ["d5", "d4", "d3", "d2", "d1", "d0"]
        );
    }
}

#[test]
fn a_name_of_its_own_means_the_computed_value_in_every_query() {
    let server = library();
    index(&server, "words", json!([words()]));
    index(&server, "year", json!(["absent", year()]));
    assert_eq!(found(&server, json!({"words": "b"})), ["a"]);
    // "a" and "z" each meet one bound, and neither meets both.
    assert_eq!(found(&server, json!({"words": {"$gt": "a", "$lt": "d"}})), ["a"]);
    assert_eq!(found(&server, json!({"year": {"$gte": 2020}})), ["a"]);
    assert_eq!(found(&server, json!({"$or": [{"words": "z"}, {"title": 7}]})), ["b", "c"]);

    let answer = find(&server, json!({"selector": {"words": "b"}}));
    assert_eq!(answer["docs"], json!([server.get("/db/a").ok(200)]));
    let answer = find(&server, json!({"selector": {"words": "b"}, "fields": ["_id", "year"]}));
    assert_eq!(answer["docs"], json!([{"_id": "a", "year": 2021}]));
}

#[test]
fn one_name_cannot_be_defined_in_two_ways() {
    let server = library();
    index(&server, "first", json!([year()]));
    index(&server, "same", json!(["title", year()]));
    let other = json!({"index": {"fields": [{"year": {"$jq": "1"}}]}});
    assert!(server.post("/db/_index", other).error(409, "conflict").contains("year"));

    let views = json!({"second": {"map": {"fields": {"year": {"$jq": "1"}}}}});
    server.put("/db/_design/second", json!({"language": "query", "views": views})).expect(201);
    server.post("/db/_find", json!({"selector": {"year": 1}})).expect(400);
    let chosen =
        |name, year| ids(&find(&server, json!({"selector": {"year": year}, "use_index": name})));
    assert_eq!(chosen("second", 1), ["a", "b", "c"]);
    assert_eq!(chosen("first", 2019), ["b"]);
}

#[test]
fn of_racing_definitions_of_one_name_one_wins() {
    let server = Server::with_database("db");
    let create = |n: usize| {
        let field = json!({"name": format!("source{n}"), "as": "alias"});
        server.post("/db/_index", json!({"index": {"fields": [field]}}))
    };
    std::thread::scope(|scope| {
        for n in 0..8 {
            scope.spawn(move || create(n));
        }
    });
    assert_eq!(server.get("/db/_index").ok(200)["total_rows"], 2);
}

#[test]
fn without_as_the_value_goes_by_the_name_of_its_source() {
    let server = library();
    index(&server, "folded", json!([email()]));
    index(&server, "years", json!([{"name": "created", "filter": "getFullYear"}]));
    for spelling in ["ann@example.org", "ANN@example.org"] {
        let answer = find(&server, json!({"selector": {"email": spelling}, "fields": ["email"]}));
        assert_eq!(answer["docs"], json!([{"email": "Ann@Example.org"}]));
    }
    assert_eq!(found(&server, json!({"created": 2019})), ["b"]);
    assert_eq!(found(&server, json!({"created": "2021-05-01"})), ["a"]);

    index(&server, "plain", json!(["email"]));
    let query = json!({"selector": {"email": "ann@example.org"}, "use_index": "folded"});
    assert!(found(&server, query["selector"].clone()).is_empty());
    assert_eq!(ids(&find(&server, query)), ["a"]);
}

#[test]
fn array_operators_use_a_multikey_index_and_answer_as_a_scan_does() {
    let tags =
        [json!(["a", "b"]), json!(["b", "c", "b"]), json!("b"), json!([]), json!([["b"], null])];
    let documents =
        tags.iter().enumerate().map(|(n, tags)| json!({"_id": n.to_string(), "tags": tags}));
    let server = server_with(documents.collect());
    let selectors = [
        json!({"tags": {"$elemMatch": {"$eq": "b"}}}),
        json!({"tags": {"$elemMatch": {"$gt": "a", "$lt": "c"}}}),
        json!({"tags": {"$all": ["b", "c"]}}),
        json!({"tags": {"$in": ["a", "b"]}}),
    ];
    let scanned = selectors.clone().map(|selector| found(&server, selector));
    index(&server, "tags", json!([{"name": "tags", "type": "array"}]));
    for (selector, scanned) in selectors.into_iter().zip(scanned) {
        let plan = server.post("/db/_explain", json!({"selector": selector})).ok(200);
        assert_eq!(plan["index"]["name"], "tags", "{selector}");
        assert_eq!(found(&server, selector), scanned);
    }
    assert_eq!(found(&server, json!({"tags": "a"})), ["0"]);
}
