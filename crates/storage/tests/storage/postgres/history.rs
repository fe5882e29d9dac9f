//! The sweep: it keeps what snapshots read, and in the end removes all else.

use std::time::Duration;

use chaise_storage::{Direction, Error, EventKind, KeyRange, PostgresOptions};

use super::instance::Database;
use super::{Node, eventually, options};
use crate::log::support::{Write, compact, ids, noise, put, put_with, read_blob, upload, winner};

fn sweeping(shared: &Database, history: Duration) -> Node {
    Node::with(&PostgresOptions { history, deletions_max: 2, ..options(&shared.url()) }).unwrap()
}

fn count(shared: &Database, rows: &str) -> u64 {
    shared.sql(&format!("SELECT count(*) FROM chaise.{rows}")).trim().parse().unwrap()
}

#[test]
fn a_snapshot_on_one_node_keeps_its_rows_from_the_sweep_of_another() {
    let shared = Database::new();
    // The reader reports its snapshots each second, and would itself sweep only after an hour.
    let (reader, writer) = (sweeping(&shared, Duration::from_secs(3600)), Node::new(&shared.url()));
    let (held, other) = (writer.create("held"), writer.create("other"));
    let bytes = noise(600_000);
    let blob = upload(&held, &bytes);
    let id = blob.id;
    let first = put_with(&held, Write::new("a").body(r#"{"n":1}"#), blob);
    let snapshot = reader.database("held").snapshot().unwrap();

    put(&held, Write::new("a").parent(&first));
    compact(&held);
    writer.storage.log.delete_database("held").wait().unwrap();
    let revision = put(&other, Write::new("a"));
    put(&other, Write::new("a").parent(&revision));
    eventually("the reader has reported", || count(&shared, "nodes WHERE spaces = '{1}'") == 1);

    let _sweeper = sweeping(&shared, Duration::from_millis(100));
    eventually("the other database is swept", || count(&shared, "history WHERE space = 2") == 0);
    assert_eq!(winner(&*snapshot, "a"), Some((first, r#"{"n":1}"#.to_owned())));
    assert_eq!(ids(&*snapshot, &KeyRange::all(), Direction::Ascending), ["a"]);
    assert!(read_blob(&*snapshot, &id, 0).unwrap() == bytes);

    drop(snapshot);
    let leftovers = [
        "history",
        "chunks",
        "uploads",
        "spaces WHERE space = 1",
        "rows WHERE head < int8send(2::bigint)",
    ];
    eventually("all is swept", || leftovers.iter().all(|rows| count(&shared, rows) == 0));
    assert_eq!(ids(&*other.snapshot().unwrap(), &KeyRange::all(), Direction::Ascending), ["a"]);
}

#[test]
fn a_snapshot_that_was_swept_fails_and_never_gives_a_short_answer() {
    let shared = Database::new();
    let reader = sweeping(&shared, Duration::from_secs(3600));
    let database = reader.create("db");
    let first = put(&database, Write::new("a"));
    let snapshot = database.snapshot().unwrap();
    // As if the reader were out of touch.
    shared.sql("ALTER TABLE chaise.nodes ADD CHECK (spaces = '{}')");
    put(&database, Write::new("a").parent(&first));

    let _sweeper = sweeping(&shared, Duration::from_millis(100));
    eventually("the history is swept", || count(&shared, "history") == 0);
    assert!(matches!(snapshot.with_record("a", |_| ()), Err(Error::Unavailable(_))));
    let scanned =
        snapshot.scan_documents(&KeyRange::all(), Direction::Ascending, &mut |_, _| panic!());
    assert!(matches!(scanned, Err(Error::Unavailable(_))));
    assert!(winner(&*database.snapshot().unwrap(), "a").is_some());
}

#[test]
fn large_deleted_databases_are_swept_in_steps_and_their_neighbour_stays() {
    let shared = Database::new();
    let node = Node::new(&shared.url());
    let databases = ["first", "kept", "last"].map(|name| node.create(name));
    for database in &databases {
        let edits = (0..4000).map(|n| Write::new(&n.to_string()).edit()).collect();
        database.apply(edits, Vec::new()).wait().unwrap();
    }
    let kept = count(&shared, "rows WHERE substr(head, 1, 8) = int8send(2::bigint)");
    assert!(kept > 5000, "one step of the sweep must not suffice");
    node.storage.log.delete_database("last").wait().unwrap();
    node.storage.log.delete_database("first").wait().unwrap();
    drop(databases);

    let _sweeper = sweeping(&shared, Duration::from_millis(100));
    eventually("both are swept", || count(&shared, "spaces") == 1);
    assert_eq!(count(&shared, "rows"), kept);
}

#[test]
fn uploads_that_no_document_took_are_removed() {
    let shared = Database::new();
    let (node, dying) = (sweeping(&shared, Duration::from_millis(100)), Node::new(&shared.url()));
    let database = node.create("db");
    let bytes = noise(300_000);
    let (waiting, given_up) = (upload(&database, &bytes), upload(&database, &noise(400_000)));
    let orphaned = upload(&dying.database("db"), &noise(500_000));
    assert_eq!(count(&shared, "chunks"), 6);

    drop((given_up, dying));
    eventually("the upload that was given up is gone", || count(&shared, "chunks") == 4);
    let age = "UPDATE chaise.uploads SET begun_at = now() - interval '1 hour';
               UPDATE chaise.nodes SET seen_at = now() - interval '1 hour' WHERE node <> (
                   SELECT node FROM chaise.uploads JOIN chaise.chunks USING (upload)
                   WHERE length(bytes) = 300000 - 262144)";
    eventually("the living node has reported", || {
        count(
            &shared,
            "nodes JOIN chaise.uploads USING (node) JOIN chaise.chunks USING (upload) WHERE length(bytes) = 37856",
        ) == 1
    });
    shared.sql(age);
    eventually("the dead node's upload is gone", || count(&shared, "chunks") == 2);

    let id = waiting.id;
    put_with(&database, Write::new("a"), waiting);
    assert!(read_blob(&*database.snapshot().unwrap(), &id, 0).unwrap() == bytes);
    drop(orphaned);
}

#[test]
fn an_upload_that_lost_a_chunk_is_refused() {
    let shared = Database::new();
    let node = Node::new(&shared.url());
    let database = node.create("db");
    let blob = upload(&database, &noise(600_000));
    shared.sql("DELETE FROM chaise.chunks WHERE place = 1");
    let refused = database.apply(vec![Write::new("a").attach(&blob).edit()], vec![blob]).wait();
    assert!(matches!(refused, Err(Error::Unavailable(reason)) if reason.contains("send it again")));
    assert_eq!(node.database("db").state().sequence, 0);
}

#[test]
fn only_the_latest_deletions_stay_on_record() {
    let shared = Database::new();
    let node = sweeping(&shared, Duration::from_millis(100));
    node.create("kept");
    for name in ["a", "b", "c", "d"] {
        node.create(name);
        node.storage.log.delete_database(name).wait().unwrap();
    }
    eventually("two are forgotten", || count(&shared, "databases") == 3);
    let events = node.cluster().updates(0, 0).wait().unwrap().events;
    let deleted = events.iter().filter(|event| event.2 == EventKind::Deleted);
    assert_eq!(deleted.map(|event| &*event.1).collect::<Vec<_>>(), ["c", "d"]);
}

/// The deletion is made behind the node's back, as if it had slept until that was forgotten.
#[test]
fn a_node_notices_a_deletion_that_is_no_longer_on_record() {
    let shared = Database::new();
    let node = Node::new(&shared.url());
    let (gone, _) = (node.create("gone"), node.create("kept"));
    shared.sql(
        "BEGIN; DELETE FROM chaise.databases WHERE name = 'gone';
         UPDATE chaise.server SET stamp = stamp + 1, forgotten = stamp + 1; COMMIT",
    );
    node.catch_up();
    assert!(gone.state().is_dropped);
    assert_eq!(
        node.storage.log.database_names(&KeyRange::all(), Direction::Ascending, 9).unwrap(),
        ["kept"]
    );
}
