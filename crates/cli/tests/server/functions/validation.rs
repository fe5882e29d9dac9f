//! `validate_doc_update`.

use serde_json::{Value, json};

use super::with_design;

/// Refuses a document marked `tell`, with the function's arguments as the reason.
const TELL: &str = "function (doc, old, user, security) {
    if (doc.tell) throw {forbidden: JSON.stringify({doc, old, user, security})};
}";

fn told(reason: &str) -> Value {
    serde_json::from_str(reason).unwrap()
}

#[test]
fn every_way_of_writing_is_validated() {
    let server = crate::harness::Server::with_database("db");
    let attachments = json!({"a": {"content_type": "text/plain", "data": "aGk="}});
    let written = server.put("/db/a", json!({"_attachments": attachments})).ok(201);
    let rev = written["rev"].as_str().unwrap();
    let design = json!({
        "validate_doc_update": "function () { throw {forbidden: 'closed'} }",
        "updates": {"u": "function () { return [{_id: 'b'}, ''] }"},
    });
    server.put("/db/_design/d", design).expect(201);
    for answer in [
        server.put("/db/b", json!({})),
        server.post("/db", json!({})),
        server.put("/db/b?new_edits=false", json!({"_rev": "1-a"})),
        server.delete(&format!("/db/a?rev={rev}")),
        server.delete(&format!("/db/a/a?rev={rev}")),
        server.request("PUT", &format!("/db/a/b?rev={rev}")).body("text").send(),
        server.request("COPY", "/db/a").header("destination", "b").send(),
        server.post("/db/_design/d/_update/u", json!({})),
    ] {
        assert_eq!(answer.error(403, "forbidden"), "closed");
    }
    server.put("/db/b?batch=ok", json!({})).expect(202);
    server.post("/db/_ensure_full_commit", json!({})).expect(201);
    server.get("/db/b").expect(404);
    server.put("/db/_local/l", json!({})).expect(201);
    server.put("/db/_design/e", json!({})).expect(201);
}

#[test]
fn the_function_sees_the_parent_the_user_and_completed_stubs() {
    let server = with_design(json!({"validate_doc_update": TELL}));
    let seen = told(&server.put("/db/a", json!({"tell": 1})).error(403, "forbidden"));
    assert_eq!(seen["doc"], json!({"_id": "a", "tell": 1}));
    assert_eq!(seen["old"], Value::Null);
    assert_eq!(seen["user"], json!({"db": "db", "name": "admin", "roles": ["_admin"]}));
    assert!(seen["security"].is_object());

    let attachments = json!({"t": {"content_type": "a/b", "data": "aGk="}});
    let rev = &server.put("/db/a", json!({"n": 1, "_attachments": attachments})).ok(201)["rev"];
    let next = json!({"_rev": rev, "tell": 1, "_attachments": {"t": {"stub": true}}});
    let seen = told(&server.put("/db/a", next).error(403, "forbidden"));
    assert_eq!((&seen["doc"]["_rev"], &seen["old"]["n"]), (rev, &json!(1)));
    assert_eq!(seen["doc"]["_attachments"]["t"]["length"], 2);
    server.put("/db/a", json!({"tell": 1})).error(409, "conflict");
}

#[test]
fn a_replicated_revision_is_judged_against_its_own_branch() {
    let server = with_design(json!({"validate_doc_update": TELL}));
    let replicate = |document: Value| {
        server.post("/db/_bulk_docs", json!({"new_edits": false, "docs": [document]})).ok(201)
    };
    replicate(json!({"_id": "a", "_rev": "1-a", "side": "loser"}));
    replicate(json!({"_id": "a", "_rev": "1-z", "side": "winner"}));
    let history = json!({"start": 3, "ids": ["c", "b", "a"]});
    let rows = replicate(json!({"_id": "a", "_revisions": history, "tell": 1}));
    let seen = told(rows[0]["reason"].as_str().unwrap());
    assert_eq!((&seen["doc"]["_rev"], &seen["old"]["side"]), (&json!("3-c"), &json!("loser")));
    assert_eq!(replicate(json!({"_id": "a", "_rev": "1-z", "tell": 1})), json!([]));
}

#[test]
fn a_function_that_breaks_lets_nothing_through() {
    let server = with_design(json!({"validate_doc_update": "function (doc) { doc.a.b }"}));
    server.put("/db/a", json!({})).error(500, "TypeError");
    server.get("/db/a").expect(404);
    server.put("/db/a", json!({"a": {}})).expect(201);
}

#[test]
fn a_reason_may_be_any_value() {
    let server = with_design(json!({"validate_doc_update": "() => { throw {forbidden: {n: 1}} }"}));
    assert_eq!(server.put("/db/a", json!({})).ok(403)["reason"], json!({"n": 1}));
    let rows = server.post("/db/_bulk_docs", json!({"docs": [{}]})).ok(201);
    assert_eq!(rows[0]["reason"], json!({"n": 1}));
}
