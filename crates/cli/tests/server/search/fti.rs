//! `_fti` and `fulltext` design documents.

use serde_json::{Value, json};

use crate::harness::{Server, column};

/// A server whose index `find/all` runs `body` with a new Document `d`.
fn indexed(body: &str, documents: Value) -> Server {
    let server = Server::with_database("db");
    let index = format!("function (doc) {{ var d = new Document(); {body}; return d; }}");
    server.put("/db/_design/find", json!({"fulltext": {"all": {"index": index}}})).expect(201);
    server.write_all("db", documents);
    server
}

fn escaped(text: &str) -> String {
    text.bytes().map(|byte| format!("%{byte:02X}")).collect()
}

fn search(server: &Server, query: &str, rest: &str) -> Value {
    server.get(&format!("/db/_fti/find/all?q={}{rest}", escaped(query))).ok(200)
}

fn ids(server: &Server, query: &str) -> Value {
    column(&search(server, query, "&sort=_id")["rows"], "id")
}

fn films() -> Server {
    indexed(
        "d.add(doc.title, {store: 'yes'}); d.add(doc.tags, {field: 'tag', store: 'yes', type: 'string'});
         d.add(doc.year, {field: 'year', type: 'int', store: 'yes'})",
        json!([
            {"_id": "a", "title": "Red River", "year": 1948, "tags": ["Old West", "cattle"]},
            {"_id": "b", "title": "The Red Shoes", "year": "1950"},
            {"_id": "c", "title": "<b>Blue</b>", "year": 993},
        ]),
    )
}

#[test]
fn every_route_answers_members_only() {
    let server = films();
    let routes = [
        "/db/_fti/find/all",
        "/db/_fti/_design/find/all",
        "/_fti/local/db/_design/find/all",
        "/db/_fti",
    ];
    for route in routes {
        let answer = server.get(&format!("{route}?q=river&include_docs=true")).ok(200);
        assert_eq!((&answer["total_rows"], &answer["limit"]), (&json!(1), &json!(25)));
        let row = &answer["rows"][0];
        let fields = json!({"default": "Red River", "tag": ["Old West", "cattle"], "year": 1948});
        assert_eq!(row["fields"], fields);
        assert_eq!(row["doc"], server.get("/db/a").ok(200));
        assert!(answer["fetch_duration"].is_u64() && row["score"].as_f64() > Some(0.0));
        assert_eq!(server.get(route).ok(200)["doc_count"], 3);
        server.request("GET", route).anonymous().send().error(401, "unauthorized");
    }
    server.get("/db/_fti/find/other?q=a").error(404, "not_found");
    for parameters in ["q=(a", "q=a&limit=-1", "q=a&stale=no", "q=a&sort=/", "q=year:soon"] {
        server.get(&format!("/db/_fti/find/all?{parameters}")).expect(400);
    }
}

#[test]
fn fields_are_searched_and_sorted_by_their_type() {
    let server = films();
    assert_eq!(ids(&server, "year:[1000 TO 1949]"), json!(["a"]));
    assert_eq!(ids(&server, "year<int>:1950"), json!(["b"]));
    assert_eq!(ids(&server, "tag:\"Old West\""), json!(["a"]));
    assert_eq!(ids(&server, "tag:west"), json!([]));
    assert_eq!(ids(&server, "_db:db -_id:b"), json!(["a", "c"]));
    let answer = search(&server, "*:*", "&sort=%5Cyear,/default&skip=1");
    let keys = json!([
        {"field": "year", "reverse": true, "type": "int"},
        {"field": "default", "reverse": false, "type": "string"},
    ]);
    assert_eq!(answer["sort_order"], keys);
    let orders = json!([[1948, "Red River"], [993, "<b>Blue</b>"]]);
    assert_eq!(column(&answer["rows"], "sort_order"), orders);
}

#[test]
fn a_query_reads_a_field_as_its_values_were_read() {
    let server = indexed(
        "d.add(doc.text, doc.options)",
        json!([
            {"_id": "de", "text": "Die Häuser", "options": {"language": "de"}},
            {"_id": "en", "text": "running dogs", "options": {"analyzer": "english"}},
            {"_id": "auto", "text": "Les enfants chantaient dans les maisons de leur village natal",
             "options": {"language": "auto", "field": "any"}},
            {"_id": "whole", "text": "Mr X", "options": {"index": "not_analyzed", "field": "name"}},
            {"_id": "hidden", "text": "dogs", "options": {"index": "no", "store": "yes"}},
            {"_id": "wrong", "text": "dogs", "options": {"type": "colour"}},
        ]),
    );
    assert_eq!(ids(&server, "Häusern"), json!(["de"]));
    assert_eq!(ids(&server, "dogs"), json!(["en"]));
    assert_eq!(ids(&server, "any:maisons"), json!(["auto"]));
    assert_eq!(ids(&server, "name:Mr*"), json!(["whole"]));
    let skipped = &server.get("/db/_fti/find/all").ok(200)["skipped_documents"];
    assert_eq!((&skipped["total"], &skipped["last"]["id"]), (&json!(1), &json!("wrong")));
}

