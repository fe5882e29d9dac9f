//! Feeds on one node follow writes through all.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use serde_json::{Value, json};

use super::harness::Cluster;
use super::wire::{self, Fate, NOTIFICATION};
use super::{ordinal, sequence};
use crate::harness::{Server, Stream, eventually};

/// A feed of each kind that stays open.
pub struct Feeds {
    changes: Stream,
    query: Stream,
    updates: Stream,
}

impl Feeds {
    /// Follows `db` from now on. No document of it may have `live` yet.
    pub fn open(node: &Server) -> Self {
        let follow = |path: &str| {
            node.request("GET", &format!("{path}?feed=continuous&since=now&heartbeat=60000"))
                .stream()
        };
        let query = node.request("POST", "/db/_find?feed=continuous&heartbeat=60000");
        let mut query = query.json(json!({"selector": {"live": true}})).stream();
        assert_eq!(query.next_json()["event"], "ready");
        Self { changes: follow("/db/_changes"), query, updates: follow("/_db_updates") }
    }

    /// Expects each to tell next of the document that [`write`] has made.
    #[track_caller]
    pub fn expect(&mut self, id: &str) {
        assert_eq!(self.changes.next_json()["id"], id);
        let event = self.query.next_json();
        assert_eq!([&event["event"], &event["id"]], ["enter", id], "{event}");
        let row = self.updates.next_json();
        assert_eq!([&row["type"], &row["db_name"]], ["updated", "db"], "{row}");
    }

    /// Expects those of the database to end with no further document.
    #[track_caller]
    pub fn expect_end(mut self) {
        for feed in [&mut self.changes, &mut self.query] {
            while let Some(line) = feed.line() {
                assert!(!line.contains(r#""id":"#), "{line}");
            }
        }
    }
}

/// Makes a document that every one of [`Feeds`] tells of.
#[track_caller]
pub fn write(node: &Server, id: &str) {
    node.put(&format!("/db/{id}"), json!({"live": true})).ok(201);
}

#[test]
fn feeds_wake_for_a_write_through_another_node_and_end_with_the_database() {
    let cluster = Cluster::with_database(2, "db");
    let (reader, writer) = (cluster.node(0), cluster.node(1));
    let mut feeds = Feeds::open(reader);
    for id in ["a", "b", "c"] {
        let path =
            format!("/db/_changes?feed=longpoll&heartbeat=50&since={}", sequence(writer, "db"));
        let longpoll = reader.request("GET", &path).stream();
        write(writer, id);
        feeds.expect(id);
        assert_eq!(longpoll.finish().ok(200)["results"][0]["id"], id);
    }
    writer.delete("/db").ok(200);
    feeds.expect_end();
}

#[test]
fn feeds_catch_up_with_what_they_missed_while_the_listener_was_gone() {
    const LISTENERS: &str = "FROM pg_stat_activity
        WHERE application_name = 'chaise listener' AND datname = current_database()";
    let mut cluster = Cluster::with_database(1, "db");
    let is_deaf = Arc::new(AtomicBool::new(false));
    cluster.url = wire::tap(&cluster.url, {
        let is_deaf = is_deaf.clone();
        move |kind, _| match kind {
            NOTIFICATION if is_deaf.load(Ordering::SeqCst) => Fate::Dropped,
            _ => Fate::Delivered,
        }
    });
    let mut feeds = Feeds::open(cluster.add_node());
    for round in 0..2 {
        let (missed, heard) = (format!("missed{round}"), format!("heard{round}"));
        let count = format!("SELECT count(*) {LISTENERS}");
        eventually("two listeners", || (cluster.sql(&count) == "2").then_some(()));
        is_deaf.store(true, Ordering::SeqCst);
        write(cluster.node(0), &missed);
        cluster.sql(&format!("SELECT pg_terminate_backend(pid, 100000) {LISTENERS}"));
        feeds.expect(&missed);
        is_deaf.store(false, Ordering::SeqCst);
        write(cluster.node(0), &heard);
        feeds.expect(&heard);
    }
}

/// The changes up to that of `end`, from a feed that moves to the next node whenever it is over.
fn follow(cluster: &Cluster, query: &str, first: usize) -> Vec<Value> {
    let (mut changes, mut since) = (Vec::<Value>::new(), json!("0"));
    let is_over = |changes: &[Value]| changes.last().is_some_and(|last| last["id"] == "end");
    for turn in first.. {
        let path = format!("/db/_changes?{query}&since={}", since.as_str().unwrap());
        let mut stream = cluster.node(turn).request("GET", &path).stream();
        if query.contains("continuous") {
            while !is_over(&changes) {
                let mut line = stream.next_json();
                if let Some(last) = line.get_mut("last_seq") {
                    since = last.take();
                    break;
                }
                changes.push(line);
            }
        } else {
            let mut page = stream.finish().ok(200);
            changes.append(page["results"].as_array_mut().unwrap());
            since = page["last_seq"].take();
        }
        if is_over(&changes) {
            break;
        }
    }
    changes
}

/// Writes each document once, so that no later change hides a skipped one. Gives their ids.
fn write_many(node: &Server, client: usize) -> Vec<String> {
    let mut written = Vec::new();
    for round in 0..25 {
        // A large write begins before small ones and could commit after them.
        let count = if (round + client).is_multiple_of(12) { 60 } else { 1 };
        let ids: Vec<_> = (0..count).map(|n| format!("{client}-{round}-{n}")).collect();
        node.write_all("db", ids.iter().map(|id| json!({"_id": id})).collect::<Value>());
        written.extend(ids);
    }
    written
}

#[test]
fn no_feed_skips_or_repeats_a_change_while_every_node_writes() {
    let cluster = &Cluster::with_database(3, "db");
    let queries = [
        "feed=continuous&heartbeat=1000",
        "feed=continuous&heartbeat=1000&limit=17",
        "feed=longpoll",
        "feed=normal&limit=23",
    ];
    thread::scope(|scope| {
        let follow = |(first, query)| (query, scope.spawn(move || follow(cluster, query, first)));
        let readers: Vec<_> = queries.into_iter().enumerate().map(follow).collect();
        let write = |client| scope.spawn(move || write_many(cluster.node(client), client));
        // The readers must be released even if a writer fails.
        let written = [0, 1, 2, 3, 4, 5].map(write).map(|writer| writer.join());
        cluster.node(0).put("/db/end", json!({})).ok(201);
        let mut expected: BTreeSet<_> = written.into_iter().flat_map(Result::unwrap).collect();
        expected.insert("end".to_owned());

        for (query, reader) in readers {
            let changes = reader.join().unwrap();
            let ordinals = changes.iter().map(|change| ordinal(change["seq"].as_str().unwrap()));
            assert!(ordinals.is_sorted_by(|a, b| a < b), "{query}");
            let ids = changes.iter().map(|change| change["id"].as_str().unwrap().to_owned());
            assert_eq!(ids.collect::<BTreeSet<_>>(), expected, "{query}");
            assert_eq!(changes.len(), expected.len(), "{query}");
        }
    });
}
