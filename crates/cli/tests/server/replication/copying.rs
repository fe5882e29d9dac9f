//! What is copied, by each pairing of local and remote sides.

use serde_json::{Value, json};

use super::{leaves, numbered, replicate, url};
use crate::harness::{Server, column, eventually};

#[test]
fn every_pairing_copies_conflicts_deletions_and_attachments() {
    let server = Server::with_database("db");
    let files =
        json!({"empty": {"data": ""}, "a/b \"é\"": {"data": "aGk="}, "..": {"data": "aGk="}});
    let documents = json!([
        {"_id": "a/b+c d", "_rev": "1-a", "_attachments": {"empty": {"data": ""}}},
        {"_id": "..", "_rev": "1-a", "_attachments": files},
        {"_id": "_design/x", "_rev": "1-a", "_attachments": {"a/b \"é\"": {"data": "aGk="}}},
        {"_id": "fork", "_rev": "1-a"},
        {"_id": "fork", "_rev": "1-b"},
        {"_id": "gone", "_revisions": {"start": 2, "ids": ["b", "a"]}, "_deleted": true},
    ]);
    server.post("/db/_bulk_docs", json!({"new_edits": false, "docs": documents})).ok(201);
    let large = server.request("PUT", "/db/large/data").header("Content-Type", "text/plain");
    let revision = large.body(vec![b'x'; 1 << 20]).send().ok(201)["rev"].clone();
    let remote = |name| url(server.address(), name);
    let pairings = [
        ("one", json!({"source": "db", "target": "one"})),
        ("two", json!({"source": "db", "target": remote("two")})),
        ("three", json!({"source": remote("db"), "target": "three"})),
        ("four", json!({"source": remote("db"), "target": remote("four"), "use_bulk_get": false})),
    ];
    for (name, mut spec) in pairings.clone() {
        spec["create_target"] = true.into();
        assert_eq!(replicate(&server, spec)["docs_written"], 7, "{name}");
        assert_eq!(leaves(&server, name), leaves(&server, "db"), "{name}");
    }
    let files = json!({"data": {"stub": true}, "new": {"data": "aGk="}});
    server.put("/db/large", json!({"_rev": revision, "_attachments": files})).ok(201);
    for (name, spec) in pairings {
        assert_eq!(replicate(&server, spec)["missing_checked"], 7 + 1, "{name} resumes");
        assert_eq!(leaves(&server, name), leaves(&server, "db"), "{name}");
    }
}

#[test]
fn selections_choose_the_same_locally_and_over_http() {
    let server = Server::with_database("db");
    let filters = json!({"f": "function (doc, req) { return doc.n == req.query.n; }"});
    server.put("/db/_design/d", json!({"filters": filters})).ok(201);
    server.write_all("db", numbered(4));
    let cases = [
        (json!({"doc_ids": ["001", "none"]}), json!(["001"])),
        (json!({"selector": {"n": {"$gt": 1}}}), json!(["002", "003"])),
        (json!({"filter": "d/f", "query_params": {"n": 2}}), json!(["002"])),
        (json!({"since_seq": 4}), json!(["003"])),
    ];
    for (side, source) in ["db".to_owned(), url(server.address(), "db")].iter().enumerate() {
        for (case, (mut spec, ids)) in cases.clone().into_iter().enumerate() {
            let target = format!("copy{side}{case}");
            server.create_database(&target);
            (spec["source"], spec["target"]) = (json!(source), json!(target));
            spec["worker_batch_size"] = 1.into();
            replicate(&server, spec);
            assert_eq!(column(&Value::from(leaves(&server, &target)), "_id"), ids, "{target}");
        }
    }
}

#[test]
fn checkpoints_survive_a_crash_and_refusals_are_counted() {
    let mut server = Server::with_database("db");
    server.create_database("copy");
    let check = "function (doc) { if (doc.n == 1) throw {forbidden: 'no'}; }";
    server.put("/copy/_design/v", json!({"validate_doc_update": check})).ok(201);
    server.write_all("db", numbered(3));
    let spec = json!({"source": "db", "target": "copy"});
    let first = replicate(&server, spec.clone());
    assert_eq!((&first["docs_written"], &first["doc_write_failures"]), (&json!(2), &json!(1)));
    let over_http = json!({"source": "db", "target": url(server.address(), "copy")});
    assert_eq!(replicate(&server, over_http)["doc_write_failures"], 1);
    server.kill_and_restart();
    let again = server.post("/_replicate", spec).ok(200);
    assert_eq!((&again["no_changes"], &again["history"][0]), (&json!(true), &first));
}

#[test]
fn a_continuous_replication_follows_its_source() {
    let server = Server::with_database("db");
    for (source, target) in [("db".to_owned(), "one"), (url(server.address(), "db"), "two")] {
        server.create_database(target);
        let spec = json!({"source": source, "target": target, "continuous": true});
        server.post("/_replicate", spec).ok(202);
        for id in [format!("{target}-first"), format!("{target}-second")] {
            server.put(&format!("/db/{id}"), json!({})).ok(201);
            eventually(&id, || {
                (server.get(&format!("/{target}/{id}")).status == 200).then_some(())
            });
        }
    }
}

#[test]
fn conflicts_can_be_left_behind() {
    let server = Server::with_database("db");
    let forks = json!([{"_id": "fork", "_rev": "1-a"}, {"_id": "fork", "_rev": "1-b"}]);
    server.post("/db/_bulk_docs", json!({"new_edits": false, "docs": forks})).ok(201);
    for (source, target) in [("db".to_owned(), "one"), (url(server.address(), "db"), "two")] {
        server.create_database(target);
        replicate(&server, json!({"source": source, "target": target, "winning_revs_only": true}));
        assert_eq!(column(&Value::from(leaves(&server, target)), "_rev"), json!(["1-b"]));
    }
}

#[test]
fn a_wrong_member_is_named_and_never_repeated() {
    let server = Server::with_database("db");
    for (name, value) in [
        ("source", json!("ftp://me:hush@127.0.0.1/db")),
        ("target", json!(1)),
        ("continuous", json!("hush")),
        ("doc_ids", json!([1])),
        ("since_seq", json!("hush")),
        ("worker_batch_size", json!(0)),
    ] {
        let mut spec = json!({"source": "db", "target": "db"});
        spec[name] = value;
        let reason = server.post("/_replicate", spec).error(400, "bad_request");
        assert!(reason.contains(name) && !reason.contains("hush"), "{reason}");
    }
}

#[test]
fn ids_that_name_nothing_are_no_changes() {
    let server = Server::with_database("db");
    server.write_all("db", numbered(2));
    let ask = |id| {
        let spec =
            json!({"source": "db", "target": "copy", "create_target": true, "doc_ids": [id]});
        server.post("/_replicate", spec).ok(200)["no_changes"].take()
    };
    assert_eq!([ask("none"), ask("001")], [json!(true), json!(null)]);
}
