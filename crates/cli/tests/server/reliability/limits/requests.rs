//! Requests that are too large, too deep or too wide.

use std::io::Write;
use std::net::Shutdown;
use std::thread;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::{Value, json};

use super::{Capped, MIB, assert_names, assert_refused};
use crate::harness::postgres::Database;
use crate::harness::{Server, column, eventually, query_value};

const FOUR_GIB: &str = "Content-Length: 4294967296";

/// Gzip that inflates to this many mebibytes of spaces.
fn inflating_to(mebibytes: usize) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(&vec![b' '; MIB]).unwrap();
    encoder.finish().unwrap().repeat(mebibytes)
}

#[test]
fn four_gibibytes_of_json_are_refused_before_they_are_sent() {
    let server = Capped::start("");
    for line in ["POST /db/_bulk_docs", "PUT /db/a", "POST /db"] {
        assert_refused(server.begin(line, FOUR_GIB), 413, "write_body_bytes_max");
    }
    for route in ["_find", "_all_docs", "_bulk_get", "_revs_diff", "_changes", "_purge"] {
        let socket = server.begin(&format!("POST /db/{route}"), FOUR_GIB);
        assert_refused(socket, 413, "query_body_bytes_max");
    }
}

#[test]
fn json_without_a_length_is_refused_on_its_way() {
    let mut server = Capped::start("");
    server.resident_mib_max = 1536;
    let socket = server.begin("POST /db/_bulk_docs", "Transfer-Encoding: chunked");
    let mut sending = socket.try_clone().unwrap();
    let chunk = format!("{MIB:x}\r\n{}\r\n", " ".repeat(MIB));
    let sender =
        thread::spawn(move || (0..4096).try_for_each(|_| sending.write_all(chunk.as_bytes())));
    assert_refused(socket.try_clone().unwrap(), 413, "write_body_bytes_max");
    // Either side may be the first to end the sending.
    let _ = socket.shutdown(Shutdown::Both);
    let _ = sender.join().unwrap();
}

#[test]
fn the_document_of_a_multipart_request_is_bounded_like_json() {
    let server = Capped::start("[chttpd]\nwrite_body_bytes_max = 1000\n");
    let document = json!({"text": "x".repeat(2000)});
    let body = format!("--b\r\nContent-Type: application/json\r\n\r\n{document}\r\n--b--");
    let request = server.request("PUT", "/db/a").body(body);
    let answer = request.header("Content-Type", "multipart/related; boundary=b").send();
    assert_names(&answer.error(413, "too_large"), "write_body_bytes_max");
}

#[test]
fn large_bodies_share_one_bound_which_small_ones_pass() {
    let server = Capped::start("[chttpd]\nheld_bodies_bytes_max = 1000000\n");
    let large = || server.post("/db", json!({"text": "x".repeat(2 * MIB)}));
    large().expect(201);
    // The slow request is itself refused if it meets the other one, and then begins again.
    let (refusal, slow) = eventually("a refusal", || {
        let mut slow = server.begin("PUT /db/slow", "Content-Length: 900000");
        slow.write_all(&vec![b' '; 800_000]).unwrap();
        let answer = large();
        (answer.status != 201).then_some((answer, slow))
    });
    assert_names(&refusal.error(503, "service_unavailable"), "held_bodies_bytes_max");
    server.put("/db/small", json!({})).expect(201);
    drop(slow);
    eventually("room", || (large().status == 201).then_some(()));
}

#[test]
fn gzip_is_bounded_by_what_it_inflates_to() {
    let server = Capped::start(
        "[chttpd]\nwrite_body_bytes_max = 16000000\nquery_body_bytes_max = 8000000\n\
         [couchdb]\nmax_attachment_size = 8000000\n",
    );
    let send = |method, path| {
        let request = server.request(method, path).header("Content-Encoding", "gzip");
        request.body(inflating_to(4096)).send()
    };
    assert_names(&send("POST", "/db/_bulk_docs").error(413, "too_large"), "write_body_bytes_max");
    assert_names(&send("POST", "/db/_find").error(413, "too_large"), "query_body_bytes_max");
    let reason = send("PUT", "/db/a/file").error(413, "attachment_too_large");
    assert_names(&reason, "max_attachment_size");
}

#[test]
fn documents_attachments_and_ids_have_a_size() {
    let server = Capped::start("[couchdb]\nmax_attachment_size = 1000000\n");
    let answer = server.put("/db/a", json!({"text": "x".repeat(8_000_000)}));
    assert_names(&answer.error(413, "document_too_large"), "max_document_size");
    let upload = |length| server.request("PUT", "/db/a/file").body(vec![0_u8; length]).send();
    assert_names(&upload(1_000_001).error(413, "attachment_too_large"), "max_attachment_size");
    upload(1_000_000).expect(201);
    let named = |length| json!({"docs": [{"_id": "x".repeat(length)}]});
    let answer = server.post("/db/_bulk_docs", named(MIB + 1));
    assert_names(&answer.error(400, "illegal_docid"), "too long");
    assert_eq!(server.post("/db/_bulk_docs", named(MIB)).ok(201)[0]["ok"], true);
}

