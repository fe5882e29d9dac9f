//! Random work goes to a space and to a `BTreeMap`; all that can be read must agree.

use std::collections::BTreeMap;
use std::ops::Range;

use chaise_storage::{Direction, DocumentRows, KeyRange, Reducer, Row, SpaceReader};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::support::{Digest, Fixture, load, row, scan};

struct Model {
    fixture: Fixture,
    random: StdRng,
    documents: BTreeMap<String, Result<Vec<Row>, String>>,
    reducer: Option<Digest>,
    value_bytes_max: usize,
}

impl Model {
    fn new(seed: u64, is_reduced: bool) -> Self {
        Self {
            fixture: Fixture::new(),
            random: StdRng::seed_from_u64(seed),
            documents: BTreeMap::new(),
            reducer: is_reduced.then(Digest::default),
            value_bytes_max: 4,
        }
    }

    /// Few letters make shared prefixes common, and these are the ones at the edges of byte order.
    fn word(&mut self) -> Vec<u8> {
        let length = self.random.random_range(0..6);
        (0..length).map(|_| [0, 1, b'a', 0xFE, 0xFF][self.random.random_range(0..5)]).collect()
    }

    /// A new version of a document; it is sometimes left out, and sometimes keeps its keys.
    fn document(&mut self, number: usize) -> DocumentRows {
        let id = format!("{number:06}");
        let keys: Vec<_> = match (self.random.random_range(0..20), self.documents.get(&id)) {
            (0, _) => {
                let reason = format!("reason {}", self.random.random::<u8>());
                return DocumentRows { id, rows: Err(reason) };
            }
            (1..6, Some(Ok(rows))) => rows.iter().map(|row| row.key.clone()).collect(),
            _ => (0..self.random.random_range(0..5_u8))
                .map(|position| [&self.word(), id.as_bytes(), &[position]].concat())
                .collect(),
        };
        let rows = keys.into_iter().map(|key| {
            let length = self.random.random_range(0..=self.value_bytes_max);
            row(key, vec![self.random.random_range(0..2); length])
        });
        DocumentRows { id, rows: Ok(rows.collect()) }
    }

    fn load(&mut self, count: usize) {
        let documents: Vec<_> = (0..count).map(|number| self.document(number)).collect();
        let reducer = self.reducer.as_mut().map(|digest| digest as &mut dyn Reducer);
        load(&self.fixture.space(), &documents, reducer);
        self.documents = documents.into_iter().map(|entry| (entry.id, entry.rows)).collect();
    }

    fn update(&mut self, documents: Vec<DocumentRows>) {
        let reducer = self.reducer.as_mut().map(|digest| digest as &mut dyn Reducer);
        self.fixture.space().update(&documents, b"updated", reducer).unwrap();
        self.documents.extend(documents.into_iter().map(|entry| (entry.id, entry.rows)));
    }

    /// A batch may name a document twice.
    fn edit(&mut self, count: usize, among: Range<usize>) {
        let documents = (0..count).map(|_| {
            let number = self.random.random_range(among.clone());
            self.document(number)
        });
        let documents = documents.collect();
        self.update(documents);
    }

    /// Removes all but one in `spare_every` of the rows in a range, so that buckets and nodes go
    /// sparse or empty.
    fn thin_out(&mut self, range: &KeyRange, spare_every: usize) {
        let mut seen = 0;
        let mut changed = Vec::new();
        for (id, rows) in &self.documents {
            let Ok(rows) = rows else { continue };
            let mut kept = rows.clone();
            kept.retain(|row| {
                seen += 1;
                !range.contains(&row.key) || seen % spare_every == 0
            });
            if kept.len() < rows.len() {
                changed.push(DocumentRows { id: id.clone(), rows: Ok(kept) });
            }
        }
        self.update(changed);
    }

    fn wide_range(&mut self) -> KeyRange {
        let (one, other) = (self.word(), self.word());
        let end = self.random.random_bool(0.8).then(|| one.clone().max(other.clone()));
        KeyRange { start: one.min(other), end }
    }

    /// The bounds are keys of rows or lie between them, and may be the wrong way round.
    fn any_range(&mut self, rows: &[Row]) -> KeyRange {
        if rows.is_empty() || self.random.random_bool(0.5) {
            return self.wide_range();
        }
        let mut key = || rows[self.random.random_range(0..rows.len())].key.clone();
        KeyRange { start: key(), end: Some(key()) }
    }

