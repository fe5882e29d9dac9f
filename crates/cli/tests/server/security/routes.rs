//! Tries every route as every kind of user, against the table in `routes.txt`.

use std::collections::BTreeSet;

use serde_json::json;

use super::{PASSWORD, add_user, by, change_user, server_with_users};
use crate::harness::{Server, Stream};

/// In the order of the table's columns. The first is anonymous.
const USERS: [&str; 5] = ["", "stranger", "member", "keeper", "root"];

struct Row {
    method: &'static str,
    pattern: &'static str,
    /// For each of [`USERS`], a status, or `ok` for any that is neither a refusal nor a failure.
    expected: Vec<&'static str>,
}

fn table() -> Vec<Row> {
    let mut rows = Vec::new();
    for line in include_str!("routes.txt").lines().filter(|line| !line.starts_with('#')) {
        let words: Vec<_> = line.split_whitespace().collect();
        let [ref expected @ .., methods, pattern] = words[..] else { continue };
        assert_eq!(expected.len(), USERS.len(), "{line}");
        let row = |method| Row { method, pattern, expected: expected.to_vec() };
        rows.extend(methods.split(',').map(row));
    }
    rows
}

impl Row {
    /// Sends a request that fits the row. Every placeholder without a meaning becomes `x`.
    fn send(&self, server: &Server, user: &str, database: &str, id: &str) -> Stream {
        let segments = self.pattern.split('/').map(|segment| match segment {
            "{db}" => database,
            "{doc}" | "{*id}" => id,
            "{ddoc}" => "_design/x",
            "{node}" => "_local",
            other if other.starts_with('{') => "x",
            other => other,
        });
        let path = segments.collect::<Vec<_>>().join("/");
        let method = if self.method == "ANY" { "POST" } else { self.method };
        let request = by(server, user, method, &format!("{path}?include_docs=true"));
        let body =
            json!({"selector": {}, "docs": [{"id": id}], "queries": [{"include_docs": true}]});
        match (method, self.pattern) {
            (_, "/{db}/_security") => request.json(security()),
            ("POST", "/_session") => request.json(json!({"name": "member", "password": PASSWORD})),
            ("POST" | "PUT", _) => request.json(body),
            _ => request,
        }
        .stream()
    }
}

fn security() -> serde_json::Value {
    json!({"admins": {"names": ["keeper"]}, "members": {"roles": ["staff"]}})
}

fn server_with_each_user() -> Server {
    let server = server_with_users(&format!("[admins]\nroot = {PASSWORD}"));
    add_user(&server, "stranger", &[]);
    add_user(&server, "member", &["staff"]);
    add_user(&server, "keeper", &[]);
    server
}

#[test]
fn the_table_has_every_route_and_no_other() {
    let listed: BTreeSet<_> = table().iter().map(|row| (row.method, row.pattern)).collect();
    let served: BTreeSet<_> = chaise_http::route_list().collect();
    let missing: Vec<_> = served.difference(&listed).collect();
    let gone: Vec<_> = listed.difference(&served).collect();
    assert!(missing.is_empty() && gone.is_empty(), "routes.txt lacks {missing:?}, has {gone:?}");
}

#[test]
fn every_route_admits_exactly_those_whom_the_table_names() {
    let server = server_with_each_user();
    let mut wrong = Vec::new();
    for row in table() {
        // The previous row may have deleted the database.
        if server.request("PUT", "/db").send().status == 201 {
            server.put("/db/_security", security()).expect(200);
        }
        for (user, expected) in USERS.iter().zip(&row.expected) {
            let status = row.send(&server, user, "db", "x").status;
            let is_admitted = !matches!(status, 401 | 403 | 500..);
            if *expected != if is_admitted { "ok".to_owned() } else { status.to_string() } {
                wrong.push(format!("{} {} as {user:?}: {status}", row.method, row.pattern));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn no_route_shows_or_changes_another_users_document() {
    let server = server_with_each_user();
    server.put("/_users/_security", json!({})).expect(200);
    change_user(&server, "stranger", "note", json!("private"));
    let design = json!({
        "views": {"x": {"map": "function (doc) { emit(doc.note); }"}},
        "shows": {"x": "function (doc) { return toJSON(doc); }"},
        "lists": {"x": "function () { for (var row; (row = getRow()); ) send(toJSON(row)); }"},
        "updates": {"x": "function (doc) { return [doc, toJSON(doc)]; }"},
        "rewrites": [{"from": "*", "to": "../../_all_docs"}],
    });
    server.put("/_users/_design/x", design).expect(201);
    let id = "org.couchdb.user:stranger";
    let before = server.get(&format!("/_users/{id}")).ok(200);
    let mut shown_to_admin = 0;
    for row in table().iter().filter(|row| row.pattern.contains("{db}")) {
        let shows =
            |user| row.send(&server, user, "_users", id).finish().text().contains("private");
        assert!(!shows("") && !shows("member"), "{} {}", row.method, row.pattern);
        shown_to_admin += usize::from(row.method == "GET" && shows("root"));
    }
    assert!(shown_to_admin >= 5, "the requests should be ones that can show the document");
    assert_eq!(server.get(&format!("/_users/{id}")).ok(200), before);
}