#[test]
fn nesting_is_bounded_in_documents_selectors_keys_and_searches() {
    let server = Capped::start("");
    let nested =
        |open: &str, close: &str, levels| open.repeat(levels) + "1" + &close.repeat(levels);
    let post = |path, body: String| server.request("POST", path).body(body).send();
    post("/db", nested(r#"{"a":"#, "}", 256)).expect(201);
    let selector = |levels| format!(r#"{{"selector":{}}}"#, nested(r#"{"a":"#, "}", levels));
    post("/db/_find", selector(250)).expect(200);
    for levels in [257, 1_000_000] {
        assert_names(
            &post("/db", nested(r#"{"a":"#, "}", levels)).error(400, "bad_request"),
            "256",
        );
        assert_names(&post("/db/_find", selector(levels)).error(400, "bad_request"), "256");
    }
    let key = nested("%5B", "%5D", 10_000);
    server.get(&format!("/db/_all_docs?key={key}")).error(400, "bad_request");

    let design = json!({"indexes": {"i": {"index": "function (doc) { index('default', '1') }"}}});
    server.put("/db/_design/d", design).expect(201);
    let search = |levels| json!({"q": nested("(", ")", levels)});
    server.post("/db/_design/d/_search/i", search(100)).expect(200);
    assert_names(
        &server.post("/db/_design/d/_search/i", search(100_000)).expect(400).text(),
        "128",
    );
}

#[test]
fn keys_and_documents_per_request_are_counted() {
    let server = Capped::start("[chttpd]\nmax_keys_per_request = 2\nbulk_documents_max = 2\n");
    let view = json!({"views": {"v": {"map": "function (doc) { emit(1) }"}}});
    server.put("/db/_design/d", view).expect(201);
    let keys = json!(["a", "b", "c"]);
    let requests = [
        ("_all_docs", json!({"keys": keys})),
        ("_all_docs/queries", json!({"queries": [{"keys": ["a", "b"]}, {"keys": ["c"]}]})),
        ("_design/d/_view/v", json!({"keys": keys})),
        ("_changes?filter=_doc_ids", json!({"doc_ids": keys})),
        ("_bulk_get", json!({"docs": [{"id": "a"}, {"id": "b"}, {"id": "c"}]})),
        ("_revs_diff", json!({"a": [], "b": [], "c": []})),
    ];
    for (route, body) in requests {
        let reason = server.post(&format!("/db/{route}"), body).error(400, "bad_request");
        assert_names(&reason, "max_keys_per_request");
    }
    server.get(&format!("/db/_all_docs?keys={}", query_value(keys))).error(400, "bad_request");
    let answer = server.post("/db/_bulk_docs", json!({"docs": [{}, {}, {}]}));
    assert_names(&answer.error(413, "too_large"), "bulk_documents_max");
    server.write_all("db", json!([{}, {}]));
    assert_eq!(server.get("/db").ok(200)["doc_count"], 3);
}

#[test]
fn many_conflicts_are_validated_and_fetched_each_against_its_own_document() {
    write_and_fetch_many_conflicts(&Capped::start(""));
}

#[test]
fn many_edits_of_one_document_fetch_it_from_postgresql_once() {
    let database = Database::new();
    let server = Server::start_on(Some(database.url()), "");
    write_and_fetch_many_conflicts(&Capped::around(server));
}

fn write_and_fetch_many_conflicts(server: &Capped) {
    let rule = "function (doc, old) { if (old && old.n !== doc.n) throw {forbidden: 'other'} }";
    server.put("/db/_design/d", json!({"validate_doc_update": rule})).expect(201);
    let leaf = |n: usize| json!({"_id": if n < 3000 { "a" } else { "b" }, "_rev": format!("1-{n:032x}"), "n": n});
    let leaves: Vec<Value> = (0..6000).map(leaf).collect();
    let body = json!({"new_edits": false, "docs": leaves});
    assert_eq!(server.post("/db/_bulk_docs", body).ok(201), json!([]));

    let wanted = leaves.iter().map(|leaf| json!({"id": leaf["_id"], "rev": leaf["_rev"]}));
    let body = json!({"docs": wanted.collect::<Value>()});
    let results = server.post("/db/_bulk_get?latest=true", body).ok(200)["results"].take();
    let expected: Value = leaves.iter().map(|leaf| json!([{"ok": leaf}])).collect();
    assert_eq!(column(&results, "docs"), expected);
    server.write_all("db", leaves);
}
