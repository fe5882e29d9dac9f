//! Views with a map function.

mod definitions;
mod failures;
mod model;
mod temporary;

use serde_json::{Value, json};

use crate::harness::Server;

/// Stores `_design/NAME` in `db`, with `view` as its view `v`.
#[track_caller]
fn define(server: &Server, name: &str, view: Value) {
    server.put(&format!("/db/_design/{name}"), json!({"views": {"v": view}})).ok(201);
}

/// The rows of the view `v` of `_design/NAME`.
#[track_caller]
fn rows(server: &Server, name: &str, query: &str) -> Value {
    server.get(&format!("/db/_design/{name}/_view/v?{query}")).ok(200)["rows"].take()
}

#[track_caller]
fn info(server: &Server, name: &str) -> Value {
    server.get(&format!("/db/_design/{name}/_info")).ok(200)["view_index"].take()
}

/// Documents `d000`, `d001`, … whose `n` is their number.
fn numbered(count: usize) -> Vec<Value> {
    (0..count).map(|n| json!({"_id": format!("d{n:03}"), "n": n})).collect()
}
