//! Partitioned databases: their rules, and queries that keep to one partition.

use serde_json::{Value, json};

use crate::harness::{Server, column};

/// `a`, `a0` and `ab` are neighbours in byte order, on both sides of the colon.
fn partitioned() -> Server {
    let server = Server::start();
    server.request("PUT", "/db?partitioned=true").send().expect(201);
    let documents = ["a", "a0", "ab", "é"]
        .iter()
        .flat_map(|name| (0..3).map(move |n| json!({"_id": format!("{name}:{n}"), "n": 2 - n})));
    server.write_all("db", documents.collect::<Value>());
    server
}

#[test]
fn partitioning_is_chosen_at_creation_and_lasts() {
    let mut server = partitioned();
    server.restart();
    assert_eq!(server.get("/db").ok(200)["props"], json!({"partitioned": true}));
    assert!(
        server.get("/").ok(200)["features"].as_array().unwrap().contains(&json!("partitioned"))
    );
    for path in ["/x?partitioned=1", "/_users?partitioned=true", "/_replicator?partitioned=true"] {
        server.request("PUT", path).send().error(400, "bad_request");
    }
    server.request("PUT", "/plain?partitioned=false").send().expect(201);
    assert_eq!(server.get("/plain").ok(200)["props"], json!({}));
    server.get("/plain/_partition/a").error(400, "bad_request");
    server.get("/plain/_partition/a/_all_docs").error(400, "bad_request");
    server.get("/plain/_all_docs?partition=a").error(400, "query_parse_error");
}

#[test]
fn every_write_and_read_needs_an_id_with_a_partition() {
    let server = partitioned();
    let illegal = "illegal_docid";
    for (id, error) in
        [("x", illegal), ("a:", illegal), ("a:_b", illegal), (":x", "illegal_partition")]
    {
        server.put(&format!("/db/{id}"), json!({})).error(400, error);
        server.put(&format!("/db/{id}?batch=ok"), json!({})).error(400, error);
        server.put(&format!("/db/{id}/file"), json!({})).error(400, error);
        server.post("/db", json!({"_id": id})).error(400, error);
        server.request("COPY", "/db/a:0").header("Destination", id).send().error(400, error);
        for new_edits in [true, false] {
            let documents = json!([{"_id": "z:1", "_rev": "1-a"}, {"_id": id, "_rev": "1-a"}]);
            let body = json!({"docs": documents, "new_edits": new_edits});
            server.post("/db/_bulk_docs", body).error(400, error);
        }
        server.get(&format!("/db/{id}")).error(400, error);
        server.get(&format!("/db/{id}/file")).error(400, error);
        server.post("/db/_revs_diff", json!({id: ["1-a"]})).error(400, error);
        server.post("/db/_purge", json!({id: ["1-a"]})).error(400, error);
        server.delete(&format!("/db/{id}")).error(400, error);
    }
    server.post("/db", json!({})).error(400, illegal);
    assert_eq!(server.get("/db").ok(200)["doc_count"], 12);
    for id in ["a:b:c", "_design/d", "_local/l"] {
        server.put(&format!("/db/{id}"), json!({})).expect(201);
    }
}

#[test]
fn a_design_document_is_partitioned_only_in_a_partitioned_database() {
    let server = partitioned();
    server.create_database("plain");
    let design = |option: Value| json!({"options": {"partitioned": option}});
    server.put("/db/_design/a", design(json!(true))).expect(201);
    server.put("/db/_design/b", design(json!("yes"))).error(400, "invalid_design_doc");
    server.put("/plain/_design/a", design(json!(false))).expect(201);
    server.put("/plain/_design/b", design(json!(true))).error(400, "invalid_design_doc");
}

