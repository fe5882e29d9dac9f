//! Permissions: security objects, the users database, and access that ends.

mod feeds;
mod objects;
mod per_user;
mod routes;
mod users;

use serde_json::{Value, json};

use crate::harness::{Request, Server};

/// Every user's password.
const PASSWORD: &str = "correct horse";

/// A server with `_users` and cheap hashes, which has also read `ini`.
fn server_with_users(ini: &str) -> Server {
    Server::with_config(&format!(
        "[couchdb]\nsingle_node = true\nusers_db_security_editable = true\n\
         [chttpd_auth]\niterations = 10\n{ini}"
    ))
}

fn user_path(name: &str) -> String {
    format!("/_users/org.couchdb.user:{name}")
}

fn user_document(name: &str, roles: &[&str]) -> Value {
    json!({"type": "user", "name": name, "roles": roles, "password": PASSWORD})
}

fn add_user(server: &Server, name: &str, roles: &[&str]) {
    server.put(&user_path(name), user_document(name, roles)).expect(201);
}

/// Changes a user's document as the server admin.
fn change_user(server: &Server, name: &str, member: &str, value: Value) {
    let mut document = server.get(&user_path(name)).ok(200);
    document[member] = value;
    server.put(&user_path(name), document).expect(if member == "_deleted" { 200 } else { 201 });
}

/// A request by the user `name`; an empty name sends no credentials.
fn by(server: &Server, name: &str, method: &str, path: &str) -> Request {
    let request = server.request(method, path);
    if name.is_empty() { request.anonymous() } else { request.user(name, PASSWORD) }
}
