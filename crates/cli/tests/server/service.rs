//! What a service manager relies on: the health check, the log, and a stop that loses no request.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::thread;

use serde_json::json;

use crate::harness::Server;

/// The exit code and the message of `chaise health`.
fn health(arguments: &[&str], environment: &[(&str, &str)]) -> (Option<i32>, String) {
    let binary = std::env::var_os("CHAISE_BINARY").unwrap_or(env!("CARGO_BIN_EXE_chaise").into());
    let mut command = Command::new(binary);
    command.arg("health").args(arguments).env_clear().envs(environment.iter().copied());
    let output = command.output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn the_health_check_finds_the_server() {
    let server = Server::start();
    let url = format!("http://{}", server.address());
    let port = server.address().split_once(':').unwrap().1;
    assert_eq!(health(&[&url], &[]), (Some(0), String::new()));
    assert_eq!(health(&[], &[("CHAISE_CHTTPD__PORT", port)]), (Some(0), String::new()));
    let (code, message) = health(&[&format!("{url}/_wrong")], &[]);
    assert_eq!(code, Some(1), "{message}");
}

#[test]
fn the_health_check_needs_no_password_and_locks_nobody_out() {
    let server = Server::with_config("[chttpd]\nrequire_valid_user = true\n");
    let url = format!("http://{}", server.address());
    let stale = [("COUCHDB_USER", "admin"), ("COUCHDB_PASSWORD", "stale")];
    for _ in 0..7 {
        assert_eq!(health(&[&url], &stale), (Some(0), String::new()));
    }
    server.get("/_all_dbs").ok(200);
}

#[test]
fn the_health_check_gives_up_on_a_silent_server() {
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", silent.local_addr().unwrap());
    let (code, message) = health(&[&url, "--timeout", "1"], &[]);
    assert_eq!(code, Some(1));
    assert!(message.contains("within 1 s"), "{message}");
}

#[test]
fn a_quiet_log_still_names_the_address() {
    for level in ["warning", "error"] {
        let mut server = Server::with_config(&format!("[log]\nlevel = {level}\n"));
        server.get("/_up").ok(200);
        server.stop();
        let log = server.log();
        assert!(log.contains("listening on http://") && !log.contains("stopped"), "{log}");
    }
}

#[test]
fn stopping_answers_a_request_that_is_under_way() {
    let mut server = Server::with_config("[couchdb]\ndefault_security = everyone\n");
    server.create_database("db");
    let mut upload = TcpStream::connect(server.address()).unwrap();
    let head =
        "PUT /db/a HTTP/1.1\r\nHost: chaise\r\nExpect: 100-continue\r\nContent-Length: 7\r\n\r\n";
    upload.write_all(head.as_bytes()).unwrap();
    let mut interim = [0; 25];
    upload.read_exact(&mut interim).unwrap();
    assert_eq!(&interim, b"HTTP/1.1 100 Continue\r\n\r\n");
    // The end of this feed shows that the stop has begun.
    let feed = server.request("GET", "/db/_changes?feed=continuous&heartbeat=600000").stream();

    let answer = thread::scope(|scope| {
        scope.spawn(|| server.stop());
        assert!(feed.finish().expect(200).text().contains("last_seq"));
        upload.write_all(br#"{"n":1}"#).unwrap();
        let mut answer = String::new();
        upload.read_to_string(&mut answer).unwrap();
        answer
    });
    assert!(answer.starts_with("HTTP/1.1 201"), "{answer}");
    server.launch();
    assert_eq!(server.get("/db/a").ok(200)["n"], json!(1));
}
