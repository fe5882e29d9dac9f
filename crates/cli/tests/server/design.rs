//! What a design document must look like to be written.

use serde_json::json;

use crate::harness::Server;

#[test]
fn a_member_of_the_wrong_type_is_refused_by_name() {
    let server = Server::with_database("db");
    for (design, named) in [
        (json!({"language": 1}), "`language`"),
        (json!({"views": []}), "`views`"),
        (json!({"views": {"v": "function () {}"}}), "`views.v`"),
        (json!({"views": {"v": {}}}), "`v` must contain map"),
        (json!({"views": {"v": {"map": {}}}}), "`views.v.map`"),
        (json!({"views": {"v": {"map": "function () {}", "reduce": 1}}}), "`views.v.reduce`"),
        (json!({"language": "query", "views": {"v": {"map": "function () {}"}}}), "`views.v.map`"),
        (json!({"filters": {"f": true}}), "`filters.f`"),
        (json!({"options": {"local_seq": "true"}}), "`options.local_seq`"),
        (json!({"validate_doc_update": {}}), "`validate_doc_update`"),
    ] {
        let reason = server.put("/db/_design/d", design).error(400, "invalid_design_doc");
        assert!(reason.contains(named), "{reason}");
    }
    let design = json!({"views": {"lib": {}}, "rewrites": [], "anything": 1});
    server.put("/db/_design/d", design).expect(201);
}

#[test]
fn a_malformed_design_document_does_not_stop_the_rest_of_a_batch() {
    let server = Server::with_database("db");
    let documents = json!([{"_id": "_design/d", "views": []}, {"_id": "a"}]);
    let rows = server.post("/db/_bulk_docs", json!({"docs": documents})).ok(201);
    assert_eq!((&rows[0]["error"], &rows[1]["ok"]), (&json!("invalid_design_doc"), &json!(true)));
}
