//! The server's own routes, and those that concern a database as a whole.

use std::collections::BTreeSet;
use std::thread;

use rand::prelude::*;
use serde_json::{Value, json};

use crate::harness::{Server, column, eventually, query_value};

/// Stores a revision with a megabyte that does not compress, then one without; gives the first.
fn leave_garbage(server: &Server) -> String {
    let mut noise = vec![0; 1 << 20];
    StdRng::seed_from_u64(1).fill(&mut noise[..]);
    let upload = server.request("PUT", "/db/a/noise").header("Content-Type", "image/png");
    let old = upload.body(noise).send().ok(201)["rev"].as_str().unwrap().to_owned();
    server.put("/db/a", json!({"_rev": old, "kept": true})).ok(201);
    old
}

fn wait_until_compacted(server: &Server, old: &str) {
    eventually("the old revision to be freed", || {
        let info = server.get("/db").ok(200);
        let is_small = info["sizes"]["file"].as_u64().unwrap() < 1 << 19;
        let is_gone = server.get(&format!("/db/a?rev={old}")).status == 404;
        (is_gone && is_small && info["compact_running"] == false).then_some(())
    });
}

#[test]
fn the_welcome_has_what_clients_look_for() {
    let server = Server::start();
    let answer = server.request("GET", "/").anonymous().send();
    assert!(answer.header("Server").unwrap().starts_with("CouchDB/3.5"));
    let welcome = answer.ok(200);
    assert_eq!((&welcome["couchdb"], &welcome["version"]), (&json!("Welcome"), &json!("3.5.0")));
    assert_eq!(welcome["uuid"].as_str().unwrap().len(), 32);
    assert!(welcome["features"].is_array() && welcome["vendor"]["name"].is_string());
    assert_eq!(server.get("/_up").ok(200)["status"], "ok");
    assert_eq!(server.get("/_active_tasks").ok(200), json!([]));
}

#[test]
fn uuids_are_distinct_and_never_cached() {
    for (algorithm, length) in
        [("sequential", 32), ("random", 32), ("utc_random", 32), ("utc_id", 16)]
    {
        let ini = format!("[uuids]\nalgorithm = {algorithm}\nutc_id_suffix = ab\n");
        let server = Server::with_config(&ini);
        let answer = server.get("/_uuids?count=1000");
        assert!(answer.header("Cache-Control").unwrap().contains("no-cache"));
        let body = answer.ok(200);
        let uuids: BTreeSet<String> = serde_json::from_value(body["uuids"].clone()).unwrap();
        assert_eq!(uuids.len(), 1000, "{algorithm}");
        for uuid in uuids {
            assert!(uuid.len() == length && u128::from_str_radix(&uuid, 16).is_ok(), "{uuid}");
        }
    }
}

#[test]
fn the_count_of_uuids_is_checked() {
    let server = Server::start();
    assert_eq!(server.get("/_uuids").ok(200)["uuids"].as_array().unwrap().len(), 1);
    assert_eq!(server.get("/_uuids?count=0").ok(200), json!({"uuids": []}));
    for count in ["1001", "-1", "x"] {
        let reason = server.get(&format!("/_uuids?count={count}")).error(400, "bad_request");
        assert!(reason.contains("count"), "{reason}");
    }
}

#[test]
fn names_may_hold_every_allowed_character_up_to_the_longest() {
    let server = Server::start();
    let answer = server.request("PUT", "/a%2Fb").send().expect(201);
    assert_eq!(answer.header("Location"), Some(&*format!("http://{}/a%2Fb", server.address())));
    server.create_database("z0$()%2B-_");
    assert_eq!(server.get("/z0$()%2B-_").ok(200)["db_name"], "z0$()+-_");
    server.create_database(&"n".repeat(238));
    let too_long = format!("/{}", "n".repeat(239));
    server.request("PUT", &too_long).send().error(400, "database_name_too_long");
    for name in ["a%00", "A", "a..", "%2Fa", "a+b"] {
        server.request("PUT", &format!("/{name}")).send().error(400, "illegal_database_name");
    }
    assert_eq!(server.get("/_all_dbs").ok(200), json!(["a/b", "n".repeat(238), "z0$()+-_"]));
}

#[test]
fn of_simultaneous_creations_one_wins() {
    let server = Server::start();
    let mut statuses: Vec<u16> = thread::scope(|scope| {
        let create = || server.request("PUT", "/db").send().status;
        [(); 6].map(|()| scope.spawn(create)).map(|thread| thread.join().unwrap()).into()
    });
    statuses.sort_unstable();
    assert_eq!(statuses, [201, 412, 412, 412, 412, 412]);
}

#[test]
fn databases_are_listed_by_range() {
    let server = Server::start();
    for name in ["c", "a", "d", "b"] {
        server.create_database(name);
    }
    let [b, c] = ["b", "c"].map(query_value);
    for (query, names) in [
        (String::new(), json!(["a", "b", "c", "d"])),
        ("limit=0".into(), json!([])),
        ("skip=1&limit=2".into(), json!(["b", "c"])),
        ("skip=9".into(), json!([])),
        (format!("start_key={b}&end_key={c}"), json!(["b", "c"])),
        (format!("endkey={c}&inclusive_end=false"), json!(["a", "b"])),
        (format!("descending=true&startkey={c}&skip=1"), json!(["b", "a"])),
    ] {
        assert_eq!(server.get(&format!("/_all_dbs?{query}")).ok(200), names, "{query}");
        let infos = server.get(&format!("/_dbs_info?{query}")).ok(200);
        assert_eq!(column(&infos, "key"), names, "{query}");
        assert_eq!(column(&column(&infos, "info"), "db_name"), names, "{query}");
    }
    server.get("/_all_dbs?limit=x").error(400, "query_parse_error");
}

