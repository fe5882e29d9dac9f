//! Queries of emitted rows in a real index store, checked against a sorted list.
#![allow(clippy::expect_used, clippy::unwrap_used)]

mod builtin;
mod model;

use std::collections::BTreeMap;
use std::sync::Arc;

use chaise_collation::Collation;
use chaise_document::Json;
use chaise_storage::{
    Direction, DocumentRows, Flow, Reducer, Reduction, Result, SpaceReader, Storage, StorageOptions,
};
use chaise_view_index::{
    Cursor, Emitted, Grouping, Layout, Query, Reduce, ReduceFunction, Reduced, Row, View,
};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use self::model::{Documents, Model};

const KEYS: [&str; 14] = [
    "null",
    "false",
    "1",
    "-2",
    "\"a\"",
    "\"B\"",
    "{}",
    "[]",
    "[1]",
    "[1,1]",
    "[1,2]",
    "[1,2,3]",
    "[[1],2]",
    "[2,\"a\"]",
];

fn pick(random: &mut StdRng) -> &'static str {
    KEYS[random.random_range(0..KEYS.len())]
}

/// Ids that begin one another, some with a zero where the shorter ends.
fn id(random: &mut StdRng) -> String {
    let partition = ["p", "p", "p", "pq"][random.random_range(0..4)];
    format!(
        "{partition}:{}{}",
        random.random_range(0..150),
        ["", "\0", "x"][random.random_range(0..3)]
    )
}

struct Sum(Emitted);

fn sum<'a>(numbers: impl Iterator<Item = Json<'a>>) -> Result<Reduction> {
    let total: u64 = numbers.map(|number| number.as_u64().unwrap()).sum();
    Ok(Reduction::Value(total.to_string().into()))
}

impl Reducer for Sum {
    fn reduce(&mut self, rows: &[(&[u8], &[u8])]) -> Result<Reduction> {
        assert!(rows.is_sorted(), "a reducer is promised its rows in key order");
        sum(rows.iter().map(|(key, value)| self.0.decode(key, value).unwrap().value))
    }

    fn rereduce(&mut self, values: &[&[u8]]) -> Result<Reduction> {
        sum(values.iter().map(|value| Json::new(value)))
    }
}

impl ReduceFunction for Sum {
    fn reducer(&self) -> Result<Box<dyn Reducer + '_>> {
        Ok(Box::new(Self(self.0)))
    }

    fn finalize(&self, reduction: Reduction) -> Result<Reduced> {
        let Reduction::Value(value) = reduction else { panic!("a sum cannot fail") };
        Ok(Reduced::Value(value))
    }
}

/// The lines of an answer, pulled all at once or one by one.
fn answer(cursor: &mut Cursor, rows: &SpaceReader, flow: Flow) -> Vec<String> {
    let text = |bytes: &[u8]| String::from_utf8(bytes.to_vec()).unwrap();
    let mut lines = Vec::new();
    let mut visit = |row: Row<'_>| {
        lines.push(match row {
            Row::Entry(row) => format!("{} {} {}", text(&row.key), row.id, text(row.value.bytes())),
            Row::Group(key, Reduced::Value(sum)) => format!("{} {}", text(key.bytes()), text(&sum)),
            other => panic!("{other:?}"),
        });
        flow
    };
    while cursor.step(Some(rows), &mut visit).unwrap().is_continue() {}
    lines
}

fn edits(random: &mut StdRng, layout: Emitted, documents: &mut Documents) -> Vec<DocumentRows> {
    let edit = |_| {
        let id = id(random);
        let emitted: Vec<_> = (0..random.random_range(0..5))
            .map(|_| (pick(random), random.random_range(0..9)))
            .collect();
        let values: Vec<_> = emitted.iter().map(|(_, value)| u64::to_string(value)).collect();
        let pairs = emitted.iter().zip(&values);
        let pairs = pairs.map(|((key, _), value)| (model::json(key), model::json(value)));
        let rows = Ok(layout.rows(&id, pairs).unwrap());
        documents.insert(id.clone(), emitted);
        DocumentRows { id, rows }
    };
    (0..200).map(edit).collect()
}

fn check(collation: Collation, is_partitioned: bool) {
    let random = &mut StdRng::seed_from_u64(7);
    let layout = Emitted { collation, is_partitioned };
    let reduce = Some(Reduce::Function(Arc::new(Sum(layout))));
    let view = View { layout: Arc::new(layout), reduce };
    let directory = tempfile::tempdir().unwrap();
    let storage = Storage::open(directory.path(), &StorageOptions::default()).unwrap();
    let space = storage.indexes.space(1, b"view");
    space.bulk_load(1 << 20).commit(b"", Some(&mut Sum(layout))).unwrap();
    let prefix = if is_partitioned { "p:" } else { "" };
    let mut documents = BTreeMap::new();
    for _ in 0..4 {
        space.update(&edits(random, layout, &mut documents), b"", Some(&mut Sum(layout))).unwrap();
        let rows = space.reader().unwrap().unwrap();
        let model = Model::new(collation, prefix, &documents);
        for _ in 0..100 {
            let ids = [id(random), id(random)];
            let groupings =
                [Grouping::All, Grouping::Level(1), Grouping::Level(2), Grouping::EXACT];
            let query = Query {
                partition_prefix: prefix.into(),
                keys: None,
                start_key: random.random_bool(0.5).then(|| model::json(pick(random))),
                end_key: random.random_bool(0.5).then(|| model::json(pick(random))),
                start_id: random.random_bool(0.5).then_some(ids[0].as_str()),
                end_id: random.random_bool(0.5).then_some(ids[1].as_str()),
                inclusive_end: random.random(),
                direction: if random.random() {
                    Direction::Ascending
                } else {
                    Direction::Descending
                },
                skip: [0, 0, 2, 150][random.random_range(0..4)],
                limit: [0, 3, u64::MAX, u64::MAX][random.random_range(0..4)],
                grouping: groupings.get(random.random_range(0..7)).copied(),
            };
            let mut cursor = Cursor::new(&view, &query, Some(&rows)).unwrap();
            let flow = if random.random() { Flow::Continue(()) } else { Flow::Break(()) };
            let found = (cursor.totals(), answer(&mut cursor, &rows, flow));
            assert_eq!(found, model.answer(&query), "{query:?}");
        }
    }
}

#[test]
fn a_view_answers_as_a_sorted_list_does() {
    check(Collation::Unicode, false);
}

#[test]
fn so_does_one_in_raw_collation() {
    check(Collation::Raw, false);
}

#[test]
fn so_does_one_partition() {
    check(Collation::Unicode, true);
}
