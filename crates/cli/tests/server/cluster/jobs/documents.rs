//! Replication documents, while all nodes are up.

use serde_json::{Value, json};

use super::{
    Cluster, MANY, arrives, assert_all_copy, continuous, in_state, jobs, name, prepare, remove,
    running_on, start_many,
};
use crate::harness::{column, eventually};

#[test]
fn each_job_runs_on_one_node_and_every_node_shows_them_all() {
    let cluster = prepare(Cluster::start(3));
    let names: Vec<_> = cluster.nodes.iter().map(name).collect();
    start_many(cluster.node(0));
    let places = running_on(cluster.node(0), &names);
    assert_all_copy(cluster.node(1), "first");
    for node in &cluster.nodes {
        // A node reports its own jobs from memory, so a second run of one would show here.
        assert_eq!(running_on(node, &names), places);
        let all = jobs(node);
        let page = node.get("/_scheduler/jobs?skip=7&limit=5").ok(200);
        assert_eq!(page["total_rows"], MANY);
        assert_eq!(column(&page["jobs"], "id"), column(&all[7..12].into(), "id"));
        for job in &all[..6] {
            let path = format!("/_scheduler/jobs/{}", job["id"].as_str().unwrap());
            assert_eq!(node.get(&path).ok(200)["node"], job["node"]);
        }
        let documents = eventually("the counters of every document", || {
            let rows = node.get("/_scheduler/docs?states=running").ok(200)["docs"].take();
            let counts = column(&column(&rows, "info"), "docs_written");
            (counts == Value::from(vec![1; MANY])).then_some(rows)
        });
        assert_eq!(column(&documents, "node"), Value::from_iter(places.values().cloned()));
        let mut tasks = node.get("/_active_tasks").ok(200);
        tasks.as_array_mut().unwrap().retain(|task| task["type"] == "replication");
        assert_eq!(column(&tasks, "node"), column(&all.into(), "node"));
        assert!(tasks.as_array().unwrap().iter().all(|task| task["updated_on"].is_u64()));
    }
    cluster.node(2).delete("/_replicator").expect(200);
    let claims = "SELECT count(*) FROM chaise.claims WHERE kind LIKE 'replication%'";
    eventually("the claims to go", || (cluster.sql(claims).trim() == "0").then_some(()));
}

#[test]
fn one_shot_documents_run_once() {
    let cluster = prepare(Cluster::start(3));
    for n in 0..9 {
        let document = json!({"source": "a", "target": format!("t{n}"), "create_target": true});
        cluster.node(n).put(&format!("/_replicator/{n}"), document).expect(201);
    }
    for n in 0..9 {
        let row = in_state(cluster.node(n + 1), &n.to_string(), "completed");
        assert_eq!((&row["info"]["docs_written"], row.get("node")), (&json!(1), None));
        let stored = cluster.node(n).get(&format!("/_replicator/{n}")).ok(200);
        assert!(stored["_rev"].as_str().unwrap().starts_with("2-"), "{stored}");
    }
}

#[test]
fn the_later_of_two_equal_documents_fails_but_a_successor_does_not() {
    let cluster = prepare(Cluster::start(3));
    cluster.node(0).put("/_replicator/0", continuous()).expect(201);
    cluster.node(1).put("/_replicator/twin", continuous()).expect(201);
    let reason = in_state(cluster.node(2), "twin", "failed")["info"]["error"].to_string();
    assert!(reason.contains("already started, triggered by document `0`"), "{reason}");
    for n in 1..6 {
        remove(cluster.node(n), &format!("/_replicator/{}", n - 1));
        cluster.node(n + 1).put(&format!("/_replicator/{n}"), continuous()).expect(201);
        in_state(cluster.node(n + 2), &n.to_string(), "running");
    }
}

#[test]
fn a_document_and_a_request_for_the_same_replication_meet_across_nodes() {
    let ini = "[replicator]\ncrash_delay_min_ms = 100\ncrash_delay_max_ms = 100";
    let mut cluster = prepare(Cluster::with_config(1, ini));
    // This node takes no documents, so the two jobs are never on one node.
    let mut idle = cluster.stopped_node();
    idle.environment.push(("CHAISE_REPLICATOR__MAX_JOBS", "0"));
    idle.launch();
    cluster.nodes.push(idle);
    let (worker, idle) = (cluster.node(0), cluster.node(1));

    let id = idle.post("/_replicate", continuous()).ok(202)["_local_id"].take();
    idle.put("/_replicator/job", continuous()).expect(201);
    let row = in_state(idle, "job", "error");
    assert!(row["info"]["error"].to_string().contains("transient replication"), "{row}");
    worker.post("/_replicate", json!({"replication_id": id, "cancel": true})).expect(200);
    let row = in_state(idle, "job", "running");
    assert_eq!((&row["id"], &row["node"]), (&id, &name(worker).into()));
    arrives(idle, "/b/first");

    assert_eq!(idle.post("/_replicate", continuous()).ok(202)["_local_id"], id);
    assert_eq!(column(&jobs(idle).into(), "doc_id"), json!(["job"]));
}

#[test]
fn notes_hold_no_secret_and_take_any_id() {
    let cluster = prepare(Cluster::start(2));
    let url = format!("http://admin:secret@{}/a?key=secret", cluster.node(0).address());
    let id = format!("nul\0{}", "long".repeat(3000));
    let source = json!({"url": url, "headers": {"X-Key": "secret"}});
    let document = json!({"_id": id, "source": source, "target": "b", "continuous": true});
    cluster.node(0).post("/_replicator", document).expect(201);
    arrives(cluster.node(1), "/b/first");
    for node in &cluster.nodes {
        let row = eventually("the document to run", || {
            node.get("/_scheduler/docs?states=running").ok(200)["docs"].get(0).cloned()
        });
        assert_eq!(row["doc_id"], id);
    }
    let notes = cluster.sql("SELECT encode(note, 'escape') FROM chaise.claims");
    assert!(notes.contains(cluster.node(0).address()) && !notes.contains("secret"), "{notes}");
}
