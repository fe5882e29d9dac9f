//! The one row at which a document with many rows stands.
//!
//! It is the first that the walk would accept. That depends only on the document and the query, so
//! the document appears once, across pages too, and nothing need be remembered.

use chaise_document::Json;
use chaise_document::json::write_string;
use chaise_storage::{Direction, KeyRange};

use crate::computed::Column;
use crate::field::{Fields, Lookup};
use crate::plan::Leg;
use crate::{Field, Query, row};

/// The key of that row, given each column's values in ascending order and all the leg's ranges.
pub(super) fn key(
    query: &Query,
    leg: &Leg,
    ranges: &[KeyRange],
    id: &str,
    values: &[Vec<Json>],
) -> Option<Vec<u8>> {
    let prefix = query.partition_prefix();
    let mut id_json = Vec::new();
    write_string(&mut id_json, id);
    let count = values.iter().try_fold(1_usize, |count, column| count.checked_mul(column.len()))?;
    let mut chosen = Vec::with_capacity(values.len());
    (0..count).find_map(|turn| {
        let mut rest = match query.sort.direction {
            Direction::Ascending => turn,
            Direction::Descending => count - 1 - turn,
        };
        chosen.clear();
        for column in values.iter().rev() {
            chosen.push(column[rest % column.len()]);
            rest /= column.len();
        }
        chosen.reverse();
        let combination =
            Combination { id: Json::new(&id_json), columns: leg.source.columns(), values: &chosen };
        let key =
            leg.driver.condition.matches(&combination).then(|| row::key(&prefix, id, &chosen))?;
        let begun = &ranges[..ranges.partition_point(|range| range.start <= key)];
        begun.last()?.contains(&key).then_some(key)
    })
}

/// One of a document's rows.
struct Combination<'a> {
    id: Json<'a>,
    columns: &'a [Column],
    values: &'a [Json<'a>],
}

impl Fields for Combination<'_> {
    fn lookup(&self, field: &Field) -> Lookup<'_> {
        if field.is_id() {
            return Lookup::Found(self.id);
        }
        let mut columns = self.columns.iter().zip(self.values);
        columns
            .find_map(|(column, value)| field.find_below(column, *value))
            .unwrap_or(Lookup::Missing)
    }
}
