//! `_db_updates`.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Server, eventually};

fn describe(row: &Value) -> String {
    format!("{} {}", row["type"].as_str().unwrap(), row["db_name"].as_str().unwrap())
}

/// The rows, and the sequence to resume from.
fn read(server: &Server, query: &str) -> (Vec<String>, String) {
    let answer = server.get(&format!("/_db_updates?{query}")).ok(200);
    let rows = answer["results"].as_array().unwrap().iter().map(describe).collect();
    (rows, answer["last_seq"].as_str().unwrap().to_owned())
}

/// Waits until the rows after a sequence are these, and gives the sequence after them.
#[track_caller]
fn await_rows(server: &Server, since: &str, expected: &[&str]) -> String {
    eventually(&format!("the rows {expected:?}"), || {
        let (rows, last) = read(server, &format!("since={since}"));
        (rows == expected).then_some(last)
    })
}

#[test]
fn each_database_has_its_latest_row_of_each_kind() {
    let server = Server::with_database("a");
    server.post("/a", json!({})).ok(201);
    server.create_database("b");
    server.post("/b", json!({})).ok(201);
    server.delete("/b").ok(200);
    await_rows(&server, "0", &["created a", "updated a", "created b", "updated b", "deleted b"]);
    server.post("/a", json!({})).ok(201);
    let rows = ["created a", "created b", "updated b", "deleted b", "updated a"];
    await_rows(&server, "0", &rows);
    let (page, middle) = read(&server, "limit=2");
    assert_eq!(page, rows[..2]);
    assert_eq!(read(&server, &format!("since={middle}")).0, rows[2..]);
    assert_eq!(read(&server, "descending=true&limit=1").0, rows[4..]);
    assert!(read(&server, "since=now").0.is_empty());
    for query in ["feed=x", "since=x", "limit=x", "timeout=x"] {
        server.get(&format!("/_db_updates?{query}")).expect(400);
    }
}

#[test]
fn open_feeds_hear_of_a_new_database() {
    let server = Server::start();
    let open =
        |feed| server.request("GET", &format!("/_db_updates?since=now&feed={feed}")).stream();
    let (longpoll, mut continuous) = (open("longpoll"), open("continuous&limit=1"));
    let mut events = open("eventsource");
    server.create_database("a");
    assert_eq!(describe(&longpoll.finish().ok(200)["results"][0]), "created a");
    let row = continuous.next_json();
    assert_eq!(continuous.next_json(), json!({"last_seq": row["seq"]}));
    assert_eq!(events.line().unwrap(), format!("data: {row}"));
    assert_eq!(events.line().unwrap(), format!("id: {}", row["seq"]));
    assert!(read(&server, "since=now&feed=longpoll&timeout=1").0.is_empty());
}

#[test]
fn a_sequence_resumes_after_a_restart_a_crash_and_the_loss_of_the_journal() {
    let mut server = Server::start();
    ["a", "b", "c"].iter().for_each(|name| server.create_database(name));
    let first = await_rows(&server, "0", &["created a", "created b", "created c"]);
    server.restart();
    assert!(read(&server, &format!("since={first}")).0.is_empty());

    // These rows are given out but not saved, so their numbers come again after the crash.
    for _ in 0..5 {
        server.post("/a", json!({})).ok(201);
        read(&server, "");
    }
    let second = await_rows(&server, &first, &["updated a"]);
    server.delete("/b").ok(200);
    server.post("/c", json!({})).ok(201);
    server.kill_and_restart();
    let (mut rows, third) = read(&server, &format!("since={second}"));
    rows.retain(|row| row != "updated a");
    assert_eq!(rows, ["deleted b", "updated c"]);

    server.stop();
    fs::write(server.data().join("db_updates.json"), "{").unwrap();
    server.launch();
    await_rows(&server, &third, &["created a", "updated a", "created c", "updated c"]);
}

#[test]
fn only_the_latest_deleted_databases_are_remembered() {
    let server = Server::with_config("[global_changes]\ndeleted_databases_max = 1\n");
    for name in ["a", "b"] {
        server.create_database(name);
        server.delete(&format!("/{name}")).ok(200);
    }
    await_rows(&server, "0", &["created b", "deleted b"]);
}
