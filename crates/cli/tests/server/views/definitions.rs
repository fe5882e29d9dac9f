//! What a design document can say of its views.

use serde_json::json;

use super::{define, info, numbered, rows};
use crate::harness::{Server, column, eventually};

const BY_N: &str = "function (doc) { emit(doc.n, null) }";

#[test]
fn options_choose_the_documents_what_they_show_and_the_order() {
    let server = Server::with_database("db");
    server.write_all("db", json!([{"_id": "a"}, {"_id": "B"}]));
    let views = json!({"v": {"map": "doc => emit(doc._id, doc._local_seq)"}});
    server.put("/db/_design/plain", json!({"views": views})).ok(201);
    let options = json!({"local_seq": true, "include_design": true, "collation": "raw"});
    server.put("/db/_design/all", json!({"views": views, "options": options})).ok(201);

    let plain = rows(&server, "plain", "");
    assert_eq!(column(&plain, "key"), json!(["a", "B"]));
    assert_eq!(column(&plain, "value"), json!([null, null]));
    let all = rows(&server, "all", "");
    assert_eq!(column(&all, "key"), json!(["B", "_design/all", "_design/plain", "a"]));
    assert_eq!(all[1]["value"], 4);
}

#[test]
fn a_view_follows_writes_unless_autoupdate_is_off() {
    let server = Server::with_database("db");
    let design = json!({"autoupdate": false, "views": {"v": {"map": "doc => emit(1)"}}});
    server.put("/db/_design/idle", design).ok(201);
    define(&server, "eager", json!({"map": BY_N}));
    server.write_all("db", numbered(2));
    eventually("the update", || (info(&server, "eager")["update_seq"] == 4).then_some(()));
    assert_eq!(rows(&server, "idle", "update=false"), json!([]));
    assert_eq!(column(&rows(&server, "idle", ""), "key"), json!([1, 1]));
}

#[test]
fn an_edit_rebuilds_only_the_views_that_it_changes() {
    let server = Server::with_database("db");
    server.write_all("db", numbered(1));
    let map = "doc => emit(require('views/lib/one').key, Math.random())";
    let mut design = json!({"views": {"lib": {"one": "exports.key = 1"}, "v": {"map": map}}});
    design["_rev"] = server.put("/db/_design/d", design.clone()).ok(201)["rev"].take();
    let first = rows(&server, "d", "");

    design["views"]["other"] = json!({"map": BY_N});
    design["_rev"] = server.put("/db/_design/d", design.clone()).ok(201)["rev"].take();
    server.post("/db/_view_cleanup", json!({})).ok(202);
    server.post("/db/_compact/d", json!({})).ok(202);
    eventually("the compaction", || (info(&server, "d")["compact_running"] == false).then_some(()));
    assert_eq!(rows(&server, "d", ""), first);

    design["views"]["lib"]["one"] = json!("exports.key = 2");
    server.put("/db/_design/d", design).ok(201);
    assert_eq!(column(&rows(&server, "d", ""), "key"), json!([2]));
    server.get("/db/_design/d/_view/lib").error(404, "not_found");
}

#[test]
fn rows_carry_linked_documents_with_their_attachments() {
    let server = Server::with_database("db");
    let file = json!({"f": {"content_type": "image/png", "data": "aGk="}});
    let old = server.put("/db/b", json!({"n": 1})).ok(201)["rev"].take();
    server.put("/db/b", json!({"_rev": old, "n": 2, "_attachments": file})).ok(201);
    let links = json!([{"_id": "b"}, {"_id": "b", "_rev": old}, {"_id": "nobody"}]);
    server.put("/db/a", json!({"links": links})).ok(201);
    define(
        &server,
        "d",
        json!({"map": "doc => (doc.links || []).forEach((to, n) => emit(n, to))"}),
    );

    let documents = column(&rows(&server, "d", "include_docs=true&attachments=true"), "doc");
    assert_eq!(column(&documents, "n"), json!([2, 1, null]));
    assert_eq!(documents[0]["_attachments"]["f"]["data"], "aGk=");
    assert_eq!(documents[2], json!(null));
}

#[test]
fn a_view_is_partitioned_unless_it_says_otherwise_and_limits_hold_for_each_kind() {
    let ini = "[query_server_config]\nquery_limit = 3\npartition_query_limit = 1\n";
    let server = Server::with_config(ini);
    server.request("PUT", "/db?partitioned=true").send().ok(201);
    let ids = ["p:a", "q:b", "q:c", "q:d"];
    server.write_all("db", ids.map(|id| json!({"_id": id, "n": 0})).to_vec());
    define(&server, "local", json!({"map": BY_N}));
    let design = json!({"options": {"partitioned": false}, "views": {"v": {"map": BY_N}}});
    server.put("/db/_design/global", design).ok(201);

    let local = "/db/_partition/q/_design/local/_view/v";
    assert_eq!(column(&server.get(local).ok(200)["rows"], "id"), json!(["q:b"]));
    assert_eq!(column(&rows(&server, "global", ""), "id"), json!(ids[..3]));
    server.get("/db/_design/local/_view/v").error(400, "query_parse_error");
    let reason = server.get(&format!("{local}?limit=2")).error(400, "query_parse_error");
    assert_eq!(reason, "Limit is too large, must not exceed 1");
    server.get("/db/_all_docs?limit=4").error(400, "query_parse_error");
}
