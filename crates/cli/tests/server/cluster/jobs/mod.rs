//! The work that one node does for all: replications, compactions and the users' databases.

mod documents;
mod moves;
mod transient;
mod upkeep;

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::harness::Cluster;
use crate::harness::{Server, eventually};

/// Enough that the chance of none belonging on one of three nodes is below one in a million.
const MANY: usize = 40;

/// Creates `_replicator`, a database `a` of one document, and an empty `b`.
fn prepare(cluster: Cluster) -> Cluster {
    for name in ["_replicator", "a", "b"] {
        cluster.node(0).create_database(name);
    }
    cluster.node(0).put("/a/first", json!({})).expect(201);
    // A scheduler that the others do not know of yet would be given no share.
    let schedulers = "SELECT count(*) FROM chaise.claims WHERE kind = 'scheduler'";
    let count = cluster.nodes.len().to_string();
    eventually("all schedulers", || (cluster.sql(schedulers).trim() == count).then_some(()));
    cluster
}

fn continuous() -> Value {
    json!({"source": "a", "target": "b", "continuous": true})
}

/// Starts `MANY` jobs, each of which copies the documents `N-round` for its own number `N`.
fn start_many(node: &Server) {
    let document = |n: usize| {
        let mut document = continuous();
        document["_id"] = format!("job {n}").into();
        document["selector"] = json!({"n": n});
        document
    };
    node.write_all("_replicator", (0..MANY).map(document).collect::<Vec<_>>());
}

/// Gives each of the `MANY` jobs a document, and waits until all have been copied.
#[track_caller]
fn assert_all_copy(node: &Server, round: &str) {
    let ids: Vec<_> = (0..MANY).map(|n| format!("{n}-{round}")).collect();
    let documents = ids.iter().enumerate().map(|(n, id)| json!({"_id": id, "n": n}));
    node.write_all("a", documents.collect::<Vec<_>>());
    eventually("every job to copy", || {
        let rows = node.post("/b/_all_docs", json!({"keys": ids})).ok(200)["rows"].take();
        rows.as_array()?.iter().all(|row| row.get("id").is_some()).then_some(())
    });
}

fn name(node: &Server) -> String {
    node.get("/_node/_local").ok(200)["name"].as_str().unwrap().to_owned()
}

fn jobs(node: &Server) -> Vec<Value> {
    node.get("/_scheduler/jobs").ok(200)["jobs"].as_array().unwrap().clone()
}

/// Waits until `MANY` jobs run on exactly these nodes, and gives the node of each document.
#[track_caller]
fn running_on(asked: &Server, nodes: &[String]) -> BTreeMap<String, String> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    eventually("the jobs to run on these nodes", || {
        let running = jobs(asked).into_iter().filter(|job| job["pid"].is_string());
        let places: BTreeMap<_, _> =
            running.map(|job| (text(&job["doc_id"]), text(&job["node"]))).collect();
        let used: BTreeSet<_> = places.values().collect();
        (places.len() == MANY && used == nodes.iter().collect()).then_some(places)
    })
}

/// Waits for a document of `_replicator` to reach a state, and gives its row.
#[track_caller]
fn in_state(node: &Server, id: &str, state: &str) -> Value {
    eventually(&format!("{id} to be {state}"), || {
        let row = node.get(&format!("/_scheduler/docs/_replicator/{id}")).ok(200);
        assert!(state == "failed" || row["state"] != "failed", "{row}");
        (row["state"] == state).then_some(row)
    })
}

#[track_caller]
fn arrives(node: &Server, path: &str) {
    eventually(path, || node.get(path).json().get("_rev").cloned());
}

#[track_caller]
fn remove(node: &Server, path: &str) {
    let revision = node.get(path).ok(200)["_rev"].take();
    node.delete(&format!("{path}?rev={}", revision.as_str().unwrap())).expect(200);
}
