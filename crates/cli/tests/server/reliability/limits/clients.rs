//! Clients that are too many, or that stop.

use std::io::{Read, Write};
use std::net::TcpStream;

use rustix::process::Resource;
use serde_json::json;

use super::{Capped, MIB, assert_names, assert_refused, rest};
use crate::harness::eventually;

/// What opens HTTP/2: its preface, and an empty `SETTINGS` frame.
const HTTP2_OPENING: &[u8] = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0";

/// A connection that has asked for `path` in HTTP/2, and never grants credit for the answer.
fn ask_in_http2(server: &Capped, path: &str) -> TcpStream {
    let headers = [
        (":method", "GET"),
        (":scheme", "http"),
        (":authority", "test"),
        (":path", path),
        ("authorization", "Basic YWRtaW46c2VjcmV0"),
    ];
    let mut block = Vec::new();
    for (name, value) in headers {
        // A literal header: a zero, then two strings that each begin with their length.
        block.push(0);
        for text in [name, value] {
            block.push(text.len() as u8);
            block.extend(text.bytes());
        }
    }
    // A `HEADERS` frame that is the whole request, on stream 1.
    let frame = [0, 0, block.len() as u8, 1, 5, 0, 0, 0, 1];
    server.connect(&[HTTP2_OPENING, &frame[..], &block[..]].concat())
}

fn open_connections(server: &Capped) -> u64 {
    let path = "/_node/_local/_stats/couchdb/httpd/open_connections";
    server.get(path).ok(200)["value"].as_u64().unwrap()
}

/// Sets a key of `[chttpd]` for new connections, and so spares the one that the harness has open.
fn set(server: &Capped, key: &str, value: &str) {
    let request = server.request("PUT", &format!("/_node/_local/_config/chttpd/{key}"));
    request.json(json!(value)).send().expect(200);
}

#[test]
fn connections_beyond_the_limit_get_a_503_until_one_closes() {
    let server = Capped::start("[chttpd]\nconnections_max = 20\n");
    let crowd: Vec<_> = (0..20).map(|_| server.connect(b"")).collect();
    let ask = || server.begin("GET /db", "Connection: close");
    assert_refused(ask(), 503, "connections_max");
    assert_names(&server.log(), "refusing connections");
    drop(crowd);
    eventually("room", || rest(ask()).starts_with("HTTP/1.1 200").then_some(()));
}

#[test]
fn connections_leave_files_for_storage() {
    let server = Capped::start("");
    server.cap(Resource::Nofile, 400);
    let crowd: Vec<_> = (0..300).map(|_| server.connect(b"")).collect();
    assert_refused(server.begin("GET /db", "Connection: close"), 503, "open files");
    let mut admitted = crowd.into_iter().next().unwrap();
    admitted.write_all(b"GET / HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n").unwrap();
    assert!(rest(admitted).starts_with("HTTP/1.1 200"));
}

#[test]
fn a_client_that_sends_no_whole_request_is_closed() {
    let server = Capped::start("");
    set(&server, "request_wait_ms_max", "1000");
    let beginnings: [&[u8]; 4] = [b"", b"PRI * HT", b"GET / HTTP/1.1\r\nHost: te", HTTP2_OPENING];
    for socket in beginnings.map(|bytes| server.connect(bytes)) {
        assert!(!rest(socket).contains("Welcome"));
    }
    for idle in [server.begin("GET /", "Accept: */*"), ask_in_http2(&server, "/")] {
        assert_names(&rest(idle), "Welcome");
    }
}

#[test]
fn a_feed_that_waits_for_changes_is_not_stalled() {
    let server = Capped::start("");
    set(&server, "request_wait_ms_max", "1000");
    set(&server, "send_stall_ms_max", "1000");
    let path = "/db/_changes?feed=continuous&timeout=3000";
    for feed in [server.begin(&format!("GET {path}"), "Accept: */*"), ask_in_http2(&server, path)] {
        assert_names(&rest(feed), "last_seq");
    }
}

#[test]
fn a_body_that_stalls_gets_a_408_and_stores_nothing() {
    let server = Capped::start("[chttpd]\nbody_stall_ms_max = 300\n");
    for line in ["PUT /db/a", "PUT /db/a/file"] {
        let mut socket = server.begin(line, "Content-Length: 100");
        socket.write_all(b"{}").unwrap();
        assert_refused(socket, 408, "body_stall_ms_max");
    }
    server.get("/db/a").error(404, "not_found");
}

#[test]
fn a_client_that_stops_reading_is_closed() {
    let server = Capped::start("");
    server.put("/db/a", json!({"text": "x".repeat(MIB)})).expect(201);
    set(&server, "send_stall_ms_max", "1000");
    let path = format!("/db/_all_docs?include_docs=true&keys=[{}]", ["%22a%22"; 64].join(","));
    let mut socket = server.begin(&format!("GET {path}"), "Accept: */*");
    socket.read_exact(&mut [0; 12]).unwrap();
    eventually("the reader to be closed", || (open_connections(&server) == 1).then_some(()));
    assert!(!rest(socket).ends_with("0\r\n\r\n"), "a cut answer must not look whole");

    let path = "/db/_all_docs?include_docs=true&keys=[%22a%22,%22a%22,%22a%22,%22a%22]";
    let part = rest(ask_in_http2(&server, path));
    assert!(part.contains("xxxx") && part.len() < MIB);
}
