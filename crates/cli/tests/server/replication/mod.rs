//! One replication at a time, through `POST /_replicate`.

mod copying;
mod faults;
mod model;
mod proxy;

use serde_json::{Value, json};

use crate::harness::{Server, query_value};

fn url(address: &str, database: &str) -> String {
    format!("http://admin:secret@{address}/{database}")
}

/// The newest entry of the history.
#[track_caller]
fn replicate(server: &Server, spec: Value) -> Value {
    server.post("/_replicate", spec).ok(200)["history"][0].clone()
}

/// Every leaf with its history and its attachments' data.
fn leaves(server: &Server, database: &str) -> Vec<Value> {
    let changes = server.get(&format!("/{database}/_changes")).ok(200);
    let rows = changes["results"].as_array().unwrap();
    let ids: Vec<_> = rows.iter().map(|row| json!({"id": row["id"]})).collect();
    let path = format!("/{database}/_bulk_get?revs=true&attachments={}", query_value(true));
    let answer = server.post(&path, json!({"docs": ids})).ok(200);
    let results = answer["results"].as_array().unwrap().iter();
    let entries = results.flat_map(|result| result["docs"].as_array().unwrap());
    let mut leaves: Vec<_> = entries.map(|entry| entry["ok"].clone()).collect();
    leaves.sort_by_key(|leaf| (leaf["_id"].to_string(), leaf["_rev"].to_string()));
    leaves
}

fn numbered(count: usize) -> Vec<Value> {
    (0..count).map(|n| json!({"_id": format!("{n:03}"), "n": n})).collect()
}
