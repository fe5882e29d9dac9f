//! Replications that documents describe.

use serde_json::json;

use super::{arrives, continuous, has_no_job, in_state, jobs, start};
use crate::harness::{column, eventually};

#[test]
fn a_finished_replication_writes_its_state_into_the_document() {
    let server = start("");
    server.put("/_replicator/once", json!({"source": "a", "target": "b"})).expect(201);
    let row = in_state(&server, "once", "completed");
    assert_eq!((&row["info"]["docs_written"], &row["id"]), (&json!(1), &json!(null)));
    let document = server.get("/_replicator/once").ok(200);
    assert_eq!(document["_replication_state"], "completed");
    assert_eq!(document["_replication_stats"]["start_time"], row["start_time"]);
    assert_eq!(document["owner"], "admin");
}

#[test]
fn a_wrong_document_is_refused_and_a_replicated_one_fails() {
    let server = start("");
    server.put("/_replicator/bad", json!({"source": "a"})).error(403, "forbidden");
    server
        .put("/_replicator/bad?new_edits=false", json!({"_rev": "1-a", "source": "a"}))
        .expect(201);
    assert!(in_state(&server, "bad", "failed")["info"]["error"].is_string());
}

#[test]
fn a_duplicate_fails_and_the_list_is_filtered_and_paged() {
    let server = start("");
    server.put("/_replicator/_design/ignored", json!({})).expect(201);
    server.put("/_replicator/one", continuous("b")).expect(201);
    in_state(&server, "one", "running");
    server.put("/_replicator/two", continuous("b")).expect(201);
    let row = in_state(&server, "two", "failed");
    assert!(row["info"]["error"].as_str().unwrap().contains("triggered by document `one`"));
    for (query, ids) in [
        ("", json!(["one", "two"])),
        ("/_replicator?states=Failed,pending", json!(["two"])),
        ("?skip=1", json!(["two"])),
        ("?limit=1&descending=true", json!(["two"])),
        ("?endkey=%22p%22", json!(["one"])),
    ] {
        let list = server.get(&format!("/_scheduler/docs{query}")).ok(200);
        assert_eq!(
            (column(&list["docs"], "doc_id"), &list["total_rows"]),
            (ids, &json!(2)),
            "{query}"
        );
    }
}

#[test]
fn a_job_follows_edits_restarts_and_the_deletion_of_its_document() {
    let mut server = start("");
    server.create_database("c");
    let revision = server.put("/_replicator/job", continuous("b")).ok(201)["rev"].clone();
    arrives(&server, "/b/first");
    let mut edited = continuous("c");
    edited["_rev"] = revision;
    let revision = server.put("/_replicator/job", edited).ok(201)["rev"].clone();
    arrives(&server, "/c/first");
    assert_eq!(jobs(&server).len(), 1);

    server.restart();
    server.put("/a/second", json!({})).expect(201);
    arrives(&server, "/c/second");
    server.get("/b/second").expect(404);
    server.delete(&format!("/_replicator/job?rev={}", revision.as_str().unwrap())).expect(200);
    has_no_job(&server);
}

#[test]
fn a_job_of_another_replicator_database_ends_with_a_purge_or_with_the_database() {
    let server = start("");
    server.create_database("team%2F_replicator");
    let revision = server.put("/team%2F_replicator/job", continuous("b")).ok(201)["rev"].clone();
    arrives(&server, "/b/first");
    for path in ["team/_replicator/job", "team%2F_replicator/job"] {
        assert_eq!(server.get(&format!("/_scheduler/docs/{path}")).ok(200)["state"], "running");
    }
    server.post("/team%2F_replicator/_purge", json!({"job": [revision]})).expect(201);
    has_no_job(&server);
    server.put("/team%2F_replicator/again", continuous("b")).expect(201);
    eventually("the job is listed", || jobs(&server).pop());
    server.delete("/team%2F_replicator").expect(200);
    has_no_job(&server);
}

#[test]
fn a_job_takes_a_new_id_when_its_filter_changes() {
    let server = start("checkpoint_interval = 20");
    let filter = |source: &str| json!({"filters": {"f": source}});
    let revision =
        server.put("/a/_design/d", filter("function () { return false; }")).ok(201)["rev"].clone();
    let mut job = continuous("b");
    job["filter"] = "d/f".into();
    server.put("/_replicator/job", job).expect(201);
    let id = in_state(&server, "job", "running")["id"].clone();
    let mut edited = filter("function () { return true; }");
    edited["_rev"] = revision;
    server.put("/a/_design/d", edited).expect(201);
    eventually("the id changes", || {
        (in_state(&server, "job", "running")["id"] != id).then_some(())
    });
    arrives(&server, "/b/first");
}
