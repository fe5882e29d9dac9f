//! Every kind of feed gives every change once and in order, while many clients write.

use std::collections::BTreeMap;
use std::thread;

use rand::RngExt;
use rand::rngs::StdRng;
use serde_json::{Value, json};

use super::{ordinal, race, rounds};
use crate::harness::Server;

/// The id of the last write, at which the feeds stop.
const END: &str = "end";

/// Each gives the changes that follow a sequence, at least until [`END`] or a limit.
const FEEDS: [&str; 5] = [
    "feed=continuous&heartbeat=1000",
    "feed=continuous&heartbeat=1000&limit=7",
    "feed=longpoll",
    "feed=longpoll&limit=3&include_docs=true",
    "feed=normal&limit=11",
];

/// Follows a feed to [`END`], resuming from its last sequence whenever an answer is over.
fn follow(server: &Server, query: &str) -> Vec<Value> {
    let (mut changes, mut since) = (Vec::<Value>::new(), json!("0"));
    let is_over = |changes: &[Value]| changes.last().is_some_and(|last| last["id"] == END);
    while !is_over(&changes) {
        let path = format!("/db/_changes?{query}&since={}", since.as_str().unwrap());
        let mut stream = server.request("GET", &path).stream();
        if !query.contains("continuous") {
            let mut page = stream.finish().ok(200);
            changes.append(page["results"].as_array_mut().unwrap());
            since = page["last_seq"].take();
            continue;
        }
        while !is_over(&changes) {
            let mut line = stream.next_json();
            if let Some(last) = line.get_mut("last_seq") {
                since = last.take();
                break;
            }
            changes.push(line);
        }
    }
    changes
}

/// Creates, edits and deletes documents of its own, and gives the last revision of each.
fn write(server: &Server, client: u64, random: &mut StdRng) -> BTreeMap<String, Value> {
    let mut revs: BTreeMap<String, Value> = BTreeMap::new();
    for round in 0..2 * rounds() {
        // Most are written once, so that a later change cannot hide a skipped one.
        let fresh = (0..random.random_range(1..4)).map(|n| format!("{round}-{n}-{client}"));
        let mut documents: Vec<_> = fresh.map(|id| json!({"_id": id})).collect();
        let earlier = format!("{}-0-{client}", round / 2);
        if let Some(rev) = revs.get(&earlier) {
            let is_deleted = round % 2 == 1 && random.random_bool(0.5);
            documents.push(json!({"_id": earlier, "_rev": rev, "_deleted": is_deleted}));
        }
        let written = server.write_all("db", documents.clone());
        for (document, rev) in documents.iter().zip(written.as_array().unwrap()) {
            revs.insert(document["_id"].as_str().unwrap().to_owned(), rev.clone());
        }
    }
    revs
}

#[test]
fn no_feed_skips_or_repeats_a_change() {
    let server = &Server::with_database("db");
    thread::scope(|scope| {
        let readers = FEEDS.map(|query| (query, scope.spawn(move || follow(server, query))));
        // The readers must be released even if a writer fails.
        let written =
            scope.spawn(|| race(6, |client, random| write(server, client, random))).join();
        let end = server.put(&format!("/db/{END}"), json!({})).ok(201)["rev"].take();
        let mut expected: BTreeMap<_, _> = written.unwrap().into_iter().flatten().collect();
        expected.insert(END.to_owned(), end);

        for (query, reader) in readers {
            let changes = reader.join().unwrap();
            assert!(
                changes.is_sorted_by(|a, b| ordinal(&a["seq"]) < ordinal(&b["seq"])),
                "{query}"
            );
            let mut seen = BTreeMap::new();
            for change in changes {
                let rev = &change["changes"][0]["rev"];
                let before = seen.insert(change["id"].as_str().unwrap().to_owned(), rev.clone());
                assert!(before.is_none_or(|it| ordinal(&it) < ordinal(rev)), "{query}: {change}");
                assert!(change.get("doc").is_none_or(|doc| doc["_rev"] == *rev), "{change}");
            }
            assert_eq!(seen, expected, "{query}");
        }
    });
}
