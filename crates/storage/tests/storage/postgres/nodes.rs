//! Two nodes on one log, checked against a model.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use chaise_document::Revision;
use chaise_storage::{Direction, Flow, KeyRange, PostgresOptions, Snapshot};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::instance::Database;
use super::{Node, options};
use crate::log::support::{Write, changes, ids, purge, put, winner};

/// The revision and body of each document that is not purged; no body for a deleted one.
type Model = BTreeMap<String, (Revision, Option<String>)>;

/// Ids on both sides of the length at which a key is split, and ids with NUL.
fn awkward_ids() -> Vec<String> {
    let stems =
        ["a".to_owned(), "a\0".to_owned(), "k".repeat(1022), "k".repeat(1024), "k".repeat(5000)];
    stems
        .iter()
        .flat_map(|stem| {
            (0..24).map(move |n| format!("{stem}{}", "\0z".repeat(n % 3) + &"y".repeat(n / 3)))
        })
        .collect()
}

fn check(snapshot: &dyn Snapshot, model: &Model, random: &mut StdRng, all_ids: &[String]) {
    let (low, high) = (all_ids.choose(random).unwrap(), all_ids.choose(random).unwrap());
    let between = KeyRange::new(Bound::Excluded(low.as_bytes()), Bound::Included(high.as_bytes()));
    for range in [KeyRange::all(), between] {
        let live =
            model.iter().filter(|(id, (_, body))| body.is_some() && range.contains(id.as_bytes()));
        let mut expected: Vec<_> = live.map(|(id, _)| id.clone()).collect();
        assert!(ids(snapshot, &range, Direction::Ascending) == expected);
        assert_eq!(snapshot.count_documents(&range).unwrap(), expected.len() as u64);
        expected.reverse();
        assert!(ids(snapshot, &range, Direction::Descending) == expected);
        assert!(
            snapshot.nth_document(&range, Direction::Descending, 5).unwrap()
                == expected.get(5).cloned()
        );
    }
    assert_eq!(changes(snapshot, 0).len(), model.len());

    // One row at a time, as a long answer resumes.
    let (mut rest, mut scanned) = (KeyRange::all(), BTreeMap::new());
    loop {
        let mut last = None;
        let visited = snapshot.scan_documents(&rest, Direction::Ascending, &mut |id, record| {
            last = Some((id.to_owned(), String::from_utf8(record.content().body).unwrap()));
            Flow::Break(())
        });
        visited.unwrap();
        let Some((id, body)) = last else { break };
        rest = rest.after(id.as_bytes(), Direction::Ascending);
        scanned.insert(id, body);
    }
    let bodies = model.iter().filter_map(|(id, (_, body))| Some((id.clone(), body.clone()?)));
    assert!(scanned == bodies.collect());

    let asked: Vec<&str> = all_ids.iter().map(String::as_str).collect();
    let mut visited = 0;
    let looked_up = snapshot.visit_records(&asked, &mut |place, record| {
        let body =
            |record: chaise_document::Record| String::from_utf8(record.content().body).unwrap();
        let found = record.map(|it| (it.revision(), (!it.is_deleted()).then(|| body(it))));
        assert!(found.as_ref() == model.get(asked[place]), "the record at {place}");
        visited += 1;
        Flow::Continue(())
    });
    looked_up.unwrap();
    assert_eq!(visited, asked.len());
}

