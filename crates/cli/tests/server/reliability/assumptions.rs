//! What Chaise relies on in hyper, so that a new version cannot change it unnoticed.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use crate::harness::Server;

/// Sends a request without a body, closes the sending half, and reads to the end.
fn exchange(server: &Server, request_line: &str, headers: &str) -> String {
    let mut socket = TcpStream::connect(server.address()).unwrap();
    let request = format!(
        "{request_line} HTTP/1.1\r\nHost: test\r\nAuthorization: Basic YWRtaW46c2VjcmV0\r\n{headers}\r\n"
    );
    socket.write_all(request.as_bytes()).unwrap();
    socket.shutdown(Shutdown::Write).unwrap();
    let mut answer = String::new();
    socket.read_to_string(&mut answer).unwrap();
    answer
}

#[test]
fn a_client_that_closes_its_sending_half_gets_its_answer() {
    let server = Server::start();
    let answer = exchange(&server, "PUT /db", "");
    assert!(answer.starts_with("HTTP/1.1 201") && answer.contains(r#"{"ok":true}"#), "{answer}");
}

#[test]
fn a_body_that_ends_early_stores_nothing() {
    let server = Server::with_database("db");
    for framing in ["Content-Length: 9\r\n\r\nabc", "Transfer-Encoding: chunked\r\n\r\n3\r\nabc"] {
        let answer = exchange(&server, "PUT /db/a/file", framing);
        assert!(answer.starts_with("HTTP/1.1 400"), "{answer}");
        server.get("/db/a").error(404, "not_found");
    }
}

#[test]
fn long_urls_and_many_headers_are_refused() {
    let server = Server::start();
    let url = |length| format!("GET /?{}", "a".repeat(length));
    assert!(exchange(&server, &url(65_000), "Connection: close\r\n").starts_with("HTTP/1.1 200"));
    assert!(exchange(&server, &url(66_000), "").starts_with("HTTP/1.1 414"));
    assert!(exchange(&server, "GET /", &"A: b\r\n".repeat(101)).starts_with("HTTP/1.1 431"));
}
