//! Jobs when nodes come and go, and when PostgreSQL does.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use super::{
    Cluster, MANY, arrives, assert_all_copy, continuous, in_state, jobs, name, prepare, running_on,
    start_many,
};
use crate::cluster::wire::{Fate, tap};
use crate::harness::{Server, column, eventually, postgres};

#[test]
fn jobs_leave_a_node_that_dies_or_stops_and_the_others_stay_put() {
    let mut cluster = prepare(Cluster::start(3));
    let names: Vec<_> = cluster.nodes.iter().map(name).collect();
    start_many(cluster.node(0));
    let before = running_on(cluster.node(0), &names);

    cluster.nodes[2].kill();
    let after = running_on(cluster.node(0), &names[..2]);
    assert!(before.iter().all(|(id, node)| *node == names[2] || after[id] == *node));
    assert_all_copy(cluster.node(1), "killed");

    cluster.nodes[1].stop();
    running_on(cluster.node(0), &names[..1]);
    assert_all_copy(cluster.node(0), "stopped");
}

#[test]
fn a_node_that_is_cut_off_runs_nothing_until_it_is_back() {
    let (mut cluster, is_cut) = (Cluster::start(1), Arc::new(AtomicBool::new(false)));
    let flag = is_cut.clone();
    cluster.url =
        tap(
            &cluster.url,
            move |_, _| {
                if flag.load(Ordering::SeqCst) { Fate::Cut } else { Fate::Delivered }
            },
        );
    cluster.add_node();
    let cluster = prepare(cluster);
    let names: Vec<_> = cluster.nodes.iter().map(name).collect();
    start_many(cluster.node(0));
    running_on(cluster.node(0), &names);
    // This job needs no PostgreSQL, so only the loss of the session can stop it.
    let outside = Server::with_database("from");
    outside.create_database("to");
    let url = |name: &str| format!("http://admin:secret@{}/{name}", outside.address());
    let request = json!({"source": url("from"), "target": url("to"), "continuous": true});
    cluster.node(1).post("/_replicate", request).expect(202);
    outside.put("/from/before", json!({})).expect(201);
    arrives(&outside, "/to/before");

    is_cut.store(true, Ordering::SeqCst);
    cluster.node(1).get("/_up").expect(503);
    running_on(cluster.node(0), &names[..1]);
    outside.put("/from/meanwhile", json!({})).expect(201);
    assert_all_copy(cluster.node(0), "cut off");
    outside.get("/to/meanwhile").expect(404);

    is_cut.store(false, Ordering::SeqCst);
    arrives(&outside, "/to/meanwhile");
    let own = jobs(cluster.node(1)).into_iter().filter(|job| job["node"] == names[1]);
    assert_eq!(column(&own.collect(), "doc_id"), json!([null]));
}

#[test]
fn a_new_node_is_handed_its_share_with_the_checkpoints() {
    let mut cluster = prepare(Cluster::with_config(1, "[replicator]\ninterval = 100"));
    start_many(cluster.node(0));
    assert_all_copy(cluster.node(0), "alone");
    let ids = column(&jobs(cluster.node(0)).into(), "id");
    cluster.add_node();
    let names: Vec<_> = cluster.nodes.iter().map(name).collect();
    running_on(cluster.node(1), &names);
    assert_all_copy(cluster.node(1), "shared");
    let all = eventually("all jobs", || Some(jobs(cluster.node(1))).filter(|it| it.len() == MANY));
    assert_eq!(column(&all.clone().into(), "id"), ids);
    let moved: Vec<_> = all.iter().filter(|job| job["node"] == names[1]).collect();
    assert!(moved.iter().any(|job| job["info"]["checkpointed_source_seq"] != 0), "{moved:?}");
}

#[test]
fn jobs_of_both_kinds_outlast_an_outage_without_a_crash() {
    // A single failure would end a job of `_replicate`, and hold back a document's for an hour.
    let ini = "[replicator]\nretries_per_request = 0\ncheckpoint_interval = 200\n\
               crash_delay_min_ms = 3600000";
    let mut cluster = prepare(Cluster::on_own_postgres(2, ini));
    let names: Vec<_> = cluster.nodes.iter().map(name).collect();
    start_many(cluster.node(0));
    running_on(cluster.node(0), &names);
    cluster.node(0).create_database("c");
    let request = json!({"source": "a", "target": "c", "continuous": true});
    cluster.node(1).post("/_replicate", request).expect(202);

    cluster.postgres().stop();
    cluster.nodes.iter().for_each(|node| drop(node.get("/_scheduler/jobs").expect(503)));
    cluster.postgres().start();
    cluster.wait_until_up();
    assert_all_copy(cluster.node(0), "restarted");
    arrives(cluster.node(0), "/c/0-restarted");

    cluster.sql(
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
         WHERE application_name = 'chaise listener' LIMIT 1",
    );
    cluster.wait_until_up();
    assert_all_copy(cluster.node(1), "disconnected");
    arrives(cluster.node(0), "/c/0-disconnected");
    let errors = column(&cluster.node(0).get("/_scheduler/docs").ok(200)["docs"], "error_count");
    assert_eq!(errors, Value::from(vec![0; MANY]));
}

#[test]
fn jobs_follow_what_is_left_after_a_failover_loses_writes() {
    let mut cluster = prepare(Cluster::on_own_postgres(1, ""));
    cluster.node(0).put("/_replicator/kept", continuous()).expect(201);
    arrives(cluster.node(0), "/b/first");
    cluster.nodes.remove(0).stop();
    let mut spare = cluster.postgres().backup();
    let database = cluster.database().to_owned();
    cluster.url = postgres::url(&[cluster.postgres(), &spare], &database);
    cluster.add_nodes(2);
    let lost = json!({"source": "b", "target": "a", "continuous": true});
    cluster.node(0).put("/_replicator/lost", lost).expect(201);
    cluster.node(0).put("/a/lost", json!({})).expect(201);
    arrives(cluster.node(1), "/b/lost");
    in_state(cluster.node(1), "lost", "running");

    cluster.postgres().crash();
    spare.start();
    cluster.wait_until_up();
    // It gets the sequence number of the lost one, which the job has passed.
    cluster.node(1).put("/a/new", json!({})).expect(201);
    arrives(cluster.node(0), "/b/new");
    for node in &cluster.nodes {
        let is_alone = || column(&jobs(node).into(), "doc_id") == json!(["kept"]);
        eventually("only the job that was kept", || is_alone().then_some(()));
    }
}
