//! Clients that copy whole databases.

use serde_json::json;

use super::{cookie_of, post_gzipped};
use crate::harness::{Server, column, query_value};

const FORM: &str = "application/x-www-form-urlencoded";
const LOGIN: &str = "name=admin&password=secret";

#[test]
fn pouchdb() {
    let mut server = Server::with_database("db");
    let greeting = server.get("/").ok(200);
    assert!(greeting["couchdb"].is_string() && greeting["uuid"].is_string());
    server.restart();
    assert_eq!(server.get("/").ok(200)["uuid"], greeting["uuid"]);

    let attachments = json!({
        "both": {"content_type": "text/plain", "stub": true, "data": "aGk=", "revpos": 1},
        "bare": {"content_type": "text/plain", "data": "aGk="},
    });
    let documents = json!([{"_id": "a", "_rev": "1-abc", "_attachments": attachments}]);
    let answer = server.post("/db/_bulk_docs", json!({"docs": documents, "new_edits": false}));
    assert_eq!(answer.ok(201), json!([]));
    for name in ["both", "bare"] {
        assert_eq!(server.get(&format!("/db/a/{name}")).expect(200).text(), "hi");
        assert_eq!(server.get("/db/a").ok(200)["_attachments"][name]["revpos"], 1);
    }
}

#[test]
fn the_replicator_of_couchdb() {
    let server = Server::with_database("db");
    let attachments = json!({"f": {"content_type": "image/png", "data": "aGk="}});
    let revisions =
        server.write_all("db", json!([{"_id": "a"}, {"_id": "b", "_attachments": attachments}]));
    let login = server.request("POST", "/_session").anonymous().header("Content-Type", FORM);
    let cookie = cookie_of(login.body(LOGIN).send());
    let request =
        |method, path: &str| server.request(method, path).anonymous().header("Cookie", &cookie);

    let info = request("GET", "/db").send().ok(200);
    assert!(info["update_seq"].is_string() && info["instance_start_time"].is_string());
    let commit = request("POST", "/db/_ensure_full_commit").send().ok(201);
    assert_eq!(commit["instance_start_time"], info["instance_start_time"]);

    let first = request("GET", "/db/_changes?limit=1").send().ok(200)["last_seq"].clone();
    let rest = format!("/db/_changes?since={}", query_value(first));
    assert_eq!(column(&request("GET", &rest).send().ok(200)["results"], "id"), json!(["b"]));
    assert_eq!(request("GET", &format!("{rest}&limit=0")).send().ok(200)["pending"], 1);

    let parts = |id: &str, revisions| {
        let path = format!("/db/{id}?revs=true&open_revs={}", query_value(revisions));
        request("GET", &path).header("Accept", "multipart/mixed").send().expect(200).text()
    };
    let plain = parts("a", json!([revisions[0], "9-abc"]));
    assert!(plain.contains("Content-Type: application/json\r\n"), "{plain}");
    assert!(plain.contains("Content-Type: application/json; error=\"true\"\r\n"), "{plain}");
    assert!(parts("b", json!([revisions[1]])).contains("Content-Type: multipart/related;"));
}

#[test]
fn rxdb() {
    let server = Server::with_database("db");
    let revision = server.write_all("db", json!([{"_id": "a"}, {"_id": "b"}]))[0].clone();
    server.write_all("db", json!([{"_id": "a", "_rev": revision, "_deleted": true}]));
    let changes = server.get("/db/_changes?style=all_docs&include_docs=true").ok(200);
    let documents = column(&changes["results"], "doc");
    assert_eq!(column(&documents, "_id"), json!(["b", "a"]));
    assert_eq!(documents[1]["_deleted"], true);

    let options = json!({"keys": ["b"], "include_docs": true, "deleted": "ok"});
    assert_eq!(server.post("/db/_all_docs", options).ok(200)["rows"][0]["doc"], documents[0]);
    assert!(server.write_all("db", json!([{"_id": "a"}]))[0].as_str().unwrap().starts_with("3-"));
}

#[test]
fn couchbackup() {
    let server = Server::with_database("db");
    assert!(cookie_of(post_gzipped(&server, "/_session", FORM, LOGIN)).starts_with("AuthSession="));
    assert_eq!(server.post("/db/_bulk_get", json!({"docs": []})).ok(200), json!({"results": []}));

    let leaves = [("a", "1-aa"), ("a", "1-bb"), ("b", "1-aa")];
    let documents = leaves.map(|(id, revision)| json!({"_id": id, "_rev": revision}));
    let restore = json!({"docs": documents, "new_edits": false}).to_string();
    let restored = post_gzipped(&server, "/db/_bulk_docs", "application/json", &restore);
    assert_eq!(restored.expect(201).text().trim(), "[]");

    let fetched = server.post("/db/_bulk_get?revs=true", json!({"docs": [{"id": "a"}]})).ok(200);
    assert_eq!(fetched["results"][0]["docs"].as_array().unwrap().len(), 2);
    for (path, start) in [("/db/_changes", "{\"seq\":"), ("/db/_all_docs", "{\"id\":")] {
        let text = server.get(path).expect(200).text();
        assert_eq!(text.lines().filter(|line| line.starts_with(start)).count(), 2, "{text}");
    }
}
