//! `chaise backup`, `restore` and `check`.

mod backup;
mod check;

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::harness::{Server, binary};

/// Runs a command that must exit with `code`, and returns all that it printed.
#[track_caller]
fn chaise(arguments: &[&str], path: &Path, code: i32) -> String {
    let output = Command::new(binary()).env_clear().args(arguments).arg(path).output().unwrap();
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(code), "{text}");
    text
}

/// A server with a row of every kind in `db`, and a built Mango, view and text index.
fn filled_server() -> Server {
    let server = Server::with_database("db");
    let documents: Vec<Value> = (0..300).map(|n| json!({"_id": format!("d{n}"), "n": n})).collect();
    server.write_all("db", documents);
    let rev = |id: &str| server.get(&format!("/db/{id}")).ok(200)["_rev"].clone();
    let attachments = json!({"a.bin": {"content_type": "image/png", "data": "aGVsbG8="}});
    server.put("/db/d1", json!({"_rev": rev("d1"), "n": 1, "_attachments": attachments})).ok(201);
    server.put("/db/d2", json!({"_rev": rev("d2"), "_deleted": true})).ok(200);
    server.put("/db/d3?new_edits=false", json!({"_rev": "1-0", "n": 3})).ok(201);
    server.post("/db/_purge", json!({"d4": [rev("d4")]})).ok(201);
    server.put("/db/_local/mark", json!({"at": 7})).ok(201);
    let design = json!({
        "autoupdate": false,
        "views": {"sum": {"map": "function(doc) { emit(doc.n, doc.n / 7) }", "reduce": "_sum"}},
        "indexes": {"text": {"index": "function(doc) { index('default', 'word' + doc.n) }"}},
    });
    server.put("/db/_design/app", design).ok(201);
    server.post("/db/_index", json!({"index": {"fields": ["n"]}})).ok(200);
    query_indexes(&server);
    server
}

fn query_indexes(server: &Server) {
    let found = server.post("/db/_find", json!({"selector": {"n": 7}})).ok(200);
    assert_eq!(found["docs"][0]["_id"], "d7");
    assert_eq!(server.get("/db/_design/app/_view/sum?key=7").ok(200)["rows"][0]["value"], 1);
    assert_eq!(server.get("/db/_design/app/_search/text?q=word7").ok(200)["rows"][0]["id"], "d7");
}
