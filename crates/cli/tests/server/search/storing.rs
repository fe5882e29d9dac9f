//! Text indexes through crashes and damage, and the removal of their files.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::harness::{Server, column, eventually};

fn create(server: &Server, database: &str) {
    server.create_database(database);
    let index = json!({"type": "text", "ddoc": "d", "name": "n", "index": {}});
    server.post(&format!("/{database}/_index"), index).ok(200);
    server.write_all(database, json!([{"_id": "a", "t": "red fox"}, {"_id": "b", "t": "red hen"}]));
}

fn found(server: &Server, database: &str, word: &str) -> Value {
    let answer = server.post(&format!("/{database}/_find"), json!({"selector": {"$text": word}}));
    let mut ids = column(&answer.ok(200)["docs"], "_id").as_array().unwrap().clone();
    ids.sort_by_key(Value::to_string);
    ids.into()
}

fn revision(server: &Server, path: &str) -> String {
    server.get(path).ok(200)["_rev"].as_str().unwrap().to_owned()
}

fn children(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().map(|found| found.unwrap().path()).collect()
}

fn index_folders(server: &Server) -> Vec<PathBuf> {
    children(&server.data().join("text")).iter().flat_map(|database| children(database)).collect()
}

#[test]
fn updates_deletions_and_purges_hold_after_a_kill() {
    let mut server = Server::start();
    create(&server, "db");
    server.put("/db/c", json!({"t": "red cow"})).ok(201);
    assert_eq!(found(&server, "db", "red"), json!(["a", "b", "c"]));
    server.put("/db/a", json!({"_rev": revision(&server, "/db/a"), "t": "blue fox"})).ok(201);
    server.delete(&format!("/db/b?rev={}", revision(&server, "/db/b"))).ok(200);
    server.post("/db/_purge", json!({"c": [revision(&server, "/db/c")]})).ok(201);
    server.put("/db/d", json!({"t": "red ant"})).ok(201);
    for _ in 0..2 {
        assert_eq!(found(&server, "db", "red"), json!(["d"]));
        assert_eq!(found(&server, "db", "blue"), json!(["a"]));
        server.kill_and_restart();
    }
}

#[test]
fn a_search_of_a_damaged_index_waits_for_a_new_build() {
    let mut server = Server::start();
    create(&server, "db");
    found(&server, "db", "red");
    server.stop();
    for file in children(&index_folders(&server)[0]) {
        if file.extension().is_some() {
            let mut bytes = fs::read(&file).unwrap();
            bytes[30] ^= 1;
            fs::write(file, bytes).unwrap();
        }
    }
    server.launch();
    assert_eq!(found(&server, "db", "red"), json!(["a", "b"]));
    assert!(server.log().contains("rebuilding a damaged index"));
}

#[test]
fn files_go_with_their_index_or_database_and_orphans_at_the_start() {
    let mut server = Server::with_config("[indexer]\ncleanup_delay_ms = 0\n");
    for database in ["one", "two", "three"] {
        create(&server, database);
        found(&server, database, "red");
    }
    let wait_for = |server: &Server, count| {
        eventually("the removal", || (index_folders(server).len() == count).then_some(()));
    };
    server.delete("/one").ok(200);
    wait_for(&server, 2);
    server.delete(&format!("/two/_design/d?rev={}", revision(&server, "/two/_design/d"))).ok(200);
    wait_for(&server, 1);

    server.stop();
    let kept = index_folders(&server).remove(0);
    fs::create_dir(kept.with_file_name("0".repeat(32))).unwrap();
    fs::create_dir_all(server.data().join("text/9999").join("0".repeat(32))).unwrap();
    server.launch();
    wait_for(&server, 1);
    assert!(kept.exists());
}

#[test]
fn indexes_that_are_closed_for_memory_still_follow_writes() {
    let server = Server::with_config("[text_indexes]\nopen_bytes_max = 0\n");
    for database in ["one", "two"] {
        create(&server, database);
    }
    let mut expected = Vec::new();
    for id in ["c", "d", "e"] {
        expected.push(id);
        for database in ["one", "two"] {
            server.put(&format!("/{database}/{id}"), json!({"t": "blue"})).ok(201);
            assert_eq!(found(&server, database, "blue"), json!(expected));
        }
    }
}
