//! Any node takes any request, and shows every write that another has acknowledged.

use std::sync::Barrier;
use std::thread;

use serde_json::{Value, json};

use super::harness::Cluster;
use super::indexes::{LISTINGS, Numbers, create_indexed_database, delete, save};
use super::wire::{self, Fate, NOTIFICATION};
use super::{bearer, log_in, save_user};
use crate::harness::{ADMIN, Answer, Server};

/// Nodes that hear no notifications, so that one which is merely quick cannot pass.
fn deaf_nodes(count: usize) -> Cluster {
    let mut cluster = Cluster::start(0);
    let fate = |kind, _: &[u8]| if kind == NOTIFICATION { Fate::Dropped } else { Fate::Delivered };
    cluster.url = wire::tap(&cluster.url, fate);
    cluster.add_nodes(count);
    cluster
}

/// Sends a request to every node at once, and expects all but one to be refused like this.
#[track_caller]
fn sole_winner(
    cluster: &Cluster,
    (status, error): (u16, &str),
    send: impl Fn(&Server) -> Answer + Sync,
) -> Value {
    let start = Barrier::new(cluster.nodes.len());
    let race = |node| {
        start.wait();
        send(node)
    };
    let answers: Vec<_> = thread::scope(|scope| {
        let racers: Vec<_> = cluster.nodes.iter().map(|node| scope.spawn(|| race(node))).collect();
        racers.into_iter().map(|racer| racer.join().unwrap()).collect()
    });
    let (mut won, lost): (Vec<_>, Vec<_>) = answers.into_iter().partition(|it| it.status < 300);
    for answer in lost {
        answer.error(status, error);
    }
    assert_eq!(won.len(), 1);
    won.remove(0).json()
}

#[test]
fn of_writes_to_one_revision_through_different_nodes_one_wins() {
    let cluster = Cluster::with_database(3, "db");
    let mut path = "/db/a".to_owned();
    for generation in 1..=30 {
        let write = |node: &Server| node.put(&path, json!({"by": node.address()}));
        let revision = sole_winner(&cluster, (409, "conflict"), write)["rev"].take();
        let leaves = cluster.node(generation).get("/db/a?open_revs=all").ok(200);
        assert_eq!((&leaves[0]["ok"]["_rev"], &leaves[1]), (&revision, &Value::Null));
        assert!(revision.as_str().unwrap().starts_with(&format!("{generation}-")));
        path = format!("/db/a?rev={}", revision.as_str().unwrap());
    }
}

#[test]
fn one_node_creates_a_database_and_one_deletes_it() {
    let cluster = Cluster::start(3);
    for _ in 0..10 {
        sole_winner(&cluster, (412, "file_exists"), |node| node.request("PUT", "/db").send());
        sole_winner(&cluster, (404, "not_found"), |node| node.delete("/db"));
    }
}

#[test]
fn a_document_is_read_and_edited_through_any_node() {
    let cluster = deaf_nodes(3);
    cluster.node(0).create_database("db");
    let mut document = json!({"_id": "a"});
    for turn in 1..10 {
        let (writer, reader) = (cluster.node(turn), cluster.node(turn + 1));
        document["turn"] = json!(turn);
        document["_rev"] = writer.put("/db/a", document.clone()).ok(201)["rev"].take();
        assert_eq!(reader.get("/db/a").ok(200), document);
        writer.put("/db/_local/a", json!({"turn": turn})).ok(201);
        assert_eq!(reader.get("/db/_local/a").ok(200)["turn"], turn);
        writer.request("PUT", &format!("/db/{turn}/file")).body("data").send().ok(201);
        assert_eq!(reader.get(&format!("/db/{turn}/file")).expect(200).text(), "data");
        writer.post("/db", json!({})).ok(201);
        assert_eq!(reader.get("/db").ok(200)["doc_count"], 1 + 2 * turn);
    }
}

#[test]
fn every_kind_of_query_shows_the_write_before_it() {
    let (cluster, mut numbers) = (deaf_nodes(3), Numbers::new());
    create_indexed_database(cluster.node(0));
    for (turn, listing) in LISTINGS.into_iter().cycle().take(3 * LISTINGS.len()).enumerate() {
        let (writer, reader) = (cluster.node(turn), cluster.node(turn + 1));
        let [kept, deleted, purged] = ["kept", "deleted", "purged"].map(|id| format!("{id}{turn}"));
        save(writer, &mut numbers, &["edited", &kept, &deleted, &purged], turn as u64);
        assert_eq!(listing.ask(reader), numbers, "{listing:?} after a write");
        delete(writer, &mut numbers, &[deleted]);
        assert_eq!(listing.ask(reader), numbers, "{listing:?} after a deletion");
        let revision = writer.get(&format!("/db/{purged}")).ok(200)["_rev"].take();
        writer.post("/db/_purge", json!({&purged: [revision]})).ok(201);
        numbers.remove(&purged);
        assert_eq!(listing.ask(reader), numbers, "{listing:?} after a purge");
    }
}

#[test]
fn a_design_document_holds_at_once_on_every_node() {
    let cluster = deaf_nodes(2);
    cluster.node(0).create_database("db");
    cluster.node(0).put("/db/a", json!({})).ok(201);
    let mut design = json!({});
    for turn in 0..4 {
        let (writer, reader) = (cluster.node(turn), cluster.node(turn + 1));
        design["views"] = json!({"v": {"map": format!("function (doc) {{ emit({turn}) }}")}});
        design["_rev"] = writer.put("/db/_design/d", design.clone()).ok(201)["rev"].take();
        assert_eq!(reader.get("/db/_design/d/_view/v").ok(200)["rows"][0]["key"], turn);
        design["validate_doc_update"] =
            json!(format!("function () {{ throw {{forbidden: 'no {turn}'}} }}"));
        design["_rev"] = writer.put("/db/_design/d", design.clone()).ok(201)["rev"].take();
        assert_eq!(reader.post("/db", json!({})).error(403, "forbidden"), format!("no {turn}"));
    }
}

