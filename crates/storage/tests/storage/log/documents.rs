//! Edits, purges and the changes feed.

use std::thread;

use chaise_document::Rejection;
use chaise_storage::{Direction, Flow, KeyRange, Purge, Setting};

use super::support::{Fixture, Write, body_of, changes, compact, purge, put, revision, winner};

pub fn edits_of_one_call_see_each_other(fixture: Fixture) {
    let database = fixture.create("db");
    let first = revision(1, 1);
    let edits = [
        Write::new("a").path(std::slice::from_ref(&first)),
        Write::new("a").body(r#"{"n":2}"#).parent(&first),
        Write::new("a").body(r#"{"n":3}"#).parent(&first),
        Write::new("_design/d"),
        Write::new("b"),
    ];
    let results = database.apply(edits.map(Write::edit).into(), Vec::new()).wait().unwrap();
    assert!(matches!(results[..], [Ok(_), Ok(_), Err(Rejection::Conflict), Ok(_), Ok(_)]));

    let (state, snapshot) = (database.state(), database.snapshot().unwrap());
    assert_eq!((state.sequence, state.design_sequence, state.document_count), (4, 3, 3));
    assert_eq!(winner(&*snapshot, "a").unwrap().1, r#"{"n":2}"#);
    assert_eq!(body_of(&*snapshot, "a", &first).unwrap(), "{}");
    let feed: Vec<_> =
        changes(&*snapshot, 0).into_iter().map(|change| (change.sequence, change.id)).collect();
    assert_eq!(feed, [(2, "a".to_owned()), (3, "_design/d".to_owned()), (4, "b".to_owned())]);

    // A revision that is known already is accepted, and changes nothing.
    assert_eq!(put(&database, Write::new("a").path(std::slice::from_ref(&first))), first);
    assert_eq!(database.state(), state);
}

pub fn concurrent_writers_lose_no_update(fixture: Fixture) {
    let databases = [fixture.create("even"), fixture.create("odd")];
    databases
        .iter()
        .for_each(|database| drop(put(database, Write::new("counter").body(r#"{"n":0}"#))));
    thread::scope(|scope| {
        for database in databases.iter().cycle().take(8) {
            scope.spawn(move || {
                let mut done = 0;
                while done < 20 {
                    let (parent, body) = winner(&*database.snapshot().unwrap(), "counter").unwrap();
                    let count = serde_json::from_str::<serde_json::Value>(&body).unwrap()["n"]
                        .as_u64()
                        .unwrap();
                    let edit = Write::new("counter")
                        .parent(&parent)
                        .body(&format!(r#"{{"n":{}}}"#, count + 1))
                        .edit();
                    done += usize::from(
                        database.apply(vec![edit], Vec::new()).wait().unwrap()[0].is_ok(),
                    );
                }
            });
        }
    });
    for database in databases {
        assert_eq!(winner(&*database.snapshot().unwrap(), "counter").unwrap().1, r#"{"n":80}"#);
        assert_eq!(database.state().sequence, 81);
    }
}

pub fn a_reader_of_changes_skips_none(fixture: Fixture) {
    let database = &fixture.create("db");
    let mut seen = Vec::new();
    thread::scope(|scope| {
        let write = |writer| {
            (0..50)
                .for_each(|number| drop(put(database, Write::new(&format!("{writer}-{number}")))))
        };
        let writers: Vec<_> = (0..4).map(|writer| scope.spawn(move || write(writer))).collect();
        let mut is_done = false;
        while !is_done {
            is_done = writers.iter().all(|writer| writer.is_finished());
            let published = database.state().sequence;
            let snapshot = database.snapshot().unwrap();
            seen.extend(
                changes(&*snapshot, seen.last().copied().unwrap_or(0))
                    .iter()
                    .map(|change| change.sequence),
            );
            assert_eq!(snapshot.state().unwrap().sequence, seen.len() as u64);
            assert!(seen.len() as u64 >= published);
        }
    });
    assert_eq!(seen, (1..=200).collect::<Vec<_>>());
}

pub fn purging_the_winner_promotes_the_next_leaf(fixture: Fixture) {
    let database = fixture.create("db");
    let (root, low, high) = (revision(1, 1), revision(2, 1), revision(2, 2));
    put(&database, Write::new("a").path(std::slice::from_ref(&root)));
    put(&database, Write::new("a").path(&[high.clone(), root.clone()]).body(r#"{"high":1}"#));
    put(&database, Write::new("a").path(&[low.clone(), root.clone()]).body(r#"{"low":1}"#));

    // Only leaves can be purged.
    assert_eq!(purge(&database, "a", &[root.clone(), high.clone()]), std::slice::from_ref(&high));
    let snapshot = database.snapshot().unwrap();
    assert_eq!(winner(&*snapshot, "a").unwrap(), (low.clone(), r#"{"low":1}"#.to_owned()));
    assert_eq!(
        (body_of(&*snapshot, "a", &high), body_of(&*snapshot, "a", &root)),
        (None, Some("{}".to_owned()))
    );
    assert_eq!(
        changes(&*snapshot, 0).iter().map(|change| change.sequence).collect::<Vec<_>>(),
        [4]
    );

    purge(&database, "a", &[low]);
    let (state, snapshot) = (database.state(), database.snapshot().unwrap());
    assert_eq!((winner(&*snapshot, "a"), body_of(&*snapshot, "a", &root)), (None, None));
    assert_eq!(
        (state.sequence, state.purge_sequence, state.document_count, state.deleted_count),
        (5, 2, 0, 0)
    );
    assert_eq!((state.live_bytes, state.garbage_bytes), (0, 0));
    assert_eq!(snapshot.count_changes(0..=u64::MAX).unwrap(), 0);
}

pub fn compaction_forgets_old_purges(fixture: Fixture) {
    let database = fixture.create("db");
    database.configure(Setting::PurgesMax(2)).wait().unwrap();
    let request =
        |id: &str| Purge { id: id.to_owned(), revisions: vec![put(&database, Write::new(id))] };
    let requests = Vec::from(["a", "b", "c", "d"].map(request));
    assert_eq!(database.purge(requests.clone()).wait().unwrap(), requests);

    let history = |since| {
        let mut history = Vec::new();
        let mut visit = |sequence, purge| {
            history.push((sequence, purge));
            Flow::Continue(())
        };
        database.snapshot().unwrap().scan_purges(since, &mut visit).unwrap();
        history
    };
    let all: Vec<_> = (1..).zip(requests).collect();
    assert_eq!(history(1), all[1..]);
    compact(&database);
    assert_eq!(history(0), all[2..]);
    assert_eq!(database.state().purges_forgotten, 2);
}

pub fn stemming_frees_contents(fixture: Fixture) {
    let database = fixture.create("db");
    database.configure(Setting::RevisionsMax(3)).wait().unwrap();
    let mut revisions = vec![put(&database, Write::new("a"))];
    for _ in 0..5 {
        revisions.push(put(&database, Write::new("a").parent(revisions.last().unwrap())));
    }
    let snapshot = database.snapshot().unwrap();
    let kept: Vec<_> = revisions[..5]
        .iter()
        .map(|revision| body_of(&*snapshot, "a", revision).is_some())
        .collect();
    assert_eq!(kept, [false, false, false, true, true]);
    purge(&database, "a", &revisions[5..]);
    assert_eq!((database.state().live_bytes, database.state().garbage_bytes), (0, 0));
}

pub fn counts_and_skips_hold_in_a_large_database(fixture: Fixture) {
    let database = fixture.create("db");
    let id = |number: u64| format!("{number:032x}");
    let mut deletions = Vec::new();
    // 7,919 is prime, so the ids arrive scattered and each once.
    let numbers: Vec<_> = (0..12_000).map(|index| index * 7_919 % 12_000).collect();
    for numbers in numbers.chunks(1_500) {
        let edits = numbers.iter().map(|number| Write::new(&id(*number)).edit()).collect();
        let results = numbers.iter().zip(database.apply(edits, Vec::new()).wait().unwrap());
        let odd = results.filter(|(number, _)| *number % 2 == 1);
        deletions.extend(odd.map(|(number, result)| {
            Write::new(&id(*number)).parent(&result.unwrap()).deleted().edit()
        }));
    }
    assert!(database.apply(deletions, Vec::new()).wait().unwrap().iter().all(Result::is_ok));

    let snapshot = database.snapshot().unwrap();
    let feed = changes(&*snapshot, 0);
    assert_eq!((feed.len(), &feed[0].id), (12_000, &id(0)));

    // Many lookups at once find live, deleted and missing documents, in the order asked.
    let asked: Vec<_> = (11_400..12_002).rev().map(id).collect();
    let mut found = Vec::new();
    let visited = snapshot.visit_records(
        &Vec::from_iter(asked.iter().map(String::as_str)),
        &mut |index, record| {
            found.push((index, record.map(|record| record.is_deleted())));
            Flow::Continue(())
        },
    );
    visited.unwrap();
    assert_eq!(
        found,
        Vec::from_iter((0..602).map(|index| (index, (index >= 2).then_some(index % 2 == 0))))
    );

    for place in (0..6_000).step_by(499) {
        let below = KeyRange { start: Vec::new(), end: Some(id(2 * place).into_bytes()) };
        assert_eq!(snapshot.count_documents(&below).unwrap(), place);
        let nth =
            |direction| snapshot.nth_document(&KeyRange::all(), direction, place).unwrap().unwrap();
        assert_eq!(
            (nth(Direction::Ascending), nth(Direction::Descending)),
            (id(2 * place), id(11_998 - 2 * place))
        );
        assert_eq!(
            snapshot.count_changes(feed[2 * place as usize].sequence..=u64::MAX).unwrap(),
            12_000 - 2 * place
        );
    }
}
