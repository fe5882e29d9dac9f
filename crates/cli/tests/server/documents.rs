//! Single documents, local documents, `_bulk_docs` and `_bulk_get`.

use serde_json::{Value, json};

use crate::harness::{Answer, Server};

/// The revision that a successful write names.
#[track_caller]
pub fn written(answer: Answer, status: u16) -> String {
    answer.ok(status)["rev"].as_str().unwrap().to_owned()
}

/// The headers and content of each part of a multipart body.
pub fn parts(content_type: &str, body: &[u8]) -> Vec<(String, Vec<u8>)> {
    let boundary = content_type.split_once("boundary=\"").unwrap().1.split_once('"').unwrap().0;
    // One character for each byte, so that binary content survives the string functions.
    let text: String = b"\r\n".iter().chain(body).map(|&byte| char::from(byte)).collect();
    let (text, _) = text.split_once(&format!("\r\n--{boundary}--")).expect("a closing boundary");
    let split = |part: &str| {
        let (headers, content) = part.split_once("\r\n\r\n").unwrap();
        (headers.trim().to_owned(), content.chars().map(|character| character as u8).collect())
    };
    text.split(&format!("\r\n--{boundary}")).skip(1).map(split).collect()
}

#[test]
fn a_document_is_created_updated_deleted_and_written_again() {
    let server = Server::with_database("db");
    let created = server.put("/db/a", json!({"n": 1}));
    assert_eq!(created.header("location"), Some(&*format!("http://{}/db/a", server.address())));
    let first = written(created, 201);
    assert_eq!(first, "1-731bef401491606a3b246ed178e697c1");
    server.put("/db/a", json!({"n": 2})).error(409, "conflict");

    let second = written(
        server.request("PUT", "/db/a").header("If-Match", &first).json(json!({"n": 2})).send(),
        201,
    );
    assert_eq!(server.get("/db/a").ok(200), json!({"_id": "a", "_rev": second, "n": 2}));
    assert_eq!(server.get(&format!("/db/a?rev={first}")).ok(200)["n"], 1);
    server.put(&format!("/db/a?rev={first}"), json!({"_rev": second})).error(400, "bad_request");

    server.delete("/db/a").error(409, "conflict");
    let third = written(server.delete(&format!("/db/a?rev={second}")), 200);
    assert_eq!(server.get("/db/a").error(404, "not_found"), "deleted");
    assert_eq!(server.delete(&format!("/db/a?rev={third}")).error(404, "not_found"), "deleted");
    server.put("/db/never", json!({"_rev": "1-a"})).error(409, "conflict");
    assert_eq!(server.delete("/db/never").error(404, "not_found"), "missing");
    assert!(written(server.put("/db/a", json!({})), 201).starts_with("4-"));
}

#[test]
fn an_etag_answers_only_for_what_the_revision_settles() {
    let server = Server::with_database("db");
    let etag = format!("\"{}\"", written(server.put("/db/a", json!({})), 201));
    let conditional = |path| server.request("GET", path).header("If-None-Match", &etag).send();
    assert!(conditional("/db/a").expect(304).body.is_empty());
    let head = server.request("HEAD", "/db/a").send().expect(200);
    assert_eq!(head.header("etag"), Some(&*etag));
    assert_eq!(head.header("content-length"), Some(&*server.get("/db/a").body.len().to_string()));

    server.put("/db/a?new_edits=false", json!({"_rev": "1-0"})).expect(201);
    assert_eq!(conditional("/db/a?conflicts=true").ok(200)["_conflicts"], json!(["1-0"]));
    let named = format!("/db/a?meta=true&rev={}", etag.trim_matches('"'));
    conditional(&named).expect(304);
}

