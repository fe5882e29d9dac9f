//! Three nodes behind a load balancer answer as CouchDB does, and outlive a node and the primary.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::process::Command;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use super::harness::Cluster;
use super::proxy::Proxy;
use super::{changed, sequence};
use crate::harness::{ADMIN, Server, eventually, postgres};

const WRITERS: usize = 6;

/// Replays the requests whose answers were recorded from CouchDB, if this machine has them.
fn replay_recordings(proxy: &Proxy) {
    const ABSENT: i32 = 77;
    let output = Command::new("bash")
        .args(["-c", &format!(r#"source "$0"; has_recordings || exit {ABSENT}; replay "$1""#)])
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/../../scripts/lib/conformance.sh"))
        .arg(format!("http://{}:{}@{}", ADMIN.0, ADMIN.1, proxy.address()))
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    if output.status.code() != Some(ABSENT) {
        assert!(output.status.success(), "{report}{}", String::from_utf8_lossy(&output.stderr));
        assert!(proxy.requests().iter().all(|&count| count > 0));
    }
    // Unlike `eprintln!`, this shows when the test passes.
    let _ = writeln!(io::stderr(), "Replay on three nodes: {}", report.lines().last().unwrap());
}

/// Clients that write through the proxy, and remember what was acknowledged.
#[derive(Default)]
struct Load {
    /// The id and revision of each acknowledged write.
    acknowledged: Mutex<Vec<(String, String)>>,
    is_over: AtomicBool,
}

impl Load {
    /// Creates documents with attachments, and edits every other one.
    fn run(&self, proxy: &Proxy, client: usize) {
        for round in (0..).take_while(|_| !self.is_over.load(Ordering::SeqCst)) {
            let id = format!("{client}-{round}");
            let file = json!({"content_type": "application/octet-stream", "data": "ZGF0YQ=="});
            let mut document = json!({"_id": id, "_attachments": {"file": file}});
            if let Some(revision) = self.write(proxy, &document)
                && round % 2 == 0
            {
                document["_rev"] = json!(revision);
                self.write(proxy, &document);
            }
        }
    }

    /// A write may break off or get a 503, but no one else writes it, so it never conflicts.
    fn write(&self, proxy: &Proxy, document: &Value) -> Option<String> {
        let answer = proxy.request("POST", "/load").json(document.clone()).try_send();
        let Some(answer) = answer.filter(|answer| answer.status != 503) else {
            thread::sleep(Duration::from_millis(20));
            return None;
        };
        let answer = answer.ok(201);
        let [id, revision] = ["id", "rev"].map(|name| answer[name].as_str().unwrap().to_owned());
        self.acknowledged.lock().unwrap().push((id, revision.clone()));
        Some(revision)
    }

    fn wait_for_more(&self) {
        let count = || self.acknowledged.lock().unwrap().len();
        let enough = count() + 100;
        eventually("more writes", || (count() >= enough).then_some(()));
    }

    /// Expects each acknowledged revision to be current, or the parent of one that went unanswered.
    fn audit(&self, node: &Server) {
        let ids = changed(node, "load", "0");
        let ids = ids.as_array().unwrap().iter().filter(|id| *id != "_design/d");
        let wanted: Vec<_> = ids.map(|id| json!({"id": id})).collect();
        let path = "/load/_bulk_get?revs=true&attachments=true";
        let found = node.post(path, json!({"docs": wanted})).ok(200);
        let mut histories = BTreeMap::new();
        for result in found["results"].as_array().unwrap() {
            let document = &result["docs"][0]["ok"];
            assert_eq!(document["_attachments"]["file"]["data"], "ZGF0YQ==", "{result}");
            histories.insert(result["id"].as_str().unwrap(), &document["_revisions"]["ids"]);
        }
        for (id, revision) in self.acknowledged.lock().unwrap().iter() {
            let history = histories.get(id.as_str()).and_then(|history| history.as_array());
            let hash = json!(revision.split_once('-').unwrap().1);
            assert!(history.is_some_and(|it| it.contains(&hash)), "{id} {revision} is lost");
        }
        assert_eq!(node.get("/load").ok(200)["doc_count"], histories.len() + 1);
        let counted = node.get("/load/_design/d/_view/count").ok(200);
        assert_eq!(counted["rows"][0]["value"], histories.len());
    }
}

/// Ends the load when it is dropped, so that a failure does not leave the test waiting.
struct Ending<'a>(&'a Load);

impl Drop for Ending<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, Ordering::SeqCst);
    }
}

#[test]
fn three_nodes_pass_the_replay_and_lose_no_write_to_a_dead_node_and_a_failover() {
    let mut cluster = Cluster::on_own_postgres(0, "");
    let (standby, database) =
        (cluster.postgres().synchronous_standby(), cluster.database().to_owned());
    // The standby comes first, so that nodes have to look for the primary.
    cluster.url = postgres::url(&[&standby, cluster.postgres()], &database);
    cluster.add_nodes(3);
    let proxy = &cluster.proxy();
    replay_recordings(proxy);

    cluster.node(0).create_database("load");
    let view = json!({"map": "function (doc) { emit(doc._id) }", "reduce": "_count"});
    cluster.node(1).put("/load/_design/d", json!({"views": {"count": view}})).ok(201);
    let load = &Load::default();
    let early = thread::scope(|scope| {
        let _ending = Ending(load);
        for client in 0..WRITERS {
            scope.spawn(move || load.run(proxy, client));
        }
        load.wait_for_more();
        let early = sequence(cluster.node(0), "load");
        cluster.nodes[0].kill();
        load.wait_for_more();
        cluster.postgres().crash();
        standby.promote();
        load.wait_for_more();
        early
    });

    cluster.nodes[0].launch();
    cluster.wait_until_up();
    for node in &cluster.nodes {
        load.audit(node);
        let resumed = changed(node, "load", &early);
        assert_ne!(resumed[0], "_design/d", "nothing was lost, so a sequence resumes");
    }
}
