//! A restore from an older dump, which takes back writes as a failover may.

use std::io::Write as _;
use std::process::Stdio;

use chaise_storage::Error;

use super::instance::Database;
use super::{Node, eventually};
use crate::log::support::{Write, put, winner};

fn dump(shared: &Database) -> Vec<u8> {
    let mut command = Database::instance().command("pg_dump");
    let dumped = command.args(["--clean", "--dbname", &shared.url()]).output().unwrap();
    assert!(dumped.status.success(), "{}", String::from_utf8_lossy(&dumped.stderr));
    dumped.stdout
}

/// Tries again, since the nodes' own statements may deadlock with the restore's.
fn restore(shared: &Database, dump: &[u8]) {
    eventually("the dump is restored", || {
        let mut command = Database::instance().command("psql");
        command.args(["-Xq1", "--set=ON_ERROR_STOP=on", "--file=-", "--dbname", &shared.url()]);
        let mut psql = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
        let _ = psql.stdin.take().unwrap().write_all(dump);
        psql.wait().unwrap().success()
    });
}

#[test]
fn a_running_node_renews_only_the_databases_that_lost_writes() {
    let shared = Database::new();
    let node = Node::new(&shared.url());
    let (whole, cut, revived) = (node.create("whole"), node.create("cut"), node.create("revived"));
    for database in [&whole, &cut, &revived] {
        put(database, Write::new("early"));
    }
    let dump = dump(&shared);
    put(&cut, Write::new("lost"));
    let (snapshot, unborn) = (cut.snapshot().unwrap(), node.create("unborn"));
    node.storage.log.delete_database("revived").wait().unwrap();
    let seal = whole.seal(1);
    restore(&shared, &dump);

    let renewed = node.database("cut");
    assert!(cut.state().is_dropped && unborn.state().is_dropped && !whole.state().is_dropped);
    assert!(renewed.identity().number > unborn.identity().number);
    assert_ne!(renewed.sequence_token(), cut.sequence_token());
    put(&renewed, Write::new("other"));
    assert!(!renewed.honours(cut.seal(1)));
    assert!(matches!(snapshot.with_record("other", |_| ()), Err(Error::Unavailable(_))));
    assert!(cut.apply(vec![Write::new("stale").edit()], Vec::new()).wait().is_err());
    assert!(winner(&*node.database("revived").snapshot().unwrap(), "early").is_some());

    put(&whole, Write::new("late"));
    assert!(whole.honours(seal));
}

#[test]
fn a_node_that_saw_nothing_still_tells_the_lost_sequences_from_the_kept() {
    let shared = Database::new();
    let first = Node::new(&shared.url());
    let before = first.create("db");
    put(&before, Write::new("kept"));
    let dump = dump(&shared);
    put(&before, Write::new("lost"));
    let (token, kept, lost) = (before.sequence_token(), before.seal(1), before.seal(2));
    drop((before, first));
    restore(&shared, &dump);

    let second = Node::new(&shared.url());
    let after = second.database("db");
    for id in ["a", "b"] {
        assert!(after.honours(kept) && !after.honours(lost));
        put(&after, Write::new(id));
    }
    assert!(after.honours(kept) && !after.honours(lost) && after.honours(after.seal(2)));
    assert_eq!(after.former_tokens(), [(token, 1), (after.sequence_token(), 3)]);
}