#[test]
fn dates_are_read_in_java_patterns() {
    let spellings = [
        (None, "2001-07-04T19:08:00Z"),
        (Some("yyyyMMddHHmm"), "200107041908"),
        (Some("EEE, d MMM yyyy HH:mm:ss Z"), "Wed, 4 Jul 2001 12:08:00 -0700"),
        (Some("MMMM d, ''yy 'at' h:mm a z"), "July 4, '01 at 12:08 PM PDT"),
        (Some("yyyy-MM-dd'T'HH:mm:ss.SSSXXX"), "2001-07-05T00:38:00.000+05:30"),
        (Some("YYYY-'W'ww-u kk:mm"), "2001-W27-3 19:08"),
        (Some("yyyy.D K:m a"), "2001.185 7:8 pm"),
    ];
    let documents = spellings.map(|(format, date)| json!({"format": format, "date": date}));
    let server = indexed(
        "d.add(doc.date, {field: 'at', type: 'date', format: doc.format})",
        documents.to_vec().into(),
    );
    let answer = search(&server, "at:[2001-07-04 TO 2001-07-05]", "&sort=at");
    assert_eq!(column(&answer["rows"], "sort_order"), json!(vec![[994_273_680_000_u64]; 7]));
}

#[test]
fn attachments_are_found_by_text_and_metadata() {
    let server = indexed(
        "d.attachment('one'); d.add_attachment('two', {field: 'second'}); d.attachment('third', 'three')",
        json!([]),
    );
    for (id, name) in [("a", "one"), ("b", "two"), ("c", "three"), ("d", "other")] {
        let page =
            format!("<html><head><title>Page {name}</title></head><body>walrus</body></html>");
        let request = server.request("PUT", &format!("/db/{id}/{name}"));
        request.header("Content-Type", "text/html").body(page).send().expect(201);
    }
    assert_eq!(ids(&server, "walrus"), json!(["a", "b", "c"]));
    assert_eq!(ids(&server, "second:walrus"), json!(["b"]));
    assert_eq!(ids(&server, "third:walrus"), json!(["c"]));
    assert_eq!(search(&server, "dc.title:two", "")["rows"][0]["fields"]["dc.title"], "Page two");
}

#[test]
fn the_database_route_pages_through_all_indexes() {
    let server = films();
    let index = "function (doc) { if (doc._id != 'c') return null; return [1949, 2000].map(function (year) {
        var d = new Document(); d.add('red', {field: 'default', type: 'text'}); d.add(year); return d; }); }";
    let more = json!({"index": index, "defaults": {"field": "year", "type": "number"}});
    server.put("/db/_design/more", json!({"fulltext": {"more": more}})).expect(201);
    let answer = server.get("/db/_fti?q=red&sort=year&skip=1&limit=2").ok(200);
    assert_eq!(answer["total_rows"], 4);
    assert_eq!(column(&answer["rows"], "sort_order"), json!([[1949], [1950]]));

    let index = "function (doc) { var d = new Document(); d.add('soon', {field: 'year'});
        d.add(1, {type: 'int'}); return d; }";
    server.put("/db/_design/odd", json!({"fulltext": {"odd": {"index": index}}})).expect(201);
    assert_eq!(server.get("/db/_fti?q=year:soon").ok(200)["total_rows"], 3);
    assert_eq!(server.get("/db/_fti/odd/odd?q=word").ok(200)["total_rows"], 0);
    server.get("/db/_fti?q=(red").expect(400);
}

#[test]
fn the_etag_holds_until_a_write() {
    let server = films();
    let first = server.get("/db/_fti/find/all?q=red");
    let etag = first.header("etag").unwrap().to_owned();
    assert_eq!(etag, first.json()["etag"].to_string());
    let again =
        || server.request("GET", "/db/_fti/find/all?q=red").header("If-None-Match", &etag).send();
    again().expect(304);
    let revision = server.get("/db/a").ok(200)["_rev"].clone();
    server.put("/db/a", json!({"_rev": revision, "_deleted": true})).expect(200);
    assert_eq!(again().ok(200)["total_rows"], 1);
    assert_eq!(search(&server, "red", "&stale=ok")["total_rows"], 1);
}

#[test]
fn rewrite_and_debug_explain_a_search() {
    let server = films();
    let answer = search(&server, "default:r*", "&rewrite=true");
    assert_eq!(answer["freqs"], json!({"default:red": 2, "default:river": 1}));
    assert_eq!(answer["rewritten_q"], "default:red default:river");
    let page = server.get("/db/_fti/find/all?q=blue+%3Cb%3E&debug=true&include_docs=true");
    assert_eq!(page.header("content-type"), Some("text/html; charset=utf-8"));
    assert!(page.text().contains("&lt;b&gt;Blue") && !page.text().contains("<b>"));
}

#[test]
fn an_index_that_cannot_be_built_is_not_saved() {
    let server = Server::with_database("db");
    let save = |index: Value| server.put("/db/_design/find", json!({"fulltext": {"all": index}}));
    save(json!({"index": "function (doc) {"})).error(400, "compilation_error");
    save(json!({})).error(400, "invalid_design_doc");
    for option in ["type", "store", "index", "analyzer", "language", "format", "boost"] {
        let index = json!({"index": "function () {}", "defaults": {option: "quux"}});
        assert!(save(index).error(400, "invalid_design_doc").contains("fulltext.all"));
    }
}
