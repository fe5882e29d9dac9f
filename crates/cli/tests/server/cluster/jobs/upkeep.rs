//! The names of nodes, compaction, the users' databases, and other state that one process keeps.

use std::thread;

use serde_json::json;

use super::{Cluster, name, remove};
use crate::cluster::save_user;
use crate::harness::{Server, column, eventually};

#[test]
fn membership_lists_the_nodes_that_are_up_by_names_that_last() {
    let mut cluster = Cluster::start(2);
    let names: Vec<_> = cluster.nodes.iter().map(name).collect();
    let lists = |node: &Server, names: &[String]| {
        let mut names = names.to_vec();
        names.sort();
        let expected = json!({"all_nodes": names, "cluster_nodes": names});
        eventually("the members", || (node.get("/_membership").ok(200) == expected).then_some(()));
    };
    assert_ne!(names[0], names[1]);
    cluster.nodes.iter().for_each(|node| lists(node, &names));
    for known in [&names[0], &names[1], "_local", "nonode@nohost"] {
        cluster.node(0).get(&format!("/_node/{known}/_config")).expect(200);
    }
    cluster.node(0).get(&format!("/_node/{}/_stats", names[0])).expect(200);
    cluster.node(0).get(&format!("/_node/{}/_stats", names[1])).error(400, "bad_request");

    cluster.nodes[1].kill();
    lists(cluster.node(0), &names[..1]);
    cluster.node(0).get(&format!("/_node/{}/_config", names[1])).error(404, "not_found");
    cluster.nodes[1].launch();
    lists(cluster.node(0), &names);
}

/// Takes the turn to compact, for every database that the test can have made.
fn block_compactions(cluster: &Cluster) {
    cluster.sql(
        "INSERT INTO chaise.claims (kind, key, name, session, claimant, note)
         SELECT 'compaction ' || number, sha256('turn'), 'turn',
             (SELECT min(session) FROM chaise.sessions), 0, 'null'
         FROM chaise.databases",
    );
}

/// Leaves a superseded revision, and gives its path.
fn make_garbage(node: &Server, id: &str) -> String {
    let path = format!("/db/{id}");
    let revision = node.put(&path, json!({"text": "x".repeat(5000)})).ok(201)["rev"].take();
    node.put(&path, json!({"_rev": revision})).expect(201);
    format!("{path}?rev={}", revision.as_str().unwrap())
}

fn is_compacting(node: &Server) -> bool {
    node.get("/db").ok(200)["compact_running"] == true
}

#[test]
fn every_node_reports_a_compaction_until_it_is_done() {
    let cluster = Cluster::with_database(2, "db");
    for turn in 0..6 {
        let old = make_garbage(cluster.node(turn), &turn.to_string());
        cluster.node(turn).post("/db/_compact", json!({})).expect(202);
        eventually("the end", || (!is_compacting(cluster.node(turn + 1))).then_some(()));
        cluster.node(turn + 1).get(&old).expect(404);
    }

    let old = make_garbage(cluster.node(0), "last");
    block_compactions(&cluster);
    cluster.node(0).post("/db/_compact", json!({})).expect(202);
    eventually("the task to show on the other node", || {
        let tasks = cluster.node(1).get("/_active_tasks").ok(200);
        (column(&tasks, "node") == json!([name(cluster.node(0))])).then_some(())
    });
    cluster.node(1).get(&old).expect(200);
    cluster.sql("DELETE FROM chaise.claims WHERE claimant = 0");
    eventually("the end", || (!is_compacting(cluster.node(1))).then_some(()));
    cluster.node(1).get(&old).expect(404);
}

#[test]
fn no_node_compacts_unasked_while_another_does() {
    let ini = "[compaction]\ngarbage_bytes_min = 1\n[indexer]\nupdate_delay_ms = 10";
    let cluster = Cluster::with_config(3, ini);
    cluster.node(0).create_database("db");
    block_compactions(&cluster);
    let old = make_garbage(cluster.node(0), "doc");
    for node in cluster.nodes.iter().cycle().take(30) {
        assert!(is_compacting(node));
        assert_eq!(node.get("/_active_tasks").ok(200), json!([]));
    }
    cluster.sql("DELETE FROM chaise.claims WHERE claimant = 0");
    eventually("a compaction", || (cluster.node(1).get(&old).status == 404).then_some(()));
}

#[test]
fn one_node_tends_the_databases_of_users_and_another_takes_over() {
    let ini = "[couch_peruser]\nenable = true\ndelete_dbs = true";
    let mut cluster = Cluster::with_config(2, ini);
    let has_status = |node: &Server, path: &str, status: u16| {
        eventually(path, || (node.get(path).status == status).then_some(()));
    };
    let (ann, bob) = ("/userdb-616e6e", "/userdb-626f62");
    cluster.node(0).create_database("_users");
    save_user(cluster.node(0), "ann", "pw");
    has_status(cluster.node(1), ann, 200);
    remove(cluster.node(1), "/_users/org.couchdb.user:ann");
    has_status(cluster.node(0), ann, 404);
    save_user(cluster.node(1), "ann", "pw");
    has_status(cluster.node(0), ann, 200);
    cluster.node(0).put(&format!("{ann}/kept"), json!({})).expect(201);

    let tender = cluster.sql(
        "SELECT convert_from(node.note, 'UTF8')::json ->> 'name'
         FROM chaise.claims turn JOIN chaise.claims node USING (session)
         WHERE turn.kind = 'couch_peruser' AND node.kind = 'node'",
    );
    let tender = cluster.nodes.iter().position(|node| name(node) == tender.trim()).unwrap();
    cluster.nodes.remove(tender).kill();
    save_user(cluster.node(0), "bob", "pw");
    has_status(cluster.node(0), bob, 200);
    cluster.node(0).get(&format!("{ann}/kept")).expect(200);
}

#[test]
fn two_nodes_do_not_give_a_computed_name_two_meanings() {
    let cluster = Cluster::with_database(2, "db");
    for round in 0..5 {
        let requests = [0, 1].map(|n| {
            let field = json!({format!("name{round}"): {"$jq": format!(".field{n}")}});
            let index = json!({"index": {"fields": [field]}});
            let request = cluster.node(n).request("POST", "/db/_index").json(index);
            thread::spawn(move || request.send().status)
        });
        let mut statuses = requests.map(|request| request.join().unwrap());
        statuses.sort_unstable();
        assert_eq!(statuses, [200, 409]);
    }
}

#[test]
fn another_node_has_a_batched_write_after_a_full_commit() {
    let cluster = Cluster::with_database(2, "db");
    for n in 0..20 {
        cluster.node(n).put(&format!("/db/{n}?batch=ok"), json!({})).expect(202);
        cluster.node(n + 1).post("/db/_ensure_full_commit", json!({})).expect(201);
        cluster.node(n + 1).get(&format!("/db/{n}")).expect(200);
    }
    cluster.node(0).put("/db/0?batch=ok", json!({"conflicts": true})).expect(202);
}
