//! Spaces come, go, and outlive restarts.

use chaise_storage::{Error, KeyRange, Reducer, Reduction, Result, SpaceName};

use super::support::{Digest, Fixture, all_rows, document, files, load, load_large, numbered, row};

#[test]
fn a_space_exists_from_its_load_until_it_is_destroyed() {
    let fixture = Fixture::new();
    assert!(fixture.space().reader().unwrap().is_none());
    assert!(matches!(fixture.space().update(&[], b"", None), Err(Error::Corrupt(_))));
    fixture.space().destroy().unwrap();

    load_large(&fixture);
    fixture.space().update(&[], b"checkpoint", None).unwrap();
    let fixture = fixture.reopen();
    assert_eq!(fixture.reader().metadata(), b"checkpoint");
    assert_eq!(fixture.reader().get(b"002999").unwrap(), Some(vec![7; 1_000]));
    assert!(fixture.reader().disk_size().unwrap() > 0);

    fixture.space().destroy().unwrap();
    let fixture = fixture.reopen();
    assert!(fixture.space().reader().unwrap().is_none());

    // The number of the destroyed generation is free again, and its rows must not come back.
    load(&fixture.space(), &numbered(1, b"new"), None);
    fixture.space().compact().unwrap();
    assert_eq!(all_rows(&fixture.reader()), [row("000000", "new")]);
}

#[test]
fn a_reader_keeps_its_commit() {
    let fixture = Fixture::new();
    load(&fixture.space(), &numbered(500, b"old"), None);
    let reader = fixture.reader();
    let rows = all_rows(&reader);

    fixture.space().update(&numbered(900, b"new"), b"", None).unwrap();
    fixture.space().compact().unwrap();
    load_large(&fixture);
    fixture.space().destroy().unwrap();
    assert_eq!(all_rows(&reader), rows);
    assert_eq!(reader.count(&KeyRange::all()).unwrap(), 500);
}

#[test]
fn dropping_a_database_leaves_the_spaces_of_others() {
    let fixture = Fixture::new();
    let store = &fixture.storage.indexes;
    let names = [(1, "a"), (1, "ab"), (255, "a"), (256, "a")]
        .map(|(database, signature)| SpaceName { database, signature: signature.into() });
    for (position, name) in names.iter().enumerate() {
        load(&store.space(name.database, &name.signature), &numbered(position, b""), None);
    }
    assert_eq!(store.list(None).unwrap(), names);
    assert_eq!(store.list(Some(1)).unwrap(), names[..2]);

    store.drop_database(1).unwrap();
    assert_eq!(store.list(None).unwrap(), names[2..]);
    assert_eq!(all_rows(&store.space(255, b"a").reader().unwrap().unwrap()).len(), 2);
}

#[test]
fn a_key_may_pass_from_one_document_to_another() {
    let fixture = Fixture::new();
    load(&fixture.space(), &[document("a", &[row("key", "of a")])], None);
    let batch = [document("b", &[row("key", "of b")]), document("a", &[])];
    fixture.space().update(&batch, b"", None).unwrap();
    assert_eq!(all_rows(&fixture.reader()), [row("key", "of b")]);
    assert_eq!(fixture.reader().count(&KeyRange::all()).unwrap(), 1);
}

#[test]
fn a_load_with_an_unfinished_feeder_is_refused_and_leaves_nothing() {
    let fixture = Fixture::new();
    load(&fixture.space(), &numbered(1, b"old"), None);
    let unfinished = fixture.space().bulk_load(1);
    unfinished.feeder().add("new", &[row("new", "")]).unwrap();
    assert!(matches!(unfinished.commit(b"", None), Err(Error::Unavailable(_))));
    assert_eq!(all_rows(&fixture.reader()), [row("000000", "old")]);
    assert!(files(&fixture.folder().join("scratch"), "").is_empty());
}

#[test]
fn an_update_does_not_bring_back_a_space_that_was_destroyed_meanwhile() {
    struct Destroyer<'a>(&'a Fixture);
    impl Reducer for Destroyer<'_> {
        fn reduce(&mut self, rows: &[(&[u8], &[u8])]) -> Result<Reduction> {
            self.0.space().destroy()?;
            Digest::default().reduce(rows)
        }
        fn rereduce(&mut self, values: &[&[u8]]) -> Result<Reduction> {
            Digest::default().rereduce(values)
        }
    }
    let fixture = Fixture::new();
    load(&fixture.space(), &[], None);
    let outcome = fixture.space().update(&numbered(1, b""), b"", Some(&mut Destroyer(&fixture)));
    assert!(matches!(outcome, Err(Error::Unavailable(_))));
    assert!(fixture.space().reader().unwrap().is_none());
}
