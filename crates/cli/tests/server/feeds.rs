//! The changes feeds that wait: longpoll, continuous and eventsource.

use std::collections::BTreeSet;
use std::{iter, thread};

use serde_json::{Value, json};

use crate::harness::{Server, Stream, column};

#[track_caller]
fn open(server: &Server, query: &str) -> Stream {
    let feed = server.request("GET", &format!("/db/_changes?{query}")).stream();
    assert_eq!(feed.status, 200);
    feed
}

/// The lines of the next server-sent event.
fn next_event(feed: &mut Stream) -> Vec<String> {
    let lines = iter::from_fn(|| feed.line()).skip_while(String::is_empty);
    lines.take_while(|line| !line.is_empty()).collect()
}

#[test]
fn a_longpoll_answers_at_once_with_headers_and_ends_with_the_next_change() {
    let server = Server::with_database("db");
    server.put("/db/old", json!({})).ok(201);
    let feed = open(&server, "feed=longpoll&since=now&heartbeat=600000");
    server.put("/db/_local/unseen", json!({})).ok(201);
    server.put("/db/new", json!({})).ok(201);
    let answer = feed.finish().ok(200);
    assert_eq!(column(&answer["results"], "id"), json!(["new"]));
    assert_eq!(answer["last_seq"], answer["results"][0]["seq"]);
}

#[test]
fn a_continuous_feed_gives_the_past_then_follows_until_its_limit() {
    let server = Server::with_database("db");
    let revision = server.put("/db/a", json!({"n": 1})).ok(201)["rev"].take();
    let mut feed = open(&server, "feed=live&include_docs=true&limit=3&heartbeat=true");
    assert_eq!(feed.next_json()["doc"]["n"], 1);
    server.put("/db/b", json!({"n": 2})).ok(201);
    assert_eq!(feed.next_json()["doc"]["n"], 2);
    server.put("/db/a", json!({"_rev": revision, "_deleted": true})).ok(200);
    let last = feed.next_json();
    assert_eq!(last["deleted"], true);
    assert_eq!(feed.next_json(), json!({"last_seq": last["seq"], "pending": 0}));
    assert_eq!(feed.finish().text().trim(), "");
}

#[test]
fn a_quiet_feed_ends_at_its_own_timeout_or_at_the_configured_one() {
    let server = Server::with_config("[chttpd]\nchanges_timeout = 50\n");
    server.create_database("db");
    for timeout in ["timeout=0", "timeout=20", ""] {
        let answer = open(&server, &format!("feed=longpoll&{timeout}")).finish().ok(200);
        assert_eq!(answer["results"], json!([]));
        let end = open(&server, &format!("feed=continuous&{timeout}")).finish().ok(200);
        assert_eq!(end, json!({"last_seq": answer["last_seq"], "pending": 0}));
        assert_eq!(
            open(&server, &format!("feed=eventsource&{timeout}")).finish().text().trim(),
            ""
        );
    }
}

#[test]
fn heartbeats_keep_a_feed_open_past_its_timeout() {
    let server = Server::with_database("db");
    let mut feed = open(&server, "feed=continuous&heartbeat=10&timeout=1");
    for _ in 0..5 {
        assert_eq!(feed.line().as_deref(), Some(""));
    }
    server.put("/db/a", json!({})).ok(201);
    assert_eq!(feed.next_json()["id"], "a");
}

/// Proxies and clients drop a feed that says nothing while its filter rejects every change.
#[test]
fn a_filtered_feed_beats_and_waits_on_through_changes_that_do_not_match() {
    let server = Server::with_database("db");
    let body = json!({"selector": {"_id": "_design/wanted"}, "doc_ids": ["_design/wanted"]});
    let noise = || server.write_all("db", vec![json!({}); 500]);
    noise();
    let mut feeds = ["_selector", "_doc_ids", "_design"].map(|filter| {
        let path = format!("/db/_changes?feed=longpoll&heartbeat=10&filter={filter}");
        server.request("POST", &path).json(body.clone()).stream()
    });
    noise();
    for feed in &mut feeds {
        let lines = [(); 4].map(|()| feed.line().unwrap());
        assert_eq!(lines.concat(), r#"{"results":["#);
    }
    server.put("/db/_design/wanted", json!({})).ok(201);
    for feed in feeds {
        let whole = format!(r#"{{"results":[{}"#, feed.finish().text());
        let answer: Value = serde_json::from_str(&whole).unwrap();
        assert_eq!(column(&answer["results"], "id"), json!(["_design/wanted"]));
    }
}

#[test]
fn an_event_source_resumes_from_its_last_event_id() {
    let server = Server::with_database("db");
    server.write_all("db", json!([{"_id": "a"}, {"_id": "b"}]));
    let rows = &server.get("/db/_changes").ok(200)["results"];
    let event = |row: &Value| [format!("data: {row}"), format!("id: {}", row["seq"])];
    let mut feed = open(&server, "feed=eventsource&heartbeat=10");
    assert_eq!(feed.headers["Content-Type"], "text/event-stream");
    let heartbeat = ["event: heartbeat", "data: "];
    let next_row = |feed: &mut Stream| {
        iter::repeat_with(|| next_event(feed)).find(|lines| *lines != heartbeat).unwrap()
    };
    assert_eq!([next_row(&mut feed), next_row(&mut feed)], [event(&rows[0]), event(&rows[1])]);
    assert_eq!(next_event(&mut feed), heartbeat);

    let request = server.request("GET", "/db/_changes?feed=eventsource&since=0");
    let mut resumed = request.header("Last-Event-ID", &rows[0]["seq"].to_string()).stream();
    assert_eq!(next_row(&mut resumed), event(&rows[1]));
}

#[test]
fn deleting_the_database_ends_its_feeds() {
    let server = Server::with_database("db");
    let mut feed = open(&server, "feed=continuous&heartbeat=600000");
    server.put("/db/a", json!({})).ok(201);
    assert_eq!(feed.next_json()["id"], "a");
    server.delete("/db").ok(200);
    assert!(feed.finish().ok(200)["last_seq"].is_string());
}

#[test]
fn a_follower_misses_none_of_many_simultaneous_writes() {
    const WRITERS: usize = 8;
    const WRITES_EACH: usize = 25;
    let server = Server::with_database("db");
    let mut feed = open(&server, "feed=continuous&heartbeat=true");
    let mut seen = BTreeSet::new();
    thread::scope(|scope| {
        for _ in 0..WRITERS {
            scope.spawn(|| {
                (0..WRITES_EACH).for_each(|_| drop(server.post("/db", json!({})).ok(201)))
            });
        }
        for number in 1..=WRITERS * WRITES_EACH {
            let row = feed.next_json();
            assert!(row["seq"].as_str().unwrap().starts_with(&format!("{number}-")), "{row}");
            assert!(seen.insert(row["id"].to_string()), "{row} came twice");
        }
    });
}
