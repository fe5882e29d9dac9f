//! `POST /_replicate` through one node after another.

use std::thread;

use serde_json::{Value, json};

use super::{Cluster, arrives, continuous, jobs, name, prepare};
use crate::cluster::save_user;
use crate::harness::{Server, column, eventually};

fn cancel(id: &Value) -> Value {
    json!({"replication_id": id, "cancel": true})
}

#[test]
fn a_continuous_replication_is_seen_joined_and_cancelled_anywhere_at_once() {
    let cluster = prepare(Cluster::start(3));
    for turn in 0..6 {
        let [first, second, third] = [0, 1, 2].map(|n| cluster.node(turn + n));
        let id = first.post("/_replicate", continuous()).ok(202)["_local_id"].take();
        let task = second.get("/_active_tasks").ok(200)[0].take();
        assert_eq!((&task["replication_id"], &task["node"]), (&id, &name(first).into()));
        assert_eq!(third.post("/_replicate", continuous()).ok(202)["_local_id"], id);
        assert_eq!(column(&jobs(third).into(), "node"), json!([name(first)]));
        arrives(second, "/b/first");

        let canceller = if turn < 3 { second } else { first };
        assert_eq!(canceller.post("/_replicate", cancel(&id)).ok(200)["_local_id"], id);
        assert!(cluster.nodes.iter().all(|node| jobs(node).is_empty()));
        third.post("/_replicate", cancel(&id)).error(404, "not_found");
        // A job whose predecessor is still returning waits for it, and is no task yet.
        let claims = "SELECT count(*) FROM chaise.claims WHERE kind = 'replication job'";
        eventually("the run to return", || (cluster.sql(claims).trim() == "0").then_some(()));
    }
}

#[test]
fn only_its_owner_joins_or_cancels_a_job_on_another_node() {
    let cluster = prepare(Cluster::with_config(2, "[replicator]\nallow_users = true"));
    let (first, second) = (cluster.node(0), cluster.node(1));
    first.create_database("_users");
    for name in ["ann", "bob"] {
        save_user(first, name, "pw");
    }
    for path in ["/a/_security", "/b/_security"] {
        first.put(path, json!({"members": {"names": ["ann", "bob"]}})).expect(200);
    }
    let send = |node: &Server, name: &str, body: Value| {
        node.request("POST", "/_replicate").user(name, "pw").json(body).send()
    };
    let id = send(first, "ann", continuous()).ok(202)["_local_id"].take();
    send(second, "bob", continuous()).error(401, "unauthorized");
    send(second, "bob", cancel(&id)).error(401, "unauthorized");
    send(second, "ann", continuous()).expect(202);
    send(second, "ann", cancel(&id)).expect(200);
}

#[test]
fn one_shot_replications_through_different_nodes_share_their_checkpoint() {
    let cluster = prepare(Cluster::start(3));
    let once = json!({"source": "a", "target": "b"});
    for turn in 0..9 {
        cluster.node(turn).put(&format!("/a/{turn}"), json!({})).expect(201);
        let answer = cluster.node(turn).post("/_replicate", once.clone()).ok(200);
        assert_eq!(answer["history"].as_array().unwrap().len(), turn + 1);
        cluster.node(turn + 1).get(&format!("/b/{turn}")).expect(200);
        assert!(jobs(cluster.node(turn + 1)).is_empty());
    }
}

#[test]
fn a_request_waits_for_the_one_shot_job_of_another_node() {
    let mut cluster = prepare(Cluster::start(2));
    let ask = |node: &Server, source: &str| {
        let body = json!({"source": source, "target": "b"});
        let request = node.request("POST", "/_replicate").json(body);
        thread::spawn(move || request.try_send())
    };
    let allow = |node: &Server, count: &str| {
        node.put("/_node/_local/_config/replicator/max_jobs", count.into()).expect(200);
    };
    // Starts a job that gets no turn on the first node, and has the second join it.
    let ask_both = |cluster: &Cluster, source: &str| {
        allow(cluster.node(0), "0");
        let joins = || cluster.node(1).log().matches("joins the replication").count();
        let (first, before) = (ask(cluster.node(0), source), joins());
        let job = eventually("the job", || jobs(cluster.node(1)).pop());
        let second = ask(cluster.node(1), source);
        eventually("the second request to join", || (joins() > before).then_some(()));
        (job, [first, second])
    };

    let (job, requests) = ask_both(&cluster, "a");
    cluster.node(1).post("/_replicate", cancel(&job["id"])).expect(200);
    for request in requests {
        assert_eq!(request.join().unwrap().unwrap().ok(200), json!({"ok": "stopped"}));
    }

    let (_, requests) = ask_both(&cluster, "a");
    allow(cluster.node(0), "1");
    let [first, second] = requests.map(|request| request.join().unwrap().unwrap().ok(200));
    assert_eq!((&first["history"][0]["docs_written"], &first), (&json!(1), &second));

    let (_, requests) = ask_both(&cluster, "none");
    allow(cluster.node(0), "1");
    for request in requests {
        request.join().unwrap().unwrap().error(404, "db_not_found");
    }

    cluster.node(0).put("/a/second", json!({})).expect(201);
    let (_, [_, second]) = ask_both(&cluster, "a");
    cluster.nodes[0].kill();
    allow(cluster.node(1), "1");
    second.join().unwrap().unwrap().expect(200);
    cluster.node(1).get("/b/second").expect(200);
}
