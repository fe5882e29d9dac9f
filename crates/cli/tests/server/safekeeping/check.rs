//! Each kind of damage makes `check` fail, and a crash does not.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use rocksdb::{DB, IteratorMode, Options};
use serde_json::json;

use super::{chaise, filled_server, query_indexes};

const CHECK: &[&str] = &["check", "--data"];
type Files = BTreeMap<PathBuf, Vec<u8>>;
/// Changes a value, and tells whether the row stays.
type Damage = fn(&mut [u8]) -> bool;
const REMOVE: Damage = |_| false;
const FLIP_FIRST: Damage = |value| value.first_mut().map(|byte| *byte ^= 2).is_some();
const FLIP_LAST: Damage = |value| value.last_mut().map(|byte| *byte ^= 2).is_some();

fn files(folder: &Path) -> Files {
    let mut found = Files::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() {
            found.extend(files(&path));
        } else {
            found.insert(path.clone(), fs::read(path).unwrap());
        }
    }
    found
}

fn put_back(folder: &Path, files: &Files) {
    fs::remove_dir_all(folder).unwrap();
    for (path, bytes) in files {
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
}

/// Damages the first row from `start` on, under valid checksums.
fn damage_row(store: &Path, family: &str, start: &[u8], damage: Damage) {
    let options = Options::default();
    let rocks = DB::open_cf(&options, store, DB::list_cf(&options, store).unwrap()).unwrap();
    let family = rocks.cf_handle(family).unwrap();
    let mode = IteratorMode::From(start, rocksdb::Direction::Forward);
    let (key, mut value) = rocks.iterator_cf(family, mode).next().unwrap().unwrap();
    let is_kept = damage(&mut value);
    if is_kept { rocks.put_cf(family, key, value) } else { rocks.delete_cf(family, key) }.unwrap();
}

fn damage_largest_file(folder: &Path, ending: &str) {
    let found =
        files(folder).into_iter().filter(|(path, _)| path.to_str().unwrap().ends_with(ending));
    let (path, mut bytes) = found.max_by_key(|(_, bytes)| bytes.len()).unwrap();
    bytes[40] ^= 1;
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_killed_server_with_indexes_behind_is_sound_and_stays_untouched() {
    let mut server = filled_server();
    server.put("/db/late", json!({"n": 1000})).ok(201);
    assert!(chaise(CHECK, &server.data(), 1).contains("in use"));
    server.kill();
    let before = files(&server.data());
    let said = chaise(CHECK, &server.data(), 0);
    assert!(said.contains("indexes: 3"), "{said}");
    assert!(files(&server.data()) == before);
}

#[test]
fn each_kind_of_damage_to_the_log_is_named() {
    let mut server = filled_server();
    server.stop();
    let (data, log) = (server.data(), server.data().join("log"));
    let sound = files(&log);
    let cases: [(&str, &[u8], Damage, &str); 10] = [
        ("documents", &[], FLIP_LAST, "document \"_design/"),
        ("documents", &[], REMOVE, "the count of changes"),
        ("changes", &[], FLIP_FIRST, "its change at sequence"),
        ("contents", &[], REMOVE, "the content of its leaf"),
        ("local", &[], FLIP_LAST, "local document"),
        ("purges", &[], REMOVE, "the latest purge"),
        ("summaries", &[], REMOVE, "the summary of ids"),
        ("blobs", &[], |value| FLIP_FIRST(&mut value[1..]), "miscounted"),
        ("chunks", &[], FLIP_LAST, "do not match its digest"),
        ("default", &[1], REMOVE, "belongs to no database"),
    ];
    for (family, start, damage, cause) in cases {
        damage_row(&log, family, start, damage);
        let said = chaise(CHECK, &data, 4);
        assert!(said.contains(cause), "{family}: {said}");
        put_back(&log, &sound);
    }
    damage_largest_file(&log, ".sst");
    assert!(chaise(CHECK, &data, 4).contains("checksum"));
}

#[test]
fn wrong_indexes_are_named_and_can_be_dropped() {
    let mut server = filled_server();
    let data = server.data();
    let damages: [(&dyn Fn(), &str); 3] = [
        (&|| damage_row(&data.join("indexes"), "spaces", &[], REMOVE), "summary"),
        (&|| damage_largest_file(&data.join("text"), ".segment"), "_design/app"),
        (&|| damage_largest_file(&data.join("text"), "manifest"), "manifest"),
    ];
    for (damage, cause) in damages {
        server.stop();
        damage();
        let said = chaise(CHECK, &data, 5);
        assert!(said.contains(cause), "{said}");
        chaise(&["check", "--drop-wrong-indexes", "--data"], &data, 0);
        assert!(chaise(CHECK, &data, 0).contains("indexes: 2"));
        server.launch();
        query_indexes(&server);
    }
}

#[test]
fn indexes_of_another_history_differ_from_a_rebuild() {
    let mut server = filled_server();
    server.stop();
    let log = server.data().join("log");
    let fork = files(&log);
    server.launch();
    server.put("/db/late", json!({"n": 1000})).ok(201);
    query_indexes(&server);
    server.stop();
    put_back(&log, &fork);
    assert_eq!(chaise(CHECK, &server.data(), 5).matches("ahead of the log").count(), 3);

    let indexes =
        ["indexes", "text"].map(|name| server.data().join(name)).map(|path| (files(&path), path));
    server.launch();
    server.put("/db/late", json!({"n": 2000})).ok(201);
    server.stop();
    indexes.iter().for_each(|(files, path)| put_back(path, files));
    let said = chaise(CHECK, &server.data(), 5);
    assert_eq!(said.matches("document \"late\" differs from a rebuild").count(), 3, "{said}");
}
