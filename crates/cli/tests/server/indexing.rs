//! Indexes follow their design documents and the log, whatever happens to either.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use crate::harness::{Server, column, eventually};

const EAGER: &str = "[indexer]\nupdate_delay_ms = 0\n";

fn server_with(ini: &str, numbers: Range<u64>) -> Server {
    let server = Server::with_config(ini);
    server.create_database("db");
    fill(&server, numbers);
    server
}

fn fill(server: &Server, numbers: Range<u64>) -> Value {
    let document = |number| json!({"_id": format!("d{number:05}"), "n": number});
    server.write_all("db", numbers.map(document).collect::<Value>())
}

/// A design document with an index on `n`, as replication would bring it.
fn design(is_updated_unasked: bool) -> Value {
    let map = json!({"fields": {"n": "asc"}, "partial_filter_selector": {}});
    let view = json!({"map": map, "reduce": "_count", "options": {"def": {"fields": ["n"]}}});
    json!({"language": "query", "autoupdate": is_updated_unasked, "views": {"by-n": view}})
}

fn declare(server: &Server, name: &str, is_updated_unasked: bool) {
    server.put(&format!("/db/_design/{name}"), design(is_updated_unasked)).ok(201);
}

fn remove(server: &Server, id: &str) {
    let document = server.get(&format!("/db/{id}")).ok(200);
    server.delete(&format!("/db/{id}?rev={}", document["_rev"].as_str().unwrap())).ok(200);
}

/// The sort makes the query fail rather than do without the index.
fn query(must_wait: bool) -> Value {
    json!({"selector": {"n": {"$gte": 0}}, "sort": ["n"], "limit": 100_000, "update": must_wait})
}

fn numbers(server: &Server, must_wait: bool) -> Value {
    column(&server.post("/db/_find", query(must_wait)).ok(200)["docs"], "n")
}

fn current(server: &Server) -> Value {
    numbers(server, true)
}

/// What the index holds without being brought up to date.
fn stale(server: &Server) -> Value {
    numbers(server, false)
}

fn all(numbers: Range<u64>) -> Value {
    numbers.collect()
}

fn wait_until_indexed(server: &Server, numbers: Range<u64>) {
    let expected = all(numbers);
    eventually("the background update", || (stale(server) == expected).then_some(()));
}

#[test]
fn a_design_document_written_directly_is_built_and_kept_current_unasked() {
    let server = server_with(EAGER, 0..20);
    declare(&server, "index", true);
    wait_until_indexed(&server, 0..20);
    fill(&server, 20..30);
    wait_until_indexed(&server, 0..30);
}

#[test]
fn a_query_reads_every_earlier_write_deletion_and_purge() {
    let server = server_with("[indexer]\nupdate_delay_ms = 86400000\n", 0..1);
    declare(&server, "index", true);
    for count in 1..20 {
        fill(&server, count..count + 1);
        assert_eq!(current(&server), all(0..count + 1));
    }
    remove(&server, "d00000");
    let revision = server.get("/db/d00001").ok(200)["_rev"].clone();
    server.post("/db/_purge", json!({"d00001": [revision]})).ok(201);
    assert_eq!(current(&server), all(2..20));

    // A row that stayed behind would bring its document back twice.
    server.put("/db/d00000", json!({"n": 20})).ok(201);
    server.put("/db/d00001", json!({"n": 21})).ok(201);
    assert_eq!(current(&server), all(2..22));
}

#[test]
fn a_renamed_design_document_keeps_its_rows_until_a_cleanup_finds_it_gone() {
    let server = server_with("[indexer]\nupdate_delay_ms = 0\ncleanup_delay_ms = 86400000\n", 0..9);
    declare(&server, "old", false);
    assert_eq!(stale(&server), json!([]));
    assert_eq!(current(&server), all(0..9));

    remove(&server, "_design/old");
    server.post("/db/_find", query(true)).error(400, "no_usable_index");
    declare(&server, "new", false);
    server.post("/db/_view_cleanup", json!({})).ok(202);
    assert_eq!(stale(&server), all(0..9));

    remove(&server, "_design/new");
    server.post("/db/_view_cleanup", json!({})).ok(202);
    declare(&server, "new", false);
    assert_eq!(stale(&server), json!([]));
    assert_eq!(current(&server), all(0..9));
}

