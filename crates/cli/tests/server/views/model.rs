//! Under random updates, ranges, offsets and reductions are those of a sorted list.

use std::collections::BTreeMap;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use crate::harness::Server;

type Key = [u32; 2];
/// A key, an id and a value, which sort as a view does.
type Row = (Key, String, i64);

const DOCUMENTS: usize = 1500;
const MAP: &str = "function (doc) { doc.rows.forEach(([key, value]) => emit(key, value)) }";
const COUNT_AND_SUM: &str = "function (keys, values, rereduce) {
    if (!rereduce) return [keys.length, sum(values)];
    return [sum(values.map(value => value[0])), sum(values.map(value => value[1]))];
}";

/// A view, and what it must reduce some values to.
type Subject = (&'static str, fn(&[i64]) -> Value);

const SUBJECTS: [Subject; 4] = [
    ("js/_view/count", |values| json!(values.len())),
    ("js/_view/sum", |values| json!(values.iter().sum::<i64>())),
    ("js/_view/script", |values| json!([values.len(), values.iter().sum::<i64>()])),
    ("jq/_view/sum", |values| json!(values.iter().sum::<i64>())),
];

/// The revision and the emitted pairs of each live document.
#[derive(Default)]
struct Model(BTreeMap<String, (Value, Vec<(Key, i64)>)>);

fn random_key(random: &mut StdRng) -> Key {
    [random.random_range(0..6), random.random_range(0..20)]
}

fn random_id(random: &mut StdRng) -> String {
    format!("d{:04}", random.random_range(0..DOCUMENTS))
}

impl Model {
    fn update(&mut self, server: &Server, random: &mut StdRng, count: usize) {
        let mut edits = BTreeMap::new();
        for _ in 0..count {
            let id = random_id(random);
            let is_deleted = self.0.contains_key(&id) && random.random_bool(0.4);
            let pairs: Vec<(Key, i64)> = (0..random.random_range(0..5))
                .map(|_| (random_key(random), random.random_range(-50..50)))
                .collect();
            edits.insert(id, (is_deleted, pairs));
        }
        let document = |(id, (is_deleted, pairs)): (&String, &(bool, Vec<_>))| {
            let mut document = json!({"_id": id, "_deleted": is_deleted, "rows": pairs});
            if let Some((revision, _)) = self.0.get(id) {
                document["_rev"] = revision.clone();
            }
            document
        };
        let revisions = server.write_all("db", edits.iter().map(document).collect::<Vec<_>>());
        for (index, (id, (is_deleted, pairs))) in edits.into_iter().enumerate() {
            match is_deleted {
                true => self.0.remove(&id),
                false => self.0.insert(id, (revisions[index].clone(), pairs)),
            };
        }
    }

    fn rows(&self) -> Vec<Row> {
        let mut rows = Vec::new();
        for (id, (_, pairs)) in &self.0 {
            rows.extend(pairs.iter().map(|&(key, value)| (key, id.clone(), value)));
        }
        rows.sort();
        rows
    }
}

/// Random bounds: the query, the rows before them and the rows within, in the order of the walk.
fn random_range(random: &mut StdRng, rows: &[Row]) -> (Value, usize, Vec<Row>) {
    let (descending, inclusive_end) = (random.random_bool(0.5), random.random_bool(0.5));
    let mut bounds = [(); 2].map(|()| (random_key(random), random_id(random)));
    bounds.sort();
    let mut rows = rows.to_vec();
    if descending {
        bounds.reverse();
        rows.reverse();
    }
    let has_ids = random.random_bool(0.4);
    let order = |row: &Row, (key, id): &(Key, String)| {
        let order = if has_ids { (row.0, &row.1).cmp(&(*key, id)) } else { row.0.cmp(key) };
        if descending { order.reverse() } else { order }
    };
    let mut query = json!({"descending": descending, "inclusive_end": inclusive_end});
    let mut before = 0;
    for (side, bound) in ["start", "end"].into_iter().zip(&bounds) {
        if random.random_bool(0.25) {
            continue;
        }
        query[format!("{side}_key")] = json!(bound.0);
        if has_ids {
            query[format!("{side}_key_doc_id")] = json!(bound.1);
        }
        if side == "start" {
            before = rows.drain(..rows.partition_point(|row| order(row, bound).is_lt())).len();
        } else {
            rows.retain(|row| {
                order(row, bound).is_lt() || inclusive_end && order(row, bound).is_eq()
            });
        }
    }
    (query, before, rows)
}

fn compare(server: &Server, random: &mut StdRng, all: &[Row], (view, reduce): Subject) {
    let path = format!("/db/_design/{view}");
    let (mut query, before, rows) = random_range(random, all);

    let level = random.random_range(0..=2);
    query["group_level"] = json!(level);
    let group = |rows: &[Row]| {
        let values: Vec<_> = rows.iter().map(|row| row.2).collect();
        json!({"key": (level > 0).then(|| &rows[0].0[..level]), "value": reduce(&values)})
    };
    let groups: Vec<_> = rows.chunk_by(|a, b| a.0[..level] == b.0[..level]).map(group).collect();
    assert_eq!(
        server.post(&path, query.clone()).ok(200),
        json!({"rows": groups}),
        "{view} {query}"
    );

    let (skip, limit) = (random.random_range(0..=rows.len()), random.random_range(0..30));
    (query["group_level"], query["reduce"]) = (json!(0), json!(false));
    (query["skip"], query["limit"]) = (json!(skip), json!(limit));
    let page: Vec<_> = rows[skip..]
        .iter()
        .take(limit)
        .map(|(key, id, value)| json!({"id": id, "key": key, "value": value}))
        .collect();
    let expected = json!({"total_rows": all.len(), "offset": before + skip, "rows": page});
    assert_eq!(server.post(&path, query.clone()).ok(200), expected, "{view} {query}");
}

#[test]
fn views_agree_with_a_sorted_list_under_random_updates() {
    let mut random = StdRng::seed_from_u64(4);
    let mut server = Server::with_database("db");
    let mut model = Model::default();
    model.update(&server, &mut random, 2 * DOCUMENTS);
    let view = |map, reduce| json!({"map": map, "reduce": reduce});
    let views = json!({
        "count": view(MAP, "_count"), "sum": view(MAP, "_sum"), "script": view(MAP, COUNT_AND_SUM),
    });
    server.put("/db/_design/js", json!({"views": views})).ok(201);
    let views = json!({"sum": view(".rows[]", "_sum")});
    server.put("/db/_design/jq", json!({"language": "jq", "views": views})).ok(201);

    for (round, edits) in [1, 5, 400, 30, 2500, 1, 100].into_iter().enumerate() {
        let rows = model.rows();
        for subject in SUBJECTS {
            (0..8).for_each(|_| compare(&server, &mut random, &rows, subject));
        }
        model.update(&server, &mut random, edits);
        if round == 3 {
            server.kill_and_restart();
        }
    }
}
