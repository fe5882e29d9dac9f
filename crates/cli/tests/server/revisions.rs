//! Conflicts, histories, and the requests with which replicators compare them.

use serde_json::{Value, json};

use crate::documents::parts;
use crate::harness::Server;

/// Document `d` has the leaves `2-b`, `2-c` and the deleted `3-e`, all from `1-a`.
fn conflicted() -> Server {
    let server = Server::with_database("db");
    let branch = |ids: &[&str], deleted: bool| json!({"_id": "d", "_revisions": {"start": ids.len(), "ids": ids}, "_deleted": deleted, "leaf": ids[0]});
    let docs =
        [branch(&["b", "a"], false), branch(&["c", "a"], false), branch(&["e", "d", "a"], true)];
    assert_eq!(
        server.post("/db/_bulk_docs", json!({"docs": docs, "new_edits": false})).text().trim(),
        "[]"
    );
    server
}

/// What an `open_revs` answer holds, sorted.
fn opened(server: &Server, query: &str) -> Vec<String> {
    let answer = server.get(&format!("/db/d?{}", query.replace('"', "%22"))).ok(200);
    let name = |item: &Value| match item["missing"].as_str() {
        Some(revision) => format!("missing {revision}"),
        None => item["ok"]["_rev"].as_str().unwrap().to_owned(),
    };
    let mut names: Vec<String> = answer.as_array().unwrap().iter().map(name).collect();
    names.sort();
    names
}

#[test]
fn the_winner_names_its_conflicts_and_history() {
    let server = conflicted();
    let expected = json!({
        "_id": "d", "_rev": "2-c", "leaf": "c", "_conflicts": ["2-b"], "_deleted_conflicts": ["3-e"],
        "_revisions": {"start": 2, "ids": ["c", "a"]},
        "_revs_info": [{"rev": "2-c", "status": "available"}, {"rev": "1-a", "status": "missing"}],
    });
    assert_eq!(server.get("/db/d?meta=true&revs=true").ok(200), expected);
    server.delete("/db/d?rev=2-c").expect(200);
    assert_eq!(server.get("/db/d").ok(200), json!({"_id": "d", "_rev": "2-b", "leaf": "b"}));
}

#[test]
fn open_revs_finds_leaves_and_names_what_is_missing() {
    let server = conflicted();
    assert_eq!(opened(&server, "open_revs=all"), ["2-b", "2-c", "3-e"]);
    assert_eq!(
        opened(&server, r#"open_revs=["2-b","1-a","5-x","2-b"]"#),
        ["2-b", "missing 1-a", "missing 5-x"]
    );
    assert_eq!(opened(&server, r#"open_revs=["1-a","2-d"]&latest=true"#), ["2-b", "2-c", "3-e"]);
    server.get("/db/none?open_revs=all").error(404, "not_found");
    server.get("/db/d?open_revs=%7B%7D").error(400, "bad_request");
}

#[test]
fn multipart_parts_have_the_exact_types_that_the_replicator_compares() {
    let server = conflicted();
    let answer = server
        .request("GET", "/db/d?open_revs=[%222-b%22,%229-x%22]")
        .header("Accept", "*/*")
        .send();
    let parts = parts(answer.header("content-type").unwrap(), &answer.body);
    assert_eq!(
        parts[0],
        ("Content-Type: application/json".into(), br#"{"_id":"d","_rev":"2-b","leaf":"b"}"#.into())
    );
    assert_eq!(
        parts[1],
        (r#"Content-Type: application/json; error="true""#.into(), br#"{"missing":"9-x"}"#.into())
    );
}

#[test]
fn revs_diff_lists_only_what_is_unknown() {
    let server = conflicted();
    let asked = json!({"d": ["1-a", "2-b", "3-x"], "new": ["1-a"], "none": []});
    let mut answer = server.post("/db/_revs_diff", asked.clone()).ok(200);
    answer["d"]["possible_ancestors"].as_array_mut().unwrap().sort_by_key(Value::to_string);
    let expected = json!({"d": {"missing": ["3-x"], "possible_ancestors": ["2-b", "2-c"]}, "new": {"missing": ["1-a"]}});
    assert_eq!(answer, expected);
    assert_eq!(
        server.post("/db/_missing_revs", asked).ok(200),
        json!({"missing_revs": {"d": ["3-x"], "new": ["1-a"]}})
    );
    server.post("/db/_revs_diff", json!({"d": "1-a"})).error(400, "bad_request");
}

#[test]
fn a_purge_forgets_leaves_and_stays_on_record() {
    let server = conflicted();
    assert_eq!(
        server.post("/db/_purge", json!({"d": ["2-c", "1-a"]})).ok(201)["purged"],
        json!({"d": ["2-c"]})
    );
    assert_eq!(server.get("/db/d").ok(200)["leaf"], "b");
    assert_eq!(
        server.get("/db/_purged_infos").ok(200),
        json!({"purged_infos": [{"id": "d", "revs": ["2-c", "1-a"]}]}),
        "the record holds what was asked for"
    );

    let too_many: serde_json::Map<String, Value> =
        (0..=100).map(|n| (n.to_string(), json!(["1-a"]))).collect();
    server.post("/db/_purge", too_many.into()).error(400, "bad_request");
    server.post("/db/_purge", json!({"d": ["2-b", "3-e"]})).expect(201);
    assert_eq!(server.get("/db/d").error(404, "not_found"), "missing");
}