#[test]
fn rows_go_unasked_when_their_design_document_goes() {
    let server = server_with("[indexer]\nupdate_delay_ms = 0\ncleanup_delay_ms = 5\n", 0..9);
    declare(&server, "index", false);
    assert_eq!(current(&server), all(0..9));
    // Only a declared index can be looked into, so each try gives the server a while without it.
    let mut pause = Duration::from_millis(20);
    eventually("the rows to go", || {
        remove(&server, "_design/index");
        pause *= 2;
        thread::sleep(pause);
        declare(&server, "index", false);
        (stale(&server) == json!([])).then_some(())
    });
}

#[test]
fn an_index_survives_a_kill_and_goes_on_from_where_it_was() {
    let mut server = server_with(EAGER, 0..50);
    declare(&server, "index", false);
    assert_eq!(current(&server), all(0..50));
    fill(&server, 50..60);
    server.kill_and_restart();
    assert_eq!(stale(&server), all(0..50));
    assert_eq!(current(&server), all(0..60));
}

#[test]
fn work_that_a_kill_cut_short_is_finished_unasked() {
    let mut server = server_with(EAGER, 0..3000);
    declare(&server, "index", true);
    server.kill_and_restart();
    wait_until_indexed(&server, 0..3000);
    fill(&server, 3000..6000);
    server.kill_and_restart();
    wait_until_indexed(&server, 0..6000);
}

#[test]
fn a_database_created_again_inherits_no_rows() {
    let server = server_with(EAGER, 0..9);
    declare(&server, "index", false);
    assert_eq!(current(&server), all(0..9));
    server.delete("/db").ok(200);
    server.create_database("db");
    fill(&server, 5..7);
    declare(&server, "index", false);
    assert_eq!(stale(&server), json!([]));
    assert_eq!(current(&server), all(5..7));
}

/// Queries all the while that `disturb` runs. Each answer is whole, or names what is missing.
fn query_during(server: &Server, expected: &Value, disturb: impl Fn() + Sync) {
    let is_over = AtomicBool::new(false);
    let ask = || {
        while !is_over.load(Ordering::Relaxed) {
            let answer = server.post("/db/_find", query(true));
            match answer.status {
                200 => assert_eq!(&column(&answer.json()["docs"], "n"), expected),
                400 => drop(answer.error(400, "no_usable_index")),
                _ => drop(answer.error(404, "not_found")),
            }
        }
    };
    thread::scope(|scope| {
        scope.spawn(ask);
        scope.spawn(ask);
        let outcome = scope.spawn(|| (0..20).for_each(|_| disturb())).join();
        is_over.store(true, Ordering::Relaxed);
        outcome.unwrap();
    });
}

#[test]
fn queries_stay_right_while_their_design_document_comes_and_goes() {
    let server = server_with("[indexer]\nupdate_delay_ms = 0\ncleanup_delay_ms = 0\n", 0..100);
    query_during(&server, &all(0..100), || {
        declare(&server, "index", true);
        assert_eq!(current(&server), all(0..100));
        remove(&server, "_design/index");
        server.post("/db/_view_cleanup", json!({})).ok(202);
    });
}

#[test]
fn queries_stay_right_while_their_database_comes_and_goes() {
    let server = Server::with_config(EAGER);
    query_during(&server, &all(0..100), || {
        server.create_database("db");
        fill(&server, 0..100);
        declare(&server, "index", true);
        assert_eq!(current(&server), all(0..100));
        server.delete("/db").ok(200);
    });
}

#[test]
fn garbage_left_before_a_start_is_compacted_unasked() {
    let mut server = server_with("[compaction]\nenabled = false\ngarbage_bytes_min = 1\n", 0..9);
    declare(&server, "index", true);
    let old = server.put("/db/big", json!({"text": "x".repeat(100_000)})).ok(201)["rev"].clone();
    server.put("/db/big", json!({"_rev": old})).ok(201);
    let path = format!("/db/big?rev={}", old.as_str().unwrap());
    server.restart();
    server.get(&path).ok(200);

    std::fs::write(server.config_file(), "[compaction]\ngarbage_bytes_min = 1\n").unwrap();
    server.restart();
    eventually("the compaction", || (server.get(&path).status == 404).then_some(()));
    assert_eq!(current(&server), all(0..9));
}