#[test]
fn ids_hold_any_text() {
    let server = Server::with_database("db");
    let ids = [("a/b", "a%2Fb"), ("a+b", "a%2Bb"), ("a\0\r\nb", "a%00%0D%0Ab"), ("é", "%C3%A9")];
    for (id, path) in
        ids.into_iter().chain([("_design/a/b", "_design/a%2Fb"), ("_design/c", "_design%2Fc")])
    {
        server.post("/db", json!({"_id": id})).expect(201);
        assert_eq!(server.get(&format!("/db/{path}")).ok(200)["_id"], id);
    }
    server.put("/db/_reserved", json!({})).error(400, "illegal_docid");
    server.get("/db/_reserved").error(404, "not_found");
    server.get("/db/_local").error(400, "bad_request");
}

#[test]
fn bad_documents_write_nothing() {
    let server = Server::with_config("[couchdb]\nmax_document_size = 100\n");
    server.create_database("db");
    for (document, status, error) in [
        (json!([]), 400, "bad_request"),
        (json!({"_rev": "junk"}), 400, "bad_request"),
        (json!({"_mine": 1}), 400, "doc_validation"),
        (json!({"_id": "_x"}), 400, "illegal_docid"),
        (json!({"_attachments": {"x": {"follows": true}}}), 400, "bad_request"),
        (json!({"text": "x".repeat(100)}), 413, "document_too_large"),
    ] {
        server.post("/db", document.clone()).error(status, error);
        server
            .post("/db/_bulk_docs", json!({"docs": [{"_id": "good"}, document]}))
            .error(status, error);
    }
    server.put("/db/a?new_edits=false", json!({})).error(400, "bad_request");
    let reason =
        server.put("/db/big", json!({"text": "x".repeat(100)})).error(413, "document_too_large");
    assert_eq!(reason, "Document big exceeds `max_document_size`.");
    assert_eq!(server.get("/db").ok(200)["doc_count"], 0);
}

#[test]
fn a_copy_takes_the_body_and_the_attachments() {
    let server = Server::with_database("db");
    server.put("/db/a", json!({"n": 1, "_attachments": {"x": {"data": "aGk="}}})).expect(201);
    let copy = |destination: &str| {
        server.request("COPY", "/db/a").header("Destination", destination).send()
    };
    let first = written(copy("b%2Fc"), 201);
    copy("b%2Fc").error(409, "conflict");
    assert!(written(copy(&format!("b%2Fc?rev={first}")), 201).starts_with("2-"));
    assert_eq!(server.get("/db/b%2Fc").ok(200)["n"], 1);
    assert_eq!(server.get("/db/b%2Fc/x").expect(200).text(), "hi");
    copy("_b").error(400, "illegal_docid");
    copy("b?rev").error(400, "bad_request");
}

#[test]
fn a_batched_write_is_on_disk_after_a_full_commit() {
    let mut server = Server::with_database("db");
    assert_eq!(
        server.put("/db/a?batch=ok", json!({"n": 1})).ok(202),
        json!({"ok": true, "id": "a"})
    );
    server.post("/db/_ensure_full_commit", json!({})).expect(201);
    server.kill_and_restart();
    assert_eq!(server.get("/db/a").ok(200)["n"], 1);
}

#[test]
fn local_documents_count_their_versions_and_never_conflict() {
    let server = Server::with_database("db");
    assert_eq!(written(server.put("/db/_local/a", json!({"n": 1})), 201), "0-1");
    assert_eq!(written(server.put("/db/_local/a", json!({"_rev": "0-7", "n": 2})), 201), "0-8");
    assert_eq!(
        server.get("/db/_local%2Fa").ok(200),
        json!({"_id": "_local/a", "_rev": "0-8", "n": 2})
    );
    server.put("/db/_local/a", json!({"_rev": "1-abc"})).error(400, "bad_request");
    server.put("/db/_local/b", json!({"_attachments": {"x": {"data": "aGk="}}})).expect(201);
    assert_eq!(server.get("/db/_local/b").ok(200), json!({"_id": "_local/b", "_rev": "0-1"}));
    assert_eq!(server.get("/db").ok(200)["doc_count"], 0);
    assert_eq!(written(server.delete("/db/_local/a"), 200), "0-0");
    server.delete("/db/_local/a").error(404, "not_found");
}

