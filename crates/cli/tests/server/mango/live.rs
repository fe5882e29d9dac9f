//! `_find` as a feed.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::{find, index, numbered, server_with};
use crate::harness::{Server, Stream};

fn open(server: &Server, path: &str, query: Value) -> Stream {
    let feed =
        server.request("POST", &format!("{path}/_find?feed=continuous")).json(query).stream();
    assert_eq!(feed.status, 200);
    feed
}

/// Writes the next revision of a document, and returns it.
fn save(server: &Server, path: &str, mut document: Value) -> Value {
    if let Some(revision) = server.get(path).json().get("_rev") {
        document["_rev"] = revision.clone();
    }
    server.put(path, document).json()["rev"].clone()
}

#[test]
fn documents_enter_change_and_leave() {
    let server = server_with(json!([{"_id": "a", "n": 5, "x": 1}, {"_id": "b", "n": 0}]));
    let mut feed = open(&server, "/db", json!({"selector": {"n": {"$gt": 1}}, "fields": ["n"]}));
    assert_eq!(feed.next_json(), json!({"event": "match", "id": "a", "doc": {"n": 5}}));
    assert_eq!(
        feed.next_json(),
        json!({"event": "ready", "seq": server.get("/db").json()["update_seq"]})
    );
    save(&server, "/db/b", json!({"n": 1}));
    save(&server, "/db/_design/d", json!({"n": 9}));
    save(&server, "/db/b", json!({"n": 2}));
    assert_eq!(feed.next_json(), json!({"event": "enter", "id": "b", "doc": {"n": 2}}));
    save(&server, "/db/b", json!({"n": 3}));
    assert_eq!(feed.next_json(), json!({"event": "change", "id": "b", "doc": {"n": 3}}));
    save(&server, "/db/b", json!({"n": 0}));
    assert_eq!(feed.next_json(), json!({"event": "leave", "id": "b"}));
    save(&server, "/db/a", json!({"n": 5, "_deleted": true}));
    assert_eq!(feed.next_json(), json!({"event": "leave", "id": "a", "deleted": true}));
    let revision = save(&server, "/db/c", json!({"n": 7}));
    assert_eq!(feed.next_json()["event"], "enter");
    server.post("/db/_purge", json!({"c": [revision]})).expect(201);
    assert_eq!(feed.next_json(), json!({"event": "leave", "id": "c", "deleted": true}));
    server.delete("/db").expect(200);
    assert_eq!(feed.next_json()["event"], "end");
    assert_eq!(feed.line(), None);
}

/// Applies events up to that of the document `last`, and checks that each fits what came before.
fn replay(mut feed: Stream) -> BTreeMap<String, Value> {
    let (mut result, mut is_ready) = (BTreeMap::new(), false);
    while !(is_ready && result.contains_key("last")) {
        let event = feed.next_json();
        let id = event["id"].as_str().unwrap_or_default().to_owned();
        let is_consistent = match event["event"].as_str().unwrap() {
            "ready" => !std::mem::replace(&mut is_ready, true),
            "match" => !is_ready && result.insert(id, event["doc"].clone()).is_none(),
            "enter" => is_ready && result.insert(id, event["doc"].clone()).is_none(),
            "change" => is_ready && result.insert(id, event["doc"].clone()).is_some(),
            "leave" => is_ready && result.remove(&id).is_some(),
            _ => false,
        };
        assert!(is_consistent, "{event}");
    }
    result
}

#[test]
fn feeds_opened_amid_writes_end_at_the_result_of_the_query() {
    let server =
        server_with((0..600).map(|n| json!({"_id": format!("d{n}"), "n": n % 10})).collect());
    index(&server, "n", json!(["n"]));
    let query = json!({"selector": {"n": {"$gte": 4}}});
    let feeds = std::thread::scope(|scope| {
        scope.spawn(|| {
            let random = &mut StdRng::seed_from_u64(9);
            for _ in 0..150 {
                let id = format!("d{}", random.random_range(0..25));
                let document =
                    json!({"n": random.random_range(0..10), "_deleted": random.random_bool(0.15)});
                let revision = save(&server, &format!("/db/{id}"), document);
                if revision.is_string() && random.random_bool(0.15) {
                    server.post("/db/_purge", json!({id: [revision]})).expect(201);
                }
            }
        });
        (0..6).map(|_| open(&server, "/db", query.clone())).collect::<Vec<_>>()
    });
    save(&server, "/db/last", json!({"n": 9}));
    let answer = find(&server, json!({"selector": query["selector"], "limit": 999}));
    let by_id = |document: &Value| (document["_id"].as_str().unwrap().to_owned(), document.clone());
    let expected: BTreeMap<_, _> = answer["docs"].as_array().unwrap().iter().map(by_id).collect();
    for feed in feeds {
        assert_eq!(replay(feed), expected);
    }
}

