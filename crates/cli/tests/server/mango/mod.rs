//! Mango: indexes, queries, paging and plans.

mod computed;
mod counting;
mod covering;
mod filters;
mod indexes;
mod live;
mod model;
mod plans;
mod queries;
mod runaways;
mod sorting;
mod suggestions;
mod text;
mod text_model;
mod views;

use serde_json::{Value, json};

use crate::harness::Server;

fn server_with(documents: Value) -> Server {
    let server = Server::with_database("db");
    server.post("/db/_bulk_docs", json!({"docs": documents})).expect(201);
    server
}

/// Thirty documents `d00`… with `n` from 0 to 29, `group` = `n % 3` and `flag` true.
fn numbered() -> Server {
    server_with(
        (0..30)
            .map(|n| json!({"_id": format!("d{n:02}"), "n": n, "group": n % 3, "flag": true}))
            .collect(),
    )
}

#[track_caller]
fn index(server: &Server, name: &str, fields: Value) {
    server
        .post("/db/_index", json!({"index": {"fields": fields}, "ddoc": name, "name": name}))
        .expect(200);
}

#[track_caller]
fn find(server: &Server, query: Value) -> Value {
    server.post("/db/_find", query).ok(200)
}

fn ids(answer: &Value) -> Vec<String> {
    let documents = answer["docs"].as_array().into_iter().flatten();
    documents.filter_map(|document| document["_id"].as_str()).map(str::to_owned).collect()
}

/// The ids of all pages of a query.
#[track_caller]
fn paged(server: &Server, database: &str, mut query: Value) -> Vec<String> {
    let mut all = Vec::new();
    for _ in 0..100 {
        let page = server.post(&format!("/{database}/_find"), query.clone()).ok(200);
        if ids(&page).is_empty() {
            return all;
        }
        all.extend(ids(&page));
        query["bookmark"] = page["bookmark"].clone();
    }
    panic!("the pages of {query} do not end");
}
