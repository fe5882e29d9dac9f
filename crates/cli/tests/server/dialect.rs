//! Habits of CouchDB's clients and set-ups that its reference says little about.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::json;

use crate::harness::{Server, column};

#[test]
fn bare_quotes_are_read_in_urls_and_kept_in_bodies() {
    let server = Server::with_config("[couchdb]\ndefault_security = everyone\n");
    server.create_database("db");
    let text = "\r\n\r\nGET /?a=\"<b>\" HTTP/1.1\r\n\r\n\"";
    let size = text.len();
    let query = "GET /db/_all_docs?startkey=\"<\"&endkey=\"a\" HTTP/1.1\r\nHost: h\r\n";
    for piece_bytes in [1, 7, 4096] {
        let (sized, chunked) = (format!("/db/a{piece_bytes}/f"), format!("/db/b{piece_bytes}/f"));
        let requests = format!(
            "{query}\r\nPUT {sized} HTTP/1.1\r\nHost: h\r\ncontent-LENGTH: {size}\r\n\r\n{text}\
             {query}\r\nPUT {chunked} HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n\
             {size:x}\r\n{text}\r\n{size:X}\r\n{text}\r\n0\r\n\r\n{query}Connection: close\r\n\r\n"
        );
        let mut socket = TcpStream::connect(server.address()).unwrap();
        socket.set_nodelay(true).unwrap();
        requests.as_bytes().chunks(piece_bytes).for_each(|piece| socket.write_all(piece).unwrap());
        let mut answers = String::new();
        socket.read_to_string(&mut answers).unwrap();
        assert_eq!(answers.matches("HTTP/1.1 200").count(), 3, "{answers}");
        assert_eq!(server.get(&sized).text(), text);
        assert_eq!(server.get(&chunked).text(), text.repeat(2));
    }
}

#[test]
fn a_body_is_kept_after_a_chunked_one_that_ends_oddly() {
    let server = Server::with_config("[couchdb]\ndefault_security = everyone\n");
    server.create_database("db");
    // What looks like the head of a request here is the trailer of the first.
    let head = "PUT /db/b/f HTTP/1.1\r\nHost: h\r\nConnection: close\r\nContent-Length: 3\r\n\r\n";
    let requests = format!(
        "PUT /db/a/f HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\
         \nA: b\r\nContent-Length: {}\r\n\r\n{head}<b>",
        head.len()
    );
    let mut socket = TcpStream::connect(server.address()).unwrap();
    socket.write_all(requests.as_bytes()).unwrap();
    socket.read_to_end(&mut Vec::new()).unwrap();
    let stored = server.get("/db/b/f");
    assert!(stored.status == 404 || stored.text() == "<b>", "{}", stored.text());
}

#[test]
fn jsonp_is_off_until_allowed_and_wraps_only_answers() {
    let server = Server::with_database("db");
    server.put("/db/a/f", json!([1])).expect(201);
    assert_eq!(server.get("/db/a?callback=f").ok(200)["_id"], "a");
    server.put("/_node/_local/_config/chttpd/allow_jsonp", json!("true")).expect(200);
    for path in ["/db/a", "/db/_all_docs", "/db/_changes", "/db/none"] {
        let answer = server.get(&format!("{path}?callback=a.b[0]"));
        assert_eq!(answer.header("Content-Type"), Some("application/javascript"));
        assert_eq!(answer.text(), format!("/* CouchDB */a.b[0]({});\n", server.get(path).text()));
    }
    assert_eq!(server.get("/db/a/f?callback=f").text(), "[1]");
    server.put("/db/b?callback=f()", json!({})).error(400, "bad_request");
    server.get("/db/b").expect(404);
}

#[test]
fn a_proxy_may_use_headers_of_other_names() {
    let ini = "[chttpd]\nx_forwarded_host = X-Host\nx_forwarded_proto = X-Scheme\n";
    let server = Server::with_config(ini);
    let request = server.request("PUT", "/db").header("X-Forwarded-Host", "other.example");
    let answer = request.header("X-Host", "db.example").header("X-Scheme", "https").send();
    assert_eq!(answer.header("Location"), Some("https://db.example/db"));
}

