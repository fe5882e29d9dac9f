//! `_dump` holds what a replication would copy.

use serde_json::{Value, json};

use crate::harness::{Answer, Server, column};

fn lines(answer: Answer) -> Vec<Value> {
    answer.expect(200).text().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

fn documents(lines: &[Value]) -> Value {
    lines.iter().filter_map(|line| line["docs"].as_array()).flatten().cloned().collect()
}

fn numbered(count: usize) -> Vec<Value> {
    (0..count).map(|n| json!({"_id": format!("{n:04}"), "n": n})).collect()
}

#[test]
fn every_leaf_comes_with_its_history_and_attachments() {
    let server = Server::with_database("db");
    let files = json!({
        "empty": {"content_type": "image/png", "data": ""},
        "text": {"content_type": "text/plain", "data": "aGVsbG8="},
    });
    let docs = json!([
        {"_id": "a", "_rev": "2-c", "_revisions": {"start": 2, "ids": ["c", "a"]}},
        {"_id": "a", "_rev": "2-b", "_revisions": {"start": 2, "ids": ["b", "a"]}, "_attachments": files},
        {"_id": "a", "_rev": "1-d", "_deleted": true},
    ]);
    server.post("/db/_bulk_docs", json!({"docs": docs, "new_edits": false})).expect(201);
    server.put("/db/_local/private", json!({})).expect(201);

    let dump = lines(server.get("/db/_dump"));
    let leaves = documents(&dump);
    assert_eq!(column(&leaves, "_rev"), json!(["2-c", "2-b", "1-d"]));
    assert_eq!(leaves[1]["_revisions"], docs[1]["_revisions"]);
    assert_eq!(leaves[1]["_attachments"]["empty"]["data"], "");
    assert_eq!(leaves[1]["_attachments"]["text"]["data"], "aGVsbG8=");
    assert_eq!(leaves[2]["_deleted"], true);

    server.create_database("copy");
    server.post("/copy/_bulk_docs", json!({"docs": leaves, "new_edits": false})).expect(201);
    assert_eq!(documents(&lines(server.get("/copy/_dump"))), leaves);
    let winners = documents(&lines(server.get("/db/_dump?style=main_only")));
    assert_eq!(column(&winners, "_rev"), json!(["2-c"]));
}

#[test]
fn a_dump_resumes_from_each_of_its_checkpoints() {
    let server = Server::with_database("db");
    server.write_all("db", numbered(250));
    for query in ["", "limit=0", "limit=130"] {
        let dump = lines(server.get(&format!("/db/_dump?{query}")));
        assert!(dump.last().unwrap()["seq"].is_string());
        for (place, line) in dump.iter().enumerate() {
            let Some(since) = line["seq"].as_str() else { continue };
            let rest = lines(server.get(&format!("/db/_dump?since={since}")));
            let joined = documents(&[&dump[..place], &rest].concat());
            assert_eq!(column(&joined, "n"), (0..250).collect::<Value>());
        }
    }
}

#[test]
fn filters_choose_documents_and_the_dump_still_ends_at_the_latest_change() {
    let server = Server::with_database("db");
    let design = json!({"filters": {"is": "function (doc, req) { return doc.n == req.query.n }"}});
    server.put("/db/_design/app", design).expect(201);
    server.write_all("db", numbered(600));
    let latest = &server.get("/db").ok(200)["update_seq"];
    let select =
        |selector| server.post("/db/_dump?filter=_selector", json!({"selector": selector}));
    for (answer, ids) in [
        (server.get("/db/_dump?filter=app/is&n=300"), json!(["0300"])),
        (server.get("/db/_dump?filter=_design"), json!(["_design/app"])),
        (server.post("/db/_dump?filter=_doc_ids", json!({"doc_ids": ["0007"]})), json!(["0007"])),
        (select(json!({"n": {"$in": [1, 599]}})), json!(["0001", "0599"])),
        (select(json!({"n": -1})), json!([])),
    ] {
        let dump = lines(answer);
        assert_eq!(column(&documents(&dump), "_id"), ids);
        assert_eq!(&dump.last().unwrap()["seq"], latest);
    }
}

#[test]
fn writes_during_a_dump_are_not_in_it() {
    let server = Server::with_database("db");
    // More than the sockets hold, so that the server is still reading when the write comes.
    let filler = "x".repeat(40_000);
    server.write_all("db", (0..400).map(|_| json!({"filler": filler})).collect::<Value>());
    let revision = server.put("/db/last", json!({"is_old": true})).ok(201)["rev"].clone();

    let mut stream = server.request("GET", "/db/_dump").stream();
    let info = stream.next_json()["db_info"].clone();
    server.put("/db/last", json!({"_rev": revision})).expect(201);
    let dump: Vec<Value> = std::iter::from_fn(|| stream.line())
        .map(|line| serde_json::from_str(&line).unwrap())
        .collect();
    assert_eq!(info["doc_count"], 401);
    assert_eq!(documents(&dump)[400]["_rev"], revision);
    assert_eq!(dump.last().unwrap()["seq"], info["update_seq"]);
}

#[test]
fn options_that_a_dump_cannot_follow_are_refused() {
    let server = Server::with_database("db");
    for (query, cause) in [("feed=continuous", "feed"), ("descending=true", "descending")] {
        let reason = server.get(&format!("/db/_dump?{query}")).error(400, "bad_request");
        assert!(reason.contains(cause), "{reason}");
    }
    server.get("/db/_dump?filter=app/missing").error(404, "not_found");
    assert_eq!(lines(server.get("/db/_dump")).len(), 2);
}

#[test]
fn only_admins_dump_the_system_databases() {
    let server = Server::with_database("_users");
    server.create_database("_replicator");
    let user = json!({"name": "ann", "password": "pw", "type": "user", "roles": []});
    server.put("/_users/org.couchdb.user:ann", user).expect(201);
    server.put("/_replicator/_security", json!({})).expect(200);
    for name in ["_users", "_replicator"] {
        let path = format!("/{name}/_dump");
        server.request("GET", &path).user("ann", "pw").send().error(401, "unauthorized");
        server.request("GET", &path).anonymous().send().expect(401);
        server.get(&path).expect(200);
    }
}
