//! PostgreSQL fails over to a copy that lacks the latest writes, which nodes have indexed.

use serde_json::{Value, json};

use super::feeds::Feeds;
use super::harness::Cluster;
use super::indexes::{Numbers, assert_lists, create_indexed_database, delete, save};
use super::sequences::updates;
use super::{changed, ordinal, save_user, sequence};
use crate::harness::postgres::{self, Instance};
use crate::harness::{Server, column};

/// How the copy comes to be behind.
#[derive(Clone, Copy, PartialEq)]
enum Copy {
    /// A standby that stopped receiving. Promoting it begins a new timeline.
    Standby,
    /// A restored backup, which PostgreSQL cannot tell from a restart.
    Backup,
}

/// A cluster whose later writes will not reach `spare`.
struct Doomed {
    cluster: Cluster,
    spare: Instance,
    copy: Copy,
    /// The documents that `spare` has.
    numbers: Numbers,
}

impl Doomed {
    /// Every node has indexed writes that `spare` lacks: an edit, a deletion and new documents.
    fn new(copy: Copy, nodes: usize, prepare: impl FnOnce(&Server)) -> Self {
        let (mut cluster, mut numbers) = (Cluster::on_own_postgres(1, ""), Numbers::new());
        create_indexed_database(cluster.node(0));
        save(cluster.node(0), &mut numbers, &["edited", "deleted", "kept"], 1);
        prepare(cluster.node(0));
        cluster.nodes.remove(0).stop();
        let spare = match copy {
            Copy::Backup => cluster.postgres().backup(),
            Copy::Standby => {
                let mut standby = cluster.postgres().standby();
                standby.stop();
                standby
            }
        };
        let database = cluster.database().to_owned();
        cluster.url = postgres::url(&[cluster.postgres(), &spare], &database);
        cluster.add_nodes(nodes);

        let mut lost = numbers.clone();
        save(cluster.node(0), &mut lost, &["edited", "lost 1", "lost 2"], 2);
        delete(cluster.node(1), &mut lost, &["deleted"]);
        cluster.nodes.iter().for_each(|node| assert_lists(node, &lost));
        Self { cluster, spare, copy, numbers }
    }

    fn fail_over(&mut self) {
        self.cluster.postgres().crash();
        self.spare.start();
        if self.copy == Copy::Standby {
            self.spare.promote();
        }
        self.cluster.wait_until_up();
    }

    /// Writes until the database is past a sequence, whose number then means another change.
    fn write_past(&mut self, node: usize, old: &str) {
        let node = self.cluster.node(node);
        for n in 0..10 {
            save(node, &mut self.numbers, &[format!("new {n}")], 3);
        }
        assert!(ordinal(&sequence(node, "db")) > ordinal(old));
    }

    #[track_caller]
    fn assert_recovered(&self, old: &str) {
        let first = self.cluster.node(0);
        for node in &self.cluster.nodes {
            assert_lists(node, &self.numbers);
            assert_eq!(changed(node, "db", old), changed(node, "db", "0"));
            assert_eq!(changed(node, "db", &sequence(first, "db")), json!([]));
        }
    }
}

/// The first node runs throughout, the second is stopped meanwhile, and the third is new.
fn nodes_notice(copy: Copy) {
    let mut doomed = Doomed::new(copy, 2, |node| {
        node.create_database("quiet");
        node.put("/quiet/a", json!({})).ok(201);
    });
    let node = doomed.cluster.node(0);
    let (old, quiet) = (sequence(node, "db"), sequence(node, "quiet"));
    let feeds = Feeds::open(node);
    doomed.cluster.nodes[1].stop();

    doomed.fail_over();
    feeds.expect_end();
    assert_lists(doomed.cluster.node(0), &doomed.numbers);
    doomed.write_past(0, &old);
    doomed.cluster.nodes[1].launch();
    doomed.cluster.add_node();
    doomed.assert_recovered(&old);
    for node in &doomed.cluster.nodes {
        assert_eq!(changed(node, "quiet", &quiet), json!([]), "it lost nothing");
    }
}

#[test]
fn nodes_notice_that_a_promoted_standby_was_behind() {
    nodes_notice(Copy::Standby);
}

#[test]
fn nodes_notice_that_a_backup_was_restored() {
    nodes_notice(Copy::Backup);
}

/// No node that saw the lost writes is there to tell the new one.
fn a_new_node_knows(copy: Copy) {
    let mut doomed = Doomed::new(copy, 1, |_| {});
    let old = sequence(doomed.cluster.node(0), "db");
    doomed.cluster.nodes[0].stop();
    doomed.fail_over();
    doomed.cluster.add_node();
    doomed.write_past(1, &old);
    let new = doomed.cluster.node(1);
    assert_eq!(changed(new, "db", &old), changed(new, "db", "0"));

    doomed.cluster.nodes[0].launch();
    doomed.assert_recovered(&old);
}

#[test]
fn old_sequences_start_over_on_all_new_nodes_after_a_promotion() {
    a_new_node_knows(Copy::Standby);
}

#[test]
fn old_sequences_start_over_on_all_new_nodes_after_a_restore() {
    a_new_node_knows(Copy::Backup);
}

#[test]
fn lost_databases_rights_and_settings_are_forgotten() {
    const SETTING: &str = "/_node/_local/_config/mine/key";
    let create_with = |node: &Server, id: &str| {
        node.create_database("created");
        let design = json!({"_id": "_design/d", "views": {"v": {"map": "function () { emit() }"}}});
        node.write_all("created", json!([design, {"_id": id}]));
    };
    let viewed =
        |node: &Server| column(&node.get("/created/_design/d/_view/v").ok(200)["rows"], "id");
    let status =
        |node: &Server, name| node.request("GET", "/dropped").user(name, "pw").send().status;
    let mut doomed = Doomed::new(Copy::Standby, 2, |node| {
        node.create_database("dropped");
        node.put("/dropped/a", json!({})).ok(201);
        node.create_database("opened");
        node.put(SETTING, json!("kept")).ok(200);
        node.create_database("_users");
        save_user(node, "ann", "pw");
    });
    let node = doomed.cluster.node(0);
    create_with(node, "lost");
    node.delete("/dropped").ok(200);
    node.put("/opened/_security", json!({})).ok(200);
    node.put(SETTING, json!("lost")).ok(200);
    save_user(node, "bob", "pw");
    for node in &doomed.cluster.nodes {
        assert_eq!((viewed(node), status(node, "bob")), (json!(["lost"]), 404));
    }
    let (_, old_updates) = updates(node, "since=now");
    doomed.cluster.nodes[1].stop();

    doomed.fail_over();
    let node = doomed.cluster.node(0);
    node.get("/created").error(404, "not_found");
    create_with(node, "new");
    for _ in 0..20 {
        node.post("/opened", json!({})).ok(201);
    }
    doomed.cluster.nodes[1].launch();
    for node in &doomed.cluster.nodes {
        assert_eq!(viewed(node), json!(["new"]));
        assert_eq!(changed(node, "dropped", "0"), json!(["a"]));
        node.request("GET", "/opened").anonymous().send().error(401, "unauthorized");
        assert_eq!(node.get(SETTING).ok(200), Value::from("kept"));
        assert_eq!((status(node, "ann"), status(node, "bob")), (403, 401));
        assert_eq!(updates(node, &format!("since={old_updates}")).0, updates(node, "").0);
    }
}