#[test]
fn a_purge_of_thousands_is_reported_in_full() {
    let server = Server::with_config(
        "[purge]\nmax_document_id_number = 5000\nmax_revisions_number = 5000\n",
    );
    server.create_database("db");
    let documents: Value = (0..4300).map(|n| json!({"_id": format!("d{n}"), "n": n})).collect();
    let written = server.post("/db/_bulk_docs", json!({"docs": documents})).ok(201);
    let mut feed = open(&server, "/db", json!({"selector": {"n": {"$in": [0, 7, 4299]}}}));
    while feed.next_json()["event"] != "ready" {}
    let purge = |row: &Value| (row["id"].as_str().unwrap().to_owned(), json!([row["rev"]]));
    server
        .post("/db/_purge", written.as_array().unwrap()[1..].iter().map(purge).collect())
        .expect(201);
    save(&server, "/db/last", json!({"n": 0}));
    assert_eq!([(); 3].map(|()| feed.next_json()["id"].clone()), ["d4299", "d7", "last"]);
}

#[test]
fn computed_names_and_partitions_are_honoured() {
    let server = Server::start();
    server.request("PUT", "/db?partitioned=true").send().expect(201);
    index(&server, "i", json!([{"name": "mail", "filter": "toLowerCase", "as": "low"}]));
    save(&server, "/db/p:1", json!({"mail": "Ann"}));
    let query = json!({"selector": {"low": "ann"}, "fields": ["low"]});
    let mut feed = open(&server, "/db/_partition/p", query);
    assert_eq!(feed.next_json(), json!({"event": "match", "id": "p:1", "doc": {"low": "ann"}}));
    assert_eq!(feed.next_json()["event"], "ready");
    save(&server, "/db/q:2", json!({"mail": "ANN"}));
    save(&server, "/db/p:2", json!({"mail": "ANN"}));
    assert_eq!(feed.next_json(), json!({"event": "enter", "id": "p:2", "doc": {"low": "ann"}}));
}

#[test]
fn an_idle_feed_beats_or_ends() {
    let server = numbered();
    let query = json!({"selector": {"n": 1}, "fields": ["n"]});
    let text = server.post("/db/_find?feed=continuous&timeout=1", query.clone()).text();
    let event = |line| serde_json::from_str::<Value>(line).unwrap()["event"].clone();
    assert_eq!(text.lines().map(event).collect::<Vec<_>>(), ["match", "ready", "end"]);

    let mut feed =
        server.request("POST", "/db/_find?feed=eventsource&heartbeat=20").json(query).stream();
    assert_eq!(feed.headers["content-type"], "text/event-stream");
    let mut lines = std::iter::from_fn(|| feed.line());
    let first = lines.find(|line| line.starts_with("data: {"));
    assert_eq!(first.unwrap(), r#"data: {"event":"match","id":"d01","doc":{"n":1}}"#);
    assert!(lines.any(|line| line == "event: heartbeat"));
}

#[test]
fn options_that_make_no_sense_are_refused() {
    let server = numbered();
    let bookmark = find(&server, json!({"selector": {}}))["bookmark"].clone();
    let options = json!({
        "limit": 25, "skip": 1, "sort": ["n"], "bookmark": bookmark, "count": true,
        "execution_stats": true, "update": false, "stale": "ok",
    });
    for (name, value) in options.as_object().unwrap() {
        let answer = server.post("/db/_find?feed=continuous", json!({"selector": {}, name: value}));
        assert!(answer.error(400, "bad_request").contains(name));
    }
    for parameters in ["feed=longpoll", "feed=continuous&since=now", "feed=continuous&heartbeat=x"]
    {
        server
            .post(&format!("/db/_find?{parameters}"), json!({"selector": {}}))
            .error(400, "bad_request");
    }
}
