//! What the short cuts of a read must not change, and the headers that describe a request.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::json;

use crate::harness::Server;

#[test]
fn a_read_from_memory_equals_a_read_from_a_snapshot() {
    let mut server = Server::with_database("db");
    let file = json!({"a.txt": {"content_type": "text/plain", "data": "aGVsbG8="}});
    let mut revision = None;
    for round in 0..3 {
        let mut document = json!({"round": round, "_attachments": file});
        if let Some(revision) = revision.take() {
            document["_rev"] = revision;
        }
        revision = Some(server.put("/db/a", document).ok(201)["rev"].clone());
        // First from the write buffer, then from a cold file, then from the cache.
        for read in 0..3 {
            if read == 1 {
                server.restart();
            }
            let plain = server.get("/db/a").expect(200);
            let general = server.get("/db/a?revs=false").expect(200);
            assert_eq!(plain.json()["round"], round);
            assert_eq!(
                (plain.text(), plain.header("etag")),
                (general.text(), general.header("etag"))
            );
            let etag = plain.header("etag").unwrap();
            server.request("GET", "/db/a").header("If-None-Match", etag).send().expect(304);
        }
    }
    server.delete(&format!("/db/a?rev={}", revision.unwrap().as_str().unwrap())).ok(200);
    assert_eq!(server.get("/db/a").error(404, "not_found"), "deleted");
}

#[test]
fn a_request_keeps_a_plain_id_and_is_given_one_otherwise() {
    let server = Server::start();
    let id_for = |chosen: &str| {
        let answer = server.request("GET", "/missing").header("X-Couch-Request-ID", chosen).send();
        answer.expect(404).header("x-couch-request-id").unwrap().to_owned()
    };
    assert_eq!(id_for("Trace_1-a"), "Trace_1-a");
    let unasked = server.get("/").header("x-couch-request-id").unwrap().to_owned();
    let made = [id_for("two words"), id_for(&"a".repeat(37)), unasked];
    for id in &made {
        assert!(id.len() == 10 && id.bytes().all(|byte| byte.is_ascii_hexdigit()), "{id}");
    }
    assert_ne!(made[0], made[1]);
}

#[test]
fn the_body_time_covers_the_wait_for_the_body() {
    let server = Server::start();
    assert_eq!(server.get("/").header("x-couchdb-body-time"), Some("0"));

    let mut socket = TcpStream::connect(server.address()).unwrap();
    let head = "POST /_session HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\n\
                Content-Length: 2\r\nExpect: 100-continue\r\nConnection: close\r\n\r\n";
    socket.write_all(head.as_bytes()).unwrap();
    // The interim answer shows that the server has begun to wait.
    socket.read_exact(&mut [0; 12]).unwrap();
    std::thread::sleep(Duration::from_millis(20));
    socket.write_all(b"{}").unwrap();
    let mut answer = String::new();
    socket.read_to_string(&mut answer).unwrap();
    let answer = answer.to_lowercase();
    let time = answer.lines().find_map(|line| line.strip_prefix("x-couchdb-body-time: "));
    assert!(time.unwrap().parse::<u64>().unwrap() >= 10, "{answer}");
}
