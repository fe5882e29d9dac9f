//! A disk that is nearly full, quite full, or failing.

use std::thread;

use rustix::io::Errno;
use serde_json::json;

use super::faults::{Disk, SEARCH, VIEW, assert_indexes_hold, fill, find};
use crate::harness::{Answer, Server, eventually};

fn upload(server: &Server, id: &str) -> Answer {
    let request = server.request("PUT", &format!("/db/{id}/file"));
    request.header("Content-Type", "application/octet-stream").body(vec![7; 600_000]).send()
}

#[track_caller]
fn assert_full(answer: Answer) {
    assert!(answer.error(507, "insufficient_storage").contains("the disk is full"));
}

fn assert_nothing_is_added(server: &Server) {
    assert_full(server.put("/db/refused", json!({"n": 1})));
    assert_full(server.post("/db/_bulk_docs", json!({"docs": [{"_id": "refused"}, {}]})));
    assert_full(upload(server, "refused"));
    assert_full(server.request("PUT", "/other").send());
    server.get("/db/refused").error(404, "not_found");
    server.get("/other").error(404, "not_found");
}

fn await_room(mut attempt: impl FnMut() -> Answer) -> Answer {
    eventually("the disk to be used again", || {
        Some(attempt()).filter(|answer| answer.status != 507)
    })
}

#[test]
fn the_reserve_refuses_new_data_and_lets_the_user_make_room() {
    let mut server = Server::start();
    fill(&server, 10);
    server.stop();
    let whole_disk = "[storage]\nreserve_bytes = 1000000000000000000\nreserve_percent_max = 100\n";
    std::fs::write(server.config_file(), whole_disk).unwrap();
    server.launch();

    assert_nothing_is_added(&server);
    let revision = server.get("/db/d0").ok(200)["_rev"].clone();
    server.delete(&format!("/db/d0?rev={}", revision.as_str().unwrap())).ok(200);
    assert_indexes_hold(&server, 9);
    server.post("/db/_compact", json!({})).ok(202);
    server.delete("/db").ok(200);
}

fn survives_a_full_disk(call: &str) {
    let (disk, mut server) = Disk::under_server("");
    fill(&server, 10);
    // The second time, the write buffers are empty.
    for _ in 0..2 {
        disk.fail(Errno::NOSPC, call, "");
        assert_nothing_is_added(&server);
        assert_full(server.put("/_node/_local/_config/log/level", json!("info")));
        assert_eq!(server.get("/db/d3").ok(200)["n"], 3);
        assert_eq!(server.get("/db/_changes").ok(200)["results"].as_array().unwrap().len(), 12);
        assert_indexes_hold(&server, 10);
        disk.mend();
        await_room(|| server.put("/db/_local/probe", json!({}))).ok(201);
    }
    server.put("/_node/_local/_config/log/level", json!("info")).ok(200);
    server.put("/db/later", json!({"n": 1})).ok(201);
    assert_indexes_hold(&server, 11);
    upload(&server, "attached").ok(201);

    server.kill_and_restart();
    server.get("/db/later").ok(200);
    assert!(server.get("/db/attached/file").body == [7; 600_000]);
    server.get("/db/refused").error(404, "not_found");
}

#[test]
fn writes_that_find_no_room_are_refused_until_there_is_some() {
    survives_a_full_disk("write");
}

#[test]
fn syncs_that_find_no_room_are_refused_until_there_is_some() {
    survives_a_full_disk("sync");
}

#[test]
fn a_disk_that_fills_under_concurrent_writes_and_uploads_loses_none() {
    let (disk, mut server) = Disk::under_server("");
    server.create_database("db");
    let write_until_full = |writer: usize| {
        let mut written = Vec::new();
        loop {
            let id = format!("{writer}-{}", written.len());
            let answer = match writer % 2 {
                0 => server.put(&format!("/db/{id}"), json!({})),
                _ => upload(&server, &id),
            };
            if answer.status != 201 {
                assert_full(answer);
                return written;
            }
            written.push(id);
        }
    };
    let written: Vec<_> = thread::scope(|scope| {
        let writers = [0, 1, 2, 3, 4, 5].map(|n| scope.spawn(move || write_until_full(n)));
        eventually("some writes", || (server.get("/db/1-1").status == 200).then_some(()));
        disk.fail(Errno::NOSPC, "write", "");
        writers.into_iter().flat_map(|writer| writer.join().unwrap()).collect()
    });
    disk.mend();
    await_room(|| server.put("/db/later", json!({}))).ok(201);
    server.kill_and_restart();
    assert_eq!(server.get("/db").ok(200)["doc_count"], written.len() + 1);
    for id in written {
        server.get(&format!("/db/{id}")).ok(200);
    }
}

#[test]
fn indexes_without_room_answer_where_they_can_and_catch_up() {
    let (disk, server) = Disk::under_server("[text_indexes]\nsave_interval_ms = 0\n");
    fill(&server, 10);
    disk.fail(Errno::NOSPC, "write", "text");
    server.put("/db/a", json!({"n": 1})).ok(201);
    assert_indexes_hold(&server, 11);

    disk.fail(Errno::NOSPC, "write", "indexes");
    server.put("/db/b", json!({"n": 1})).ok(201);
    assert_full(server.get(VIEW));
    assert_eq!(server.get(&format!("{VIEW}?update=false")).ok(200)["total_rows"], 11);
    assert_eq!(server.get(SEARCH).ok(200)["total_rows"], 12);
    disk.mend();
    await_room(|| server.get(VIEW));
    await_room(|| find(&server));
    assert_indexes_hold(&server, 12);
}

#[test]
fn an_index_store_that_failed_is_replaced() {
    let (disk, server) = Disk::under_server("");
    fill(&server, 10);
    disk.fail(Errno::IO, "write", "indexes");
    server.put("/db/a", json!({"n": 1})).ok(201);
    server.get(VIEW).error(503, "service_unavailable");
    disk.mend();
    eventually("a new index store", || (server.get(VIEW).status == 200).then_some(()));
    assert_indexes_hold(&server, 11);
}

/// After a failed sync the system may have dropped the data, so a later sync proves nothing.
#[test]
fn a_log_whose_sync_failed_acknowledges_nothing_until_a_restart() {
    let (disk, mut server) = Disk::under_server("");
    fill(&server, 10);
    disk.fail(Errno::IO, "sync", "log");
    server.put("/db/_local/unsure", json!({})).error(503, "service_unavailable");
    disk.mend();
    server.put("/db/a", json!({"n": 1})).error(503, "service_unavailable");
    assert_indexes_hold(&server, 10);
    server.kill_and_restart();
    server.put("/db/a", json!({"n": 1})).ok(201);
    assert_indexes_hold(&server, 11);
}
