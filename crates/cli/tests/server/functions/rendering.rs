//! Shows, updates and lists.

use serde_json::{Value, json};

use super::with_design;

/// Answers with the response object in the query.
const OBEY: &str = "function (doc, req) { return JSON.parse(req.query.reply) }";

#[test]
fn the_request_object_describes_the_request_but_not_its_credentials() {
    let server = with_design(json!({"shows": {"s": "(doc, req) => ({json: req})"}}));
    let request = server.request("POST", "/db/_design/d/_show/s/a/b?key=%5B1%5D&x=1");
    let form = request.header("content-type", "application/x-www-form-urlencoded");
    let seen = form.header("cookie", "a=b").body("n=a+b").send().ok(200);
    assert_eq!(seen["path"], json!(["db", "_design", "d", "_show", "s", "a", "b"]));
    assert_eq!(seen["query"], json!({"key": [1], "x": "1"}));
    assert_eq!((&seen["id"], &seen["form"]), (&json!("a/b"), &json!({"n": "a b"})));
    assert_eq!((&seen["peer"], &seen["info"]["db_name"]), (&json!("127.0.0.1"), &json!("db")));
    assert_eq!(seen["headers"]["Content-Type"], "application/x-www-form-urlencoded");
    assert!(seen["headers"]["Authorization"].is_null() && seen["headers"]["Cookie"].is_null());
}

#[test]
fn a_response_object_cannot_break_the_answer() {
    let server = with_design(json!({"shows": {"s": OBEY}}));
    let show = |reply: Value| {
        server.get(&format!("/db/_design/d/_show/s?reply={}", crate::harness::query_value(reply)))
    };
    let headers = json!({"Content-Length": "1", "Transfer-Encoding": "gzip", "X-N": 5});
    let answer = show(json!({"code": 202, "base64": "aGVsbG8=", "headers": headers})).expect(202);
    assert_eq!((answer.text().as_str(), answer.header("x-n")), ("hello", Some("5")));
    assert_eq!(answer.header("content-security-policy"), Some("sandbox"));
    for reply in [
        json!({"headers": {"X": "a\r\nY: b"}}),
        json!({"headers": {"a b": "c"}}),
        json!({"code": 101}),
        json!({"base64": "!"}),
    ] {
        show(reply).error(500, "external_response_error");
    }
}

#[test]
fn the_tag_of_a_show_changes_with_its_document() {
    let server = with_design(json!({"shows": {"s": "function (doc) { return 'n' + doc.n }"}}));
    let path = "/db/_design/d/_show/s/a";
    server.get(path).error(404, "not_found");
    let rev = &server.put("/db/a", json!({"n": 1})).ok(201)["rev"];
    let first = server.get(path).expect(200);
    let again =
        || server.request("GET", path).header("if-none-match", first.header("etag").unwrap());
    again().send().expect(304);
    server.put("/db/a", json!({"_rev": rev, "n": 2})).expect(201);
    assert_eq!(again().send().expect(200).text(), "n2");
}

#[test]
fn an_update_writes_only_if_its_answer_is_sound() {
    let update = "function (doc, req) { return [{_id: req.id}, JSON.parse(req.body)] }";
    let server = with_design(json!({"updates": {"u": update}}));
    let path = "/db/_design/d/_update/u/a";
    server.get(path).error(405, "method_not_allowed");
    server.put(path, json!({"code": 1})).expect(500);
    server.put(path, json!(1)).error(500, "render_error");
    server.get("/db/a").expect(404);
    let answer = server.put(path, json!("done")).expect(201);
    assert_eq!(
        answer.header("x-couch-update-newrev"),
        server.get("/db/a").ok(200)["_rev"].as_str()
    );
    server.put(path, json!("again")).error(409, "conflict");
}

#[test]
fn a_long_list_is_streamed_whole() {
    let list = "function (head) {
        start({headers: {'X-Total': String(head.total_rows)}});
        for (var row; row = getRow(); ) if (row.doc.text) send(row.doc.text);
        return 'end';
    }";
    let server = with_design(json!({"lists": {"l": list}}));
    let text = |number: usize| format!("{number:0>500}\n");
    let documents = (0..1000).map(|n| json!({"_id": format!("{n:04}"), "text": text(n)}));
    server.write_all("db", documents.collect::<Value>());
    let answer = server.get("/db/_design/d/_list/l/_all_docs?include_docs=true").expect(200);
    assert_eq!((answer.header("x-total"), answer.header("content-length")), (Some("1001"), None));
    assert!(answer.text() == (0..1000).map(text).collect::<String>() + "end");
}

#[test]
fn a_list_reads_keys_from_the_view_of_another_design_document() {
    let list = "function () { for (var row; row = getRow(); ) send(row.id + row.value.n) }";
    let server = with_design(json!({"lists": {"l": list, "bad": "function () { getRow().a.b }"}}));
    let views = json!({"v": {"map": "function (doc) { emit(doc.n, doc) }"}});
    server.put("/db/_design/e", json!({"views": views})).expect(201);
    server.write_all("db", json!([{"_id": "a", "n": 1}, {"_id": "b", "n": 2}]));
    assert_eq!(server.post("/db/_design/d/_list/l/e/v", json!({"keys": [2, 1]})).text(), "b2a1");
    server.get("/db/_design/d/_list/bad/e/v").error(500, "render_error");
    server.get("/db/_design/d/_list/l").error(404, "list_error");
}

#[test]
fn a_list_may_set_its_status_until_it_has_sent_text() {
    let list = "function () { getRow(); start({code: 400}); send('1'); getRow(); start({}) }";
    let server = with_design(json!({"lists": {"l": list}}));
    let answer = server.get("/db/_design/d/_list/l/_all_docs").expect(400);
    assert_eq!(answer.header("content-type"), Some("application/json"));
}