#[test]
fn each_view_chooses_its_collation() {
    let server = Server::with_database("db");
    let map = "function (doc) { emit(doc._id) }";
    let views =
        json!({"raw": {"map": map, "options": {"collation": "raw"}}, "usual": {"map": map}});
    server
        .write_all("db", json!([{"_id": "a"}, {"_id": "B"}, {"_id": "_design/d", "views": views}]));
    for (view, keys) in [("raw", json!(["B", "a"])), ("usual", json!(["a", "B"]))] {
        let answer = server.get(&format!("/db/_design/d/_view/{view}")).ok(200);
        assert_eq!(column(&answer["rows"], "key"), keys);
    }
}

#[test]
fn an_unknown_language_is_stored_and_refused_when_used() {
    let server = Server::with_database("db");
    let source = "fun(Doc) -> ok end.";
    let design = json!({"language": "erlang", "views": {"v": {"map": source}},
        "shows": {"s": source}, "filters": {"f": source}});
    server.put("/db/_design/d", design).expect(201);
    server.put("/db/a", json!({})).expect(201);
    for path in ["_design/d/_view/v", "_design/d/_show/s", "_changes?filter=d/f"] {
        assert!(server.get(&format!("/db/{path}")).expect(400).text().contains("erlang"), "{path}");
    }
    let guard = json!({"language": "erlang", "validate_doc_update": source});
    let saved = server.put("/db/_design/guard", guard).ok(201);
    server.put("/db/b", json!({})).error(400, "unknown_query_language");
    server.post("/db/_bulk_docs", json!({"docs": [{}]})).error(400, "unknown_query_language");
    server.delete(&format!("/db/_design/guard?rev={}", saved["rev"].as_str().unwrap())).expect(200);
    server.put("/db/b", json!({})).expect(201);
}

#[test]
fn a_full_partition_takes_only_what_does_not_grow_it() {
    let server = Server::with_config("[couchdb]\nmax_partition_size = 100\n");
    server.request("PUT", "/db?partitioned=true").send().expect(201);
    let first = server.put("/db/a:1", json!({"text": "x".repeat(200)})).ok(201);
    server.put("/db/a:2", json!({})).error(403, "partition_overflow");
    let rows = server.post("/db/_bulk_docs", json!({"docs": [{"_id": "a:2"}, {"_id": "b:1"}]}));
    let rows = rows.ok(201);
    assert_eq!((&rows[0]["error"], &rows[1]["ok"]), (&json!("partition_overflow"), &json!(true)));
    server.put("/db/a:3?new_edits=false", json!({"_rev": "1-abc"})).expect(201);
    let edit = |size| json!({"_rev": first["rev"], "text": "x".repeat(size)});
    server.put("/db/a:1", edit(201)).error(403, "partition_overflow");
    server.put("/db/a:1", edit(1)).expect(201);
    server.put("/db/a:2", json!({})).expect(201);
}

#[test]
fn replicated_ids_may_be_percent_encoded() {
    let server = Server::with_database("db");
    server.write_all("db", json!([{"_id": "a/b"}, {"_id": "5%25"}, {"_id": "other"}]));
    let ids = ["a%2Fb", "5%25"];
    let job = json!({"source": "db", "target": "copy", "create_target": true, "doc_ids": ids});
    server.post("/_replicate", job).expect(200);
    assert_eq!(
        column(&server.get("/copy/_all_docs").ok(200)["rows"], "id"),
        json!(["5%25", "a/b"])
    );
}

#[test]
fn refusals_are_those_of_couchdb() {
    let server = Server::with_database("db");
    for list in ["_all_docs", "_design_docs", "_local_docs"] {
        let request = server.request("POST", &format!("/db/{list}")).json(json!({}));
        request.header("Content-Type", "text/plain").send().error(415, "bad_content_type");
    }
    for id in ["_local", "_local/", "_local%2F", "_local/a/b"] {
        server.put(&format!("/db/{id}"), json!({})).error(400, "bad_request");
    }
    let request = server.request("PUT", "/db/a").header("If-Match", "1-a");
    let reason = request.json(json!({"_rev": "1-b"})).send().error(400, "bad_request");
    assert_eq!(reason, "Document rev and etag have different values");
}

#[test]
fn an_open_range_from_the_start_gives_the_whole_attachment() {
    let server = Server::with_database("db");
    server.put("/db/a/f", json!("text")).expect(201);
    let answer = server.request("GET", "/db/a/f").header("Range", "bytes=1-2,0-").send();
    assert_eq!(answer.expect(200).text(), "\"text\"");
}
