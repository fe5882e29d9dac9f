//! Attachments, from their upload until their space is given back.

use std::thread;

use chaise_document::Rejection;
use chaise_storage::Error;
use sha2::{Digest, Sha256};

use super::support::{
    Fixture, Write, compact, noise, purge, put, put_with, read_blob, upload, winner,
};

pub fn attachments_read_back_from_any_offset(mut fixture: Fixture) {
    let database = fixture.create("db");
    let files = [0, 1, 256 << 10, 600_000].map(|length| {
        let bytes = noise(length);
        let blob = upload(&database, &bytes);
        let id = blob.id;
        assert_eq!(
            (id.0, blob.md5),
            (Sha256::digest(&bytes).into(), md5::Md5::digest(&bytes).into())
        );
        put_with(&database, Write::new(&length.to_string()), blob);
        (id, bytes)
    });
    drop(database);

    fixture.reopen();
    let snapshot = fixture.database("db").snapshot().unwrap();
    for (id, bytes) in files {
        for offset in [0, bytes.len() / 2, bytes.len()] {
            assert!(read_blob(&*snapshot, &id, offset as u64).unwrap() == bytes[offset..]);
        }
    }
}

pub fn equal_bytes_are_stored_once_and_freed_with_their_last_use(fixture: Fixture) {
    let database = fixture.create("db");
    let bytes = noise(300_000);
    let blob = upload(&database, &bytes).id;
    let [first, second] =
        ["a", "b"].map(|id| put_with(&database, Write::new(id), upload(&database, &bytes)));
    let is_stored =
        || read_blob(&*database.snapshot().unwrap(), &blob, 0).is_ok_and(|read| read == bytes);
    assert!((300_000..301_000).contains(&database.state().live_bytes));

    purge(&database, "a", &[first]);
    let second = put(&database, Write::new("b").parent(&second).stub());
    assert!(database.state().garbage_bytes < 1_000);
    compact(&database);
    assert!(is_stored());

    put(&database, Write::new("b").parent(&second));
    assert!(database.state().live_bytes < 1_000 && database.state().garbage_bytes > 300_000);
    assert!(is_stored());
    let before = database.snapshot().unwrap();
    compact(&database);
    assert!(!is_stored());
    assert!(read_blob(&*before, &blob, 0).unwrap() == bytes);
    assert_eq!(database.state().garbage_bytes, 0);
}

pub fn a_failed_call_leaves_nothing_behind(fixture: Fixture) {
    let (database, other) = (fixture.create("db"), fixture.create("other"));
    put(&database, Write::new("taken"));
    let state = database.state();

    let refused = upload(&database, b"refused");
    let (blob, edit) = (refused.id, Write::new("taken").attach(&refused).edit());
    assert!(database.apply(vec![edit], vec![refused]).wait().unwrap()[0].is_err());
    assert!(read_blob(&*database.snapshot().unwrap(), &blob, 0).is_err());

    let foreign = upload(&other, b"foreign");
    let edit = Write::new("bad").attach(&foreign).edit();
    let unstaged = database.apply(vec![edit.clone()], Vec::new()).wait().unwrap();
    assert!(matches!(unstaged[..], [Err(Rejection::MissingStub { .. })]));
    let misplaced = database.apply(vec![Write::new("good").edit(), edit], vec![foreign]);
    assert!(matches!(misplaced.wait(), Err(Error::DatabaseMissing)));

    assert_eq!(database.state(), state);
    assert_eq!(winner(&*database.snapshot().unwrap(), "good"), None);
    put(&database, Write::new("good"));
    assert_eq!(database.state().sequence, 2);
}

pub fn compaction_gives_space_back(fixture: Fixture) {
    let database = fixture.create("db");
    let write = Write::new("a").body(&format!(r#"{{"text":"{}"}}"#, hex::encode(noise(1 << 20))));
    let first = put_with(&database, write, upload(&database, &noise(2 << 20)));
    compact(&database);
    assert!(database.disk_size().unwrap() > 3_000_000);
    put(&database, Write::new("a").parent(&first));
    compact(&database);
    assert!(database.disk_size().unwrap() < 100_000);
}

pub fn a_copy_shares_the_bytes_and_outlives_its_source(fixture: Fixture) {
    let database = fixture.create("db");
    let blob = upload(&database, b"copied");
    let id = blob.id;
    let [copy, late] = ["copy", "late"].map(|name| Write::new(name).attach(&blob).edit());
    let source = put_with(&database, Write::new("source"), blob);

    let copy = database.apply(vec![copy], Vec::new()).wait().unwrap().remove(0).unwrap();
    purge(&database, "source", &[source]);
    compact(&database);
    assert_eq!(read_blob(&*database.snapshot().unwrap(), &id, 0).unwrap(), b"copied");

    purge(&database, "copy", &[copy]);
    let refused = database.apply(vec![late], Vec::new()).wait().unwrap();
    assert!(matches!(refused[..], [Err(Rejection::MissingStub { .. })]));
}

pub fn compaction_beside_writes_keeps_every_leaf(fixture: Fixture) {
    let database = &fixture.create("db");
    thread::scope(|scope| {
        // Two files take turns, so each is garbage just before it is used again.
        let writer = scope.spawn(|| {
            let mut parent = put(database, Write::new("a"));
            for bytes in [b"even".as_slice(), b"odd"].into_iter().cycle().take(60) {
                let blob = upload(database, bytes);
                let id = blob.id;
                parent = put_with(database, Write::new("a").parent(&parent), blob);
                assert_eq!(read_blob(&*database.snapshot().unwrap(), &id, 0).unwrap(), bytes);
            }
        });
        while !writer.is_finished() {
            compact(database);
        }
    });
    compact(database);
    assert_eq!((database.state().live_bytes, database.state().garbage_bytes), (5, 0));
}
