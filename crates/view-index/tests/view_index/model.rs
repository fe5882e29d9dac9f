//! A view as a sorted list, which knows nothing of stored keys or summaries.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use chaise_collation::Collation;
use chaise_document::Json;
use chaise_storage::Direction;
use chaise_view_index::{Grouping, Query, Totals};

/// The keys and values that each document emitted.
pub type Documents = BTreeMap<String, Vec<(&'static str, u64)>>;

/// Key, id and value.
type Row = (&'static str, String, u64);

pub struct Model {
    collation: Collation,
    rows: Vec<Row>,
}

pub fn json(text: &str) -> Json<'_> {
    Json::new(text.as_bytes())
}

impl Model {
    pub fn new(collation: Collation, prefix: &str, documents: &Documents) -> Self {
        let mut rows = Vec::new();
        for (id, emitted) in documents.iter().filter(|(id, _)| id.starts_with(prefix)) {
            rows.extend(emitted.iter().map(|&(key, value)| (key, id.clone(), value)));
        }
        rows.sort_by(|left: &Row, right: &Row| {
            collation.compare(json(left.0), json(right.0)).then(left.cmp(right))
        });
        Self { collation, rows }
    }

    pub fn answer(&self, query: &Query<'_>) -> (Option<Totals>, Vec<String>) {
        let mut rows: Vec<&Row> = self.rows.iter().collect();
        let is_descending = query.direction == Direction::Descending;
        if is_descending {
            rows.reverse();
        }
        let order = |row: &Row, key: Json<'_>, id: Option<&str>| {
            let by_id = id.map_or(Ordering::Equal, |id| row.1.as_str().cmp(id));
            let order = self.collation.compare(json(row.0), key).then(by_id);
            if is_descending { order.reverse() } else { order }
        };
        rows.retain(|row| {
            query.start_key.is_none_or(|key| order(row, key, query.start_id).is_ge())
        });
        let total_rows = self.rows.len() as u64;
        let offset = (total_rows - rows.len() as u64 + query.skip).min(total_rows);
        let is_within = if query.inclusive_end { Ordering::is_le } else { Ordering::is_lt };
        rows.retain(|row| query.end_key.is_none_or(|key| is_within(order(row, key, query.end_id))));
        let lines: Vec<_> = match query.grouping {
            None => rows.iter().map(|(key, id, value)| format!("{key} {id} {value}")).collect(),
            Some(grouping) => rows
                .chunk_by(|left, right| group(left.0, grouping) == group(right.0, grouping))
                .map(|rows| {
                    let sum: u64 = rows.iter().map(|row| row.2).sum();
                    format!("{} {sum}", group(rows[0].0, grouping))
                })
                .collect(),
        };
        let lines = lines.into_iter().skip(query.skip as usize).take(query.limit as usize);
        (query.grouping.is_none().then_some(Totals { total_rows, offset }), lines.collect())
    }
}

fn group(key: &str, grouping: Grouping) -> String {
    let Grouping::Level(level) = grouping else { return "null".to_owned() };
    let mut key = json(key).to_value();
    if let Some(elements) = key.as_array_mut() {
        elements.truncate(level);
    }
    key.to_string()
}
