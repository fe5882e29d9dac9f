//! `_config`, `_membership` and `_cluster_setup`.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{Answer, Server};

fn start() -> Server {
    Server::with_config("[chttpd_auth]\niterations = 10\n[uuids]\nmax_count = 7\n")
}

fn get(server: &Server, path: &str) -> Answer {
    server.get(&format!("/_node/_local/_config/{path}"))
}

fn set(server: &Server, path: &str, value: impl Into<Value>) -> Answer {
    server.put(&format!("/_node/_local/_config/{path}"), value.into())
}

fn local_ini(server: &Server) -> String {
    fs::read_to_string(server.data().join("local.ini")).unwrap_or_default()
}

#[test]
fn the_only_node_answers_to_its_name_and_holds_every_shard() {
    let server = Server::with_database("db");
    let name = server.get("/_node/_local").ok(200)["name"].as_str().unwrap().to_owned();
    let membership = server.get("/_membership").ok(200);
    assert_eq!(membership, json!({"all_nodes": [name], "cluster_nodes": [name]}));
    assert_eq!(server.get(&format!("/_node/{name}/_config/uuids")).ok(200)["max_count"], "1000");
    assert_eq!(server.get("/_node/a@b/_config").error(404, "not_found"), "no such node: a@b");
    assert_eq!(server.get("/db/_shards").ok(200)["shards"]["00000000-ffffffff"], json!([name]));
    assert_eq!(server.get("/db/_shards/a").ok(200)["nodes"], json!([name]));
}

#[test]
fn a_change_applies_at_once_and_outlasts_a_crash() {
    let mut server = start();
    assert_eq!(set(&server, "uuids/max_count", " 2 ").ok(200), "7");
    assert_eq!(set(&server, "mine/key", "a = b;c").ok(200), "");
    server.get("/_uuids?count=3").error(400, "bad_request");
    set(&server, "log/level", "debug").ok(200);
    crate::harness::eventually("a request in the log", || {
        server.get("/_up").ok(200);
        server.log().contains("/_up").then_some(())
    });
    server.kill_and_restart();
    assert_eq!(get(&server, "mine").ok(200), json!({"key": "a = b;c"}));
    assert_eq!(server.delete("/_node/_local/_config/uuids/max_count").ok(200), "2");
    server.delete("/_node/_local/_config/mine/key").ok(200);
    server.kill_and_restart();
    assert_eq!(get(&server, "uuids/max_count").ok(200), "1000");
    assert_eq!(get(&server, "mine/key").error(404, "not_found"), "unknown_config_value");
}

#[test]
fn a_key_shows_the_value_that_its_former_section_gives_it() {
    let server = start();
    set(&server, "httpd/enable_cors", "true").ok(200);
    assert_eq!(get(&server, "chttpd").ok(200)["enable_cors"], "true");
    assert_eq!(get(&server, "chttpd/enable_cors").ok(200), "true");
}

#[test]
fn a_reload_reads_the_files_and_forgets_temporary_changes() {
    let server = start();
    let temporary = server.request("PUT", "/_node/_local/_config/mine/brief");
    temporary.header("X-Couch-Persist", "false").json(json!("1")).send().ok(200);
    set(&server, "mine/lasting", "2").ok(200);
    assert!(!local_ini(&server).contains("brief"));

    fs::write(server.config_file(), "[uuids]\nmax_count = many\n").unwrap();
    let reload = || server.post("/_node/_local/_config/_reload", json!({}));
    assert!(reload().error(400, "bad_request").contains("test.ini:2"));
    assert_eq!(get(&server, "mine").ok(200), json!({"brief": "1", "lasting": "2"}));

    fs::write(server.config_file(), "[uuids]\nmax_count = 9\n").unwrap();
    reload().ok(200);
    assert_eq!(get(&server, "mine").ok(200), json!({"lasting": "2"}));
    assert_eq!(get(&server, "uuids/max_count").ok(200), "9");
}

#[test]
fn a_bad_change_is_refused_and_writes_nothing() {
    let server = start();
    let before = local_ini(&server);
    let reason = set(&server, "uuids/max_count", "many").error(400, "bad_request");
    assert!(reason.contains("max_count") && reason.contains("many"), "{reason}");
    set(&server, "uuids/max_count", 5).error(400, "bad_request");
    set(&server, "mine/key", "a\n[admins]\neve = x").error(400, "bad_request");
    for path in ["a%5D%0A%5Badmins/eve", "mine/a%0Ab", "mine/%5Badmins%5D", "mine/a%20=%20b"] {
        set(&server, path, "x").error(400, "bad_request");
    }
    set(&server, "query_servers/x", "y").error(403, "forbidden");
    server.delete("/_node/_local/_config/admins/admin").error(400, "bad_request");
    assert_eq!(local_ini(&server), before);
}

#[test]
fn passwords_are_stored_and_shown_as_hashes() {
    let server = start();
    set(&server, "admins/ann", "her word").ok(200);
    let as_ann = || server.request("GET", "/_membership").user("ann", "her word").send();
    as_ann().ok(200);
    let admins = server.get("/_node/_local/_config").ok(200)["admins"].clone();
    for name in ["admin", "ann"] {
        assert!(admins[name].as_str().unwrap().starts_with("-pbkdf2"), "{admins}");
        assert_eq!(get(&server, &format!("admins/{name}")).ok(200), admins[name]);
    }
    assert!(!local_ini(&server).contains("her word"));
    server.delete("/_node/_local/_config/admins/ann").ok(200);
    as_ann().error(401, "unauthorized");
}

#[test]
fn setting_up_a_single_node_makes_the_system_databases_and_can_be_repeated() {
    let server = start();
    assert_eq!(server.get("/_cluster_setup").ok(200)["state"], "single_node_disabled");
    let mut setup = json!({"action": "enable_single_node", "username": "ann", "password": "pw"});
    setup["port"] = "high".into();
    assert!(
        server.post("/_cluster_setup", setup.clone()).error(400, "bad_request").contains("port")
    );
    get(&server, "admins/ann").error(404, "not_found");
    setup["port"] = 5984.into();
    for _ in 0..2 {
        server.post("/_cluster_setup", setup.clone()).ok(201);
    }
    let names = server.request("GET", "/_all_dbs").user("ann", "pw").send().ok(200);
    assert_eq!(names, json!(["_replicator", "_users"]));
    assert_eq!(server.get("/_cluster_setup").ok(200)["state"], "single_node_enabled");
    server.post("/_cluster_setup", json!({"action": "add_node"})).error(400, "bad_request");
}
