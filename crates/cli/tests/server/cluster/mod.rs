//! Several nodes on one PostgreSQL.

mod bookmarks;
mod consistency;
mod contents;
mod failover;
mod feeds;
mod harness;
mod indexes;
mod jobs;
mod lost_tail;
mod outages;
mod proxy;
mod sequences;
mod starting;
mod tls;
mod wire;

use serde_json::{Value, json};

use crate::harness::{Server, column};

/// The sequence that a database has reached.
#[track_caller]
fn sequence(node: &Server, database: &str) -> String {
    node.get(&format!("/{database}")).ok(200)["update_seq"].as_str().unwrap().to_owned()
}

/// The number that opens a sequence.
#[track_caller]
fn ordinal(sequence: &str) -> u64 {
    sequence.split('-').next().unwrap().parse().unwrap()
}

/// The ids of the documents that changed after a sequence.
#[track_caller]
fn changed(node: &Server, database: &str, since: &str) -> Value {
    column(&node.get(&format!("/{database}/_changes?since={since}")).ok(200)["results"], "id")
}

/// Creates a user, or gives one another password.
#[track_caller]
fn save_user(node: &Server, name: &str, password: &str) {
    let path = format!("/_users/org.couchdb.user:{name}");
    let mut user = json!({"type": "user", "name": name, "password": password, "roles": []});
    if let Some(revision) = node.get(&path).json().get("_rev") {
        user["_rev"] = revision.clone();
    }
    node.put(&path, user).ok(201);
}

/// Logs in, and gives the cookie.
#[track_caller]
fn log_in(node: &Server, name: &str, password: &str) -> String {
    let login = json!({"name": name, "password": password});
    let answer = node.request("POST", "/_session").anonymous().json(login).send().expect(200);
    answer.header("Set-Cookie").unwrap().split(';').next().unwrap().to_owned()
}

/// The name that a node gives the bearer of a cookie, or null.
#[track_caller]
fn bearer(node: &Server, cookie: &str) -> Value {
    let request = node.request("GET", "/_session").anonymous().header("Cookie", cookie);
    request.send().ok(200)["userCtx"]["name"].take()
}
