//! Who may replicate, with which rights, and who sees the passwords.

use serde_json::{Value, json};

use super::{arrives, continuous, in_state, start};
use crate::harness::{Answer, Server};

/// Ann and Bob are members of every database but `vault`.
fn with_users(section: &str) -> Server {
    let server = start(section);
    server.create_database("_users");
    server.create_database("vault");
    for name in ["ann", "bob"] {
        let user = json!({"name": name, "password": "pw", "roles": [], "type": "user"});
        server.put(&format!("/_users/org.couchdb.user:{name}"), user).expect(201);
    }
    for name in ["_replicator", "a", "b"] {
        let security = json!({"members": {"names": ["ann", "bob"]}});
        server.put(&format!("/{name}/_security"), security).expect(200);
    }
    server
}

fn send(server: &Server, name: &str, method: &str, path: &str, body: Value) -> Answer {
    server.request(method, path).user(name, "pw").json(body).send()
}

#[test]
fn only_server_admins_replicate_by_default() {
    let server = with_users("");
    send(&server, "ann", "POST", "/_replicate", continuous("b")).error(401, "unauthorized");
    send(&server, "ann", "PUT", "/_replicator/job", continuous("b")).error(401, "unauthorized");
}

#[test]
fn the_job_of_a_user_has_the_rights_of_that_user() {
    let server = with_users("allow_users = true");
    server.request("POST", "/_replicate").anonymous().json(continuous("b")).send().expect(401);
    for source in ["vault", "_replicator"] {
        let body = json!({"source": source, "target": "b"});
        send(&server, "ann", "POST", "/_replicate", body).expect(403);
    }
    let claim = json!({"source": "vault", "target": "b", "user_ctx": {"roles": ["_admin"]}});
    send(&server, "ann", "PUT", "/_replicator/claim", claim).expect(201);
    in_state(&server, "claim", "crashing");
    let mut replicated = continuous("vault");
    replicated["_rev"] = "1-a".into();
    send(&server, "ann", "PUT", "/_replicator/x?new_edits=false", replicated).expect(403);

    let id =
        send(&server, "ann", "POST", "/_replicate", continuous("b")).ok(202)["_local_id"].clone();
    arrives(&server, "/b/first");
    let cancel = json!({"replication_id": id, "cancel": true});
    send(&server, "bob", "POST", "/_replicate", cancel.clone()).expect(401);
    send(&server, "ann", "POST", "/_replicate", cancel).expect(200);
}

#[test]
fn passwords_stay_with_their_owner() {
    let server = with_users("allow_users = true");
    let user = json!({"name": "cy", "password": "hunter2", "roles": [], "type": "user"});
    server.put("/_users/org.couchdb.user:cy", user).expect(201);
    server.put("/a/_security", json!({"members": {"names": ["cy"]}})).expect(200);
    let url = format!("http://cy:hunter2@{}/a", server.address());
    let auth = json!({"basic": {"username": "cy", "password": "hunter2"}});
    let missing = json!({"url": format!("http://{}/none", server.address()), "auth": auth});
    let job = json!({"source": url, "target": "b", "continuous": true});
    let revision = send(&server, "ann", "PUT", "/_replicator/job", job).ok(201)["rev"].clone();
    send(&server, "ann", "PUT", "/_replicator/bad", json!({"source": missing, "target": "b"}))
        .expect(201);
    arrives(&server, "/b/first");
    in_state(&server, "bad", "crashing");

    let read = |name: &str, path: &str| server.request("GET", path).user(name, "pw").send();
    assert_eq!(read("ann", "/_replicator/job").ok(200)["source"], url);
    let mut seen = server.log();
    for path in ["/_scheduler/jobs", "/_scheduler/docs", "/_active_tasks"] {
        seen += &server.get(path).expect(200).text();
    }
    for path in ["job", "bad"] {
        seen += &read("bob", &format!("/_replicator/{path}")).expect(200).text();
    }
    for path in ["job?open_revs=all", "_all_docs?include_docs=true", "_changes?include_docs=true"] {
        seen += &read("bob", &format!("/_replicator/{path}")).text();
    }
    send(&server, "bob", "POST", "/_replicator/_find", json!({"selector": {}})).expect(403);
    assert!(!seen.contains("hunter2"), "{seen}");

    let path = format!("/_replicator/job?rev={}", revision.as_str().unwrap());
    send(&server, "bob", "PUT", &path, continuous("b")).error(403, "forbidden");
    server.request("DELETE", &path).user("bob", "pw").send().error(403, "forbidden");
    server.request("DELETE", &path).user("ann", "pw").send().expect(200);
}

#[test]
fn no_part_of_a_token_in_a_url_is_shown_to_others() {
    let server = with_users("allow_users = true");
    let address = server.address();
    for (id, source) in [
        ("query", format!("http://{address}/a?token=x@hunter2")),
        ("both", format!("http://cy:hunter2@{address}/a?token=x@hunter2")),
    ] {
        let path = format!("/_replicator/{id}");
        // A replication may bring what a plain write would be refused.
        let job = json!({"_rev": "1-a", "source": source, "target": "b", "owner": "ann"});
        server.put(&format!("{path}?new_edits=false"), job).expect(201);
        let seen = server.request("GET", &path).user("bob", "pw").send().ok(200);
        assert_eq!(seen["source"], "http://*****");
    }
}

#[test]
fn a_running_job_loses_what_its_user_loses() {
    for (member, value) in [("roles", json!([])), ("_deleted", json!(true))] {
        let server = with_users("allow_users = true");
        let change_ann = |member: &str, value: Value| {
            let mut user = server.get("/_users/org.couchdb.user:ann").ok(200);
            user[member] = value;
            server.write_all("_users", json!([user]));
        };
        change_ann("roles", json!(["staff"]));
        server.put("/a/_security", json!({"members": {"roles": ["staff"]}})).expect(200);
        send(&server, "ann", "PUT", "/_replicator/job", continuous("b")).expect(201);
        arrives(&server, "/b/first");
        change_ann(member, value);
        server.put("/a/second", json!({})).expect(201);
        in_state(&server, "job", "crashing");
        server.get("/b/second").expect(404);
    }
}
