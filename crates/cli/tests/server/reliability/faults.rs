//! A server whose disk fails on demand, with a database that has each kind of index.

use std::fs;
use std::process::Command;

use rustix::io::Errno;
use serde_json::json;
use tempfile::TempDir;

use crate::harness::{Answer, Server};

pub const VIEW: &str = "/db/_design/d/_view/v";
pub const SEARCH: &str = "/db/_design/d/_search/s?q=word";

/// The switch of `faults.c`.
pub struct Disk(TempDir);

impl Disk {
    /// A running server on a disk that works so far.
    pub fn under_server(ini: &str) -> (Self, Server) {
        let folder = TempDir::new().unwrap();
        let path = |name| -> &'static str { folder.path().join(name).display().to_string().leak() };
        fs::write(path("faults.c"), include_str!("faults.c")).unwrap();
        let arguments = ["-shared", "-fPIC", "-o", path("faults.so"), path("faults.c")];
        assert!(Command::new("cc").args(arguments).status().unwrap().success());
        let mut server = Server::stopped(ini);
        server.environment.push(("LD_PRELOAD", path("faults.so")));
        server.environment.push(("CHAISE_FAULTS", path("orders")));
        server.launch();
        (Self(folder), server)
    }

    /// Fails each `call`, which is `write` or `sync`, under a folder of the data directory.
    pub fn fail(&self, error: Errno, call: &str, folder: &str) {
        let orders = format!("{} {call} /data/{folder}", error.raw_os_error());
        fs::write(self.0.path().join("orders"), orders).unwrap();
    }

    pub fn mend(&self) {
        fs::remove_file(self.0.path().join("orders")).unwrap();
    }
}

/// Makes `db`, and builds its indexes. Each document has one row in each of them.
pub fn fill(server: &Server, documents: usize) {
    server.create_database("db");
    let design = json!({
        "views": {"v": {"map": "function (doc) { emit(doc._id, doc.text) }"}},
        "indexes": {"s": {"index": "function (doc) { index('default', 'word ' + doc._id) }"}},
    });
    server.put("/db/_design/d", design).ok(201);
    server.post("/db/_index", json!({"index": {"fields": ["n"]}, "ddoc": "m"})).ok(200);
    // The text does not compress, so the view's rows make up most of the index store.
    let noise = |seed: u64| format!("{:x}", seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let text = |n: u64| String::from_iter((n * 32..(n + 1) * 32).map(noise));
    let document = |n| json!({"_id": format!("d{n}"), "n": n, "text": text(n)});
    server.write_all("db", Vec::from_iter((0..documents as u64).map(document)));
    assert_indexes_hold(server, documents);
}

pub fn find(server: &Server) -> Answer {
    let query = json!({"selector": {"n": {"$gte": 0}}, "use_index": "m", "limit": 100_000});
    server.post("/db/_find", query)
}

#[track_caller]
pub fn assert_indexes_hold(server: &Server, documents: usize) {
    assert_eq!(server.get(VIEW).ok(200)["rows"].as_array().unwrap().len(), documents);
    assert_eq!(find(server).ok(200)["docs"].as_array().unwrap().len(), documents);
    assert_eq!(server.get(SEARCH).ok(200)["total_rows"], documents);
}
