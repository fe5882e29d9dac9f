//! PostgreSQL goes away and comes back with everything that it had.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use serde_json::json;

use super::feeds::{Feeds, write};
use super::harness::Cluster;
use super::indexes::{Numbers, assert_lists, create_indexed_database, save};
use super::sequences::updates;
use super::wire::{self, Fate};
use super::{changed, sequence};
use crate::harness::postgres::Instance;
use crate::harness::{Server, eventually};

/// Expects a 503 for every kind of request, even one that the node's own disk could answer.
fn assert_unavailable(node: &Server) {
    let requests = [
        ("GET", "/_up", None),
        ("GET", "/_all_dbs", None),
        ("GET", "/db", None),
        ("GET", "/db/a", None),
        ("GET", "/db/_changes", None),
        ("GET", "/db/_design/d/_view/v", None),
        ("GET", "/db/_design/d/_search/s?q=common", None),
        ("POST", "/db/_find", Some(json!({"selector": {"n": 1}, "fields": ["n"]}))),
        ("PUT", "/db/refused", Some(json!({"n": 0}))),
        ("PUT", "/db/refused?batch=ok", Some(json!({"n": 0}))),
        ("PUT", "/refused", None),
        ("PUT", "/_node/_local/_config/refused/key", Some(json!("value"))),
    ];
    thread::scope(|scope| {
        for (method, path, body) in requests {
            scope.spawn(move || {
                let mut request = node.request(method, path);
                if let Some(body) = body {
                    request = request.json(body);
                }
                let answer = request.send().ok(503);
                if path == "/_up" {
                    assert_eq!(answer["status"], "unavailable");
                } else {
                    assert!(answer["reason"].as_str().unwrap().contains("PostgreSQL"), "{answer}");
                }
            });
        }
    });
}

fn survives(leave: fn(&mut Instance), come_back: fn(&mut Instance)) {
    let (mut cluster, mut numbers) = (Cluster::on_own_postgres(2, ""), Numbers::new());
    create_indexed_database(cluster.node(0));
    save(cluster.node(1), &mut numbers, &["a", "b"], 1);
    assert_lists(cluster.node(0), &numbers);
    let before = sequence(cluster.node(0), "db");
    let (_, updates_before) = updates(cluster.node(0), "since=now");
    let mut feeds = Feeds::open(cluster.node(0));

    leave(cluster.postgres());
    assert_unavailable(cluster.node(0));
    // A load balancer has no password.
    cluster.node(1).request("GET", "/_up").anonymous().send().expect(503);
    come_back(cluster.postgres());

    // The node of the feeds is asked nothing, so it must recover by itself.
    eventually("a node to be up", || (cluster.node(1).get("/_up").status == 200).then_some(()));
    assert_eq!(sequence(cluster.node(1), "db"), before);
    cluster.node(1).put("/db/c", json!({"n": 2, "text": "common", "live": true})).ok(201);
    numbers.insert("c".to_owned(), 2);
    feeds.expect("c");

    cluster.wait_until_up();
    for node in &cluster.nodes {
        assert_eq!(changed(node, "db", &before), json!(["c"]));
        assert_eq!(updates(node, &format!("since={updates_before}")).0, ["updated db"]);
        assert_lists(node, &numbers);
        node.get("/refused").error(404, "not_found");
    }
}

#[test]
fn nodes_answer_503_while_postgresql_is_stopped_and_then_resume() {
    survives(Instance::stop, Instance::start);
}

#[test]
fn nodes_answer_503_after_postgresql_crashes_and_then_resume() {
    survives(Instance::crash, Instance::start);
}

#[test]
fn nodes_answer_503_while_postgresql_is_frozen_and_then_resume() {
    survives(|postgres| postgres.freeze(), |postgres| postgres.thaw());
}

#[test]
fn no_write_is_acknowledged_or_shown_until_the_synchronous_standby_has_it() {
    let mut cluster = Cluster::on_own_postgres(2, "[postgres]\nstatement_timeout_ms = 5000\n");
    cluster.node(0).create_database("db");
    let mut standby = cluster.postgres().synchronous_standby();
    standby.stop();

    let refusal = cluster.node(0).put("/db/a", json!({})).ok(503);
    assert!(refusal["reason"].as_str().unwrap().contains("may or may not"), "{refusal}");
    for node in &cluster.nodes {
        node.get("/db/a").error(404, "not_found");
    }

    standby.start();
    eventually("the commit to end", || (cluster.node(1).get("/db/a").status == 200).then_some(()));
    cluster.node(0).put("/db/b", json!({})).ok(201);
    assert_eq!(changed(cluster.node(1), "db", "0"), json!(["a", "b"]));
}

#[test]
fn indexes_and_sequences_outlast_a_restart_of_everything() {
    let mut cluster = Cluster::on_own_postgres(1, "");
    let node = cluster.node(0);
    node.create_database("db");
    // A rebuilt index would have other keys.
    let map = "function (doc) { emit(Math.random()) }";
    node.put("/db/_design/d", json!({"views": {"v": {"map": map}}})).ok(201);
    node.put("/db/a", json!({})).ok(201);
    let state = |node: &Server| (node.get("/db/_design/d/_view/v").ok(200), sequence(node, "db"));
    let before = state(node);

    cluster.postgres().crash();
    cluster.postgres().start();
    cluster.wait_until_up();
    assert_eq!(state(cluster.node(0)), before);

    // A node can be stopped while PostgreSQL is away.
    cluster.postgres().stop();
    cluster.nodes[0].stop();
    cluster.postgres().start();
    cluster.nodes[0].launch();
    assert_eq!(state(cluster.node(0)), before);
}

#[test]
fn a_write_whose_commit_goes_unanswered_is_not_called_a_conflict() {
    let mut cluster = Cluster::with_database(1, "db");
    let is_armed = Arc::new(AtomicBool::new(false));
    cluster.url = wire::tap(&cluster.url, {
        let is_armed = is_armed.clone();
        move |_, body| match body {
            b"COMMIT\0" if is_armed.swap(false, Ordering::SeqCst) => Fate::Cut,
            _ => Fate::Delivered,
        }
    });
    let mut feeds = Feeds::open(cluster.add_node());
    let (other, node) = (cluster.node(0), cluster.node(1));
    write(node, "a");
    feeds.expect("a");

    is_armed.store(true, Ordering::SeqCst);
    let answer = node.put("/db/b", json!({"live": true}));
    assert!(!is_armed.load(Ordering::SeqCst), "the write should have been committed");
    assert!(matches!(answer.status, 201 | 503), "{} {}", answer.status, answer.text());
    feeds.expect("b");
    cluster.wait_until_up();
    write(node, "c");
    feeds.expect("c");
    for node in [node, other] {
        assert_eq!(changed(node, "db", "0"), json!(["a", "b", "c"]));
        assert_eq!(node.get("/db").ok(200)["doc_count"], 3);
    }
}