#[test]
fn info_counts_and_measures_one_partition() {
    let server = partitioned();
    let revision = server.get("/db/a:0").ok(200)["_rev"].clone();
    server.put("/db/a:0", json!({"_rev": revision, "_deleted": true})).expect(200);
    server.request("PUT", "/db/a:file/data").body(vec![0; 1000]).send().expect(201);
    let info = server.get("/db/_partition/a").ok(200);
    assert_eq!((&info["doc_count"], &info["doc_del_count"]), (&json!(3), &json!(1)));
    assert_eq!(info["sizes"]["external"], 2 * r#"{"n":0}"#.len() + 2 * "{}".len() + 1000);
    assert_eq!(server.get("/db/_partition/%C3%A9").ok(200)["partition"], "é");
    assert_eq!(server.get("/db/_partition/none").ok(200)["sizes"]["active"], 0);
    server.get("/db/_partition/_a").error(400, "illegal_partition");
    server.get("/db/_partition/a:b/_all_docs").error(400, "illegal_partition");
    server.get("/db/_partition").error(400, "bad_request");
    server.get("/db/_partition/a/_changes").error(404, "not_found");
    server.put("/db/_partition/a", json!({})).error(405, "method_not_allowed");
}

#[test]
fn all_docs_keeps_to_the_partition() {
    let server = partitioned();
    let ids = |query: &str| {
        column(&server.get(&format!("/db/_partition/a/_all_docs?{query}")).ok(200)["rows"], "id")
    };
    assert_eq!(ids("startkey=%220%22&endkey=%22z%22"), json!(["a:0", "a:1", "a:2"]));
    assert_eq!(ids("descending=true&skip=1"), json!(["a:1", "a:0"]));
    assert_eq!(ids("skip=3"), json!([]));
    assert_eq!(ids("key=%22ab:0%22"), json!([]));
    server.get("/db/_partition/a/_all_docs?partition=ab").error(400, "bad_request");

    let path = "/db/_partition/ab/_all_docs/queries";
    let answer = server.post(path, json!({"queries": [{"limit": 1}, {"skip": 2}]})).ok(200);
    assert_eq!(column(&answer["results"][0]["rows"], "id"), json!(["ab:0"]));
    assert_eq!(column(&answer["results"][1]["rows"], "id"), json!(["ab:2"]));
    server.post(path, json!({"queries": [{"partition": "a"}]})).error(400, "bad_request");
}

#[test]
fn find_pages_through_a_partition_with_the_indexes_of_its_scope() {
    let server = partitioned();
    let paged = |scope: &str, mut query: Value| {
        let mut ids = Vec::new();
        query["limit"] = json!(1);
        while ids.len() < 20 {
            let page = server.post(&format!("/db{scope}/_find"), query.clone()).ok(200);
            let Some(document) = page["docs"].get(0) else { break };
            ids.push(document["_id"].clone());
            query["bookmark"] = page["bookmark"].clone();
        }
        Value::from(ids)
    };
    let either = json!({"selector": {"n": {"$in": [0, 2]}}});
    let sorted = json!({"selector": {"n": {"$gte": 0}}, "sort": [{"n": "desc"}]});
    assert_eq!(paged("/_partition/a", either.clone()), json!(["a:0", "a:2"]));

    let index = json!({"fields": ["n"]});
    let global = json!({"index": index, "ddoc": "global", "partitioned": false});
    server.post("/db/_index", global).expect(200);
    server.post("/db/_partition/a/_find", sorted.clone()).error(400, "no_usable_index");
    server.post("/db/_index", json!({"index": index, "ddoc": "each"})).expect(200);

    assert_eq!(paged("/_partition/a", either.clone()), json!(["a:2", "a:0"]));
    assert_eq!(paged("/_partition/%C3%A9", sorted), json!(["é:0", "é:1", "é:2"]));
    assert_eq!(paged("", json!({"selector": {"n": 1}})), json!(["a0:1", "a:1", "ab:1", "é:1"]));
    for (scope, design) in [("", "_design/global"), ("/_partition/a", "_design/each")] {
        let plan = server.post(&format!("/db{scope}/_explain"), either.clone()).ok(200);
        assert_eq!(plan["index"]["ddoc"], design);
    }

    // A bookmark from another partition must not lead out of this one.
    let mut query = json!({"selector": {"n": {"$gte": 0}}, "limit": 1});
    query["bookmark"] =
        server.post("/db/_partition/a0/_find", query.clone()).ok(200)["bookmark"].clone();
    let answer = server.post("/db/_partition/ab/_find", query).json();
    assert!(
        answer["error"] == "invalid_bookmark" || answer["docs"][0]["_id"] == "ab:2",
        "{answer}"
    );
}
