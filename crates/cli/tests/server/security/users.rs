//! The rules of the users database.

use serde_json::json;

use super::{PASSWORD, add_user, by, change_user, server_with_users, user_document, user_path};
use crate::harness::{Server, column, eventually};

/// A server where anyone may sign up, with the users `ann` and `bob`.
fn open_server(ini: &str) -> Server {
    let server = server_with_users(ini);
    server.put("/_users/_security", json!({})).expect(200);
    add_user(&server, "ann", &["staff"]);
    add_user(&server, "bob", &[]);
    server
}

#[test]
fn a_password_is_stored_as_a_hash_and_counts_at_once() {
    let server = open_server("");
    server.get("/_users/_design/_auth").expect(200);
    let mut own = by(&server, "ann", "GET", &user_path("ann")).send().ok(200);
    assert!(!own.to_string().contains(PASSWORD));
    assert_eq!((&own["password_scheme"], &own["iterations"]), (&json!("pbkdf2"), &json!(10)));
    own["password"] = json!("new");
    by(&server, "ann", "PUT", &user_path("ann")).json(own).send().expect(201);
    by(&server, "ann", "GET", "/").send().expect(401);
    server.request("GET", "/").user("ann", "new").send().expect(200);
    change_user(&server, "ann", "_deleted", json!(true));
    server.request("GET", "/").user("ann", "new").send().expect(401);
}

#[test]
fn a_replicated_hash_is_kept_and_verifies() {
    let (source, target) = (open_server("pbkdf2_prf = sha"), server_with_users(""));
    let document = source.get(&user_path("ann")).ok(200);
    assert_eq!(document["pbkdf2_prf"], "sha");
    let body = json!({"new_edits": false, "docs": [document]});
    assert_eq!(target.post("/_users/_bulk_docs", body).ok(201), json!([]));
    assert_eq!(target.get(&user_path("ann")).ok(200), document);
    by(&target, "ann", "GET", "/").send().expect(200);
}

#[test]
fn a_login_can_upgrade_a_hash() {
    let server = open_server("upgrade_hash_on_auth = true");
    let before = server.get(&user_path("ann")).ok(200);
    server.put("/_node/_local/_config/chttpd_auth/iterations", json!("20")).expect(200);
    by(&server, "ann", "GET", "/").send().expect(200);
    let after = eventually("the new hash", || {
        Some(server.get(&user_path("ann")).ok(200)).filter(|user| user["iterations"] == 20)
    });
    assert_eq!((&after["salt"], &after["roles"]), (&before["salt"], &before["roles"]));
    assert!(!after.to_string().contains(PASSWORD));
    by(&server, "ann", "GET", "/").send().expect(200);
}