#[test]
fn bulk_docs_answers_for_each_document_in_order() {
    let server = Server::with_database("db");
    let docs = json!([{"_id": "a"}, {"_id": "_local/l"}, {"_id": "a", "n": 2}, {}]);
    let results = server.post("/db/_bulk_docs", json!({"docs": docs})).ok(201);
    assert_eq!(
        results[0],
        json!({"ok": true, "id": "a", "rev": "1-967a00dff5e02add41819138abb3284d"})
    );
    assert_eq!(results[1], json!({"ok": true, "id": "_local/l", "rev": "0-1"}));
    assert_eq!(
        results[2],
        json!({"id": "a", "error": "conflict", "reason": "Document update conflict."})
    );
    server.get(&format!("/db/{}", results[3]["id"].as_str().unwrap())).expect(200);

    let docs = json!([{"_id": "b", "_rev": "1-a"}, {"_id": "c", "_rev": "1-a", "_attachments": {"x": {"stub": true}}}]);
    let failures = server.post("/db/_bulk_docs", json!({"docs": docs, "new_edits": false})).ok(201);
    assert_eq!(failures.as_array().unwrap().len(), 1);
    assert_eq!(
        [&failures[0]["id"], &failures[0]["rev"], &failures[0]["error"]],
        ["c", "1-a", "missing_stub"]
    );
    let docs = json!([{"_id": "c", "_attachments": {"x": {"stub": true}}}]);
    server.post("/db/_bulk_docs", json!({"docs": docs})).error(412, "missing_stub");
}

#[test]
fn bulk_get_keeps_the_order_of_the_request_across_chunks() {
    let server = Server::with_database("db");
    let docs: Vec<Value> =
        (0..700).map(|n| json!({"_id": n.to_string(), "padding": "x".repeat(1000)})).collect();
    server.post("/db/_bulk_docs", json!({"docs": docs})).expect(201);
    let mut wanted: Vec<Value> = (0..=700).rev().map(|n| json!({"id": n.to_string()})).collect();
    wanted.insert(300, json!({"id": "1", "rev": "junk"}));

    let answer = server.post("/db/_bulk_get", json!({"docs": wanted})).ok(200);
    let results = answer["results"].as_array().unwrap();
    assert_eq!(results.len(), wanted.len());
    for (place, (result, wanted)) in results.iter().zip(&wanted).enumerate() {
        let first = &result["docs"][0];
        assert_eq!(result["id"], wanted["id"]);
        match place {
            0 => assert_eq!(
                [&first["error"]["error"], &first["error"]["rev"]],
                ["not_found", "undefined"]
            ),
            300 => assert_eq!(
                [&first["error"]["error"], &first["error"]["rev"]],
                ["bad_request", "junk"]
            ),
            _ => assert_eq!(first["ok"]["_id"], wanted["id"]),
        }
    }
}

#[test]
fn a_generated_id_starts_a_new_history() {
    let server = Server::with_database("db");
    assert!(written(server.post("/db", json!({"_rev": "7-a"})), 201).starts_with("1-"));
}

#[test]
fn all_or_nothing_is_refused_unless_the_write_is_replicated() {
    let server = Server::with_database("db");
    let post = |new_edits: bool| {
        let docs = json!([{"_id": "a", "_rev": "1-a"}]);
        server.post(
            "/db/_bulk_docs",
            json!({"docs": docs, "all_or_nothing": true, "new_edits": new_edits}),
        )
    };
    post(true).error(417, "not_implemented");
    assert_eq!(post(false).ok(201), json!([]));
    assert_eq!(server.get("/db/a").ok(200)["_rev"], "1-a");
}