#[test]
fn a_database_comes_and_goes_at_once_on_every_node() {
    let cluster = deaf_nodes(3);
    for turn in 0..3 {
        let [a, b, c] = [0, 1, 2].map(|offset| cluster.node(turn + offset));
        let is_listed = || c.get("/_all_dbs").ok(200).as_array().unwrap().contains(&json!("db"));
        create_indexed_database(a);
        assert!(is_listed());
        let mut numbers = Numbers::new();
        save(b, &mut numbers, &[format!("only {turn}")], 1);
        for listing in LISTINGS {
            assert_eq!(listing.ask(c), numbers, "{listing:?}");
        }
        a.delete("/db").ok(200);
        b.post("/db", json!({})).error(404, "not_found");
        assert!(!is_listed());
    }

    // The first node sees no moment without the database.
    let (a, b) = (cluster.node(0), cluster.node(1));
    a.create_database("db");
    a.put("/db/old", json!({})).ok(201);
    b.delete("/db").ok(200);
    b.create_database("db?partitioned=true");
    let info = a.get("/db").ok(200);
    assert_eq!((&info["doc_count"], &info["props"]["partitioned"]), (&json!(0), &json!(true)));
}

#[test]
fn rights_and_passwords_change_at_once_on_every_node() {
    let cluster = deaf_nodes(2);
    cluster.node(0).create_database("db");
    cluster.node(0).create_database("_users");
    for turn in 0..4 {
        let (writer, reader) = (cluster.node(turn), cluster.node(turn + 1));
        let status =
            |password: &str| reader.request("GET", "/db").user("ann", password).send().status;
        let admit =
            |name| writer.put("/db/_security", json!({"members": {"names": [name]}})).ok(200);
        let (old, new) = (format!("old {turn}"), format!("new {turn}"));
        save_user(writer, "ann", &old);
        admit("ann");
        assert_eq!(status(&old), 200);
        admit("bob");
        assert_eq!(status(&old), 403);
        admit("ann");
        assert_eq!(status(&old), 200);
        save_user(writer, "ann", &new);
        assert_eq!((status(&old), status(&new)), (401, 200));
    }
}

#[test]
fn a_cookie_works_on_every_node_until_the_password_changes() {
    let mut cluster = deaf_nodes(2);
    cluster.node(0).create_database("_users");
    save_user(cluster.node(0), "ann", "apple");
    let admin = log_in(cluster.node(0), ADMIN.0, ADMIN.1);
    let ann = log_in(cluster.node(1), "ann", "apple");
    // Both are told the admin's password again, which must not give it another salt.
    cluster.add_node();
    cluster.nodes[0].restart();
    for node in &cluster.nodes {
        assert_eq!([bearer(node, &admin), bearer(node, &ann)], [ADMIN.0, "ann"]);
    }
    save_user(cluster.node(2), "ann", "pear");
    for node in &cluster.nodes {
        assert_eq!([bearer(node, &ann), bearer(node, &admin)], [Value::Null, json!(ADMIN.0)]);
    }
}

#[test]
fn settings_and_admins_change_at_once_on_every_node() {
    const SIZE: &str = "/_node/_local/_config/couchdb/max_document_size";
    const BOB: &str = "/_node/_local/_config/admins/bob";
    let cluster = deaf_nodes(2);
    cluster.node(0).create_database("db");
    let large = json!({"text": "x".repeat(2000)});
    for turn in 0..4 {
        let (writer, reader) = (cluster.node(turn), cluster.node(turn + 1));
        writer.put(SIZE, json!("1000")).ok(200);
        reader.post("/db", large.clone()).error(413, "document_too_large");
        assert_eq!(reader.get(SIZE).ok(200), "1000");
        writer.delete(SIZE).ok(200);
        reader.post("/db", large.clone()).ok(201);

        let as_bob = || reader.request("GET", "/_active_tasks").user("bob", "banana").send();
        writer.put(BOB, json!("banana")).ok(200);
        as_bob().ok(200);
        writer.delete(BOB).ok(200);
        as_bob().error(401, "unauthorized");
    }
}

#[test]
fn the_feed_of_a_removed_admin_shows_no_later_write() {
    const BOB: &str = "/_node/_local/_config/admins/bob";
    let cluster = deaf_nodes(2);
    let (writer, reader) = (cluster.node(0), cluster.node(1));
    writer.create_database("db");
    for turn in 0..4 {
        writer.put(BOB, json!("banana")).ok(200);
        let feed = reader.request("GET", "/db/_changes?feed=continuous&since=now&heartbeat=60000");
        let mut feed = feed.user("bob", "banana").stream();
        writer.delete(BOB).ok(200);
        writer.put(&format!("/db/secret{turn}"), json!({})).ok(201);
        while let Some(line) = feed.line() {
            assert!(!line.contains("secret"), "{line}");
        }
    }
}

#[test]
fn settings_changed_through_different_nodes_at_once_all_stay() {
    let cluster = Cluster::start(3);
    thread::scope(|scope| {
        for (number, node) in cluster.nodes.iter().enumerate() {
            let path = move |key| format!("/_node/_local/_config/mine/{number}_{key}");
            scope.spawn(move || {
                (0..10).for_each(|key| drop(node.put(&path(key), json!("x")).ok(200)))
            });
        }
    });
    for node in &cluster.nodes {
        assert_eq!(node.get("/_node/_local/_config/mine").ok(200).as_object().unwrap().len(), 30);
    }
}
