//! What reductions cost, and what becomes of those that fail.

use chaise_storage::{Direction, Error, KeyRange, Reducer, Reduction, Result};

use super::support::{Digest, Fixture, POISON, all_rows, document, load, numbered, row};

#[test]
fn a_query_and_a_write_reduce_only_a_few_rows() {
    let fixture = Fixture::new();
    load(&fixture.space(), &numbered(10_000, b"old"), Some(&mut Digest::default()));

    let mut digest = Digest::default();
    let range = KeyRange { start: b"000123".to_vec(), end: Some(b"009876".to_vec()) };
    assert!(fixture.reader().reduce(&range, &mut digest).unwrap().is_some());
    assert!(digest.inputs < 256, "{}", digest.inputs);

    let edit = [document("005000", &[row("005000", "new")])];
    for expected in [1..128, 0..1] {
        let mut digest = Digest::default();
        fixture.space().update(&edit, b"", Some(&mut digest)).unwrap();
        assert!(expected.contains(&digest.inputs), "{}", digest.inputs);
    }
}

#[test]
fn a_failed_reduction_answers_only_for_its_rows_and_only_until_they_change() {
    let fixture = Fixture::new();
    load(&fixture.space(), &numbered(3_000, b""), Some(&mut Digest::default()));
    let reduce = |range| fixture.reader().reduce(&range, &mut Digest::default()).unwrap();
    let set = |value: &[u8]| {
        let edit = [document("001500", &[row("001500", value)])];
        fixture.space().update(&edit, b"", Some(&mut Digest::default())).unwrap();
    };
    let below = KeyRange { start: Vec::new(), end: Some(b"001500".to_vec()) };
    let (of_all, of_below) = (reduce(KeyRange::all()), reduce(below.clone()));

    set(POISON);
    assert_eq!(reduce(KeyRange::all()), Some(Reduction::Failed(hex::encode("001500"))));
    assert_eq!(reduce(below), of_below);
    set(b"");
    assert_eq!(reduce(KeyRange::all()), of_all);
}

#[test]
fn an_error_of_the_reducer_leaves_the_space_as_it_was() {
    struct Absent;
    impl Reducer for Absent {
        fn reduce(&mut self, _: &[(&[u8], &[u8])]) -> Result<Reduction> {
            Err(Error::Unavailable("no interpreter".to_owned()))
        }
        fn rereduce(&mut self, _: &[&[u8]]) -> Result<Reduction> {
            self.reduce(&[])
        }
    }
    let fixture = Fixture::new();
    load(&fixture.space(), &numbered(1, b""), Some(&mut Digest::default()));

    let outcome = fixture.space().update(&numbered(5, b"new"), b"new", Some(&mut Absent));
    assert!(matches!(outcome, Err(Error::Unavailable(_))));
    assert_eq!(all_rows(&fixture.reader()), [row("000000", "")]);
    assert_eq!(fixture.reader().metadata(), b"loaded");
}

/// The changes feed has this shape: rows come at the end and go at the front.
#[test]
fn a_moving_window_stays_counted() {
    let fixture = Fixture::new();
    load(&fixture.space(), &[], Some(&mut Digest::default()));
    let documents = numbered(6_000, b"");
    for (step, added) in documents.chunks(100).enumerate() {
        let oldest = step.saturating_sub(25) * 100;
        let removed = &documents[oldest.saturating_sub(100)..oldest];
        let mut batch = added.to_vec();
        batch.extend(removed.iter().map(|old| document(&old.id, &[])));
        fixture.space().update(&batch, b"", Some(&mut Digest::default())).unwrap();

        let (reader, count) = (fixture.reader(), (step + 1) * 100 - oldest);
        assert_eq!(reader.count(&KeyRange::all()).unwrap(), count as u64);
        let last = reader.nth(&KeyRange::all(), Direction::Descending, count as u64 - 1).unwrap();
        assert_eq!(last.as_deref(), Some(documents[oldest].id.as_bytes()));
    }
}