#[test]
fn malformed_users_are_refused_even_without_the_design_document() {
    let server = open_server(r#"password_regexp = [{".{10,}", "Too short."}, "[a-z]"]"#);
    let rev = server.get("/_users/_design/_auth").ok(200)["_rev"].as_str().unwrap().to_owned();
    server.delete(&format!("/_users/_design/_auth?rev={rev}")).expect(200);
    let with = |member: &str, value| {
        let mut document = user_document("eve", &[]);
        document[member] = value;
        server.put(&user_path("eve"), document)
    };
    for (member, value) in [
        ("type", json!("other")),
        ("name", json!("ann")),
        ("roles", json!(null)),
        ("roles", json!("staff")),
        ("roles", json!([1])),
        ("roles", json!(["_admin"])),
        ("password", json!(1)),
    ] {
        with(member, value).error(403, "forbidden");
    }
    for name in ["_eve", "e:ve"] {
        server.put(&user_path(name), user_document(name, &[])).error(403, "forbidden");
    }
    assert!(with("password", json!("short")).error(400, "bad_request").ends_with("Too short."));
    with("password", json!("0123456789")).error(400, "bad_request");
    with("roles", json!(["_metrics"])).expect(201);
}

#[test]
fn users_change_only_themselves_and_never_their_roles() {
    let server = open_server("");
    let put = |who, name, body| by(&server, who, "PUT", &user_path(name)).json(body).send();
    put("", "eve", user_document("eve", &["staff"])).error(403, "forbidden");
    put("", "eve", user_document("eve", &[])).expect(201);
    put("", "eve", user_document("eve", &[])).error(409, "conflict");
    let ann = server.get(&user_path("ann")).ok(200);
    put("", "ann", ann.clone()).error(403, "forbidden");
    put("bob", "ann", ann.clone()).error(404, "not_found");
    let mut promoted = ann.clone();
    promoted["roles"] = json!(["staff", "boss"]);
    put("ann", "ann", promoted).error(403, "forbidden");

    // A replicated revision without ancestors is no sign-up, and a replicated deletion no deletion.
    let mut unrelated = user_document("ann", &[]);
    (unrelated["_id"], unrelated["_rev"]) = (ann["_id"].clone(), json!("9-a"));
    let deletion = json!({"_id": ann["_id"], "_rev": "9-b", "_deleted": true});
    let body = json!({"new_edits": false, "docs": [unrelated, deletion]});
    let results = by(&server, "", "POST", "/_users/_bulk_docs").json(body).send().ok(201);
    assert_eq!(column(&results, "error"), json!(["forbidden", "forbidden"]));
    assert_eq!(server.get(&user_path("ann")).ok(200), ann);

    let deletion = format!("{}?rev={}", user_path("ann"), ann["_rev"].as_str().unwrap());
    by(&server, "bob", "DELETE", &deletion).send().expect(404);
    by(&server, "ann", "DELETE", &deletion).send().expect(200);
}

#[test]
fn another_user_looks_like_a_missing_one() {
    let server = open_server("");
    let rev = server.get(&user_path("ann")).ok(200)["_rev"].as_str().unwrap().to_owned();
    server.put(&format!("{}/photo?rev={rev}", user_path("ann")), json!(1)).expect(201);
    let answers = |name: &str| {
        let (path, id) = (user_path(name), format!("org.couchdb.user:{name}"));
        let bob = |method, path: &str| by(&server, "bob", method, path);
        [
            bob("GET", &path),
            bob("GET", &format!("{path}?rev={rev}")),
            bob("GET", &format!("{path}?open_revs=all")),
            bob("GET", &format!("{path}/photo")),
            bob("COPY", &path).header("Destination", "org.couchdb.user:bob"),
            bob("POST", "/_users/_bulk_get").json(json!({"docs": [{"id": id}]})),
            bob("POST", "/_users/_revs_diff").json(json!({&id: [rev, "9-a"]})),
        ]
        .map(|request| request.send().text().replace(&id, "ID"))
    };
    assert_eq!(answers("ann"), answers("nobody"));
    assert!(answers("ann").iter().all(|answer| answer.contains("missing")));
    by(&server, "bob", "GET", "/_users/_design/_auth").send().error(403, "forbidden");
}

#[test]
fn public_fields_are_all_that_others_see() {
    let server = open_server("public_fields = name, city");
    change_user(&server, "ann", "city", json!("Oslo"));
    let whole = server.get(&user_path("ann")).ok(200);
    let public = json!({"_id": whole["_id"], "_rev": whole["_rev"], "name": "ann", "city": "Oslo"});
    assert_eq!(by(&server, "", "GET", &user_path("ann")).send().ok(200), public);
    assert_eq!(by(&server, "ann", "GET", &user_path("ann")).send().ok(200), whole);
    let asked = json!({"docs": [{"id": whole["_id"]}]});
    let answer = by(&server, "bob", "POST", "/_users/_bulk_get").json(asked).send().ok(200);
    assert_eq!(answer["results"][0]["docs"], json!([{"ok": public}]));
}

#[test]
fn another_database_can_hold_the_users() {
    let server = server_with_users("authentication_db = people");
    assert_eq!(server.get("/_all_dbs").ok(200), json!(["_replicator", "people"]));
    server.put("/people/org.couchdb.user:ann", user_document("ann", &[])).expect(201);
    by(&server, "ann", "GET", "/").send().expect(200);
    server.delete("/people").expect(200);
    by(&server, "ann", "GET", "/").send().expect(401);
}
