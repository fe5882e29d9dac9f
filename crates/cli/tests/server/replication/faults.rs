//! Servers that are busy, strict, silent or elsewhere.

use std::sync::mpsc;

use serde_json::json;

use super::proxy::{self, Fault};
use super::{leaves, numbered, replicate, url};
use crate::harness::Server;

fn server_with_documents() -> Server {
    let server = Server::with_database("db");
    server.create_database("copy");
    server.write_all("db", numbered(40));
    server
}

#[test]
fn passing_faults_skip_nothing() {
    let server = server_with_documents();
    let mut faults = vec![
        ("/_changes", Fault::Stall),
        ("/_bulk_get", Fault::Cut(0.9)),
        ("/_revs_diff", Fault::Answer("503 Busy".to_owned())),
        ("/_bulk_docs", Fault::Answer("429 Slow\r\nRetry-After: 1".to_owned())),
        ("PUT /copy/_local", Fault::Cut(0.0)),
    ];
    let proxy = proxy::start(server.address(), move |head, _| {
        let place = faults.iter().position(|(mark, _)| head.contains(mark));
        place.map_or(Fault::None, |place| faults.remove(place).1)
    });
    let (source, target) = (url(&proxy, "db"), url(&proxy, "copy"));
    let spec = json!({"source": source, "target": target, "connection_timeout": 2000});
    assert_eq!(replicate(&server, spec)["docs_written"], 40);
    assert_eq!(leaves(&server, "copy"), leaves(&server, "db"));
}

#[test]
fn a_batch_that_is_too_large_is_split() {
    let server = server_with_documents();
    server.put("/db/large", json!({"text": "x".repeat(2000)})).ok(201);
    let proxy = proxy::start(server.address(), |_, length| match length {
        ..1500 => Fault::None,
        _ => Fault::Answer("413 Too Large".to_owned()),
    });
    let run =
        replicate(&server, json!({"source": url(&proxy, "db"), "target": url(&proxy, "copy")}));
    assert_eq!((&run["docs_written"], &run["doc_write_failures"]), (&json!(40), &json!(1)));
}

#[test]
fn credentials_stay_out_of_redirects_errors_and_the_log() {
    let server = server_with_documents();
    let (sender, heads) = mpsc::channel();
    let elsewhere = proxy::start(server.address(), move |head, _| {
        sender.send(head.to_owned()).unwrap();
        Fault::Answer("403 Forbidden".to_owned())
    });
    let moved = format!("307 Moved\r\nLocation: http://{elsewhere}/db");
    let named = proxy::start(server.address(), move |_, _| Fault::Answer(moved.clone()));
    let source =
        json!({"url": format!("http://me:hush@{named}/db?key=hush"), "headers": {"X-Key": "hush"}});
    let answer = server.post("/_replicate", json!({"source": source, "target": "copy"}));
    let (reason, head) = (answer.error(403, "forbidden"), heads.recv().unwrap());
    assert!(!head.contains("authorization"), "{head}");
    for text in [reason, head, server.log()] {
        assert!(!text.contains("hush"), "{text}");
    }
}

#[test]
fn a_server_without_basic_authentication_gets_a_session() {
    let server = server_with_documents();
    let proxy = proxy::start(server.address(), |head, _| {
        match head.contains("cookie: AuthSession=") || head.starts_with("POST /_session") {
            true => Fault::None,
            false => Fault::Answer("401 Unauthorized".to_owned()),
        }
    });
    let auth = json!({"basic": {"username": "admin", "password": "secret"}});
    let source = json!({"url": format!("http://{proxy}/db"), "auth": auth});
    assert_eq!(replicate(&server, json!({"source": source, "target": "copy"}))["docs_written"], 40);
}
