//! A sequence from one node means the same on every other.

use serde_json::{Value, json};

use super::harness::Cluster;
use super::{changed, sequence};
use crate::harness::{Server, eventually};

#[test]
fn changes_are_paged_through_any_nodes() {
    let mut cluster = Cluster::with_database(2, "db");
    let ids: Vec<_> = (0..9).map(|n| n.to_string()).collect();
    for (turn, id) in ids.iter().enumerate() {
        cluster.node(turn).put(&format!("/db/{id}"), json!({})).ok(201);
    }
    cluster.add_node();
    let whole = cluster.node(0).get("/db/_changes").ok(200);
    let mut since = "0".to_owned();
    for turn in 0..ids.len() {
        let node = cluster.node(turn);
        assert_eq!(changed(node, "db", &since), json!(ids[turn..]));
        let page = node.get(&format!("/db/_changes?limit=1&since={since}")).ok(200);
        assert_eq!(page["results"], json!([whole["results"][turn]]));
        since = page["last_seq"].as_str().unwrap().to_owned();
    }
    for node in &cluster.nodes {
        assert_eq!(sequence(node, "db"), since);
    }
}

#[test]
fn a_sequence_of_a_deleted_database_starts_its_successor_over() {
    let cluster = Cluster::with_database(2, "db");
    let (a, b) = (cluster.node(0), cluster.node(1));
    a.put("/db/old", json!({})).ok(201);
    let old = sequence(a, "db");
    b.delete("/db").ok(200);
    b.create_database("db");
    b.write_all("db", json!([{"_id": "x"}, {"_id": "y"}]));
    assert_eq!(changed(a, "db", &old), json!(["x", "y"]));
}

/// Replicators name their checkpoints by the server's uuid, and caches keep answers by tag.
#[test]
fn every_node_gives_the_same_uuid_and_entity_tags() {
    let cluster = Cluster::with_database(2, "db");
    let (a, b) = (cluster.node(0), cluster.node(1));
    assert_eq!(a.get("/").ok(200)["uuid"].as_str().unwrap(), b.get("/").ok(200)["uuid"]);
    a.put("/db/a", json!({})).ok(201);
    let tag = a.get("/db/a").header("ETag").unwrap().to_owned();
    b.request("GET", "/db/a").header("If-None-Match", &tag).send().expect(304);
}

/// The rows of `_db_updates` after a sequence, and the sequence after them.
#[track_caller]
pub fn updates(node: &Server, query: &str) -> (Vec<String>, String) {
    let answer = node.get(&format!("/_db_updates?{query}")).ok(200);
    let rows = answer["results"].as_array().unwrap().iter().map(describe).collect();
    (rows, answer["last_seq"].as_str().unwrap().to_owned())
}

fn describe(row: &Value) -> String {
    format!("{} {}", row["type"].as_str().unwrap(), row["db_name"].as_str().unwrap())
}

#[test]
fn db_updates_are_paged_through_any_nodes() {
    let mut cluster = Cluster::start(2);
    let (a, b) = (cluster.node(0), cluster.node(1));
    let (_, start) = updates(a, "since=now");
    let mut feed =
        b.request("GET", &format!("/_db_updates?feed=continuous&since={start}")).stream();
    a.create_database("a");
    assert_eq!(describe(&feed.next_json()), "created a");
    b.create_database("b");
    b.post("/a", json!({})).ok(201);
    a.delete("/b").ok(200);
    let expected = ["created a", "created b", "updated a", "deleted b"];
    eventually("the rows", || (updates(a, &format!("since={start}")).0 == expected).then_some(()));

    cluster.add_node();
    for first in 0..3 {
        let mut since = start.clone();
        for (turn, row) in expected.into_iter().enumerate() {
            let page = updates(cluster.node(first + turn), &format!("limit=1&since={since}"));
            assert_eq!(page.0, [row]);
            since = page.1;
        }
        for node in &cluster.nodes {
            assert_eq!(updates(node, &format!("since={since}")).0, [""; 0]);
        }
    }
}