    fn check(&mut self) {
        let reader = self.fixture.reader();
        let mut rows: Vec<Row> = self.documents.values().flatten().flatten().cloned().collect();
        rows.sort_unstable_by(|left, right| left.key.cmp(&right.key));
        self.check_totals(&reader, &rows);
        self.check_range(&reader, &rows, &KeyRange::all());
        for _ in 0..4 {
            let range = self.any_range(&rows);
            self.check_range(&reader, &rows, &range);
        }
    }

    fn check_totals(&self, reader: &SpaceReader, rows: &[Row]) {
        let totals = reader.statistics();
        let bytes: usize = rows.iter().map(|row| row.key.len() + row.value.len()).sum();
        let indexed = self.documents.values().flatten().filter(|rows| !rows.is_empty()).count();
        let skipped = self.documents.values().filter(|rows| rows.is_err()).count();
        assert_eq!(
            [totals.row_count, totals.row_bytes, totals.document_count, totals.skipped_count],
            [rows.len(), bytes, indexed, skipped].map(|number| number as u64)
        );
        assert_eq!(totals.last_skipped.is_some(), skipped > 0);
        if let Some(last) = &totals.last_skipped {
            assert_eq!(self.documents[&last.id], Err(last.reason.clone()));
        }
        for (id, rows) in self.documents.iter().take(200) {
            assert_eq!(reader.skip_reason(id).unwrap().as_ref(), rows.as_ref().err());
        }
    }

    fn check_range(&mut self, reader: &SpaceReader, rows: &[Row], range: &KeyRange) {
        let mut expected: Vec<_> = rows.iter().filter(|row| range.contains(&row.key)).collect();
        let count = expected.len();
        assert_eq!(reader.count(range).unwrap(), count as u64, "{range:?}");

        let pairs: Vec<_> = expected.iter().map(|row| (&row.key[..], &row.value[..])).collect();
        let digest = (count > 0).then(|| Digest::default().reduce(&pairs).unwrap());
        assert_eq!(reader.reduce(range, &mut Digest::default()).unwrap(), digest, "{range:?}");

        for direction in [Direction::Ascending, Direction::Descending] {
            let scanned = scan(reader, range, direction);
            assert!(scanned.iter().eq(expected.iter().copied()), "{range:?} {direction:?}");
            let anywhere = self.random.random_range(0..=count);
            for skip in [0, anywhere, count.saturating_sub(1), count, usize::MAX] {
                assert_eq!(
                    reader.nth(range, direction, skip as u64).unwrap().as_ref(),
                    expected.get(skip).map(|row| &row.key),
                    "{range:?} {direction:?} {skip}"
                );
            }
            expected.reverse();
        }
    }

    fn churn(&mut self, rounds: usize, documents: usize) {
        for _ in 0..rounds {
            let range = self.wide_range();
            match self.random.random_range(0..6) {
                0 => self.thin_out(&range, usize::MAX),
                1 => self.thin_out(&range, 12),
                2 => (0..20).for_each(|_| self.edit(1, 0..documents)),
                3 => self.edit(50, 0..100),
                _ => self.edit(documents / 3, 0..documents),
            }
            self.check();
        }
    }

    fn reopen(self) -> Self {
        Self { fixture: self.fixture.reopen(), ..self }
    }
}

fn grows_and_shrinks(mut model: Model, documents: usize) {
    model.load(0);
    model.check();
    model.edit(documents * 2, 0..documents);
    model.check();
    model.churn(12, documents);
    let mut model = model.reopen();
    model.churn(4, documents);
    for spare_every in [10, 10, usize::MAX] {
        model.thin_out(&KeyRange::all(), spare_every);
        model.check();
    }
    model.edit(300, 0..documents);
    model.check();
}

#[test]
fn counts_follow_random_updates() {
    grows_and_shrinks(Model::new(1, false), 6_000);
}

#[test]
fn reductions_follow_random_updates() {
    (2..5).for_each(|seed| grows_and_shrinks(Model::new(seed, true), 1_500));
}

#[test]
fn small_loads_replace_each_other_and_take_updates() {
    for is_reduced in [false, true] {
        let mut model = Model::new(5, is_reduced);
        for documents in [2_000, 1, 0, 100, 700] {
            model.load(documents);
            model.check();
            model.churn(1, 700);
        }
    }
}

/// This much goes through table files, and makes a summary of three levels.
#[test]
fn a_large_load_takes_updates_and_survives_a_restart() {
    let mut model = Model::new(6, true);
    model.value_bytes_max = 80;
    model.load(18_000);
    model.check();
    let mut model = model.reopen();
    model.edit(500, 0..20_000);
    model.thin_out(&KeyRange { start: Vec::new(), end: Some(b"a".to_vec()) }, usize::MAX);
    model.check();
    model.thin_out(&KeyRange::all(), 9);
    model.check();
    model.churn(4, 3_000);
}
