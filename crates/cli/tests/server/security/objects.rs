//! `_security`, and what it allows.

use serde_json::json;

use super::{add_user, by, server_with_users};
use crate::harness::{Server, column};

#[test]
fn a_new_database_is_for_admins_unless_configured_otherwise() {
    let server = Server::with_database("db");
    let closed = json!({"members": {"roles": ["_admin"]}, "admins": {"roles": ["_admin"]}});
    assert_eq!(server.get("/db/_security").ok(200), closed);
    by(&server, "", "GET", "/db").send().error(401, "unauthorized");
    server.create_database("_users");
    server.put("/_users/_security", json!({})).error(403, "forbidden");

    let server = Server::with_config(
        "[couchdb]\ndefault_security = everyone\n[chttpd]\nadmin_only_all_dbs = false",
    );
    server.create_database("db");
    by(&server, "", "PUT", "/db/a").json(json!({})).send().expect(201);
    by(&server, "", "PUT", "/db/_design/a").json(json!({})).send().error(401, "unauthorized");
    assert_eq!(by(&server, "", "GET", "/_all_dbs").send().ok(200), json!(["db"]));
}

#[test]
fn an_object_is_checked_and_kept_whole() {
    let mut server = Server::with_database("db");
    let security = json!({"members": {"names": ["ann"]}, "note": [1]});
    server.put("/db/_security", security.clone()).expect(200);
    for (bad, named) in [
        (json!({"members": {"names": "ann"}}), "members.names"),
        (json!({"admins": {"roles": [1]}}), "admins.roles"),
        (json!({"members": null}), "members"),
        (json!([]), "object"),
    ] {
        assert!(server.put("/db/_security", bad).error(400, "bad_request").contains(named));
    }
    server.kill_and_restart();
    assert_eq!(server.get("/db/_security").ok(200), security);
}

#[test]
fn a_member_has_no_way_to_write_a_design_document() {
    let server = server_with_users("");
    add_user(&server, "ann", &["staff"]);
    server.create_database("db");
    server.put("/db/_security", json!({"members": {"roles": ["staff"]}})).expect(200);
    let design = json!({"updates": {"u": "function () { return [{_id: '_design/n'}, 'ok']; }"}});
    let rev = server.put("/db/_design/d", design).ok(201)["rev"].as_str().unwrap().to_owned();
    let ann = |method, path: &str| by(&server, "ann", method, path);
    ann("PUT", "/db/a").json(json!({})).send().expect(201);
    for request in [
        ann("PUT", "/db/_design/n").json(json!({})),
        ann("POST", "/db").json(json!({"_id": "_design/n"})),
        ann("PUT", "/db/_design/n?new_edits=false").json(json!({"_rev": "1-a"})),
        ann("COPY", "/db/a").header("Destination", "_design/n"),
        ann("POST", "/db/_design/d/_update/u"),
        ann("PUT", &format!("/db/_design/d/file?rev={rev}")).body("x"),
        ann("DELETE", &format!("/db/_design/d?rev={rev}")),
    ] {
        request.send().error(403, "forbidden");
    }
    let both = json!({"docs": [{"_id": "_design/n"}, {"_id": "b"}]});
    let results = ann("POST", "/db/_bulk_docs").json(both).send().ok(201);
    assert_eq!(column(&results, "error"), json!(["forbidden", null]));
    assert_eq!(server.get("/db").ok(200)["doc_count"], 3);
}