#[test]
fn info_of_named_databases_comes_in_the_order_asked() {
    let server = Server::with_database("db");
    let infos = server.post("/_dbs_info", json!({"keys": ["none", "db"]})).ok(200);
    assert_eq!(infos[0], json!({"key": "none", "error": "not_found"}));
    assert_eq!(infos[1]["info"], server.get("/db").ok(200));
    for keys in [json!(vec!["db"; 101]), json!("db"), json!([1])] {
        server.post("/_dbs_info", json!({"keys": keys})).error(400, "bad_request");
    }
}

#[test]
fn info_counts_live_and_deleted_documents_but_not_local_ones() {
    let server = Server::with_database("db");
    let revisions =
        server.write_all("db", json!([{"_id": "a"}, {"_id": "b"}, {"_id": "_design/c"}]));
    server.write_all("db", json!([{"_id": "a", "_rev": revisions[0], "_deleted": true}]));
    server.put("/db/_local/d", json!({})).ok(201);
    let info = server.get("/db").ok(200);
    assert_eq!([&info["doc_count"], &info["doc_del_count"]], [2, 1]);
    assert!(info["update_seq"].as_str().unwrap().starts_with("4-"));
    let commit = server.request("POST", "/db/_ensure_full_commit").send().ok(201);
    assert_eq!(commit, json!({"ok": true, "instance_start_time": info["instance_start_time"]}));

    server.put("/db/a", json!({})).ok(201);
    let info = server.get("/db").ok(200);
    assert_eq!([&info["doc_count"], &info["doc_del_count"]], [3, 0]);
}

#[test]
fn a_deleted_database_leaves_nothing_to_its_successor_and_spares_its_neighbours() {
    let mut server = Server::start();
    for name in ["before", "db", "db2"] {
        server.create_database(name);
        server.write_all(name, json!([{"_id": "a"}, {"_id": "_local/b"}]));
    }
    server.put("/db/_revs_limit", json!(5)).ok(200);
    assert_eq!(server.delete("/db").ok(200), json!({"ok": true}));
    server.kill_and_restart();
    assert_eq!(server.get("/_all_dbs").ok(200), json!(["before", "db2"]));

    server.create_database("db");
    assert_eq!(server.get("/db/_revs_limit").ok(200), 1000);
    assert_eq!(server.get("/db/_changes").ok(200)["results"], json!([]));
    for (name, status) in [("before", 200), ("db", 404), ("db2", 200)] {
        server.get(&format!("/{name}/a")).expect(status);
        server.get(&format!("/{name}/_local/b")).expect(status);
    }
}

#[test]
fn the_limits_of_a_database_are_checked_and_durable() {
    let mut server = Server::with_database("db");
    let paths = ["/db/_revs_limit", "/db/_purged_infos_limit"];
    for (path, limit) in paths.into_iter().zip(3..) {
        assert_eq!(server.get(path).ok(200), 1000);
        assert_eq!(server.put(path, json!(limit)).ok(200), json!({"ok": true}));
        for bad in [json!("7"), json!(0), json!(-1), json!(1.5), json!({}), Value::Null] {
            let reason = server.put(path, bad).error(400, "bad_request");
            assert!(reason.contains("limit"), "{reason}");
        }
    }
    server.kill_and_restart();
    assert_eq!(paths.map(|path| server.get(path).ok(200)), [3, 4]);
}

#[test]
fn compaction_frees_old_revisions_and_keeps_every_leaf() {
    let server = Server::with_database("db");
    let old = leave_garbage(&server);
    let conflict = json!({"_id": "a", "_rev": "1-abc", "loser": true});
    server.put("/db/a?new_edits=false", conflict.clone()).ok(201);
    assert_eq!(server.get(&format!("/db/a/noise?rev={old}")).expect(200).body.len(), 1 << 20);
    let changes = server.get("/db/_changes?style=all_docs&include_docs=true").ok(200);

    assert_eq!(server.request("POST", "/db/_compact").send().ok(202), json!({"ok": true}));
    wait_until_compacted(&server, &old);
    assert_eq!(server.get("/db/a?rev=1-abc").ok(200), conflict);
    assert_eq!(server.get("/db/_changes?style=all_docs&include_docs=true").ok(200), changes);
    let history = &server.get("/db/a?revs_info=true").ok(200)["_revs_info"];
    assert_eq!(column(history, "status"), json!(["available", "missing"]));
}

#[test]
fn compaction_runs_by_itself() {
    let server = Server::with_config("[compaction]\ngarbage_bytes_min = 1000\n");
    server.create_database("db");
    wait_until_compacted(&server, &leave_garbage(&server));
    assert_eq!(server.get("/db/a").ok(200)["kept"], true);
}
