//! An open feed ends when its reader loses access, and shows nothing written after that.

use serde_json::json;

use super::{PASSWORD, add_user, by, change_user, server_with_users};
use crate::harness::{Server, Stream};

const CHANGES: &str = "/db/_changes?feed=continuous&heartbeat=60000";

fn server_with_staff() -> Server {
    let server = server_with_users(&format!("[admins]\nroot = {PASSWORD}"));
    server.create_database("db");
    server.put("/db/_security", json!({"members": {"roles": ["staff"]}})).expect(200);
    server.put("/db/first", json!({})).expect(201);
    add_user(&server, "ann", &["staff"]);
    server
}

fn open_feeds(server: &Server, name: &str) -> [Stream; 2] {
    let live = by(server, name, "POST", "/db/_find?feed=continuous&heartbeat=60000");
    let feeds = [by(server, name, "GET", CHANGES), live.json(json!({"selector": {}}))];
    feeds.map(|request| {
        let mut feed = request.stream();
        assert_eq!(feed.status, 200);
        assert!(feed.next_json().to_string().contains("first"));
        feed
    })
}

#[test]
fn each_loss_of_access_ends_the_feeds() {
    type Loss = fn(&Server);
    let losses: [(&str, Loss); 6] = [
        ("root", |server| drop(server.delete("/_node/_local/_config/admins/root").expect(200))),
        ("ann", |server| {
            server.put("/db/_security", json!({"members": {"names": ["bob"]}})).expect(200);
        }),
        ("ann", |server| change_user(server, "ann", "roles", json!([]))),
        ("ann", |server| change_user(server, "ann", "password", json!("new"))),
        ("ann", |server| change_user(server, "ann", "_deleted", json!(true))),
        ("ann", |server| drop(server.delete("/_users").expect(200))),
    ];
    for (name, lose) in losses {
        let server = server_with_staff();
        let feeds = open_feeds(&server, name);
        lose(&server);
        server.put("/db/later", json!({})).expect(201);
        for feed in feeds {
            assert!(!feed.finish().text().contains("later"), "{name}");
        }
    }
}

#[test]
fn a_feed_outlives_changes_that_leave_its_reader_alone() {
    let server = server_with_staff();
    let [mut changes, _] = open_feeds(&server, "ann");
    add_user(&server, "bob", &[]);
    change_user(&server, "ann", "city", json!("Oslo"));
    server.put("/db/_security", json!({"members": {"names": ["ann"]}})).expect(200);
    server.put("/db/later", json!({})).expect(201);
    assert_eq!(changes.next_json()["id"], "later");
}
