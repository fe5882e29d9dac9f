//! Bytes that change on the disk: an index is built again, and the log says so.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use serde_json::json;

use super::faults::{SEARCH, VIEW, assert_indexes_hold, fill};
use crate::harness::{Server, eventually};

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_under(&path) } else { vec![path] }).collect()
}

fn largest(folder: &Path, extension: &str) -> PathBuf {
    let files = files_under(folder).into_iter();
    let files = files.filter(|path| path.extension().is_some_and(|found| found == extension));
    files.max_by_key(|path| fs::metadata(path).unwrap().len()).unwrap()
}

fn overwrite_the_middle(path: &Path) {
    let file = File::options().write(true).open(path).unwrap();
    file.write_all_at(&[0x55; 64], file.metadata().unwrap().len() / 2).unwrap();
}

/// Expects an error status, or an answer that breaks off before its last chunk.
fn assert_not_served_whole(server: &Server, path: &str) {
    let mut socket = TcpStream::connect(server.address()).unwrap();
    let headers = "Host: test\r\nConnection: close\r\nAuthorization: Basic YWRtaW46c2VjcmV0";
    write!(socket, "GET {path} HTTP/1.1\r\n{headers}\r\n\r\n").unwrap();
    let mut answer = String::new();
    let _ = socket.read_to_string(&mut answer);
    if answer.starts_with("HTTP/1.1 500") {
        assert!(answer.contains("data_corrupted"), "{answer}");
    } else if !answer.is_empty() {
        assert!(answer.starts_with("HTTP/1.1 200") && answer.contains("chunked"), "{path}");
        assert!(!answer.ends_with("\r\n0\r\n\r\n"), "{path} was served as if whole");
    }
}

#[test]
fn damage_in_the_middle_of_a_scan_leads_to_a_new_build() {
    let mut server = Server::start();
    fill(&server, 600);
    // A start turns the write-ahead log into tables.
    server.restart();
    server.stop();
    overwrite_the_middle(&largest(&server.data().join("indexes"), "sst"));
    server.launch();

    assert_not_served_whole(&server, VIEW);
    assert_indexes_hold(&server, 600);
    server.put("/db/a", json!({"n": 1})).ok(201);
    assert_indexes_hold(&server, 601);
    server.kill_and_restart();
    assert_indexes_hold(&server, 601);
}

#[test]
fn a_text_index_that_is_damaged_while_open_is_built_again() {
    let server = Server::with_config("[text_indexes]\ncheck_interval_ms = 0\n");
    fill(&server, 200);
    let segment = largest(&server.data().join("text"), "segment");
    overwrite_the_middle(&segment);
    eventually("a new build", || {
        server.get(SEARCH);
        (!segment.exists()).then_some(())
    });
    assert_indexes_hold(&server, 200);
}

#[test]
fn a_damaged_table_of_the_log_is_never_served_as_if_whole() {
    let mut server = Server::with_database("db");
    let ids = Vec::from_iter((0..600).map(|n| format!("d{n:03}")));
    let document = |id| json!({"_id": id, "text": "x".repeat(500)});
    server.write_all("db", Vec::from_iter(ids.iter().map(document)));
    let design =
        json!({"views": {"v": {"map": "function (doc) { emit(1) }"}}, "autoupdate": false});
    server.put("/db/_design/d", design).ok(201);
    server.stop();
    overwrite_the_middle(&largest(&server.data().join("log"), "sst"));
    server.launch();

    for path in ["/db/_all_docs", "/db/_changes?include_docs=true", VIEW] {
        assert_not_served_whole(&server, path);
    }
    let mut statuses = Vec::from_iter(ids.iter().map(|id| server.get(&format!("/db/{id}")).status));
    statuses.dedup();
    assert_eq!(statuses, [200, 500, 200]);
}

/// RocksDB alone would start, without the acknowledged writes behind these headers.
#[test]
fn a_damaged_header_in_the_write_ahead_log_is_reported() {
    let mut server = Server::with_database("db");
    for id in ["a", "b", "c"] {
        server.put(&format!("/db/{id}"), json!({})).ok(201);
    }
    server.kill();
    let path = largest(&server.data().join("log"), "log");
    let whole = fs::read(&path).unwrap();
    let after =
        |at: usize| at + 7 + usize::from(u16::from_le_bytes([whole[at + 4], whole[at + 5]]));
    let header = after(after(0));
    for (offset, bytes) in [(0, &[0; 7][..]), (5, &[0x70])] {
        let mut damaged = whole.clone();
        damaged[header + offset..][..bytes.len()].copy_from_slice(bytes);
        fs::write(&path, damaged).unwrap();
        assert!(server.try_launch().is_err());
        assert!(server.log().contains("later writes follow"), "{}", server.log());
    }
    fs::write(&path, whole).unwrap();
    server.launch();
    assert_eq!(server.get("/db").ok(200)["doc_count"], 3);
}
