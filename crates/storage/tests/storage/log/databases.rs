//! The lives of databases, their settings and their local documents.

use chaise_storage::{
    Direction, Error, EventKind, Flow, KeyRange, LocalDocument, Properties, Setting,
};

use super::support::{Fixture, Write, changes, ids, put, put_with, read_blob, upload};

pub fn names_are_unique_and_ordered(mut fixture: Fixture) {
    for name in ["b", "a/x", "c", "a"] {
        fixture.create(name);
    }
    let uuid = fixture.log().uuid().to_owned();
    fixture.log().delete_database("c").wait().unwrap();
    fixture.reopen();

    let log = fixture.log();
    assert_eq!(log.uuid(), uuid);
    assert!(matches!(
        log.create_database("a", Properties::default()).wait(),
        Err(Error::DatabaseExists)
    ));
    assert!(matches!(log.delete_database("c").wait(), Err(Error::DatabaseMissing)));
    assert_eq!(
        log.database_names(&KeyRange::all(), Direction::Ascending, 9).unwrap(),
        ["a", "a/x", "b"]
    );
    assert_eq!(
        log.database_names(&KeyRange::prefix(b"a"), Direction::Descending, 1).unwrap(),
        ["a/x"]
    );
}

pub fn a_new_life_starts_empty_and_the_old_one_refuses_writes(fixture: Fixture) {
    let mut events = fixture.log().subscribe();
    let old = fixture.create("db");
    put(&old, Write::new("a"));
    let (snapshot, watch) = (old.snapshot().unwrap(), old.watch());
    fixture.log().delete_database("db").wait().unwrap();
    let new = fixture.create("db");

    assert!(watch.has_changed().unwrap() && watch.borrow().is_dropped);
    assert!(matches!(
        old.apply(vec![Write::new("b").edit()], Vec::new()).wait(),
        Err(Error::DatabaseMissing)
    ));
    assert!(matches!(old.snapshot(), Err(Error::DatabaseMissing)));
    assert_eq!(ids(&*snapshot, &KeyRange::all(), Direction::Ascending), ["a"]);
    assert_eq!(snapshot.state().unwrap().document_count, 1);

    assert!(ids(&*new.snapshot().unwrap(), &KeyRange::all(), Direction::Ascending).is_empty());
    assert!(new.identity().number > old.identity().number);
    assert_ne!(new.identity().token, old.identity().token);
    let kinds: Vec<_> =
        std::iter::from_fn(|| events.try_recv().ok()).map(|event| event.kind).collect();
    assert_eq!(
        kinds,
        [EventKind::Created, EventKind::Updated, EventKind::Deleted, EventKind::Created]
    );
}

pub fn calls_take_effect_in_order(mut fixture: Fixture) {
    let (log, database) = (fixture.log(), fixture.create("db"));
    // Nothing waits between the calls, so a backend that groups writes gets them together.
    let before = database.apply(vec![Write::new("a").edit()], Vec::new());
    let deleted = log.delete_database("db");
    let after = database.apply(vec![Write::new("b").edit()], Vec::new());
    let others = [
        log.create_database("db", Properties::default()),
        log.delete_database("db"),
        log.create_database("db", Properties { partitioned: true }),
    ];
    assert!(before.wait().unwrap()[0].is_ok());
    deleted.wait().unwrap();
    assert!(matches!(after.wait(), Err(Error::DatabaseMissing)));
    others.into_iter().for_each(|pending| pending.wait().unwrap());
    drop(database);

    fixture.reopen();
    let database = fixture.database("db");
    assert!(database.identity().properties.partitioned);
    assert_eq!(database.state().sequence, 0);
    assert!(fixture.create("next").identity().number > database.identity().number);
}

pub fn settings_and_local_documents_survive_a_restart(mut fixture: Fixture) {
    let database = fixture.create("db");
    let security = br#"{"members":{"names":["a"]}}"#.as_slice();
    for setting in
        [Setting::RevisionsMax(7), Setting::PurgesMax(3), Setting::Security(security.into())]
    {
        database.configure(setting).wait().unwrap();
    }
    let local = |version| Some(LocalDocument { version, body: br#"{"a":1}"#.to_vec() });
    let rows = [("a", local(1)), ("b", local(1)), ("c", local(300)), ("a", local(2)), ("b", None)];
    database
        .put_local(rows.map(|(id, document)| (format!("_local/{id}"), document)).into())
        .wait()
        .unwrap();
    let (identity, state) = (database.identity().clone(), database.state());
    drop(database);

    fixture.reopen();
    let database = fixture.database("db");
    let snapshot = database.snapshot().unwrap();
    assert_eq!(
        (state.sequence, state.revisions_max, state.purges_max, &*state.security),
        (0, 7, 3, security)
    );
    assert_eq!(
        (database.identity(), database.state(), snapshot.state().unwrap()),
        (&identity, state.clone(), state)
    );
    assert_eq!(
        (snapshot.local("_local/a").unwrap(), snapshot.local("_local/b").unwrap()),
        (local(2), None)
    );
    let mut seen = Vec::new();
    let mut visit = |id: &str, document| {
        seen.push((id.to_owned(), Some(document)));
        Flow::Continue(())
    };
    snapshot.scan_local(&KeyRange::all(), Direction::Descending, &mut visit).unwrap();
    assert_eq!(seen, [("_local/c".to_owned(), local(300)), ("_local/a".to_owned(), local(2))]);
}

pub fn closing_finishes_the_writes_under_way(mut fixture: Fixture) {
    let database = fixture.create("db");
    for number in 0..50 {
        drop(database.apply(vec![Write::new(&number.to_string()).edit()], Vec::new()));
    }
    fixture.log().close().unwrap();
    assert!(matches!(
        database.apply(vec![Write::new("late").edit()], Vec::new()).wait(),
        Err(Error::Unavailable(_))
    ));
    drop(database);
    fixture.reopen();
    assert_eq!(fixture.database("db").state().document_count, 50);
}

pub fn deleting_one_leaves_its_neighbours_whole(mut fixture: Fixture) {
    // Past 255, so that the numbers of neighbours differ in length.
    let names: Vec<_> = (1..=258).map(|number| format!("db-{number}")).collect();
    let create = |name: &String| fixture.log().create_database(name, Properties::default());
    let creations: Vec<_> = names.iter().map(create).collect();
    creations.into_iter().for_each(|creation| creation.wait().unwrap());
    let fill = |name: &String| {
        let database = fixture.database(name);
        let blob = upload(&database, b"shared");
        let id = blob.id;
        put_with(&database, Write::new(name), blob);
        id
    };
    let blobs: Vec<_> = names[252..].iter().map(fill).collect();
    for name in ["db-255", "db-257"] {
        fixture.log().delete_database(name).wait().unwrap();
    }

    fixture.reopen();
    for name in ["db-254", "db-256", "db-258"] {
        let snapshot = fixture.database(name).snapshot().unwrap();
        assert_eq!(ids(&*snapshot, &KeyRange::all(), Direction::Descending), [name]);
        assert_eq!(snapshot.count_documents(&KeyRange::all()).unwrap(), 1);
        assert_eq!(changes(&*snapshot, 0).len(), 1);
        assert_eq!(read_blob(&*snapshot, &blobs[0], 0).unwrap(), b"shared");
    }
}
