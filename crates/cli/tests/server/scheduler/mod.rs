//! The jobs of `_replicate` and of the replicator databases.

mod documents;
mod rights;
mod transient;
mod turns;

use serde_json::{Value, json};

use crate::harness::{Server, eventually};

/// A server with `_replicator`, a database `a` of one document, and an empty `b`.
fn start(replicator_section: &str) -> Server {
    let server = Server::with_config(&format!("[replicator]\n{replicator_section}"));
    for name in ["_replicator", "a", "b"] {
        server.create_database(name);
    }
    server.put("/a/first", json!({})).expect(201);
    server
}

fn continuous(target: &str) -> Value {
    json!({"source": "a", "target": target, "continuous": true})
}

/// Waits for a document of `_replicator` to reach a state, and gives its row.
fn in_state(server: &Server, id: &str, state: &str) -> Value {
    eventually(&format!("{id} is {state}"), || {
        let row = server.get(&format!("/_scheduler/docs/_replicator/{id}")).ok(200);
        (row["state"] == state).then_some(row)
    })
}

fn arrives(server: &Server, path: &str) {
    eventually(path, || server.get(path).json().get("_rev").cloned());
}

fn jobs(server: &Server) -> Vec<Value> {
    server.get("/_scheduler/jobs").ok(200)["jobs"].as_array().unwrap().clone()
}

fn has_no_job(server: &Server) {
    eventually("no job is left", || jobs(server).is_empty().then_some(()));
}
