//! JavaScript filters of the changes feed.

use serde_json::json;

use super::with_design;
use crate::harness::column;

#[test]
fn a_filter_judges_each_leaf_and_follows_a_live_feed() {
    let filter = "function (doc, req) { return doc.kind === req.query.kind }";
    let server = with_design(json!({"filters": {"kind": filter}}));
    let leaves = json!([
        {"_id": "a", "_rev": "1-a", "kind": "x"},
        {"_id": "a", "_rev": "1-b", "kind": "y"},
    ]);
    server.post("/db/_bulk_docs", json!({"new_edits": false, "docs": leaves})).expect(201);
    assert_eq!(server.get("/db/_changes?filter=d/kind&kind=x").ok(200)["results"], json!([]));
    let all = server.get("/db/_changes?filter=d/kind&kind=x&style=all_docs").ok(200);
    assert_eq!(all["results"][0]["changes"], json!([{"rev": "1-a"}]));

    let path = "/db/_changes?filter=d/kind&kind=x&feed=continuous&heartbeat=50";
    let mut feed = server.request("GET", path).stream();
    server.write_all("db", json!([{"_id": "b", "kind": "y"}, {"_id": "c", "kind": "x"}]));
    assert_eq!(feed.next_json()["id"], "c");
}

#[test]
fn a_view_filter_passes_what_the_view_emits() {
    let map = "function (doc) { if (doc.a.b) emit(null) }";
    let server = with_design(json!({"views": {"v": {"map": map}}}));
    server.write_all("db", json!([{"_id": "a", "a": {"b": 1}}, {"_id": "b", "a": {}}]));
    let changes = server.get("/db/_changes?filter=_view&view=d/v").ok(200);
    assert_eq!(column(&changes["results"], "id"), json!(["a"]));
    server.get("/db/_changes?filter=_view").error(400, "bad_request");
    server.get("/db/_changes?filter=_view&view=d/none").error(404, "not_found");
}
