//! Proving who one is. JSON Web Tokens are in `clients/jwt.test.js`, where Node signs them.

mod cross_origin;
mod handlers;
mod passwords;
mod sessions;

use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use sha2::Sha256;

use crate::harness::{Answer, Request, Server};

/// A server with the user `ann`, whose password is `apple`.
fn server_with_ann(ini: &str) -> Server {
    let server = Server::with_config(&format!("[chttpd_auth]\niterations = 10\n{ini}"));
    server.create_database("_users");
    save_user(&server, "ann", json!({"password": "apple", "roles": ["staff"]}));
    server
}

/// Creates a user, or changes some members of one.
fn save_user(server: &Server, name: &str, members: Value) {
    let path = format!("/_users/org.couchdb.user:{name}");
    let mut user = match server.get(&path) {
        found if found.status == 200 => found.json(),
        _ => json!({"name": name, "type": "user", "roles": []}),
    };
    user.as_object_mut().unwrap().extend(members.as_object().unwrap().clone());
    server.put(&path, user).expect(201);
}

fn ask_who(server: &Server) -> Request {
    server.request("GET", "/_session").anonymous()
}

#[track_caller]
fn name_in(request: Request) -> Value {
    request.send().ok(200)["userCtx"]["name"].clone()
}

fn log_in(server: &Server, name: &str, password: &str) -> Answer {
    let body = json!({"name": name, "password": password});
    server.request("POST", "/_session").anonymous().json(body).send()
}

fn hmac(key: &str, message: &str) -> Vec<u8> {
    let mac = Hmac::<Sha256>::new_from_slice(key.as_bytes()).unwrap();
    mac.chain_update(message).finalize().into_bytes().to_vec()
}
