//! A write that the operating system cuts short.
//!
//! A limit on the size of files makes it fail. The limit holds for a whole process, so the test runs
//! itself again in a child.

use std::env;
use std::process::Command;

use chaise_storage::{Direction, Error, KeyRange, Properties};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tempfile::TempDir;

use crate::log::support::{Fixture, Write, changes, ids, noise, put, winner};

const IS_CHILD: &str = "CHAISE_TEST_FAILED_WRITE";

#[test]
fn changes_nothing_and_loses_nothing() {
    if env::var_os(IS_CHILD).is_some() {
        return write_past_the_limit();
    }
    // Unless it is ignored, the signal of the limit ends the process.
    let child = Command::new("sh")
        .args(["-c", r#"trap '' XFSZ; exec "$0" "$@""#])
        .arg(env::current_exe().unwrap())
        .args(["--exact", "failed_write::changes_nothing_and_loses_nothing"])
        .env(IS_CHILD, "1")
        .output()
        .unwrap();
    let report = String::from_utf8_lossy(&child.stdout);
    assert!(child.status.success() && report.contains("1 passed"), "{report}");
}

fn write_past_the_limit() {
    let mut fixture = Fixture::new(TempDir::new().unwrap());
    let database = fixture.create("db");
    let kept = put(&database, Write::new("kept"));
    let state = database.state();

    let usual = getrlimit(Resource::Fsize);
    setrlimit(Resource::Fsize, Rlimit { current: Some(500_000), ..usual }).unwrap();
    let large = format!(r#"{{"text":"{}"}}"#, hex::encode(noise(500_000)));
    let edits = [Write::new("kept").parent(&kept).deleted(), Write::new("large").body(&large)];
    let refused = database.apply(edits.map(Write::edit).into(), Vec::new()).wait();
    assert!(matches!(refused, Err(Error::Io(_))), "{refused:?}");
    let log = fixture.log();
    assert!(log.create_database("other", Properties::default()).wait().is_err());
    assert!(log.delete_database("db").wait().is_err());

    assert_eq!(log.database_names(&KeyRange::all(), Direction::Ascending, 9).unwrap(), ["db"]);
    let snapshot = database.snapshot().unwrap();
    assert_eq!((database.state(), snapshot.state().unwrap()), (state.clone(), state.clone()));
    assert_eq!(ids(&*snapshot, &KeyRange::all(), Direction::Ascending), ["kept"]);
    drop((snapshot, database));

    setrlimit(Resource::Fsize, usual).unwrap();
    // Closing may report the failure once more.
    let _ = log.close();
    fixture.reopen();
    let database = fixture.database("db");
    assert_eq!(database.state(), state);
    put(&database, Write::new("large").body(&large));
    let snapshot = database.snapshot().unwrap();
    assert_eq!(winner(&*snapshot, "kept").unwrap().0, kept);
    assert_eq!(Vec::from_iter(changes(&*snapshot, 0).iter().map(|change| change.sequence)), [1, 2]);
}