/// The caches of both nodes are in play, one so small that it evicts, and old snapshots are read
/// again after later writes have replaced their rows.
#[test]
fn snapshots_of_two_nodes_match_a_model() {
    let shared = Database::new();
    let small = PostgresOptions { cache_bytes: 128 << 10, ..options(&shared.url()) };
    let nodes = [Node::new(&shared.url()), Node::with(&small).unwrap()];
    nodes[0].create("db");
    let (mut random, all_ids, mut model) = (StdRng::seed_from_u64(1), awkward_ids(), Model::new());
    let mut kept: Vec<(Arc<dyn Snapshot>, Model)> = Vec::new();
    for round in 0..30 {
        let database = nodes.choose(&mut random).unwrap().database("db");
        for turn in 0..if round < 5 { 40 } else { 6 } {
            let id = all_ids.choose(&mut random).unwrap();
            let padding = "x".repeat(if random.random_ratio(1, 25) { 200_000 } else { 3 });
            let body = format!(r#"{{"n":"{round} {turn} \u0000{padding}"}}"#);
            let write = Write::new(id).body(&body);
            match (model.get(id).cloned(), random.random_range(0..20)) {
                (Some((revision, _)), 0) => {
                    purge(&database, id, &[revision]);
                    model.remove(id);
                }
                (Some((revision, Some(_))), 1..5) => {
                    model.insert(
                        id.clone(),
                        (put(&database, write.parent(&revision).deleted()), None),
                    );
                }
                (Some((revision, Some(_))), _) => {
                    model.insert(id.clone(), (put(&database, write.parent(&revision)), Some(body)));
                }
                _ => drop(model.insert(id.clone(), (put(&database, write), Some(body)))),
            }
        }
        let snapshot = nodes.choose(&mut random).unwrap().database("db").snapshot().unwrap();
        check(&*snapshot, &model, &mut random, &all_ids);
        kept.push((snapshot, model.clone()));
        let (old, then) = kept.choose(&mut random).unwrap();
        check(&**old, then, &mut random, &all_ids);
    }
}

#[test]
fn a_cached_record_is_served_only_while_it_is_the_latest() {
    let shared = Database::new();
    let (writer, reader) = (Node::new(&shared.url()), Node::new(&shared.url()));
    let written = writer.create("db");
    let peek = || {
        let mut found = None;
        reader.database("db").peek("a", &mut |record| found = Some(record.revision()));
        found
    };
    let read =
        || winner(&*reader.database("db").snapshot().unwrap(), "a").map(|(revision, _)| revision);

    let first = put(&written, Write::new("a"));
    assert_eq!((peek(), read(), peek()), (None, Some(first.clone()), Some(first.clone())));

    // With its row out of reach, only the cache can answer after a write to another document.
    put(&written, Write::new("b"));
    let hide = |by: &str| {
        shared.sql(&format!(
            "UPDATE chaise.rows SET digest = '{by}' WHERE substr(head, 9) = '\\x0061'"
        ))
    };
    hide("hidden");
    assert_eq!((read(), peek()), (Some(first.clone()), Some(first.clone())));
    hide("");

    let second = put(&written, Write::new("a").parent(&first));
    assert_eq!((peek(), read()), (None, Some(second.clone())));
    purge(&written, "a", &[second]);
    assert_eq!((peek(), read()), (None, None));
}

#[test]
fn records_that_were_fetched_ahead_are_those_of_the_snapshot() {
    let shared = Database::new();
    let node = Node::new(&shared.url());
    let database = node.create("db");
    let large = format!(r#"{{"text":"{}"}}"#, "x".repeat(3 << 20));
    let first = put(&database, Write::new("a").body("{}"));
    let big = put(&database, Write::new("big").body(&large));
    let snapshot = database.snapshot().unwrap();
    put(&database, Write::new("a").parent(&first));
    put(&database, Write::new("late"));

    snapshot.prefetch(&mut || ["a", "big", "late"].map(String::from).into()).unwrap();
    assert!(winner(&*snapshot, "big") == Some((big, large)));
    shared.sql("TRUNCATE chaise.rows, chaise.history");
    assert_eq!(winner(&*snapshot, "a"), Some((first, "{}".to_owned())));
    assert_eq!(winner(&*snapshot, "late"), None);
}

#[test]
fn summaries_hold_while_two_nodes_load_one_database() {
    let shared = Database::new();
    let nodes = [Node::new(&shared.url()), Node::new(&shared.url())];
    nodes[0].create("db");
    let id = |number: u64| format!("{:016x}", number.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    std::thread::scope(|scope| {
        for (side, node) in (0..).zip(&nodes) {
            scope.spawn(move || {
                let database = node.database("db");
                for batch in 0..10 {
                    let numbers = (0..500).map(|place| (batch * 500 + place) * 2 + side);
                    let edits = numbers.map(|number| Write::new(&id(number)).edit()).collect();
                    assert!(
                        database.apply(edits, Vec::new()).wait().unwrap().iter().all(Result::is_ok)
                    );
                }
            });
        }
    });
    let mut sorted: Vec<_> = (0..10_000).map(id).collect();
    sorted.sort();
    let snapshot = nodes[1].database("db").snapshot().unwrap();
    for place in [0, 129, 5000, 9999] {
        let found = snapshot.nth_document(&KeyRange::all(), Direction::Ascending, place).unwrap();
        assert_eq!(found.as_ref(), Some(&sorted[place as usize]));
        let onward =
            KeyRange::all().starting_at(sorted[place as usize].as_bytes(), Direction::Ascending);
        assert_eq!(snapshot.count_documents(&onward).unwrap(), 10_000 - place);
        assert_eq!(snapshot.count_changes(place + 1..=u64::MAX).unwrap(), 10_000 - place);
    }
}
