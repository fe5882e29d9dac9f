//! What `_search` and `_nouveau` see of writes, and how they page.

use serde_json::{Value, json};

use crate::harness::{Server, column};

/// Each API, with the member of its answer that lists the hits.
const APIS: [(&str, &str); 2] = [("_search", "rows"), ("_nouveau", "hits")];

fn indexed() -> Server {
    let server = Server::with_database("db");
    let design = json!({
        "autoupdate": false,
        "indexes": {"s": {"index": "function (doc) {
            if (doc.word) { index('default', doc.word); index('n', doc.n || 0) } }"}},
        "nouveau": {"s": {"index": "function (doc) {
            if (doc.word) { index('text', 'default', doc.word); index('double', 'n', doc.n || 0) } }"}},
    });
    server.put("/db/_design/d", design).ok(201);
    server
}

#[track_caller]
fn assert_finds(server: &Server, query: &str, expected: &[&str]) {
    for (api, list) in APIS {
        let answer = server.get(&format!("/db/_design/d/{api}/s?q={query}")).ok(200);
        assert_eq!(column(&answer[list], "id"), json!(expected), "{api}?q={query}");
    }
}

#[test]
fn a_search_sees_each_write_and_nothing_that_it_replaced() {
    let mut server = indexed();
    let kept = server.put("/db/kept", json!({"word": "kept"})).ok(201)["rev"].take();
    let mut rev = server.put("/db/a", json!({"word": "w0"})).ok(201)["rev"].take();
    for round in 1..=12 {
        let document = json!({"_rev": rev, "word": format!("w{round}")});
        rev = server.put("/db/a", document).ok(201)["rev"].take();
        if round == 6 {
            server.kill_and_restart();
        }
        assert_finds(&server, &format!("w{round}"), &["a"]);
        assert_finds(&server, &format!("w{}", round - 1), &[]);
    }
    server.put("/db/a", json!({"_rev": rev})).ok(201);
    assert_finds(&server, "*:*", &["kept"]);
    server.post("/db/_purge", json!({"kept": [kept]})).ok(201);
    assert_finds(&server, "*:*", &[]);
}

#[test]
fn a_stale_search_does_not_wait() {
    let server = indexed();
    let rev = server.put("/db/a", json!({"word": "old"})).ok(201)["rev"].take();
    assert_finds(&server, "old", &["a"]);
    server.put("/db/a", json!({"_rev": rev, "_deleted": true})).ok(200);
    assert_finds(&server, "old&stale=ok&update=false", &["a"]);
    let stale = server.get("/db/_design/d/_search/s?q=old&stale=ok&include_docs=true").ok(200);
    assert_eq!(stale["rows"][0].get("doc"), Some(&Value::Null));
    assert_finds(&server, "old", &[]);
}

#[test]
fn bookmarks_visit_each_hit_once_and_stay_at_the_end() {
    let server = indexed();
    for batch in 0..3 {
        let document = |n| json!({"_id": format!("{n}-{batch}"), "word": "all ".repeat(1 + n % 3) + "x", "n": n % 4});
        server.write_all("db", (0..20_usize).map(document).collect::<Value>());
        assert_finds(&server, "none", &[]);
    }
    for (api, list) in APIS {
        for sort in [Value::Null, json!("-n")] {
            let path = format!("/db/_design/d/{api}/s");
            let page = |limit: u32, bookmark: &Value| {
                let body = json!({"q": "all", "sort": sort, "limit": limit, "bookmark": bookmark});
                server.post(&path, body).ok(200)
            };
            let (mut bookmark, mut hits) = (Value::Null, Vec::new());
            for _ in 0..9 {
                let mut answer = page(7, &bookmark);
                hits.append(answer[list].as_array_mut().unwrap());
                bookmark = answer["bookmark"].take();
            }
            assert_eq!(hits.len(), 60);
            assert_eq!(Value::from(hits), page(100, &Value::Null)[list]);
            let end = page(7, &bookmark);
            assert_eq!((&end[list], &end["bookmark"]), (&json!([]), &bookmark));
        }
    }
}

/// Updates find entries by `_id`, so a second value there would remove the wrong document.
#[test]
fn a_function_cannot_give_its_entry_the_id_of_another_document() {
    let server = Server::with_database("db");
    let index = "function (doc) {
        index('default', 'word');
        if (doc.as) { emit('_id', [doc.as, false, true, false, false, 'none', 1]) } }";
    server.put("/db/_design/d", json!({"indexes": {"s": {"index": index}}})).ok(201);
    server.put("/db/a", json!({})).ok(201);
    server.put("/db/b", json!({"as": "a"})).ok(201);
    let answer = server.get("/db/_design/d/_search/s?q=_id:a").ok(200);
    assert_eq!(column(&answer["rows"], "id"), json!(["a"]));
}
