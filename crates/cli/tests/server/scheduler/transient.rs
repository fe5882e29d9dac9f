//! `POST /_replicate`.

use serde_json::json;

use super::{arrives, continuous, has_no_job, jobs, start};
use crate::harness::eventually;

#[test]
fn a_one_shot_replication_answers_with_its_history_and_leaves_no_job() {
    let server = start("");
    let answer = server.post("/_replicate", json!({"source": "a", "target": "b"})).ok(200);
    assert_eq!((&answer["ok"], &answer["history"][0]["docs_written"]), (&json!(true), &json!(1)));
    assert!(jobs(&server).is_empty());
}

#[test]
fn a_continuous_replication_is_joined_listed_and_cancelled_by_body_or_id() {
    let server = start("");
    let id = server.post("/_replicate", continuous("b")).ok(202)["_local_id"].clone();
    assert_eq!(server.post("/_replicate", continuous("b")).ok(202)["_local_id"], id);
    arrives(&server, "/b/first");
    assert_eq!(
        server.get("/_scheduler/jobs?skip=5").ok(200),
        json!({"total_rows": 1, "offset": 1, "jobs": []})
    );
    let job = server.get(&format!("/_scheduler/jobs/{}", id.as_str().unwrap())).ok(200);
    assert_eq!((&job["user"], &job["doc_id"]), (&json!("admin"), &json!(null)));
    let task = server.get("/_active_tasks").ok(200)[0].clone();
    assert_eq!((&task["type"], &task["replication_id"]), (&json!("replication"), &id));

    let mut cancel = continuous("b");
    cancel["cancel"] = true.into();
    assert_eq!(server.post("/_replicate", cancel.clone()).ok(200)["_local_id"], id);
    server.post("/_replicate", cancel).error(404, "not_found");
    server.post("/_replicate", continuous("b")).expect(202);
    server.post("/_replicate", json!({"replication_id": id, "cancel": true})).expect(200);
    has_no_job(&server);
}

#[test]
fn cancelling_a_one_shot_replication_answers_whoever_waits_for_it() {
    let server = start("max_jobs = 0");
    let request = server.request("POST", "/_replicate").json(json!({"source": "a", "target": "b"}));
    let waiting = std::thread::spawn(move || request.send());
    let job = eventually("the job is listed", || jobs(&server).pop());
    server.post("/_replicate", json!({"replication_id": job["id"], "cancel": true})).expect(200);
    assert_eq!(waiting.join().unwrap().ok(200), json!({"ok": "stopped"}));
}

#[test]
fn bad_requests_are_named() {
    let server = start("");
    server.post("/_replicate", json!({"source": "a"})).error(400, "bad_request");
    server.post("/_replicate", json!({"cancel": "yes"})).error(400, "bad_request");
    server.post("/_replicate", json!({"source": "none", "target": "b"})).expect(404);
    for path in ["jobs?limit=x", "jobs?skip=-1", "docs?states=odd"] {
        server.get(&format!("/_scheduler/{path}")).error(400, "query_parse_error");
    }
    server.get("/_scheduler/docs/a/b").error(400, "bad_request");
    for path in ["jobs/none", "docs/_replicator/none", "docs/none/_replicator"] {
        server.get(&format!("/_scheduler/{path}")).error(404, "not_found");
    }
}
